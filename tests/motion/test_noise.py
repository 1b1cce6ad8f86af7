import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth import scenes
from w1flow.motion.noise_floor import difference_variance


def passing(movie, **changes):
    """The shares of the foreground whose flux, and whose mass change, pass the floor."""
    shares = []
    for pair in w1flow.analyse(movie, noise_floor=True, **changes):
        foreground = pair.before > 0.25 * np.percentile(pair.before, 99.5)
        shares.append([pair.significant[foreground].mean(), pair.significant_change[foreground].mean()])
    return np.mean(shares, axis=0)


def test_the_variance_follows_the_intensity_under_any_gain():
    light = scenes.render((128, 128), [(64, 64)], [900], 25.0) + 20
    first, second = 3.0 * np.random.default_rng(0).poisson(light, (2, 128, 128)) + 500
    np.testing.assert_allclose(difference_variance(first, second), 2 * 9 * light, rtol=0.25)


@pytest.mark.parametrize("follow_motion", [False, True])
@pytest.mark.parametrize(
    ("scene", "changes"),
    [
        ({"count": 40, "peak": 20}, {}),
        ({"count": 400, "peak": 2000}, {"smoothing": 0}),
        ({"count": 5, "sigma": 10.0}, {"binning": 2}),
        ({"count": 40, "shape": (8, 48, 48)}, {"axes": "TZYX"}),
    ],
    ids=str,
)
def test_a_still_scene_stays_under_the_floor(scene, changes, follow_motion):
    movie = scenes.spots(3, speed=0, **{"shape": (112, 128), **scene}).movie
    assert passing(movie, follow_motion=follow_motion, **changes).max() <= 0.05


def test_motion_passes_as_flux_and_not_as_mass_change():
    flux, change = passing(scenes.spots(3, 40, shape=(112, 128)).movie, follow_motion=True)
    assert flux > 0.8
    assert change < 0.1


def test_growth_passes_as_mass_change_and_not_as_flux():
    flux, change = passing(
        scenes.spots(3, 40, speed=0, bleach=0.3, shape=(112, 128)).movie, follow_motion=True
    )
    assert flux < 0.05
    assert change > 0.9


def test_still_bacteria_stay_under_the_floor(real_data):
    assert passing(real_data / "nd2-ecoli", frames=(0, 12)).max() <= 0.05
