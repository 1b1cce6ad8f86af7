"""From a movie to a number and its figure, with the settings that a new dock has."""

import re

import cv2
import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import w1flow
from tests.measure.known_flows import linear, speckle_movie
from tests.plugin.controls.plugin import FLOW, result, settings
from w1flow.analysis import Analysis
from w1flow.plots.colours import series_colours
from w1flow.plugin.layers.style import colormap

DISPLAY, TOPIC, PLOT = "Results > Display > ", "Results > list", "Results > plot"
UNITS = {"scale": (6, 0.2, 0.2), "units": ("s", "um", "um")}  # 1 px a frame is 2 µm/min


def shifting(speed, shape=(64, 80), **look):
    return speckle_movie(linear(np.zeros((2, 2)), (0, speed)), shape, 4, **look)


@pytest.fixture
def user(new_dock, viewer, open_dock):
    viewer.add_image(shifting(1.05), name="control", **UNITS)
    user = open_dock()
    user.click("Run movie")
    return user


@pytest.mark.covers(FLOW, TOPIC, "Results > Save plot…", "Save > Copy methods")
@pytest.mark.usefixtures("whole_window")
def test_a_new_dock_answers_with_a_speed_its_curve_and_its_figure(viewer, user, answer):
    assert user.shown("Analyse") == "Speed and turnover" and settings(viewer).time_window == "auto"
    speed, error = map(float, re.search(r"Speed (\d\.\d\d) ± (\S+) µm/min", user.reads()).groups())
    assert abs(speed - 2.1) <= 2 * error < 0.1
    assert {"velocity", "mass change", "discrepancy"} <= {layer.name for layer in viewer.layers}
    table = result(viewer).table
    np.testing.assert_array_equal(user.curves(PLOT), [table["mean_speed"]])
    path = answer("speed.pdf")
    user.click("Results > Save plot…")
    assert path.read_bytes().startswith(b"%PDF")
    np.testing.assert_allclose(
        pd.read_csv(path.with_suffix(".csv"))["mean_speed [um/min]"], table["mean_speed"]
    )
    user.choose(TOPIC, "Turnover")
    np.testing.assert_array_equal(user.curves(PLOT), [table["net_turnover"]])
    user.choose(TOPIC, "Discrepancy")
    np.testing.assert_array_equal(user[PLOT].curves["carried"].yData, table["carried"])
    user.click("Save > Copy methods")
    methods = QApplication.clipboard().text()
    assert all(
        part in methods for part in (f"W1 Flow {w1flow.__version__}", "0.2 µm", "6 s", "Schmitzer", "Kanade")
    )


@pytest.mark.parametrize("peak", [4, 300])
def test_a_texture_that_only_shifts_looks_empty_and_turnover_does_not(new_dock, viewer, open_dock, peak):
    def opacity():
        layer = viewer.layers["mass change"]
        low, high = layer.contrast_limits
        return layer.colormap.map(np.clip((layer.data[1][4:-4, 4:-4].ravel() - low) / (high - low), 0, 1))[
            :, 3
        ]

    viewer.add_image(shifting(1.3, peak=peak))
    user = open_dock()
    user.click("Run movie")
    assert opacity().mean() < 0.02 and np.mean(opacity() > 0.25) < 0.002
    viewer.layers[0].data = shifting(1.3, peak=10 * peak, life=5)
    user.click("Run movie")
    assert np.mean(opacity() > 0.25) > 0.03


def test_the_pointer_reads_out_and_hide_noise_solves_nothing(viewer, user, monkeypatch):
    viewer.mouse_over_canvas = True
    for x in (7, 8):
        viewer.cursor.position = (viewer.dims.point[0], 6, x)
    assert re.search(r"2\.\d\d ± \S+ µm/min to (35\d|\d)°, turnover \S+ %/min", user.reads())
    viewer.mouse_over_canvas = False
    viewer.dims.set_current_step(0, 0)
    assert "µm/min to" not in user.reads()

    expected = w1flow.analyse(result(viewer).movie, settings(viewer), noise_floor=True)[1]
    monkeypatch.setattr(Analysis, "solve_pair", lambda *_, **__: pytest.fail("solved again"))
    user.click(DISPLAY + "Hide noise")
    assert "out of date" not in user.reads()
    np.testing.assert_array_equal(result(viewer)[1].above_noise, expected.above_noise)
    assert np.mean(viewer.layers["mass change"].data[1] == 0) > 0.9
    user.click(DISPLAY + "Hide noise")
    assert result(viewer)[1].above_noise is None
    np.testing.assert_array_equal(viewer.layers["mass change"].data[1], expected.mass_change)


