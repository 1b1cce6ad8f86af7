import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import w1flow
from tests.benchmarks.ground_truth.scenes import photograph, render
from w1flow.motion import remove_drift


def drifting(shape, drift, count=120):
    centres = np.random.default_rng(0).uniform(-15, np.add(shape, 15), (count, len(shape)))
    return np.stack(
        [render(shape, centres + step, np.full(count, 200), 2.0) for step in (0, np.array(drift))]
    )


@settings(max_examples=10)
@given(st.floats(-14, 14), st.floats(-14, 14))
def test_drift_is_found_under_uneven_light_and_a_mask(dy, dx):
    y, x = np.indices((90, 110))
    frames = photograph(np.random.default_rng(1), drifting((90, 110), (dy, dx)) + x, offset=0).astype(float)
    for mask in (None, np.hypot(y - 45, x - 55) < 42):
        np.testing.assert_allclose(
            remove_drift(*frames * (1 if mask is None else mask), mask)[1], (dy, dx), atol=0.12
        )


def test_a_volume_is_registered():
    before, after = drifting((16, 40, 44), (1.3, -2.5, 4.2), count=600)
    registered, drift = remove_drift(before, after)
    np.testing.assert_allclose(drift, (1.3, -2.5, 4.2), atol=0.08)
    assert np.abs(registered - before).mean() < 0.03 * before.mean()


@pytest.mark.parametrize("level", [0, 5])
def test_frames_without_a_pattern_have_no_drift(level):
    movie = np.random.default_rng(0).poisson(level, (4, 60, 70))
    assert not w1flow.analyse(movie, remove_drift=True).table[["drift_y", "drift_x"]].to_numpy().any()


def test_drift_is_reported_in_micrometres_and_leaves_no_flux():
    movie = drifting((70, 80), (3.4, -5.2))
    kept, removed = (
        w1flow.analyse(movie, remove_drift=on, pixel_size=0.5, binning=2) for on in (False, True)
    )
    np.testing.assert_allclose(removed.table[["drift_y", "drift_x"]].iloc[0], (1.7, -2.6), atol=0.05)
    assert removed.table["discrepancy"][0] < 0.05 * kept.table["discrepancy"][0]


def test_a_tissue_that_deforms_as_it_drifts_has_a_drift(real_data):
    run = w1flow.analyse(real_data / "ecad-drosophila", frames=(4, 5), remove_drift=True)
    assert -7 < run.table["drift_y"][0] / run.grid.spacing[0] < -3


@pytest.mark.parametrize("seed", range(4))
def test_sparse_spots_that_match_by_chance_are_no_drift(seed):
    shape, step = (128, 128), np.array([5, -7])
    first, other = np.random.default_rng(seed).uniform(10, 118, (2, 12, 2))
    partly = np.vstack([first[:7] + step, other[7:]])
    before, unrelated, shifted = (render(shape, at, np.full(12, 200), 2.0) for at in (first, other, partly))
    assert remove_drift(before, unrelated)[1] == (0, 0)
    np.testing.assert_allclose(remove_drift(before, shifted)[1], step, atol=0.5)
