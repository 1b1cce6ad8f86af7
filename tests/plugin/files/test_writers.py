"""What the dock saves says what it is: calibration, units and mode."""

import numpy as np
import pandas as pd
import pytest

from w1flow import Annotation, io
from w1flow.plugin.files.writers import write_stack


@pytest.fixture
def solved(viewer, dock, session, idle):
    region = Annotation(role="region", shape="rectangle", vertices=[(0, 0), (40, 33)])
    line = Annotation(role="line", vertices=[(0, 30), (40, 30)])
    session.update(pixel_size=0.25, frame_interval=3, binning=2, annotations=[region, line])
    session.run_pairs()
    idle()
    return session.snapshot()


def save(layer, path):
    assert write_stack(str(path), [layer.as_layer_data_tuple()]) == [str(path)]
    return io.open_movie(path)


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif"])
def test_every_map_is_saved_with_its_calibration(viewer, dock, solved, idle, tmp_path, suffix):
    maps = dock.measurements.maps
    for label, quantity in (("Flux curl", "curl"), ("Speed", "speed"), ("Flux magnitude", "flux_magnitude")):
        maps.quantity.setCurrentText(label)
        maps.buttons["Map"].click()
        saved = save(viewer.layers[f"{label.lower()} ({solved.units[quantity]})"], tmp_path / f"map{suffix}")
        assert (saved.calibration.spacing, saved.calibration.interval) == ((0.5, 0.5), 3)
        np.testing.assert_array_equal(np.squeeze(saved.data), [solved.map(quantity, t) for t in range(5)])
    maps.buttons["Average"].click()
    idle()
    saved = save(viewer.layers["mean flux magnitude (intensity·µm)"], tmp_path / f"mean{suffix}")
    assert saved.calibration.spacing == (0.5, 0.5)
    np.testing.assert_array_equal(np.squeeze(saved.data), solved.map("flux_magnitude"))
    dock.motion.turnover.click()
    saved = save(viewer.layers["turnover (1/s)"], tmp_path / f"turnover{suffix}")
    assert (saved.calibration.spacing, saved.calibration.interval) == ((0.5, 0.5), 3)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_any_calibrated_image_keeps_its_calibration(viewer, spot, tmp_path, dtype):
    layer = viewer.add_image(spot.astype(dtype), scale=(2, 108, 108), units=("min", "nm", "nm"))
    saved = save(layer, tmp_path / "image.tif")
    assert saved.calibration.spacing == pytest.approx((0.108, 0.108)) and saved.calibration.interval == 120
    np.testing.assert_array_equal(np.squeeze(saved.data), spot)


def test_every_measurement_is_saved_with_its_mode(viewer, dock, solved, idle, tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    monkeypatch.setattr("w1flow.plugin.files.dialogs.ask_save_path", lambda *_: path)
    dock.session.update(remove_drift=True)
    dock.session.rerun()
    viewer.window.show()
    dock.tabs.setCurrentIndex(3)
    panel = dock.measurements
    for topic in (
        "Regions",
        "Lines",
        "Flux kymograph",
        "Exchange",
        "Flux directions",
        "Net turnover",
        "Frame table",
        "Drift",
    ):
        panel.topic.setCurrentText(topic)
        idle()
        panel.save.click()
        idle()
        table = pd.read_csv(path)
        path.unlink()
        assert set(table["mode"]) == set(solved.table["mode"])
        assert ("direction [deg]" in table) == ("direction_axes" in table)
