import cvxpy as cp
import numpy as np
import pytest
from matplotlib.path import Path

import w1flow
from tests.restoration import convex
from w1flow import InputError, enhance_lines
from w1flow.restoration import Term, restore

BROKEN = np.zeros((10, 13))
BROKEN[4:6, :5] = BROKEN[5:7, 7:] = BROKEN[1, 9] = 1

POLYGONS = {
    "rectangle": [(4, 4), (4, 20), (16, 20), (16, 4)],
    "L": [(4, 4), (4, 20), (12, 20), (12, 12), (20, 12), (20, 4)],
    "diamond": [(3, 12), (12, 21), (21, 12), (12, 3)],
    "tilted square": [(3, 9), (9, 21), (21, 15), (15, 3)],
    "mirrored square": [(3, 15), (9, 3), (21, 9), (15, 21)],
    "triangle": [(4, 4), (4, 20), (20, 12)],
}


def covered_area(corners, size=24, fine=16):
    """How much of each pixel the polygon covers. Sample points on an edge count half."""
    points = (np.indices((size * fine, size * fine)).reshape(2, -1).T + 0.5) / fine
    inside = np.mean(
        [Path(corners).contains_points(points + np.array([nudge, 0])) for nudge in (-1e-6, 1e-6)], axis=0
    )
    return inside.reshape(size, fine, size, fine).mean(axis=(1, 3))


@pytest.mark.parametrize("name", POLYGONS)
def test_a_polygon_costs_its_perimeter_and_its_corners(name):
    corners = np.array(POLYGONS[name])
    perimeter = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).sum()
    for length_weight, corner_weight in ((1, 1), (0.2, 3)):
        # So dear a fidelity keeps the image as it is, which leaves the regulariser as the value.
        result = enhance_lines(
            covered_area(corners), ("tv:500", "none", "none"), length_weight, corner_weight, transport=False
        )
        assert result.value == pytest.approx(
            length_weight * perimeter + corner_weight * len(corners), rel=0.01
        )


def test_a_line_that_leaves_the_image_has_no_corners():
    image = np.zeros((12, 20))
    image[5:8] = 1
    assert enhance_lines(image, length_weight=0.1, corner_weight=50).value == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("model", [("tv:2", "none", "none"), ("none",) * 3, ("none", "hellinger:2", "none")])
@pytest.mark.parametrize("weights", [(0.3, 2), (0.02, 1), (0.5, 0)])
def test_matches_cvxpy(model, weights):
    result = enhance_lines(BROKEN, model, *weights, "forward", tol=1e-3)
    problem = (BROKEN, model, convex.curvature(*weights))
    best = convex.optimum(*problem)
    assert result.converged
    assert result.value == pytest.approx(best, rel=1e-3)
    assert convex.optimum(*problem, fixed=result.image) == pytest.approx(best, rel=2e-3)


def test_no_direction_is_preferred():
    image = np.random.default_rng(2).random((9, 12))
    values = [enhance_lines(v, transport=False, tol=1e-4).value for v in (image, image.T, image[::-1])]
    np.testing.assert_allclose(values, values[0], rtol=2e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_an_image_one_pixel_wide_has_no_corners(shape):
    image = 1.0 + np.random.default_rng(0).random(shape)
    result = enhance_lines(image, length_weight=1, tol=1e-3)
    assert result.converged
    assert result.value == pytest.approx(w1flow.decompose(image, tv_weight=1).value, rel=2e-3)


def test_a_stack_feeds_the_flow_analysis():
    result = enhance_lines(np.stack([BROKEN, np.roll(BROKEN, 1, axis=0)]))
    assert w1flow.analyse(result, background="none")[0].flux[0].sum() > 0


def test_own_regulariser_with_a_helper_field():
    """Second-order total generalised variation, along x."""
    image = np.random.default_rng(1).random((3, 14)) + np.arange(14)
    terms = [
        Term(1, {("image", 0, 1): 1, ("image", 0, 0): -1, ("slope", 0, 0): -1}),
        Term(2, {("slope", 0, 1): 1, ("slope", 0, 0): -1}),
        Term(0.1, {("image", 0, 0): 1}),
    ]

    def cost(u, shape, constraints):
        slope, jumps = cp.Variable((3, 13)), cp.diff(cp.reshape(u, shape, order="C"), axis=1)
        return cp.sum(cp.abs(jumps - slope)) + 2 * cp.sum(cp.abs(cp.diff(slope, axis=1))) + 0.1 * cp.sum(u)

    model = ("tv:2", "none", "none")
    assert restore(image, terms, model, "forward").value == pytest.approx(
        convex.optimum(image, model, cost), rel=1e-3
    )


def test_own_regulariser_with_a_wide_row():
    image = np.random.default_rng(1).random((9, 10))
    row = {("image", dy, dx): -1 / 49 for dy in range(-3, 4) for dx in range(-3, 4)}
    row["image", 0, 0] += 1

    def cost(u, shape, constraints):
        grid = cp.reshape(u, shape, order="C")
        return 3 * cp.sum(
            cp.abs(sum(by * grid[3 + dy : 6 + dy, 3 + dx : 7 + dx] for (_, dy, dx), by in row.items()))
        )

    model = ("none", "none", "none")
    found = restore(image, [Term(3, row)], model, "forward")
    assert found.value == pytest.approx(convex.optimum(image, model, cost), rel=1e-3)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Term(-1, {("image", 0, 0): 1}), "weight must be zero or a positive"),
        (lambda: Term(1), "1 to 16 rows"),
        (lambda: Term(1, {(0, 1): 1}), "A row maps"),
        (lambda: Term(1, {("image", 0, 99): 1}), "within 16 pixels"),
        (lambda: Term(1, {("image", 0, 0): 0}), "not all zero"),
        (lambda: restore(BROKEN, [Term(1, {("imgae", 0, 0): 1})]), "samples 'image'"),
        (lambda: restore(BROKEN, "tv"), "a list of Term"),
        (lambda: enhance_lines(BROKEN, corner_weight=np.inf), "corner_weight must be"),
    ],
)
def test_bad_regularisers_are_explained(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
