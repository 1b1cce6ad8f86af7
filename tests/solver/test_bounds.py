import numpy as np
import pytest

from tests.solver.conic import conic_optimum
from tests.solver.random_problems import random_problem
from tests.solver.scenes import PLAIN, noisy_texture, spot
from w1flow import InputError, Model, solve
from w1flow.solver import divergence


@pytest.mark.parametrize("seed", range(1, 120))  # Clarabel is unsure of problem 0.
def test_bounds_are_true_after_any_number_of_iterations(seed):
    frames, settings = random_problem(seed)
    optimum = conic_optimum(*frames.astype(float), **settings)
    assert optimum is not None, "Clarabel gives no certain answer"
    if optimum == np.inf:
        with pytest.raises(InputError, match="infinite"):
            solve(*frames, **settings)
        return
    slack = 1e-5 * (1 + optimum)  # Clarabel's own error
    change = (frames[1].astype(float) - frames[0]) * settings.get("mask", 1)
    for iterations in (0, 1, 7, None):
        result = solve(*frames, **settings, max_iterations=iterations)
        assert result.lower - slack <= optimum <= result.upper + slack < np.inf
        assert result.masses.min() >= 0
        np.testing.assert_allclose(result.mass_change - divergence(result.edge_flux), change, atol=1e-6)
    assert result.converged
    assert result.value == pytest.approx(optimum, rel=5e-3, abs=slack)


@pytest.mark.parametrize("model", [("none", "hellinger:40", "none"), ("js:6", "entropy:9,2", "tv:2,5")])
def test_the_upper_bound_is_the_cost_of_the_returned_plan(model):
    rho0, rho1 = noisy_texture((1, 90)).astype(float)
    result = solve(rho0, rho1, model, spacing=0.5, max_iterations=5)
    m0, m1, m2, m3 = result.masses
    steps = zip(Model(*model), (rho0, m1, m3), (m0, m2, rho1), strict=True)
    transport = 0.5 * sum(np.abs(np.cumsum(sent - arrived)).sum() for sent, arrived in ((m0, m1), (m2, m3)))
    assert result.upper == pytest.approx(
        transport + sum(cost.cost(x, y).sum() for cost, x, y in steps), rel=1e-10
    )


def test_the_lower_bound_is_the_gain_of_the_returned_potentials():
    rho0, rho1 = noisy_texture((70, 90)).astype(float)
    result = solve(rho0, rho1, spacing=(2, 0.5))
    alpha, beta = result.potentials
    for potential in (alpha, beta):
        slopes = np.hypot(np.diff(potential, axis=0)[:, :-1] / 2, np.diff(potential, axis=1)[:-1] / 0.5)
        assert slopes.max() <= 1 + 1e-12
    assert np.all((alpha + beta) / 2 <= 40 - np.hypot(40, (alpha - beta) / 2) + 1e-12)
    assert result.lower == pytest.approx((alpha * rho0 + beta * rho1).sum(), rel=1e-10)


def test_a_wild_warm_start_cannot_falsify_the_bounds():
    frames = spot((9, 40), (4, 10)), spot((9, 40), (4, 30))
    state = solve(*frames, PLAIN).state
    state.fluxes[..., 50:60] = 1e30
    result = solve(*frames, PLAIN, start=state, max_iterations=2)
    assert result.lower <= 20 <= result.upper * (1 + 1e-6)
