import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.benchmarks.ground_truth.scenes import render
from w1flow.motion.carrying import carry
from w1flow.solver import centred_flux, divergence


@given(
    shape=st.lists(st.integers(1, 20), min_size=2, max_size=3).map(tuple),
    seed=st.integers(0, 1000),
    reach=st.sampled_from([0.3, 3, 30]),
    is_open=st.booleans(),
    has_walls=st.booleans(),
)
def test_every_move_is_accounted_for_on_the_faces(shape, seed, reach, is_open, has_walls):
    rng = np.random.default_rng(seed)
    mask = rng.random(shape) > 0.2 * has_walls
    frame = rng.random(shape) * mask
    carried = carry(frame, reach * rng.normal(size=(len(shape), *shape)), mask, is_open=is_open)
    np.testing.assert_allclose(carried.mass, frame - divergence(carried.edge_flux) - carried.lost, atol=1e-12)
    assert carried.mass.min() >= 0
    assert is_open or not carried.lost.any()
    for axis, crossing in enumerate(carried.edge_flux):
        is_passable = mask & np.roll(mask, -1, axis)
        is_passable.swapaxes(0, axis)[-1] = False
        assert not crossing[~is_passable].any()


@pytest.mark.parametrize("move", [(0.3, -1.6), (6.5, -4.25), (0.5, 1.5, -2.25)])
def test_the_flux_sums_to_mass_times_displacement(move):
    shape = (36, 40, 44)[-len(move) :]
    frame = render(shape, [np.array(shape) / 2], [1], 2.0)
    carried = carry(frame, np.multiply.outer(move, np.ones(shape)))
    total = centred_flux(carried.edge_flux).reshape(len(move), -1).sum(axis=1)
    np.testing.assert_allclose(total / frame.sum(), move, atol=1e-6)


def test_an_even_sheet_stretches_without_ripples():
    shift = np.zeros((2, 4, 101))
    shift[1] = 0.1 * (np.arange(101) - 50)
    np.testing.assert_allclose(carry(np.ones((4, 101)), shift).mass[:, 5:-5], 1 / 1.1, rtol=1e-5)
