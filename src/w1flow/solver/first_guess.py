"""The state from which the coarsest grid starts: the best potentials that are flat in each connected part.

The iteration would take long to reach them where one frame holds far more mass than the other.
"""

from dataclasses import replace

import numpy as np

from w1flow.model import Discrepancy
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import LocalStep, Plane

# Chosen by hand. More levels and more parts take longer to search.
_FAR = 1e4  # in weights; float32 potentials cannot hold a gradient much beyond
_LEVELS = np.concatenate([[0.0], np.outer(np.geomspace(1e-3, _FAR, 200), [1, -1]).ravel()])
_MOST_PARTS = 4096


def flatten_lopsided_parts(problem: Problem, state: WarmStart, beyond: float) -> None:
    """Set the best flat potentials in the parts where they lie more than `beyond` weights from 0."""
    tree, weights = problem.tree, problem.smooth_weights
    if not weights or len(problem.totals[0]) > _MOST_PARTS:
        return
    levels = _LEVELS * max(weights)
    alpha = np.column_stack([levels, largest_partner(replace(problem.between, reverse=True), levels)]).ravel()
    beta = np.column_stack([largest_partner(problem.between, levels), levels]).ravel()
    gains = [unit_gain(step, potential) for step, potential in zip(problem.outer, (alpha, beta), strict=True)]
    allowed = np.isfinite(alpha + beta + gains[0] + gains[1])
    objective = sum(np.outer(total, gain[allowed]) for total, gain in zip(problem.totals, gains, strict=True))
    best = np.argmax(objective, axis=1)
    # The cheapest place for mass change sets the level.
    scale = np.ones(len(best))
    if problem.weights is not None:
        scale = tree.least_in_parts(problem.weights)
        scale[np.isinf(scale)] = 0
    flat = np.array([alpha[allowed][best], beta[allowed][best]]) * scale
    lopsided = np.abs(flat).max(axis=0) > beyond * max(weights)
    if lopsided.any():
        for plane, potential in zip(state.potentials, flat, strict=False):
            np.copyto(plane, tree.spread(potential), where=tree.spread(lopsided))
        state.clear_outside(problem.grid)


def _border(step: LocalStep) -> tuple[Plane, Plane]:
    """Points ``(∂c/∂given, ∂c/∂variable)`` on the border of a smooth step's set B, the first of them rising."""
    assert step.marginals is not None
    cost = step.for_kernels(np.float32)
    ratios = np.append(np.geomspace(cost.highest_ratio, 1, 200), np.geomspace(1, cost.lowest_ratio, 200)[1:])
    by_x, by_y, _ = step.marginals(1 / ratios if step.reverse else ratios, cost.shape)
    by_x, by_y = cost.weight * by_x, cost.weight * by_y
    return (by_y, by_x) if step.reverse else (by_x, by_y)


def largest_partner(step: LocalStep, alpha: Plane) -> Plane:
    """The largest β with ``(α, β)`` in B."""
    if not isinstance(step.cost, Discrepancy):
        return np.where(alpha <= step.rates[1], np.minimum(-alpha, step.rates[0]), -np.inf)
    return np.interp(alpha, *_border(step), right=-np.inf)


def unit_gain(step: LocalStep, potential: Plane) -> Plane:
    """What a unit of the frame adds to the dual objective."""
    if not isinstance(step.cost, Discrepancy):
        return np.where(potential >= -step.rates[0], np.minimum(potential, step.rates[1]), -np.inf)
    by_given, by_variable = _border(step)
    return np.interp(potential, -by_variable, by_given, left=-np.inf)
