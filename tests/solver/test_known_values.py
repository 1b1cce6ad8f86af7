import json
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from tests.solver.paper_iteration import paper_iterates
from tests.solver.scenes import (
    PLAIN,
    REAL_PAIRS,
    direction_bias,
    flux_error,
    mirror_change,
    moved_disks,
    noisy_texture,
    point_moved,
    real_pair,
    sparse_spots,
    spot,
)
from w1flow import solve
from w1flow.solver import DEFAULT_STENCIL

REFERENCE = Path(__file__).parent / "reference"
CASES = [case for case in json.loads((REFERENCE / "cases.json").read_text()) if case["rho1"]]


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "-".join([case["rho0"], *case["model"], case["stencil"]])
)
def test_bounds_enclose_the_reference_value(case):
    with np.load(REFERENCE / "arrays.npz") as arrays:
        named = {key: arrays[case[key]] for key in ("rho0", "rho1", "mask", "weight_map") if key in case}
    result = solve(
        **named, model=case["model"], stencil=case["stencil"], spacing=case.get("spacing"), tol=1e-3
    )
    assert result.converged
    assert result.upper - result.lower <= 1e-3 * result.upper
    assert result.lower <= result.value <= result.upper
    # The reference values are good to 1e-4.
    assert result.lower <= case["value"] * (1 + 1e-4)
    assert result.upper >= case["value"] * (1 - 1e-4)


@pytest.mark.parametrize("shape", [(1, 41), (9, 41), (90, 80), (3, 5, 41)])
@pytest.mark.parametrize("d", [3, 24])
@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (PLAIN, lambda d: d),
        (("none", "tv:5", "none"), lambda d: min(d, 10)),
        (("none", "hellinger:5", "none"), lambda d: d + 10 - np.hypot(d, 10)),
        (("entropy:5,1", "none", "entropy:5,0"), lambda d: 10 * (1 - np.exp(-d / 10))),
    ],
)
def test_closed_forms(shape, d, model, formula):
    row = tuple(size // 2 for size in shape[:-1])
    result = solve(*point_moved(shape, (*row, 8), (*row, 8 + d)), model, tol=1e-3)
    assert result.converged
    assert result.lower <= formula(d) * (1 + 1e-12)
    assert result.upper >= formula(d) * (1 - 1e-12)


def test_a_tolerance_beyond_float32_is_reached():
    result = solve(*point_moved((1, 12), (0, 2), (0, 8)), ("none", "hellinger:5", "none"), tol=1e-8)
    assert result.converged
    assert result.value == pytest.approx(16 - np.hypot(6, 10), rel=1e-8)


@pytest.mark.parametrize("name", REAL_PAIRS)
def test_real_pairs(real_data, name):
    pair, optimum = real_pair(real_data, name), REAL_PAIRS[name][1]
    quick, exact = solve(*pair, stencil="forward"), solve(*pair, stencil="forward", tol=5e-4)
    assert quick.converged and exact.converged
    assert quick.lower <= optimum <= quick.upper
    assert quick.value == pytest.approx(optimum, rel=5e-3)
    assert exact.value == pytest.approx(optimum, rel=5e-4)
    assert flux_error(quick.flux, exact.flux) <= 0.05


@pytest.mark.parametrize("pair", [noisy_texture((120, 150), 3), sparse_spots(160, 3), moved_disks(160)])
@pytest.mark.parametrize("warm", [None, 8, 48])
def test_default_accuracy_from_cold_and_warm_starts(pair, warm):
    start = warm and solve(*pair, ("none", f"hellinger:{warm}", "none"))
    quick, exact = solve(*pair, start=start), solve(*pair, tol=5e-4)
    assert quick.converged
    assert quick.value == pytest.approx(exact.value, rel=5e-3)
    assert flux_error(quick.flux, exact.flux) <= 0.05


@pytest.mark.parametrize(
    ("pair", "iterations"), [(noisy_texture((120, 150), 3), 40), (sparse_spots(160, 3), 64)]
)
def test_the_mixed_stencil_soon_reaches_the_default_accuracy(pair, iterations):
    quick, exact = solve(*pair, stencil="mixed"), solve(*pair, stencil="mixed", tol=5e-4)
    assert quick.converged and quick.iterations <= iterations
    assert quick.value == pytest.approx(exact.value, rel=5e-3)
    assert flux_error(quick.flux, exact.flux) <= 0.05


def test_the_mixed_stencil_treats_left_and_right_alike():
    def change(stencil):
        return mirror_change(
            lambda pair: solve(*pair, stencil=stencil).flux, noisy_texture((96, 128)), axis=1
        )

    assert change("mixed") < 0.01 < 0.1 < change("forward")


def test_the_papers_iteration_reaches_the_same_answer():
    rho0, rho1 = 20 * spot((12, 14), (5, 5)) + 0.1, 26 * spot((12, 14), (7, 8)) + 0.1
    value, faces = next(islice(paper_iterates(rho0, rho1, 8), 4000, None))
    result = solve(rho0, rho1, ("none", "hellinger:8", "none"), "forward", tol=1e-5)
    assert value == pytest.approx(result.value, rel=1e-3)
    assert np.abs(faces - result.edge_flux).sum() <= 0.01 * np.abs(faces).sum()


def test_the_default_stencil_has_little_direction_bias():
    value, length, angle, mirrored = direction_bias(solve, DEFAULT_STENCIL)
    assert max(value, length, mirrored) <= 0.03
    assert angle <= 2
