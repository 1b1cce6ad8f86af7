import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPointF, Qt

import w1flow
from w1flow.analysis import Calibration, Movie
from w1flow.plugin.layers.convert import movie_layer
from w1flow.plugin.layers.source_layer import movie_from_layer
from w1flow.plugin.tools.comparison_dock import ComparisonDock
from w1flow.plugin.tools.restoration_docks import DecompositionDock, LinesDock

PARTS = ("cartoon", "texture", "noise")


@pytest.fixture
def stack(spot):
    return spot[:4, 4:28, 22:50] + np.random.default_rng(0).poisson(30, (4, 24, 28)).astype(np.float32)


@pytest.fixture
def press(qtbot):
    def press(dock, button):
        button.click()
        qtbot.waitUntil(lambda: not dock.jobs.busy, timeout=120_000)

    return press


def opened(viewer, kind):
    dock = kind(viewer)
    viewer.window.add_dock_widget(dock)
    return dock


def click_at(qtbot, plot, x, y):
    point = plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y)))
    qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=point)


def test_three_layers_add_up_and_a_rerun_updates_them(viewer, stack, press):
    source = viewer.add_image(stack - 25, name="a", scale=(2, 0.5, 0.5), translate=(10, 3, 4))
    dock = opened(viewer, DecompositionDock)
    viewer.dims.set_current_step(0, 2)
    press(dock, dock.frame_button)
    layers = [viewer.layers[f"a {part}"] for part in PARTS]
    np.testing.assert_allclose(sum(layer.data for layer in layers), stack[2:3] - 25, atol=1e-3)
    np.testing.assert_allclose(layers[0].data_to_world((0, 5, 6)), source.data_to_world((2, 5, 6)))
    assert "Negative pixels" in dock.status.text()

    layers[1].opacity = 0.3
    dock.tv_weight.setValue(3)
    press(dock, dock.stack_button)
    assert len(viewer.layers) == 4 and layers[1].opacity == 0.3
    expected = w1flow.decompose(np.maximum(stack - 25, 0), tv_weight=3)
    np.testing.assert_allclose(layers[0].data, expected.cartoon, atol=1e-3)
    np.testing.assert_allclose(layers[0].translate, source.translate)

    dock.transport.setChecked(False)
    press(dock, dock.frame_button)
    assert not layers[1].data.any()


def test_lines_keep_the_axes_and_calibration_for_the_flow_analysis(viewer, stack, press):
    movie = Movie(np.stack([stack[:2], stack[2:]], axis=-1), "TYXC", Calibration((0.2, 0.2), 30.0), "m")
    data, options, _ = movie_layer(movie)
    viewer.add_image(data, **options)
    dock = opened(viewer, LinesDock)
    press(dock, dock.stack_button)
    result = movie_from_layer(viewer.layers["m lines"])
    assert (result.axes, result.calibration.interval) == ("TYXC", 30)
    assert result.calibration.spacing == pytest.approx((0.2, 0.2))
    np.testing.assert_allclose(result.data[1, ..., 1], w1flow.enhance_lines(stack[3]).image, atol=1e-3)


def test_a_colour_image_is_restored_in_grey(viewer, stack, press):
    viewer.add_image(np.repeat(stack[0, ..., None] / 8, 3, axis=-1).astype(np.uint8), name="c", rgb=True)
    dock = opened(viewer, DecompositionDock)
    press(dock, dock.stack_button)
    total = sum(viewer.layers[f"c {part}"].data for part in PARTS)
    np.testing.assert_allclose(total, viewer.layers["c"].data[..., 0], atol=1e-3)


def test_cancel_keeps_finished_frames_and_never_shows_zeros(viewer, stack, qtbot):
    viewer.add_image(np.tile(stack, (100, 1, 1)), name="a")
    dock = opened(viewer, LinesDock)
    viewer.layers.events.inserted.connect(lambda: dock.job_bar.cancel.click())
    dock.stack_button.click()
    qtbot.waitUntil(lambda: not dock.jobs.busy, timeout=120_000)
    done = np.isfinite(viewer.layers["a lines"].data).any(axis=(1, 2))
    assert np.flatnonzero(done).tolist() == [viewer.dims.current_step[0]]
    assert "1 of 400" in dock.status.text()


@pytest.mark.parametrize("kind", [ComparisonDock, DecompositionDock])
def test_removing_the_layer_and_the_dock_during_a_run(viewer, stack, qtbot, kind):
    viewer.add_image(np.tile(stack, (100, 1, 1)))
    dock = opened(viewer, kind)
    jobs = dock.jobs
    (dock.run_button if kind is ComparisonDock else dock.stack_button).click()
    viewer.layers.clear()
    viewer.window.remove_dock_widget(dock)
    qtbot.waitUntil(lambda: not jobs.busy, timeout=30_000)
    assert not viewer.layers


