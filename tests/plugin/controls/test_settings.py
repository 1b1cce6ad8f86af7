"""The main dock's controls that each edit a setting."""

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import w1flow
from tests.plugin.controls.plugin import FLOW, result, settings

MOVIE, PREPARATION, MODEL = "Settings > Movie > ", "Settings > Preparation > ", "Settings > Full model > "
VELOCITY = "Motion > Velocity > "

#: In order: the control, what to do with it, and the only settings that this changes, with their new values.
EDITS = [
    (MOVIE + "Frames", ("type", 1), {"frames": (1, 5)}),
    (MOVIE + "to", ("type", 4), {"frames": (1, 4)}),
    (MOVIE + "Frame gap", ("type", 2), {"gap": 2}),
    (MOVIE + "Pixel size", ("type", "0,25"), {"pixel_size": 0.25}),
    (MOVIE + "Interval", ("type", 30), {"frame_interval": 30}),
    (MOVIE + "Pixel size", ("type", "500 nm"), {"pixel_size": 0.5}),
    (MOVIE + "Interval", ("type", "5 min"), {"frame_interval": 300}),
    (PREPARATION + "Background", ("choose", "a constant"), {"background": 0}),
    (PREPARATION + "Level", ("type", 12.5), {"background": 12.5}),
    (PREPARATION + "Background", ("choose", "smooth local estimate"), {"background": "local"}),
    (PREPARATION + "Radius", ("type", 9), {"background_radius": 9}),
    (PREPARATION + "Smoothing", ("type", 1.5), {"smoothing": 1.5}),
    (PREPARATION + "Binning", ("type", 2), {"binning": 2}),
    (PREPARATION + "Bleaching", ("choose", "match each frame's total"), {"bleach_correction": "ratio"}),
    (PREPARATION + "Equal mass", ("choose", "always"), {"normalise": True}),
    (PREPARATION + "Remove stage drift", ("click",), {"remove_drift": True}),
    (MODEL + "Weights in", ("choose", "µm"), {"weight_unit": "um"}),
    (
        "Analyse",
        ("choose", "Speed and turnover"),
        {"follow_motion": True, "time_window": "auto", "arrows": "velocity"},
    ),
    (MODEL + "If matched", ("type", 0.5), {"matched_weight": 0.5}),
    (VELOCITY + "Time window", ("choose", "5 pairs"), {"time_window": 5}),
    (VELOCITY + "Ignore still structures", ("click",), {"ignore_still": True}),
    (
        "Analyse",
        ("choose", "Transport between frames"),
        {"follow_motion": False, "arrows": "flux", "stencil": "mixed"},
    ),
    ("Settings > Solver > Stencil", ("choose", "forward"), {"stencil": "forward"}),
    ("Settings > Solver > Tolerance", ("type", "2e-3"), {"tol": 0.002}),
    ("Draw > Cost of gain and loss > Open image edges", ("click",), {"open_edges": True}),
    ("Results > Display > Hide noise", ("click",), {"noise_floor": True}),
]


@pytest.mark.covers(FLOW, *(name for name, _, _ in EDITS), "Run 1–4")
def test_each_control_edits_its_setting_and_the_run_uses_them_all(viewer, open_dock, spot):
    viewer.add_image(spot)
    user, expected = open_dock(), w1flow.Settings()
    assert "no pixel size" in user.reads()
    for name, (action, *arguments), change in EDITS:
        getattr(user, action)(name, *arguments)
        expected = expected.replace(**change)
        assert settings(viewer) == expected, name
    user.type(MOVIE + "Interval", "soon")
    assert settings(viewer) == expected and "soon" in user.reads()
    user.click("Run 1–4")
    user.click("Results")
    assert result(viewer).pairs == [1, 2] and "no pixel size" not in user.reads()
    scripted = w1flow.analyse(spot, expected)
    np.testing.assert_allclose(result(viewer).table["discrepancy"], scripted.table["discrepancy"], rtol=1e-6)


@pytest.mark.parametrize(("axes", "stencil"), [("TYX", "mixed"), ("TZYX", "forward")])
def test_transport_takes_the_mixed_stencil_for_images_and_speed_gives_it_up(
    viewer, open_dock, spot, axes, stencil
):
    viewer.add_image(spot if axes == "TYX" else np.stack([spot] * 5, axis=1))
    user = open_dock()
    for mode, expected in (("Speed and turnover", "forward"), ("Transport between frames", stencil)) * 2:
        user.choose("Analyse", mode)
        assert settings(viewer).stencil == expected


@pytest.mark.covers(FLOW, PREPARATION + "Dark objects")
def test_dark_objects_are_the_mass_and_do_not_take_the_bright_ones_background(viewer, open_dock, spot):
    viewer.add_image(2000 - spot)
    user = open_dock()
    user.choose(PREPARATION + "Background", "a constant")
    user.click(PREPARATION + "Dark objects")
    assert settings(viewer).background == "auto"
    user.click("This pair")
    (pair,) = map(result(viewer).__getitem__, result(viewer).pairs)
    expected = w1flow.analyse(spot)[pair.row["frame"]]
    np.testing.assert_allclose(pair.before, expected.before, atol=0.01 * spot.max())


