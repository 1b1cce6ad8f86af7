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
_MOST_STEEP = 0.5  # per cent of the pixels
_SAMPLES = 4096


class Certificate(NamedTuple):
    """A lower bound, and the potentials that `feasible_potentials` turns into its proof.

    `estimate` is about what they would gain if their slopes did not matter.
    """

    value: float
    estimate: float
    potentials: Plane
    is_flattened: bool


class _Steep(NamedTuple):
    """Each leg's pixels whose slope is over a limit."""

    limit: float
    pixels: list[Plane]


def certify(problem: Problem, potentials: Plane, state: WarmStart) -> Certificate:
    """The dual objective at `potentials`, once they are feasible. `state` lends its ratios."""
    exact, scratch = _confined(problem, potentials, state.ratio), problem.grid.unset_planes(2, np.float64)
    slope = _largest_slope(problem, exact, scratch)
    # Under a weight map, an outer step's lowest potential differs from pixel to pixel, so none may be lowered.
    may_flatten = slope > _STEEP**2 and all(step.weights is None for step in problem.outer)
    steep = _steep_places(problem, scratch) if may_flatten else None
    value = _gain(problem, exact, 1 / slope, state, scratch)
    if steep is not None:
        tighter = _gain(problem, exact, 1 / _flattened(problem, exact, steep, scratch), state, scratch)
        if tighter > value:
            return Certificate(tighter, value * slope, potentials, is_flattened=True)
    return Certificate(value, value * slope, potentials, is_flattened=False)


def feasible_potentials(problem: Problem, certificate: Certificate, ratio: Plane) -> Plane:
    """Both potentials in float64, obeying every constraint.

    The constraints are convex and hold at 0, so scaling down never breaks one that already holds.
    """
    exact, scratch = (
        _confined(problem, certificate.potentials, ratio),
        problem.grid.unset_planes(2, np.float64),
    )
    slope = _largest_slope(problem, exact, scratch)
    if certificate.is_flattened:
        slope = _flattened(problem, exact, _steep_places(problem, scratch), scratch)
    return exact * (1 / slope)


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


def _largest_slope(problem: Problem, exact: Plane, squares: Plane) -> float:
    """At least 1. Each leg's plane of `squares` gets its squared slopes."""
    grid = problem.grid
    kernel = transport.steepest(np.float64, len(grid.groups), grid.group_size)
    legs = zip(squares, exact[: problem.legs], strict=False)
    grid.sweep([Stage(kernel, out=out, potential=leg, steps=grid.kernel_steps) for out, leg in legs]).run()
    return math.sqrt(max(squares[: problem.legs].max(), 1.0))


def _steep_places(problem: Problem, squares: Plane) -> _Steep:
    squares = squares[: problem.legs]
    sample = squares[:, :: problem.grid.size // _SAMPLES | 1]
    limit = max(math.sqrt(np.percentile(sample, 100 - _MOST_STEEP)), _STEEP)
    return _Steep(limit, [np.flatnonzero(leg > limit**2) for leg in squares])


def _flattened(problem: Problem, exact: Plane, steep: _Steep, scratch: Plane) -> float:
    """Lower the `steep` places in `exact`, which B allows, and return the largest slope that is left."""
    grid, legs = problem.grid, range(problem.legs)
    done = map_in_threads(
        lambda leg: flatten(grid, exact[leg], steep.pixels[leg], steep.limit), legs, grid.threads
    )
    if problem.legs == 1:
        np.negative(exact[0], out=exact[1])
    return steep.limit if all(done) else _largest_slope(problem, exact, scratch)


def _gain(problem: Problem, exact: Plane, factor: float, state: WarmStart, scratch: Plane) -> float:
    stages = []
    for side, step in enumerate(problem.outer):
        kernel = bounds.outer_gain(state.real, step.marginals)
        cost = step.for_kernels(np.float64, state.outer_ratios[side])
        planes = {"gains": scratch[side], "potentials": exact[side], "frame": problem.frames[side]}
        stages.append(Stage(kernel, **planes, factor=factor, cost=cost))
    problem.grid.sweep(stages).run()
    return max(float(scratch[0].sum() + scratch[1].sum()), 0.0)
