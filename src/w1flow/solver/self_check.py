"""A check of the compiled kernels on a tiny problem with a known answer.

The kernels lean on numba's internals, so a new numba could compile them wrongly without any error.
"""

import functools

import numpy as np

from w1flow.model import KINDS, Discrepancy, Entropy, LocalCost, Model, NoChange, TotalVariation
from w1flow.solver.first_guess import largest_partner, unit_gain
from w1flow.solver.kernels.arguments import KernelError, Real
from w1flow.solver.problem import Problem
from w1flow.solver.search import Search
from w1flow.solver.steps import LocalStep

# Chosen by hand: a smooth cost of this weight saves several per cent of the distance. The tolerance covers the
# bounds' gap of 0.3 %, and the known answer's error of interpolation.
_DISTANCE, _WEIGHT, _TOLERANCE = 3, 4.0, 0.02


def check_kernels(problem: Problem, real: Real) -> None:
    """Check the kernels that `problem` will use, and no others, once in a process.

    A model with a script's own cost has no known answer, and is not checked.
    """
    if all(type(cost) in KINDS.values() for cost in problem.model):
        model = Model(*map(_stand_in, (problem.outer[0], problem.between, problem.outer[1])))
        _check(model, problem.grid.stencil, problem.grid.ndim, problem.legs, real)


def moved_unit_cost(problem: Problem, distance: float) -> float:
    """The value for one unit moved along an axis, from the dual and without any kernel.

    α at the source fixes the best β at the target: the pair must lie in B at both ends, with slopes of 1 between.
    """
    alpha, between = np.linspace(0, distance, 301), problem.between
    beta = np.minimum(largest_partner(between, alpha) + distance, largest_partner(between, alpha - distance))
    return float(np.max(unit_gain(problem.outer[0], alpha) + unit_gain(problem.outer[1], beta)))


def _stand_in(step: LocalStep) -> LocalCost:
    """A cost with the step's kernels, but with fixed parameters."""
    if isinstance(step.cost, Entropy):
        return Entropy(_WEIGHT, exponent=0.5)
    if isinstance(step.cost, Discrepancy):
        return type(step.cost)(_WEIGHT)
    return NoChange() if step.is_fixed else TotalVariation(_WEIGHT, _WEIGHT)


@functools.cache
def _check(model: Model, stencil: str, ndim: int, legs: int, real: Real) -> None:
    source = np.zeros((_DISTANCE + 1,) * ndim)
    source.flat[0] = 1
    weights = np.ones_like(source)
    weights.flat[-1] = legs  # Off the unit's way, a weight of 2 only keeps a linear middle step's second leg.
    for axis in range(ndim):
        target = np.flip(source, axis)
        problem = Problem.build(source, target, model, stencil, (1.0,) * ndim, None, weights, threads=1)
        try:
            result = Search(problem, real, tol=None, max_iterations=2000).run(start=None)
        except (KernelError, MemoryError):
            raise
        except Exception as error:  # The input is ours, so numba is the cause.
            raise KernelError("a test problem fails") from error
        lower, upper, known = result.lower, result.upper, moved_unit_cost(problem, _DISTANCE)
        if not (result.converged and np.allclose([lower, upper], known, rtol=_TOLERANCE)):
            raise KernelError(f"a test problem gives {lower:.4g} to {upper:.4g}, not {known:.4g}")
