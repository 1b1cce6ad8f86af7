"""What is drawn stays true in 3D, with slicing in the background, and when the image is turned."""

import numpy as np
import pyqtgraph as pg
import pytest
from napari.settings import get_settings

from w1flow import Annotation
from w1flow.measure import MAPS
from w1flow.plugin.layers.orientation import screen_turn
from w1flow.plugin.session import Session


@pytest.mark.usefixtures("whole_window")
def test_voxels_without_a_result_are_clear_in_3d(viewer, spot, idle):
    viewer.add_image(np.stack([spot, spot, spot, spot], axis=1), axis_labels=tuple("tzyx"))
    session = Session.of(viewer)
    session.run_current()
    idle()
    session.layers.show_map("speed", MAPS["speed"])
    viewer.window.show()
    viewer.dims.ndisplay = 3
    solved = session.frame
    for name in ("mass change", "speed (px/frame)"):
        for layer in viewer.layers:
            layer.visible = layer is session.source
        session.go_to(5)
        movie_alone = viewer.screenshot(flash=False).astype(int)
        layer = viewer.layers[name]
        layer.visible, layer.colorbar.visible, layer.name_overlay.visible = True, False, False
        for rendering in ("additive", "mip", "minip", "average", "translucent"):
            layer.rendering = rendering
            assert np.abs(viewer.screenshot(flash=False) - movie_alone).max() <= 2
        assert np.isnan(layer.data[5]).all()
        session.go_to(solved)
        with_result = viewer.screenshot(flash=False).astype(int)
        layer.visible = False
        assert np.abs(viewer.screenshot(flash=False) - with_result).max() > 20


def test_scrubbing_while_napari_slices_in_the_background(viewer, dock, session, idle, qtbot, monkeypatch):
    monkeypatch.setattr(get_settings().experimental, "async_", True)
    viewer._layer_slicer._force_sync = False
    line = Annotation(role="line", vertices=[(0, 30), (40, 30)], frame=2)
    session.update(annotations=[line])
    session.run_pairs()
    idle()
    arrows = viewer.layers["flux"]
    for t in (0, 5, 2, 5, 1, 2, 5, 3):
        session.go_to(t)
    qtbot.waitUntil(lambda: all(layer.loaded for layer in viewer.layers))
    idle()
    assert len(arrows.data) > 1
    np.testing.assert_array_equal(arrows._view_data, arrows.data[:, :, 1:])
    assert not len(viewer.layers["positive side"]._view_data)
    np.testing.assert_array_equal(viewer.layers["mass change"]._data_view, session.result(3).mass_change)
    # A slice that finishes while the window closes would stay in Qt's queue, and hold the viewer.
    viewer._layer_slicer._force_sync = True
    viewer._layer_slicer.wait_until_idle()
    idle()


def mirror(viewer, layer):
    layer.scale = (1, 1, -1)


def rotate(viewer, layer):
    layer.rotate = 90


def flip_camera(viewer, layer):
    getattr(viewer, "scene", viewer).camera.orientation2d = ("up", "right")


def transpose(viewer, layer):
    viewer.dims.transpose()


@pytest.mark.parametrize(
    ("turn", "down_and_right", "sense"),
    [
        (mirror, (1, 2), "clockwise"),
        (rotate, (2, 1), "anticlockwise"),
        (flip_camera, (-1, -2), "clockwise"),
        (transpose, (-2, 1), "clockwise"),
    ],
)
def test_the_rose_the_wheel_and_the_curl_follow_the_screen(
    viewer, dock, session, idle, turn, down_and_right, sense
):
    viewer.window.show()
    session.run_pairs()
    panel = dock.measurements
    dock.tabs.setCurrentIndex(3)
    panel.topic.setCurrentText("Flux directions")
    idle()
    panel.maps.quantity.setCurrentText("Flux curl")
    panel.maps.buttons["Map"].click()
    in_image = panel.answer.table.copy()
    turn(viewer, session.source)
    idle()
    # The spot moves by 1 in y and by −2 in x.
    np.testing.assert_allclose(screen_turn(viewer, session.placement) @ (1, -2), down_and_right, atol=1e-9)
    (rose,) = (item for item in panel.chart.getPlotItem().items if type(item) is pg.PlotCurveItem)
    heading = np.array([-rose.yData.sum(), rose.xData.sum()])
    assert heading @ down_and_right / np.linalg.norm(heading) / np.sqrt(5) > 0.95
    assert panel.maps.hint.text().endswith(f"orange is {sense}.")
    assert panel.answer.table.equals(in_image)

    session.layers.request("direction", visible=True)
    dock.tabs.setCurrentIndex(0)
    idle()
    key = dock.results.key
    radius = (key.height() / 2 + 3) / 2
    down, right = 0.7 * radius * np.array(down_and_right) / np.sqrt(5)
    on_wheel = (
        key.grab().toImage().pixelColor(round(key.width() - 28 + right), round(key.height() - radius + down))
    )
    assert on_wheel.hue() == pytest.approx(np.degrees(np.arctan2(1, -2)), abs=25)