@pytest.mark.covers(FLOW, "Channel", "Position", "Planes", MOVIE + "Plane step")
def test_channel_position_and_planes_pick_what_is_analysed(viewer, open_dock, spot):
    brightness = np.arange(1, 13, dtype=np.float32).reshape(2, 2, 3, 1, 1)
    stack = spot[:2, None, None, None] * brightness
    viewer.add_image(stack, axis_labels=tuple("tpczyx"))
    user = open_dock()
    user.type(MOVIE + "Pixel size", 0.5)
    user.type(MOVIE + "Plane step", 2)
    assert settings(viewer).z_step == 2
    user.choose("Planes", "plane 2")
    for name in ("Channel", "Position"):
        user.choose(name, "0")
    for name, position, channel in (("Channel", 0, 1), ("Position", 1, 1)):
        user.choose(name, "1")
        assert viewer.dims.current_step[1:4] == (position, channel, 2)
        user.click("This pair")
        expected = w1flow.analyse(stack[:, position, channel, 2], axes="TYX")
        np.testing.assert_allclose(result(viewer)[0].before, expected[0].before)
    viewer.dims.set_current_step(2, 0)
    user.wait()
    assert user.shown("Channel") == "0" and settings(viewer).channel == 0


@pytest.mark.covers(FLOW, "Axes", MOVIE + "Axes")
def test_both_axes_lists_say_which_slider_is_time(viewer, open_dock, spot):
    viewer.add_image(np.stack([spot] * 3, axis=1))
    user = open_dock()
    user.choose("Axes", "channel (6), time (3)")
    assert settings(viewer).axes == "CTYX" and "2 pairs" in user.reads()
    user.choose(MOVIE + "Axes", "time (6), channel (3)")
    assert settings(viewer).axes == "TCYX" and "5 pairs" in user.reads()
    assert user.shown("Axes") == "time (6), channel (3)"


def test_other_axes_drop_the_choices_that_no_longer_exist(viewer, open_dock, spot):
    viewer.add_image(np.stack([spot] * 3, axis=1))
    user = open_dock()
    user.choose("Channel", "2")
    user.choose("Axes", "time (6), position (3)")
    assert "5 pairs" in user.reads()


def _answer_names(act):
    """Work the next dialog on file names, once it is up. Returns a list that gets what `act` returns."""
    seen = []

    def work():
        if (dialog := QApplication.activeModalWidget()) is None:
            QTimer.singleShot(10, work)
            return
        try:
            seen.append(act(dialog))
        finally:
            if dialog.isVisible():
                dialog.reject()

    QTimer.singleShot(0, work)
    return seen


def _type_pattern(dialog, pattern):
    QTest.keyClick(dialog.pattern, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    QTest.keyClicks(dialog.pattern, pattern)
    QTest.keyClick(dialog.pattern, Qt.Key.Key_Return)
    return dialog.message.text()


@pytest.mark.covers(FLOW, MOVIE + "Read the names otherwise…", "Position")
def test_a_folder_s_open_names_are_asked_about_and_can_be_read_anew(
    viewer, open_dock, spot, tmp_path, answer
):
    (folder := tmp_path / "dish").mkdir()
    for first, t in np.ndindex(2, 3):
        tifffile.imwrite(folder / f"a_{first + 5}_{t}.tif", spot[t] * (first + 1))
    user = open_dock()

    def click_second_reading(dialog):
        readings = dialog.readings
        point = readings.visualItemRect(readings.item(1)).center()
        for _ in range(2):  # The second click brings back what typing has replaced.
            QTest.keyClicks(dialog.pattern, "oops")
            QTest.mouseClick(readings.viewport(), Qt.MouseButton.LeftButton, pos=point)
        QTest.mouseClick(dialog.buttons.buttons()[0], Qt.MouseButton.LeftButton)

    for act, layers in ((lambda dialog: None, 0), (click_second_reading, 1)):
        _answer_names(act)
        viewer.open(folder, plugin="napari-w1flow")
        assert len(viewer.layers) == layers
    user.reveal(MOVIE + "Interval")
    assert "named a_{z}_{time}; axes ZTYX" in user.reads()

    typed = _answer_names(lambda dialog: [_type_pattern(dialog, text) for text in ("b{t}", "a_{well}_{t}")])
    user.click(MOVIE + "Read the names otherwise…")
    assert "fits 0 of the 6 images" in typed[0][0] and not typed[0][1]
    user.choose("Position", "1: 6")
    assert "position 1 (6) of 2" in user.reads()
    user.click("Run movie")
    stored = answer("dish.zarr")
    user.click("Save > Result > Save…")
    np.testing.assert_array_equal(w1flow.io.find_source(w1flow.load(stored)).data[1], 2 * spot[:3])
    scripted = w1flow.analyse(folder, name_pattern="a_{position}_{time}", position=1)
    np.testing.assert_allclose(result(viewer).table["discrepancy"], scripted.table["discrepancy"], rtol=1e-6)