@pytest.mark.covers(FLOW, "Results > Save image…")
def test_the_image_shows_what_the_viewer_shows(viewer, user, answer):
    def colours(name):
        path = answer(f"{name}.png")
        user.click("Results > Save image…")
        blue, green, red = cv2.imread(str(path)).reshape(-1, 3).T.astype(int)
        shares = {
            "magenta": (red > 100) & (blue > 100) & (green < 30),
            "yellow": (red > 150) & (green > 200) & (blue < 90),
            "light blue": (abs(red - 0x56) < 9) & (abs(green - 0xB4) < 9) & (abs(blue - 0xE9) < 9),
        }
        return {name: share.mean() for name, share in shares.items()}

    first = colours("first")
    assert first["yellow"] > 0.01 and first["magenta"] == first["light blue"] == 0
    viewer.layers["velocity"].length = 0.5
    movie = viewer.layers["control"]
    movie.colormap, movie.contrast_limits = colormap("magenta"), (100, 130)
    user.click("Draw > Measure > Region")
    viewer.layers.selection.active.add_rectangles([[(20, 10), (50, 40)]])
    user.wait()
    second = colours("second")
    assert (
        second["yellow"] < 0.7 * first["yellow"] and second["magenta"] > 0.2 and second["light blue"] > 0.001
    )
    for name in ("region", "velocity", "control"):
        viewer.layers[name].visible = False
    assert set(colours("third").values()) == {0}


def test_two_movies_stand_side_by_side_and_name_their_modes(viewer, user):
    user.click(DISPLAY + "Keep for comparison")
    viewer.add_image(shifting(0.5, (72, 100)), name="drug", **UNITS)
    user.choose("Movie", "drug")
    user.click("Run movie")
    kept, present = (
        viewer.layers["velocity (kept)"],
        viewer.layers["velocity"],
    )
    assert kept.visible and kept.extent.world[1, -1] < viewer.layers["drug"].extent.world[0, -1]
    assert kept.edge_contrast_limits == present.edge_contrast_limits and not viewer.layers["control"].visible
    curves = user[PLOT].curves
    assert (curves["kept"].yData.mean(), curves["mean speed"].yData.mean()) == pytest.approx((2.1, 1), 0.03)
    user.choose("Analyse", "Transport between frames")
    user.click("Rerun")
    captions = [viewer.layers[name].features["caption"][0] for name in ("discrepancy (kept)", "discrepancy")]
    assert captions[0].startswith("control: Speed and turnover\nMoves, grows and fades, weight 40 px")
    assert captions[1].startswith("drug: Transport between frames")


@pytest.mark.usefixtures("whole_window")
def test_regions_have_the_colour_of_their_curve_and_names_on_dark_plates_over_the_arrows(viewer, user):
    user.click("Draw > Measure > Region")
    layer = viewer.layers.selection.active
    layer.add_rectangles([[(20, 10), (50, 30)], [(20, 45), (50, 70)]])
    user.wait()
    colours = [series_colours(settings(viewer))[name] for name in ("region 1", "region 2")]
    drawn = ["#" + bytes(np.rint(255 * colour[:3]).astype(np.uint8)).hex() for colour in layer.edge_color]
    assert drawn == colours and colours[0] != colours[1]
    user.click("Measure")
    pens = [
        curve.opts["pen"].color().name() for curve in user["Measure > plot"].getPlotItem().listDataItems()
    ]
    assert pens[1:] == colours
    user.wait_until(lambda: "name plates" in viewer.layers)
    order = [viewer.layers.index(name) for name in ("velocity", "name plates", "region")]
    assert order == sorted(order) and len(viewer.layers["name plates"].data) == 2


@pytest.mark.covers(FLOW, "Draw > Level", "Draw > Level 2", "Draw > Level > An outline for each frame")
@pytest.mark.usefixtures("whole_window")
def test_the_threshold_is_previewed_and_then_made_as_previewed(viewer, open_dock, spot):
    viewer.add_image(spot)
    user = open_dock()
    user.click("Draw > Level > An outline for each frame")
    user.type("Draw > Level 2", 0)
    wide = len(viewer.layers["threshold preview"].data)
    for _ in range(4):
        user.press("Draw > Level", Qt.Key.Key_PageUp)
    outline, t = viewer.layers["threshold preview"].data[:, 0], viewer.dims.current_step[0]
    assert len(outline) < wide and not settings(viewer).annotations
    for _ in range(2):  # The second one takes the place of the first.
        user.click("Draw > Bounds > Threshold")
    assert "threshold preview" not in viewer.layers and len(viewer.layers) == 2
    assert settings(viewer).annotations == (w1flow.Annotation.threshold(2, 0, per_frame=True),)
    pixels = np.argwhere(viewer.layers["domain by threshold"].data[t])
    np.testing.assert_allclose(np.ptp(outline[:, 1:], axis=0), np.ptp(pixels, axis=0) + 1)


def test_each_sample_starts_in_its_own_mode(new_dock, viewer, open_dock):
    from w1flow.plugin import sample_layers

    user = open_dock()
    for sample, mode in (("two_disks", "Transport between frames"), ("lamellipodium", "Speed and turnover")):
        ((data, options, _),) = getattr(sample_layers, sample)()
        viewer.add_image(data, **options)
        user.choose("Movie", options["name"])
        assert user.shown("Analyse") == mode
