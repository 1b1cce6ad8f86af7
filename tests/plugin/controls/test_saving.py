"""The Save tab."""

import numpy as np
import pandas as pd
import pytest
import tifffile

import w1flow
from tests.plugin.controls.plugin import FLOW, result, settings
from w1flow.io import load_settings

SMOOTHING = "Settings > Preparation > Smoothing"


@pytest.mark.covers(FLOW, "Save > Result > Save…", "Save > Result > Open…", "Save > Export", "Save > Export…")
@pytest.mark.covers(FLOW, "Save > Settings > Save…", "Save > Settings > Load…")
def test_results_and_settings_are_written_and_come_back(viewer, open_dock, answer, spot):
    viewer.add_image(spot[:3])
    user = open_dock()
    user.type(SMOOTHING, 2)
    user.click("Run movie")
    table, change = result(viewer).table, result(viewer)[1].mass_change

    user.choose("Save > Export", "Mass change (TIFF stack)")
    path = answer("change.tif")
    user.click("Save > Export…")
    np.testing.assert_array_equal(tifffile.imread(path)[1], change)

    path = answer("settings.toml")
    user.click("Save > Settings > Save…")
    assert load_settings(path).smoothing == 2
    user.type(SMOOTHING, 3)
    user.click("Save > Settings > Load…")
    assert settings(viewer).smoothing == 2 and user.shown(SMOOTHING) == "2 px"

    path = answer("result.zarr")
    user.click("Save > Result > Save…")
    pd.testing.assert_frame_equal(w1flow.load(path).table, table)
    user.type(SMOOTHING, 3)
    user.click("Rerun")
    user.click("Save > Result > Open…")
    pd.testing.assert_frame_equal(result(viewer).table, table)
    assert user.shown(SMOOTHING) == "2 px"
