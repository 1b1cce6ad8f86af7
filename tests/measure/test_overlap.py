"""With a gap, sums over pairs count each interval once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.analysis.scenes import SHAPE, analyse, spot
from w1flow.measure import measurer
from w1flow.measure.overlap import pair_weights

GATE = [(0, 21.5), (30, 21.5)]


@given(st.sets(st.integers(0, 30), min_size=1), st.integers(1, 6))
def test_the_weights_add_up_to_the_time_covered(frames, gap):
    covered = {t + step for t in frames for step in range(gap)}
    assert gap * sum(pair_weights(frames, gap).values()) == pytest.approx(len(covered))


@pytest.mark.parametrize("gap", [1, 2, 3])
def test_one_spot_crosses_once_whatever_the_gap(gap):
    run = analyse([spot(15, 6 + 2 * t) for t in range(17)], gap=gap, model="tv:40")
    matrix = run.exchange(1 + (np.indices(SHAPE)[1] > 21))
    assert (matrix - matrix.T).iloc[0, 1] == pytest.approx(100, rel=0.02)
    lines = run.lines({"gate": GATE, "back": GATE[::-1]})
    assert lines.groupby("line").total_crossing.last().to_dict() == pytest.approx(
        {"gate": 100, "back": -100}, rel=0.02
    )
    assert run.directions(bins=4).sum() == pytest.approx(100 * 32, rel=0.03)
    assert set(lines["mode"]) == set(run.regions(spot(15, 9) > 0)["mode"]) == {"transport only"}


@pytest.mark.parametrize("gap", [1, 3])
def test_the_stage_ends_where_it_has_drifted_to(gap):
    scene = ndimage.gaussian_filter(np.random.default_rng(1).random((50, 70)), 2) ** 8 * 3000
    run = analyse([scene[:, 10 - t : 60 - t] for t in range(8)], gap=gap, remove_drift=True, pixel_size=2)
    assert run.measure("drift").stage_x.iloc[-1] == pytest.approx(14, abs=0.2)


def test_each_line_is_laid_on_the_grid_once_however_many_there_are(monkeypatch):
    run, laid, line = analyse([spot(15, 6 + t) for t in range(4)]), [], measurer.Line
    monkeypatch.setattr(measurer, "Line", lambda *arguments: laid.append(1) or line(*arguments))
    assert len(run.lines({n: [(0, n / 8), (30, n / 8)] for n in range(300)})) == 900
    assert len(laid) == 300
