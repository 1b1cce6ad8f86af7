import re
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tests.solver.scenes import noisy_texture
from w1flow import Discrepancy, InputError, solve
from w1flow.model import parse_discrepancy
from w1flow.solver.kernels import local, transport
from w1flow.solver.kernels.arguments import Address, Pace, Stage, vectorised
from w1flow.solver.kernels.lanes import WIDTH, load, store
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.steps import LocalStep

FORMS = [
    "tv:1,3",
    "hellinger:2",
    "js:2",
    "chi2:2",
    "entropy:2,0",
    "entropy:2,1",
    "entropy:2,2.5",
    "entropy:2,-1",
]
GRID = PaddedGrid((1, 64), (1.0, 1.0), "forward")


def planes(*images):
    return [GRID.plane(np.float64, image) for image in images]


@vectorised
def applying(real, function):
    def kernel(pixels: range, plane: Address):
        for pixel in pixels:
            store(plane, pixel, function(load(real, plane, pixel)))

    return kernel


@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("function", "values"),
    [
        (lambda x: np.log(x), np.r_[np.geomspace(1e-30, 1e30, 48), 1 + np.linspace(-1e-3, 1e-3, 16)]),
        (lambda x: np.exp(x), np.linspace(-80, 80, 64)),
        (lambda x: np.expm1(x), np.outer([1, -1], np.geomspace(1e-12, 20, 32)).ravel()),
        (lambda x: x**3 * (x + 2) ** -0.5, np.linspace(-1.4, 3, 64)),
    ],
)
def test_elementary_functions(real, function, values):
    plane = GRID.plane(real, values)
    expected = function(plane.astype(np.longdouble))
    GRID.sweep([Stage(applying(real, function), plane=plane)]).run()
    np.testing.assert_allclose(plane, expected, rtol=16 * np.finfo(real).eps)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_the_outer_prox_against_a_numerical_minimiser(form, reverse):
    rng, step = np.random.default_rng(1), LocalStep(parse_discrepancy(form), reverse=reverse)
    frame, potential, sigma = (
        rng.random(64) * (rng.random(64) > 0.2),
        rng.normal(0, 3, 64),
        rng.lognormal(-2, 1, 64),
    )
    change, masses, potentials, sizes, ratios = planes(0, frame, potential, sigma, 1)
    stage = Stage(
        local.descend_outer(np.float64, step.marginals),
        change=change,
        frame=masses,
        potential=potentials,
        sign=1,
        cost=step.for_kernels(np.float64, ratios),
        pace=Pace(sizes, 1, 1),
    )
    for _ in range(4):  # Only the ratio is kept, so each pass carries Newton's method on.
        change[:] = 0
        GRID.sweep([stage]).run()
    for given, slope, size, found in zip(frame, potential, sigma, frame + change, strict=True):

        def objective(mass, given=given, slope=slope, size=size):
            cost = step.cost.cost(mass, given) if reverse else step.cost.cost(given, mass)
            return min(cost, 1e9 * (1 + mass)) + slope * mass + (mass - given) ** 2 / (2 * size)

        best = minimize_scalar(objective, bounds=(0, 20), options={"xatol": 1e-9})
        assert found == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_projection_on_b_is_the_nearest_feasible_point(form):
    step, points = LocalStep(parse_discrepancy(form)), np.random.default_rng(2).normal(0, 4, (2, 64))
    alpha, beta, *aheads, sizes, ratios = planes(0, 0, 0, 0, 0, 1)
    stage = Stage(
        local.ascend(np.float64, 2, step.marginals),
        potentials=[alpha, beta],
        aheads=aheads,
        cost=step.for_kernels(np.float64, ratios),
        pace=Pace(sizes, 1, 1),
        turns=True,
    )
    for _ in range(6):
        alpha[:], beta[:] = points
        GRID.sweep([stage]).run()
    y = np.linspace(0, 1, 2001)[:, None]
    assert np.all(alpha * (1 - y) + beta * y <= step.cost.cost(1 - y, y) + 1e-8)
    # A feasible point is the nearest exactly if the rest, read as two masses, costs what the point pays for it.
    x, y = np.maximum(points - [alpha, beta], 0)
    np.testing.assert_allclose(points, [alpha + x, beta + y], atol=1e-12)
    np.testing.assert_allclose(alpha * x + beta * y, step.cost.cost(x, y), atol=1e-7)


@pytest.mark.parametrize(
    ("family", "variant"),
    [
        (transport.gather, (np.float32, np.float32, 2)),
        (transport.shrink, (np.float32, 2, 2)),
        (local.ascend, (np.float32, 2, type(parse_discrepancy("hellinger:1")).marginals)),
        (local.descend_outer, (np.float32, type(parse_discrepancy("entropy:1,2")).marginals)),
    ],
)
def test_the_inner_loops_are_vector_code_without_calls(family, variant):
    from numba import cfunc

    compiled = family(*variant).compiled
    fresh = cfunc(compiled._sig, error_model="numpy")(compiled._pyfunc)  # Cached code cannot be inspected.
    body = fresh.inspect_llvm().split("\ndefine ")[1]
    assert re.search(rf"fmul contract <{WIDTH} x float>", body)
    assert not re.search(r"f(add|sub|mul|div) (\w+ )*float ", body)
    assert all(name.startswith("llvm.") for name in re.findall(r"call [^@\n]*@([\w.]+)", body))


def test_a_misnamed_argument_is_refused():
    with pytest.raises(TypeError, match=r"takes \['plane'\], but got \['plain'\]"):
        Stage(applying(np.float32, lambda x: x), plain=GRID.plane(np.float32))


@dataclass(frozen=True)
class Pearson(Discrepancy):
    """(y − x)² / 2x, which is the entropy with the exponent 2."""

    unit_creation_cost = np.inf
    unit_removal_cost = 0.5

    @staticmethod
    def marginals(ratio, shape):
        return (1 - ratio**2) / 2, ratio - 1, 1.0


@pytest.mark.parametrize("place", range(3))
def test_a_users_own_discrepancy(place):
    own, known = (["none"] * place + [cost] + ["none"] * (2 - place) for cost in (Pearson(5), "entropy:5,2"))
    pair = noisy_texture((20, 24))
    assert solve(*pair, own, tol=1e-4).value == pytest.approx(solve(*pair, known, tol=1e-4).value, rel=2e-4)


def test_inconsistent_formulas_are_refused():
    class Wrong(Pearson):
        @staticmethod
        def marginals(ratio, shape):
            return 1 - ratio, ratio - 1, 1.0

    with pytest.raises(InputError, match="Wrong: the first value"):
        solve(*noisy_texture((4, 4)), ("none", Wrong(5), "none"))
