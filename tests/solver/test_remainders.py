"""Frames that were already carried towards each other."""

import numpy as np
import pytest
from scipy import ndimage

from w1flow import InputError, solve

CHEAP = ("none", "hellinger:4", "none")


def remainder(seed, shape=(160, 160)):
    """Two noisy views of one texture."""
    rng = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(rng.standard_normal(shape), 3)
    views = rng.poisson([np.clip(100 + 50 * texture / texture.std(), 0, None)] * 2)
    return ndimage.gaussian_filter(views.astype(float), (0, 1, 1))


@pytest.mark.parametrize("seed", range(3))
def test_a_small_remainder_is_solved_sooner_and_as_exactly_as_promised(seed):
    pair = remainder(seed)
    quick, exact = solve(*pair, CHEAP, carried=2 * pair[0].sum()), solve(*pair, CHEAP, tol=3e-4)
    assert quick.converged and quick.iterations < solve(*pair, CHEAP).iterations / 2
    assert quick.value == pytest.approx(exact.value, rel=5e-3)
    assert np.abs(quick.mass_change - exact.mass_change).sum() < 0.01 * np.abs(exact.mass_change).sum()


def test_a_remainder_as_large_as_the_carrying_is_solved_as_any_pair():
    pair = remainder(0)
    alone = solve(*pair, CHEAP)
    assert solve(*pair, CHEAP, carried=alone.transport_cost).iterations > 20


@pytest.mark.parametrize("carried", [-1, np.nan, np.inf, "much", None])
def test_a_bad_amount_is_named(carried):
    with pytest.raises(InputError, match="carried must be a finite number"):
        solve(np.ones((4, 4)), np.ones((4, 4)), carried=carried)
