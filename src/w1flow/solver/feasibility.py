"""Whether a problem has a finite value, and masses that prove it.

Transport is free to rearrange mass within a connected part, so only each part's totals matter. If any way exists
to get from one total to the other, a single one of the three steps can do it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.solver.problem import Problem
from w1flow.solver.steps import LocalStep, Plane

# Frames that were scaled to equal totals in float32 differ by about this much.
_EQUAL_TOTALS = 2e-6


def equalise_totals(problem: Problem, tolerance: float) -> NDArray[np.bool_]:
    """Scale the second frame where the totals must be equal and nearly are. Returns the parts that stay stuck."""
    if problem.between.weights is None and max(problem.between.rates) < math.inf:
        return np.zeros(1, bool)
    _, stuck = feasible_masses(problem)
    first, second = problem.totals
    nearly_equal = stuck & np.isclose(first, second, rtol=tolerance, atol=0)
    if nearly_equal.any():
        frame = problem.frames[1]
        frame *= problem.tree.spread(_share(first, second, nearly_equal, 1))
        second[nearly_equal] = first[nearly_equal]
    return stuck & ~nearly_equal


def require_finite(problem: Problem) -> None:
    """Raise if the value is infinite. Totals that must be equal and differ only by rounding are made equal."""
    stuck = equalise_totals(problem, _EQUAL_TOTALS)
    if stuck.any():
        part, (first, second) = stuck.argmax(), problem.totals
        place = " in one connected part of the mask" if len(stuck) > 1 else ""
        totals = f"{first[part] * problem.mass_unit:.7g} and {second[part] * problem.mass_unit:.7g}"
        culprit = "this model" if problem.weights is None else "this model and weight map"
        raise InputError(
            f"The value is infinite: the frames' total masses{place} are {totals}, and {culprit} cannot turn one "
            "into the other. Normalise the frames to equal mass, or allow mass change, for example with "
            "'hellinger:40' between.",
            "model",
        )


def _share(part: Plane, whole: Plane, wanted: NDArray[np.bool_], otherwise: float = 0.0) -> Plane:
    return np.divide(part, whole, out=np.full(len(wanted), float(otherwise)), where=wanted & (whole > 0))


def feasible_masses(problem: Problem) -> tuple[list[Plane], NDArray[np.bool_]]:
    """Masses ``m0`` to ``m3`` of finite cost with equal totals along each leg, and the parts that have none."""
    tree, frames, totals = problem.tree, problem.frames, problem.totals
    inside = problem.grid.inside(np.float64)
    stuck = totals[0] != totals[1]

    def reach(step: LocalStep, given: Plane, own: Plane, wanted: Plane) -> Plane:
        """`given` with the total `wanted` for its `own`, in the parts that are stuck and where `step` can."""
        change = wanted - own
        low, high = step.limits(given, 1e-100, 1e100)
        least = tree.sum_parts(low)
        gain, loss = np.minimum(high - given, tree.spread(abs(change))) * inside, given - low
        grows = stuck & (change > 0) & (tree.sum_parts(gain) >= change)
        shrinks = stuck & (change < 0) & (least <= wanted)
        stuck[grows | shrinks] = False
        grown = given + gain * tree.spread(_share(change, tree.sum_parts(gain), grows))
        shrunk = low + loss * tree.spread(_share(wanted - least, tree.sum_parts(loss), shrinks))
        return np.clip(np.where(tree.spread(shrinks), shrunk, grown), low, high)

    m0 = reach(problem.outer[0], frames[0], totals[0], totals[1])
    m3 = reach(problem.outer[1], frames[1], totals[1], totals[0])
    first, second = tree.sum_parts(m0), tree.sum_parts(m3)
    # Gather the mass where the middle step is most permissive.
    weights = problem.between.weights
    host = inside
    if weights is not None:
        for allowed in (weights < math.inf, weights == 0):
            host = np.where(tree.spread(tree.sum_parts(inside * allowed) > 0), inside * allowed, host)
    m1 = host * tree.spread(_share(first, tree.sum_parts(host), first > 0))
    m2 = reach(problem.between, m1, first, second)
    return [m0, m1, m2, m3], stuck
