"""The Motion tab."""

import re

import numpy as np
import pandas as pd
import pyqtgraph as pg
import pytest

from tests.plugin.controls.plugin import FLOW, result, settings

SWEEP, PATHS, VELOCITY = "Motion > Weight sweep > ", "Motion > Path lines > ", "Motion > Velocity > "


@pytest.mark.covers(FLOW, "Motion > Suggest settings", "Motion > Apply")
@pytest.mark.covers(FLOW, *(SWEEP + name for name in ("Sweep this pair", "CSV…", "plot", "plot 2")))
def test_the_sweep_and_the_suggestion_change_the_settings(viewer, open_dock, answer, spot):
    viewer.add_image(spot)
    user = open_dock()
    user.click(SWEEP + "Sweep this pair")
    path = answer("sweep.csv")
    user.click(SWEEP + "CSV…")
    (discrepancy,) = user.curves(SWEEP + "plot 2")
    np.testing.assert_allclose(pd.read_csv(path).filter(regex="^discrepancy").squeeze(), discrepancy)
    assert discrepancy[0] < discrepancy[-1]
    path = answer("sweep.svg")
    user.click(SWEEP + "CSV…")
    assert ">transported share<" in path.read_text(encoding="utf-8")
    user.click_plot(SWEEP + "plot", np.log2(9), 50)
    assert settings(viewer).model[1] == "hellinger:10"
    user.click_plot(SWEEP + "plot 2", np.log2(22), discrepancy.mean())
    assert settings(viewer).model[1] == "hellinger:20"

    before = settings(viewer)
    user.click("Motion > Suggest settings")
    assert "2.2 px" in user.reads() and settings(viewer) == before
    user.click("Motion > Apply")
    assert settings(viewer).smoothing == 0.5


@pytest.mark.covers(FLOW, "Motion > Turnover > Show turnover")
@pytest.mark.covers(FLOW, *(PATHS + name for name in ("Place points", "From points", "From a grid", "CSV…")))
@pytest.mark.usefixtures("whole_window")
def test_turnover_and_paths_of_a_fading_spot(viewer, open_dock, answer, spot):
    viewer.add_image(spot[:4] * 0.9 ** np.arange(4)[:, None, None])
    viewer.dims.set_current_step(0, 0)
    user = open_dock()
    user.choose("Analyse", "Speed and turnover")
    user.click("Run movie")
    user.click("Motion > Turnover > Show turnover")
    turnover = viewer.layers["turnover (1/frame)"].data[0]
    assert turnover[13:17, 35:40].mean() == pytest.approx(np.log(0.9), rel=0.1)

    user.click(PATHS + "Place points")
    points = viewer.layers.selection.active
    assert points.mode == "add"
    points.add([0, 14, 38])
    user.click(PATHS + "From points")
    expected = [(0, t, 14 + t, 38 - 2 * t) for t in range(4)]
    np.testing.assert_allclose(viewer.layers["path lines"].data, expected, atol=0.2)
    path = answer("paths.csv")
    user.click(PATHS + "CSV…")
    np.testing.assert_allclose(pd.read_csv(path).filter(regex=r"^x\b").squeeze(), [38, 36, 34, 32], atol=0.2)

    user.click(PATHS + "From a grid")
    assert len(viewer.layers["path lines"].data) == len(result(viewer).path_lines()) > 4


@pytest.mark.covers(FLOW, VELOCITY + "Carried frames", VELOCITY + "Show error")
@pytest.mark.usefixtures("whole_window")
def test_the_speed_is_shown_and_the_carried_frames_match_until_the_spot_dims(viewer, open_dock, spot):
    viewer.add_image(spot[:3] * np.reshape([1, 1, 0.5], (3, 1, 1)))
    viewer.dims.set_current_step(0, 0)
    user = open_dock()
    user.choose("Analyse", "Speed and turnover")
    user.click("Run movie")
    speed, error = map(float, re.search(r"Speed (\S+) ± (\S+) px/frame", user.reads()).groups())
    assert speed == pytest.approx(np.hypot(1, 2), rel=0.02) and 0 < error < 0.2

    user.click(VELOCITY + "Carried frames")
    red, green, blue, _ = np.moveaxis(viewer.layers["carried frames"].data[:2].astype(float), -1, 0)
    assert green[0].max() == 255 and np.abs(red[0] - green[0]).max() < 10 and (red == blue).all()
    assert red[1].sum() == pytest.approx(green[1].sum() / 2, rel=0.1)
    user.click(VELOCITY + "Carried frames")
    assert "carried frames" not in viewer.layers

    user.click(VELOCITY + "Show error")
    pair, shown = result(viewer)[0], viewer.layers["velocity error (px/frame)"].data[0]
    assert pair.reliable.any() and (np.isfinite(shown) == pair.reliable).all()
    np.testing.assert_allclose(shown[pair.reliable], np.hypot(*pair.velocity_error)[pair.reliable], rtol=1e-5)

    user.choose("Measure > list", "Frame table")
    user.choose("Measure > list 2", "mean speed")
    (bars,) = (item for item in user["Measure > plot"].items() if isinstance(item, pg.ErrorBarItem))
    np.testing.assert_allclose(bars.opts["height"], 2 * result(viewer).table["mean_speed_error"])

    user.choose(VELOCITY + "Time window", "3 pairs")
    user.click("Results")
    assert "±" not in user.reads()
