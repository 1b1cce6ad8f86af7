"""A measurement or map needs only its one function to appear in the dock, and to work there."""

import numpy as np
import pandas as pd
import pytest

from w1flow import io
from w1flow.analysis.units import Unit
from w1flow.measure.registry import MAPS, MEASUREMENTS, Column, measurement, pair_map
from w1flow.plugin.files.writers import write_stack
from w1flow.plugin.flow_dock import FlowDock


@pytest.fixture
def dock(viewer, session, idle):
    @measurement("Peak", plot="curves", columns={"height": Column(Unit.MASS, "The brightest pixel.")})
    def peak(pairs):
        """The brightest pixel of each pair's first frame."""
        heights = pairs.each(lambda pair: float(pair.before.max()))
        return pd.DataFrame(pairs.rows)[["frame", "time"]].assign(height=list(heights.values()))

    @pair_map("Step", plot="signed", unit=Unit.MASS)
    def step(pair):
        """The second frame less the first."""
        return pair.after - pair.before

    dock = FlowDock(viewer)
    viewer.window.add_dock_widget(dock)
    viewer.window.show()
    dock.tabs.setCurrentIndex(3)
    session.run_pairs()
    idle()
    yield dock
    session.release_views()
    del MEASUREMENTS["peak"], MAPS["step"]


@pytest.fixture
def export(dock, idle, monkeypatch, tmp_path):
    monkeypatch.setattr("w1flow.plugin.files.files_panel.ask_save_path", lambda *asked: tmp_path / asked[2])

    def export(label):
        dock.files.export_choice.setCurrentText(label)
        dock.files.export_button.click()
        idle()
        return tmp_path / dock.files.status.text().removeprefix("Wrote ")

    return export


def test_a_new_measurement_is_plotted_listed_and_exported(dock, session, idle, export):
    panel, expected = dock.measurements, [pair.before.max() for pair in session.snapshot()]
    panel.topic.setCurrentText("Peak")
    idle()
    (curve,) = panel.chart.getPlotItem().listDataItems()
    np.testing.assert_allclose(curve.yData, expected)
    assert panel.table.frame.loc["height (intensity)"].item() == expected[session.frame]
    np.testing.assert_allclose(pd.read_csv(export("Peak (CSV)"))["height [intensity]"], expected, rtol=1e-6)


def test_a_new_map_is_shown_averaged_saved_and_exported(viewer, dock, session, idle, export, tmp_path):
    maps, expected = dock.measurements.maps, [pair.after - pair.before for pair in session.snapshot()]
    maps.quantity.setCurrentText("Step")
    maps.buttons["Map"].click()
    layer = viewer.layers["step (intensity)"]
    np.testing.assert_array_equal(layer.data[:5], expected)
    assert layer.colormap.name == "loss and gain" and "less the first. In intensity." in maps.hint.text()
    maps.buttons["Average"].click()
    idle()
    np.testing.assert_allclose(
        viewer.layers["mean step (intensity)"].data[0], np.mean(expected, axis=0), atol=1e-3
    )
    write_stack(str(tmp_path / "layer.tif"), [layer.as_layer_data_tuple()])
    for path in (tmp_path / "layer.tif", export("Step (TIFF stack)")):
        np.testing.assert_array_equal(np.squeeze(io.open_movie(path).data), expected)
