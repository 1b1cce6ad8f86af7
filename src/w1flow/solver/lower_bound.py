"""Turning an iterate into potentials that obey every constraint, whose gain is the lower bound."""

import math
from typing import NamedTuple

import numpy as np

from w1flow.solver.kernels import bounds, transport
from w1flow.solver.kernels.arguments import Stage
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import Plane


class Certificate(NamedTuple):
    """A lower bound, and the potentials that `feasible_potentials` turns into its proof by dividing by `slope`."""

    value: float
    slope: float
    potentials: Plane


def feasible_potentials(problem: Problem, potentials: Plane, ratio: Plane) -> tuple[Plane, float]:
    """Both potentials in float64, and the factor that makes them obey every constraint.

    The constraints are convex and hold at 0, so scaling down never breaks one that already holds.
    """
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
    squares = grid.plane(np.float64)
    kernel = transport.steepest(np.float64, len(grid.groups), grid.group_size)
    legs = exact[: problem.legs]
    grid.sweep([Stage(kernel, out=squares, potential=leg, steps=grid.kernel_steps) for leg in legs]).run()
    return exact, 1 / math.sqrt(max(squares.max(), 1.0))


def certify(problem: Problem, potentials: Plane, state: WarmStart) -> Certificate:
    """The dual objective at `potentials`, once they are feasible. `state` lends its ratios."""
    exact, factor = feasible_potentials(problem, potentials, state.ratio)
    stages = []
    for side, step in enumerate(problem.outer):
        kernel = bounds.outer_gain(state.real, step.marginals)
        cost = step.for_kernels(np.float64, state.outer_ratios[side])
        stages.append(Stage(kernel, gains=exact[side], factor=factor, frame=problem.frames[side], cost=cost))
    problem.grid.sweep(stages).run()
    return Certificate(max(float(exact[0].sum() + exact[1].sum()), 0.0), 1 / factor, potentials)
