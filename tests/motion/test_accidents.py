"""Hot pixels, cosmic rays and thin stacks."""

import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth.scenes import render
from w1flow.analysis import Analysis, Movie, Settings
from w1flow.analysis.advice import suggest_settings
from w1flow.io import open_movie
from w1flow.motion.hot_pixels import mend_hot_pixels

ACCIDENTS = {
    "a hot pixel": (slice(None), 30, 41),
    "two side by side": (slice(None), 30, slice(41, 43)),
    "many, also on the edge": (slice(None), slice(0, None, 13), slice(0, None, 11)),
    "a ray in the first frame": (0, 30, 41),
    "a streak in the second": (1, [30, 31, 32, 33, 33], [41, 42, 43, 44, 45]),
}


def filmed(shape, move, count=60, sigma=2.0, peak=40):
    random = np.random.default_rng(0)
    centres = random.uniform(-3, np.add(shape, 3), (count, len(shape)))
    frames = [render(shape, centres + np.multiply(t, move), np.full(count, peak), sigma) for t in (0, 1)]
    return (random.poisson(np.array(frames) + 5) + 100).astype(np.uint16)


def spoilt(accident):
    movie = filmed((72, 80), (0, 3))
    movie[ACCIDENTS[accident]] = 30_000
    return movie


def mean_velocity(pair):
    return [np.average(part, weights=pair.before + pair.after) for part in pair.velocity]


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_only_the_spoilt_pixels_are_mended(accident):
    movie, clean = spoilt(accident), filmed((72, 80), (0, 3))
    *mended, replaced = mend_hot_pixels(*movie)
    np.testing.assert_array_equal(mended != movie, movie != clean)
    assert replaced == (movie != clean).any(axis=0).sum()
    assert np.max(mended) <= clean.max()


@pytest.mark.parametrize("binning", [1, 2])
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_drift_speed_and_advice_are_not_misled(accident, binning):
    movie = spoilt(accident)
    table = w1flow.analyse(movie, remove_drift=True, binning=binning).table
    np.testing.assert_allclose(table[["drift_y", "drift_x"]].iloc[0], (0, 3), atol=0.15)
    followed = w1flow.analyse(movie, follow_motion=True, binning=binning)
    np.testing.assert_allclose(mean_velocity(followed[0]), (0, 3), atol=0.15)
    assert any("cosmic rays" in note for note in followed.notes)
    suggestion = suggest_settings(Analysis(Movie(movie, "TYX"), Settings(binning=binning)))
    assert suggestion.changes["follow_motion"] and suggestion.distance == pytest.approx(3, abs=0.15)


def test_a_volume_with_missing_pixels_is_mended():
    movie = filmed((5, 40, 44), (0, 0, 1)).astype(float)
    movie[:, :, 20, 20], movie[1, :, :3] = 4095, np.nan
    before, after, replaced = mend_hot_pixels(*movie)
    assert replaced == 5 and before.max() < 500
    np.testing.assert_array_equal(np.isnan(after), np.isnan(movie[1]))


@pytest.mark.parametrize("move", [0, 1.5, 12])
@pytest.mark.parametrize("sigma", [0.7, 1.0])
def test_the_sharpest_real_spots_are_left_alone(sigma, move):
    assert mend_hot_pixels(*filmed((128, 128), (0, move), 4, sigma, 5000)).replaced == 0


def test_single_photons_and_drawn_points_are_left_alone():
    photons = 30 * np.random.default_rng(0).poisson(0.003, (2, 200, 200))
    drawn = np.zeros((2, 40, 80))
    drawn[:, 5, 5] = drawn[0, 20, 10] = drawn[1, 20, 70] = 1
    assert mend_hot_pixels(*photons).replaced == mend_hot_pixels(*drawn).replaced == 0


@pytest.mark.parametrize("name", ["cancer-nuclei", "mitocheck", "nd2-ecoli", "golgi-bfa"])
def test_real_movies_are_left_alone(real_data, name):
    movie = np.asarray(open_movie(real_data / name).data)
    assert not any(mend_hot_pixels(*movie[t : t + 2]).replaced for t in range(len(movie) - 1))


@pytest.mark.parametrize("planes", [2, 3, 4, 6])
def test_planes_that_differ_by_noise_alone_give_no_z_motion(planes):
    centres = np.array([(12, 14), (20, 30), (33, 18)])
    flat = np.array([render((44, 44), centres + np.array([0, t]), np.full(3, 300), 2.5) for t in (0, 1)])
    movie = np.random.default_rng(planes).poisson(np.stack([flat + 20] * planes, axis=1))
    followed = w1flow.analyse(movie, axes="TZYX", follow_motion=True)[0]
    np.testing.assert_allclose(mean_velocity(followed), (0, 0, 1), atol=0.05)
    drift = w1flow.analyse(movie, axes="TZYX", remove_drift=True).table[["drift_z", "drift_y", "drift_x"]]
    np.testing.assert_allclose(drift.iloc[0], (0, 0, 1), atol=0.05)


@pytest.mark.parametrize("planes", [2, 3])
def test_a_thin_stack_of_a_real_volume_moves_in_its_planes_only(planes):
    movie = filmed((planes, 48, 48), (0, -1, 2), peak=300)
    followed = w1flow.analyse(movie, axes="TZYX", follow_motion=True)[0]
    np.testing.assert_allclose(mean_velocity(followed), (0, -1, 2), atol=0.1)
    assert w1flow.analyse(movie, axes="TZYX", remove_drift=True).table["drift_z"][0] == 0


def test_z_motion_in_a_thicker_stack_is_found_even_if_dim():
    followed = w1flow.analyse(filmed((12, 48, 48), (0.6, 0, 1), peak=10), axes="TZYX", follow_motion=True)[0]
    np.testing.assert_allclose(mean_velocity(followed), (0.6, 0, 1), atol=0.15)
