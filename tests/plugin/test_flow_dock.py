"""The dock's controls."""

import html
import math

import pytest
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox

from w1flow.analysis import Settings
from w1flow.io import load_settings, save_settings
from w1flow.model import PRESETS
from w1flow.plugin.launch import open_dock
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.model_editor import ModelEditor


def type_into(qtbot, box, text):
    box.selectAll()
    qtbot.keyClicks(box, text)
    qtbot.keyClick(box, Qt.Key.Key_Enter)


def test_a_sample_the_menu_and_one_click_give_a_picture(viewer, idle):
    viewer.open_sample("napari-w1flow", "two_disks")
    _, dock = viewer.window.add_plugin_dock_widget("napari-w1flow", "Flow analysis")
    assert dock.session is Session.of(viewer) and dock.session.jobs.running("compile")
    dock.run_bar.run.click()
    idle()
    (_, _, x), (_, down, _) = viewer.layers["flux"].data.transpose(1, 2, 0)
    assert down[x < 48].sum() > 0 > down[x > 48].sum()


def test_every_control_is_a_setting_and_every_setting_has_a_control(viewer, dock, spot, tmp_path):
    stack = spot[:, None, None, None].repeat(2, 1).repeat(2, 2).repeat(2, 3)
    session = dock.session
    session.set_source(viewer.add_image(stack, axis_labels=tuple("tpczyx")))
    start = Settings(channel=0, position=0, pixel_size=0.5, z_step=1, background=3.0)
    edited = set()
    for control in dock.controls:
        kinds = (QAbstractSpinBox, QComboBox, QCheckBox)
        editors = [editor for kind in kinds for editor in control.findChildren(kind)]
        for editor in editors if control.key not in ("movie", "second") else ():
            session.set_settings(start)
            if editor.isHidden() or (control.key == "model" and editor.parent().parent().isHidden()):
                continue
            if isinstance(editor, QCheckBox):
                editor.click()
            elif isinstance(editor, QComboBox):
                editor.setCurrentIndex((editor.currentIndex() + 1) % editor.count())
            else:
                editor.stepBy(1 if editor.value() < editor.maximum() else -1)
            changed = {key for key, value in session.settings if value != getattr(start, key)}
            assert changed, f"a control under {control.key} is in no setting"
            edited |= changed
            save_settings(session.settings, tmp_path / "settings.toml", overwrite=True)
            assert load_settings(tmp_path / "settings.toml") == session.settings
    # A series is chosen when the file is opened, and annotations are drawn.
    assert set(Settings.model_fields) - edited == {
        "series",
        "name_pattern",
        "keep",
        "tile_size",
        "annotations",
    }


def test_settings_from_a_file_show_in_the_controls_and_are_not_rounded(dock, qtbot):
    settings = Settings(
        model=("tv:inf,3", "js:7.5", "entropy:2,0.5"), pixel_size=0.123456789, background=12.5, frames=(1, 4)
    )
    dock.session.set_settings(settings)
    qtbot.keyClick(dock.control("pixel_size").editor, Qt.Key.Key_Enter)
    assert dock.session.settings == settings
    assert dock.presets.preset.currentIndex() == -1 and dock.run_bar.run.text() == "Run 1–4"
    assert dock.control("pixel_size").editor.text() == "0.123457 µm"
    type_into(qtbot, dock.control("pixel_size").editor, "0,25")
    assert dock.session.settings.pixel_size == 0.25


def test_a_problem_shows_beside_its_control_until_it_is_mended(dock):
    dock.control("gap").editor.setValue(9)
    assert "too long" in dock.control("gap").message.text()
    assert dock.tabs.tabText(dock.tabs.currentIndex()) == "Settings" and not dock.run_bar.run.isEnabled()
    dock.control("gap").editor.setValue(2)
    assert dock.control("gap").message.isHidden() and dock.run_bar.run.isEnabled()


def test_the_model_editor(qtbot):
    editor = ModelEditor()
    qtbot.addWidget(editor)
    for number, preset in reversed(list(enumerate(PRESETS))):
        editor.presets.preset.setCurrentIndex(number)
        assert editor.value == preset.model.text
    editor.presets.weight.setValue(7)
    assert editor.value == ("none", "hellinger:7", "none") and editor.presets.preset.currentIndex() == 0
    assert "distance" in editor.presets.weight.toolTip()
    editor.steps.kinds[2].setCurrentText("Total variation")
    type_into(qtbot, editor.steps.numbers[2][0], "inf")
    assert (
        editor.value == ("none", "hellinger:7", "tv:inf,7") and editor.steps.numbers[2][0].value() == math.inf
    )
    editor.steps.numbers[1][0].setValue(0)
    assert editor.value[1] == "hellinger:7" and "positive" in editor.steps.message.text()


