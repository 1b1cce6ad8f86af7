"""Lowering the steepest places of a potential, for a tighter lower bound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.scenes import noisy_texture
from w1flow import solve
from w1flow.solver import lower_bound
from w1flow.solver.flattening import flatten
from w1flow.solver.padded_grid import PaddedGrid, shifted

LIMIT = 1.05


def slopes(grid, image):
    """Of the steepest group at each pixel."""
    opened, squares = grid.image(grid.open_steps), []
    for number, (step, length) in enumerate(zip(grid.steps, grid.lengths, strict=True)):
        squares.append(((shifted(image, step) - image) / length) ** 2 * (opened >> number & 1))
    return np.sqrt(np.reshape(squares, (-1, grid.group_size, *grid.shape)).sum(axis=1).max(axis=0))


@given(
    seed=st.integers(0, 10**6),
    layout=st.sampled_from([("forward", 2), ("mixed", 2), ("directional", 2), ("forward", 3), ("mixed", 3)]),
    is_masked=st.booleans(),
)
def test_spikes_and_pits_are_flattened_by_lowering_alone(seed, layout, is_masked):
    rng, (stencil, ndim) = np.random.default_rng(seed), layout
    shape = (90, 100) if ndim == 2 else (18, 20, 22)
    grid = PaddedGrid(shape, rng.uniform(1, 2, ndim), stencil, rng.random(shape) > 0.1 if is_masked else None)
    rough = rng.uniform(-0.1, 0.1, shape)
    rough.flat[rng.integers(0, rough.size, 6)] = [3, -3] * 3
    potential = grid.plane(np.float64, rough)

    assert flatten(grid, potential, np.flatnonzero(slopes(grid, rough) > LIMIT), LIMIT)
    flat = grid.image(potential)
    assert slopes(grid, flat).max() <= LIMIT * (1 + 1e-12)
    assert np.all(flat <= rough) and flat.min() == rough.min()
    assert 0 < np.mean(flat != rough) < 0.1


def test_a_potential_that_is_steep_everywhere_is_given_up():
    grid = PaddedGrid((40, 40), (1, 1), "forward")
    potential = grid.plane(np.float64, 3 * np.indices(grid.shape)[0])
    assert not flatten(grid, potential, np.arange(grid.pixels), LIMIT)


@pytest.mark.parametrize("model", [("none", "hellinger:40", "none"), ("hellinger:40", "none", "none")])
def test_it_narrows_the_proven_gap(model, monkeypatch):
    pair = noisy_texture((100, 120))
    tight, optimum = solve(*pair, model, max_iterations=20), solve(*pair, model, tol=2e-3).upper
    monkeypatch.setattr(lower_bound, "_STEEP", np.inf)
    assert solve(*pair, model, max_iterations=20).lower < tight.lower <= optimum
