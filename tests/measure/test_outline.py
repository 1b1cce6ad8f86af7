"""A cell's outline neither moves nor decays with the material behind it."""

import numpy as np
import pytest

import w1flow
from tests.measure.known_flows import disk, inwards, linear, places_of, speckle_movie
from w1flow import Annotation

SHAPE = (96, 96)
DENSE = {"shape": SHAPE, "density": 0.4, "peak": 30}
SHIFT = linear(np.zeros((2, 2)), (0.3, 0.7))


def followed(movie, domains=None):
    annotations = () if domains is None else Annotation.per_frame(np.array(domains), role="domain")
    return w1flow.analyse(movie, follow_motion=True, background=110, annotations=annotations)


@pytest.mark.parametrize("margin", [0, 3])
def test_retrograde_flow_is_found_behind_a_protruding_edge(margin):
    movie = speckle_movie(inwards(0.5), frames=4, radius=lambda t: 36 + 0.7 * t, **DENSE)
    run = followed(movie, [disk(SHAPE, 36 + 0.7 * t + margin) for t in range(4)])
    profile = run.measure("profile", step=4).head(5)
    np.testing.assert_allclose(profile["normal_velocity"], -0.5, atol=0.1)
    assert "outline" in profile["note"][0] and not profile["note"][4]


@pytest.mark.parametrize("radius", [6, 16])
def test_a_disk_without_a_pattern_moves_with_its_outline(radius):
    distances = np.array([np.linalg.norm(places_of(SHAPE) - (0, t), axis=-1) for t in range(4)])
    movie = 110 + np.random.default_rng(0).poisson(200 / (1 + np.exp(2 * (distances - radius))))
    assert followed(movie, distances < radius + 2).table["mean_speed"].mean() == pytest.approx(1, 0.1)


@pytest.mark.parametrize("domains", [None, [disk(SHAPE, 44)] * 14], ids=["no domain", "margin"])
def test_a_still_outline_does_not_lengthen_the_lifetime(domains):
    run = followed(speckle_movie(SHIFT, frames=14, life=6, radius=40, **DENSE), domains)
    assert run.measure("lifetime")["lifetime"][0] == pytest.approx(6, 0.25)


def test_an_even_lifetime_has_an_even_map_and_a_small_region_is_told_to_grow():
    run = followed(speckle_movie(SHIFT, SHAPE, frames=10, life=10, seed=1))
    image = run.map("lifetime")
    assert np.nanmax(image) < 1.1 * np.nanmin(image)
    small = run.measure("lifetime", region={"small": [(37, 37), (37, 46), (46, 46), (46, 37)]})
    assert "larger region" in small["note"][0]