def test_the_plot_splits_the_discrepancy_and_leads_to_a_frame(viewer, dock, idle, qtbot):
    viewer.window._qt_window.show()
    dock.run_bar.run.click()
    idle()
    plot, table = dock.results.plot, dock.session.snapshot().table
    for name, column in (("total", "discrepancy"), ("transport", "transport"), ("gain and loss", "change")):
        assert list(plot.curves[name].getData()[1]) == list(table[column])
    place = plot.getPlotItem().getViewBox().mapViewToScene(QPointF(3.9, table["discrepancy"][0] / 2))
    qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=plot.mapFromScene(place))
    assert viewer.dims.current_step[0] == dock.results.frame.value() == 4
    dock.results.frame.setValue(1)
    assert viewer.dims.current_step[0] == 1

    magnitude, pixels = dock.results.key.reference_arrow(50)
    arrows = viewer.layers["flux"]
    on_screen = math.hypot(*arrows.data[0, 1]) * arrows.length * dock.results.key._camera.zoom
    assert pixels / magnitude == pytest.approx(on_screen / arrows.features["magnitude"][0], rel=1e-4)


@pytest.mark.parametrize(("theme", "follow_motion"), [("light", False), ("dark", False), ("dark", True)])
@pytest.mark.usefixtures("whole_window")
def test_the_dock_fits_a_small_screen_in_both_themes(viewer, session, dock, idle, theme, follow_motion):
    viewer.theme = theme
    session.update(follow_motion=follow_motion)
    dock.run_bar.this_pair.click()
    idle()
    window = viewer.window._qt_window
    window.resize(1366, 700)
    window.show()
    idle()
    assert (window.width(), window.height()) == (1366, 700) and dock.width() <= 380
    assert dock.tabs.widget(0).verticalScrollBar().maximum() == 0
    for tab in range(dock.tabs.count()):
        dock.tabs.setCurrentIndex(tab)
        idle()
        assert dock.tabs.widget(tab).horizontalScrollBar().maximum() == 0, dock.tabs.tabText(tab)
    lightness = dock.results.plot.grab().toImage().pixelColor(1, 1).lightness()
    assert (lightness > 128) == (theme == "light")


def test_a_reopened_dock_goes_on_where_it_stopped(viewer, session, idle):
    open_dock(viewer)
    session.update(smoothing=2)
    session.run_pairs()
    idle()
    viewer.window.remove_dock_widget("all")
    idle()
    _, dock = viewer.window.add_plugin_dock_widget("napari-w1flow", "Flow analysis")
    assert dock.control("smoothing").editor.value() == 2
    assert dock.run_bar.status.text() == "5 of 5 pairs · in pixels and frames"


@pytest.mark.usefixtures("whole_window")
def test_removing_several_layers_from_a_painted_window_does_not_crash(viewer, dock, idle):
    viewer.window._qt_window.show()
    dock.run_bar.this_pair.click()
    idle()
    for _ in range(2):
        dock.results.keep.click()
        idle()
    viewer.dims.set_current_step(0, 1)
    idle()
    assert len(viewer.layers) == 5


@pytest.mark.parametrize("magnification", [1, 3])
@pytest.mark.usefixtures("whole_window")
def test_the_dock_refits_the_movie_unless_the_user_has_zoomed(viewer, session, qtbot, idle, magnification):
    window, camera = viewer.window._qt_window, getattr(viewer, "scene", viewer).camera
    window.resize(1200, 700)
    with qtbot.waitExposed(window):
        window.show()
    idle()
    viewer.fit_to_view()
    camera.zoom *= magnification
    canvas, zoom = viewer.window._qt_viewer.canvas.native, camera.zoom
    open_dock(viewer)
    idle()
    if magnification == 1:
        qtbot.waitUntil(lambda: 56 * camera.zoom <= canvas.width() < 56 * zoom)
    else:
        assert 56 * camera.zoom > 1.5 * canvas.width()


def test_rows_take_their_tooltips_and_their_conditions_from_the_settings(dock):
    for control in dock.controls:
        if control.key not in ("movie", "second", "model", "frames"):
            assert html.escape(Settings.about(control.key).meaning) in control.editor.toolTip(), control.key
    rows = [dock.control("matched_weight"), dock.control("background_radius")]
    assert all(row.isHidden() for row in rows)
    dock.session.update(follow_motion=True, background="local")
    assert not any(row.isHidden() for row in rows)