def test_problems_are_shown_in_the_dock(viewer, press):
    restoring, comparing = opened(viewer, DecompositionDock), opened(viewer, ComparisonDock)
    press(restoring, restoring.frame_button)
    assert "no image" in restoring.message.text()
    viewer.add_image(np.where(np.eye(8), np.nan, 1), contrast_limits=(0, 1))
    press(restoring, restoring.frame_button)
    press(comparing, comparing.run_button)
    assert "NaN" in restoring.message.text() and "single image" in comparing.message.text()
    press(comparing, comparing.save_matrix)
    assert "no result" in comparing.message.text()


def test_matrix_clicks_and_exports(viewer, spot, press, qtbot, tmp_path, monkeypatch):
    viewer.add_image(spot, scale=(3, 1, 1))
    dock = opened(viewer, ComparisonDock)
    viewer.window.show()
    dock.model.value = model = ("none", "tv:2,9", "none")
    dock.prepare.setChecked(False)
    dock.every.setValue(2)
    press(dock, dock.run_button)
    np.testing.assert_allclose(dock.matrix, w1flow.discrepancy_matrix(spot[::2], model), rtol=1e-5)

    qtbot.wait(50)
    click_at(qtbot, dock.heat_map, 4, 0)
    assert viewer.dims.current_step[0] == 4 and "frame 0 to 4" in dock.picked.text()
    dock.tabs.setCurrentIndex(1)
    qtbot.wait(50)
    click_at(qtbot, dock.embedding, *dock.embedding.points[1])
    assert viewer.dims.current_step[0] == 2

    monkeypatch.setattr(
        "w1flow.plugin.files.dialogs.ask_save_path", lambda _, title, name, __: tmp_path / name
    )
    press(dock, dock.save_matrix)
    press(dock, dock.save_embedding)
    matrix, points = (
        pd.read_csv(tmp_path / f"spot {name}.csv", index_col="frame") for name in ("matrix", "embedding")
    )
    assert matrix.index.tolist() == [0, 2, 4] and matrix.columns[1] == "to 2 [intensity*px]"
    np.testing.assert_allclose(matrix, dock.matrix)
    np.testing.assert_allclose(points, dock.embedding.points)


def test_neighbours_equal_the_flow_analysis_at_the_channel_in_view(viewer, stack, press):
    movie = Movie(np.stack([stack[::-1] / 2, stack], axis=1), "TCYX", Calibration((0.2, 0.2)))
    data, options, _ = movie_layer(movie)
    viewer.add_image(data, **options)
    viewer.dims.set_current_step(1, 1)
    dock = opened(viewer, ComparisonDock)
    dock.binning.setValue(2)
    press(dock, dock.run_button)
    expected = w1flow.analyse(movie, channel=1, binning=2).table["discrepancy"]
    np.testing.assert_allclose(dock.matrix.diagonal(1), expected, rtol=1e-5)


def test_selected_layers_are_a_set_of_images(viewer, spot, press):
    layers = [
        viewer.add_image(frame, name=name) for frame, name in zip(spot, ("=1+1", "b", "c"), strict=False)
    ]
    viewer.layers.select_all()
    dock = opened(viewer, ComparisonDock)
    dock.use_selection.setChecked(True)
    press(dock, dock.run_button)
    assert dock.matrix[0, 2] > 1.5 * dock.matrix[0, 1] > 0
    dock.heat_map.clicked.emit(0, 2)
    assert [layer.visible for layer in layers] == [True, False, False]
    assert "layer c to =1+1" in dock.picked.text()


def test_destroying_the_window_stops_the_run(viewer, stack, qtbot):
    viewer.add_image(np.tile(stack, (500, 1, 1)))
    dock = LinesDock(viewer)
    jobs = dock.jobs
    dock.stack_button.click()
    dock.deleteLater()
    qtbot.waitUntil(lambda: jobs.shown is None, timeout=5000)
    qtbot.waitUntil(lambda: not jobs.busy, timeout=120_000)
    assert not any(np.isfinite(layer.data).all() for layer in viewer.layers[1:])


def test_unfinished_frames_are_drawn_like_zeros_in_3d(viewer, spot, qtbot):
    viewer.add_image(spot[:2, :16, 30:46], name="spot")
    dock = DecompositionDock(viewer)
    viewer.window.add_dock_widget(dock)
    dock.stack_button.click()
    qtbot.waitUntil(lambda: not dock.jobs.busy, timeout=120_000)
    noise = viewer.layers["spot noise"]
    noise.data[1] = np.nan
    viewer.dims.ndisplay = 3
    assert noise._data_view.shape == (2, 16, 16) and not noise._data_view[1].any()
