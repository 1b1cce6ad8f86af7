"""Turning an iterate into potentials that obey every constraint, whose gain is the lower bound."""

import math
from typing import NamedTuple

import numpy as np

from w1flow.solver.flattening import flatten
from w1flow.solver.kernels import bounds, transport
from w1flow.solver.kernels.arguments import Stage
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import Plane
from w1flow.solver.threads import map_in_threads

# By hand. A lower limit on the slopes tightens the bound little, and takes many more mends.
_STEEP = 1.005
_MOST_STEEP = 0.005  # of the pixels
_SAMPLES = 4096


class Certificate(NamedTuple):
    """A lower bound, and the potentials that `feasible_potentials` turns into its proof.

    `estimate` is about what they would gain if their slopes did not matter.
    """

    value: float
    estimate: float
    potentials: Plane
    is_flattened: bool


class _Slopes(NamedTuple):
    """A potential's largest slope, or 1; and the pixels whose slope is over a limit."""

    largest: float
    limit: float
    steep: Plane


def certify(problem: Problem, potentials: Plane, state: WarmStart) -> Certificate:
    """The dual objective at `potentials`, once they are feasible. `state` lends its ratios."""
    exact, scratch = _confined(problem, potentials, state.ratio), problem.grid.unset_planes(1, np.float64)[0]
    legs = _slopes(problem, exact, scratch)
    slope = _largest(legs)
    value = _gain(problem, exact, 1 / slope, state, scratch)
    # Under a weight map, an outer step's lowest potential differs from pixel to pixel, so none may be lowered.
    if slope > _STEEP * _STEEP and all(step.weights is None for step in problem.outer):
        tighter = _gain(problem, exact, 1 / _flattened(problem, exact, legs, scratch), state, scratch)
        if tighter > value:
            return Certificate(tighter, value * slope, potentials, is_flattened=True)
    return Certificate(value, value * slope, potentials, is_flattened=False)


def feasible_potentials(problem: Problem, certificate: Certificate, ratio: Plane) -> Plane:
    """Both potentials in float64, obeying every constraint.

    The constraints are convex and hold at 0, so scaling down never breaks one that already holds.
    """
    exact, scratch = _confined(problem, certificate.potentials, ratio), problem.grid.plane(np.float64)
    legs = _slopes(problem, exact, scratch)
    return exact * (
        1 / (_flattened(problem, exact, legs, scratch) if certificate.is_flattened else _largest(legs))
    )


def _confined(problem: Problem, potentials: Plane, ratio: Plane) -> Plane:
    """Both potentials in float64, within the local steps' constraints."""
    grid, between, real = problem.grid, problem.between, ratio.dtype.type
    exact = grid.unset_planes(2, np.float64)
    lowest = [step.lowest_potential() for step in problem.outer]
    if problem.legs == 1:
        growth, loss = between.rates
        low, high = np.maximum(-growth, lowest[0]), np.minimum(loss, -lowest[1])
        np.clip(potentials[0], low, high, out=exact[0], dtype=np.float64)
        np.negative(exact[0], out=exact[1])
    else:
        cost = between.for_kernels(np.float64, ratio)
        # Rounding leaves points of the border slightly inside B, which would cost in proportion to the mass.
        snap = 4 * np.finfo(real).eps * (1 + cost.weight)
        kernel = bounds.confine_pair(real, between.marginals)
        grid.sweep([Stage(kernel, out=exact, potentials=potentials, cost=cost, snap=snap)]).run()
        for side, step in enumerate(problem.outer):
            if not step.is_fixed:
                # Scale the pixel's pair towards 0, but do not raise the partner: B holds all below its points.
                short = exact[side] < lowest[side]
                raised, partner = np.broadcast_to(lowest[side], short.shape)[short], exact[1 - side][short]
                exact[1 - side][short] = np.minimum(partner, partner * raised / exact[side][short])
                exact[side][short] = raised
    return exact


def _slopes(problem: Problem, exact: Plane, squares: Plane) -> list[_Slopes]:
    """Those of each leg."""
    grid, legs = problem.grid, []
    kernel = transport.steepest(np.float64, len(grid.groups), grid.group_size)
    for potential in exact[: problem.legs]:
        grid.sweep([Stage(kernel, out=squares, potential=potential, steps=grid.kernel_steps)]).run()
        sample = np.sort(squares[:: grid.size // _SAMPLES | 1])
        limit = max(math.sqrt(sample[int((1 - _MOST_STEEP) * len(sample))]), _STEEP)
        legs.append(
            _Slopes(math.sqrt(max(squares.max(), 1.0)), limit, np.flatnonzero(squares > limit * limit))
        )
    return legs


def _largest(legs: list[_Slopes]) -> float:
    return float(np.max([leg.largest for leg in legs]))


def _flattened(problem: Problem, exact: Plane, legs: list[_Slopes], scratch: Plane) -> float:
    """Lower the steep places in `exact`, which B allows, and return the largest slope that is left."""
    grid = problem.grid
    done = map_in_threads(
        lambda n: flatten(grid, exact[n], legs[n].steep, legs[n].limit), range(len(legs)), grid.threads
    )
    if problem.legs == 1:
        np.negative(exact[0], out=exact[1])
    return max(leg.limit for leg in legs) if all(done) else _largest(_slopes(problem, exact, scratch))


def _gain(problem: Problem, exact: Plane, factor: float, state: WarmStart, gains: Plane) -> float:
    total = 0.0
    for side, step in enumerate(problem.outer):
        kernel = bounds.outer_gain(state.real, step.marginals)
        cost = step.for_kernels(np.float64, state.outer_ratios[side])
        planes = {"gains": gains, "potentials": exact[side], "frame": problem.frames[side]}
        problem.grid.sweep([Stage(kernel, **planes, factor=factor, cost=cost)]).run()
        total += float(gains.sum())
    return max(total, 0.0)
