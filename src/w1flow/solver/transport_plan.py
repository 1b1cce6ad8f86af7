"""Turning an iterate into a plan that obeys every constraint, whose cost is the upper bound.

An iterate leaves slightly negative masses, and small changes where none are allowed. Each pixel keeps what it can
at a fair price, and the rest moves along the spanning tree. All of this is done in float64.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from w1flow.model import Discrepancy
from w1flow.solver import poisson
from w1flow.solver.feasibility import feasible_masses
from w1flow.solver.kernels import bounds, transport
from w1flow.solver.kernels.arguments import Stage
from w1flow.solver.problem import Problem
from w1flow.solver.stages import gather_stage
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import Field, LocalStep, Plane
from w1flow.solver.threads import map_in_threads

# Chosen by hand. The first and the last decide where leftover goes, so how tight the bound is, not whether it holds.
_STIFF_WEIGHT = 150.0  # pixels
_ABSURD = 1e3  # times the total mass; repairing more would drown the masses in rounding
_ROUNDING = 1e-13  # of the total mass
_FAIR_SURCHARGE = 2.0  # pixels: about what the tree charges for a unit of leftover


@dataclass(frozen=True)
class Plan:
    """The state's fluxes plus what each leg sends along the tree, and the masses ``m0`` to ``m3``."""

    sent: Plane
    masses: list[Plane]
    cost: Plane
    transport_cost: float
    value: float
    estimate: float  # of the optimum: the iterate's Lagrangian, whose error is of second order
    smoothed: bool  # by a Poisson solve, whose price is of second order too


def feasible_plan(problem: Problem, state: WarmStart, smoothly: bool = False) -> Plan:
    """Repair the iterate. One that is beyond repair, as from a bad warm start, is cleared first.

    `smoothly` allows a Poisson solve to do most of the repair, which changes `state`.
    """
    m0, m3 = (
        frame if change is None else np.clip(frame + change, *step.limits(frame))
        for step, frame, change in zip(problem.outer, problem.frames, state.changes, strict=True)
    )
    inner = _after_transport(problem, state, m0, m3)
    estimate = _lagrangian(problem, state, m0, inner, m3)
    if not (math.isfinite(estimate) and -inner.min() <= _ABSURD * problem.total_mass):
        for planes in state.variables():
            planes[:] = 0
        return feasible_plan(problem, state)
    smoothly = smoothly and poisson.applies_to(problem)
    if smoothly:
        poisson.carry_leftover(problem.grid, state.fluxes[0], inner[0] - m3)
        inner = _after_transport(problem, state, m0, m3)
    sent = problem.grid.planes(problem.legs, np.float64)
    masses = _repaired_masses(problem, state, m0, inner, m3, sent)
    if masses is None:
        masses, _ = feasible_masses(problem)
        if problem.legs == 1:
            masses[1:3] = _at_second_frame(problem, masses[0], masses[3]), masses[3]
        sent[:] = 0
        for leg, arrived in enumerate(_after_transport(problem, state, masses[0], masses[3])):
            problem.tree.confine(arrived, masses[1 + leg], math.inf, sent[leg])
    cost = _transport_cost(problem, state, sent)
    transport_cost = float(cost.sum())
    stages = _outer_costs(problem, cost, masses[0], masses[3])
    problem.grid.sweep(stages + _step_cost(problem.between, cost, masses[1], masses[2])).run()
    return Plan(sent, masses, cost, transport_cost, float(cost.sum()), estimate, smoothly)


def _at_second_frame(problem: Problem, m0: Plane, m3: Plane) -> Plane:
    """``m1`` for a model with no second leg, whose middle step has to end at ``m3``."""
    first, second = problem.tree.sum_parts(m0), problem.tree.sum_parts(m3)
    factor = problem.tree.spread(np.divide(first, second, out=np.zeros(len(first)), where=second > 0))
    m1 = np.where(problem.tree.spread(second > 0), m3 * factor, m0)
    return np.clip(m1, *replace(problem.between, reverse=True).limits(m3))


def _lagrangian(problem: Problem, state: WarmStart, m0: Plane, inner: Plane, m3: Plane) -> float:
    grid = problem.grid
    terms = grid.plane(np.float64)
    if problem.legs == 1:
        np.multiply(state.potentials[0], -m3, out=terms)
    kernel = transport.coupling(state.real, len(grid.groups), grid.group_size)
    stages = [
        Stage(kernel, out=terms, potential=potential, arrived=arrived, fluxes=fluxes)
        for potential, arrived, fluxes in zip(state.potentials, inner, state.fluxes, strict=True)
    ]
    grid.sweep(stages + _outer_costs(problem, terms, m0, m3)).run()
    return float(terms.sum())


def _after_transport(problem: Problem, state: WarmStart, *outer: Plane) -> Plane:
    grid = problem.grid
    inner = grid.unset_planes(problem.legs, np.float64)
    grid.sweep([gather_stage(grid, *leg) for leg in zip(inner, outer, state.fluxes, strict=False)]).run()
    return inner


def _repaired_masses(
    problem: Problem, state: WarmStart, m0: Plane, inner: Plane, m3: Plane, sent: Plane
) -> list[Plane] | None:
    between = problem.between
    is_uniform_and_smooth = isinstance(between.cost, Discrepancy) and between.weights is None
    takes_anything = is_uniform_and_smooth and max(between.rates) < _STIFF_WEIGHT

    def make_nonnegative(leg: int) -> None:
        problem.tree.confine(inner[leg], 0.0, math.inf, sent[leg])
        np.maximum(inner[leg], 0, out=inner[leg])

    map_in_threads(make_nonnegative, range(0 if takes_anything else 1, problem.legs), problem.grid.threads)
    masses = [m0, inner[0], inner[1] if problem.legs == 2 else m3, m3]
    if takes_anything:
        return masses
    for fair in (True, False):
        settled = _settle_first_leg(problem, state, masses, sent[0], fair)
        if settled is not None:
            return settled
    return None


def _settle_first_leg(
    problem: Problem, state: WarmStart, masses: list[Plane], sent: Plane, fair: bool
) -> list[Plane] | None:
    """Bring ``m1`` within reach of ``m2``, with the help of the outer steps. ``m1`` and `sent` change in place."""
    m0, arrived, m2, m3 = masses
    low, high = _between_limits(problem, state, m2, fair)
    widened_low, widened_high = low, high
    if not problem.outer[0].is_fixed:
        low0, high0 = _outer_limits(problem.outer[0], problem.frames[0], m0, fair)
        widened_low, widened_high = widened_low - (high0 - m0), widened_high + (m0 - low0)
    # A linear middle step passes a change of m3 through unchanged.
    shifts = not problem.outer[1].is_fixed and problem.between.marginals is None
    if shifts:
        low3, high3 = _outer_limits(problem.outer[1], problem.frames[1], m3, fair)
        down, up = np.minimum(m3 - low3, low), high3 - m3
        widened_low, widened_high = widened_low - down, widened_high + up
    problem.tree.confine(arrived, widened_low, widened_high, sent)
    m1 = np.clip(arrived, low, high)
    rest = arrived - m1
    if not problem.outer[0].is_fixed:
        changed = np.clip(m0 - rest, low0, high0)
        rest -= m0 - changed
        m0 = changed
    if shifts:
        shift = np.clip(rest, -down, up)
        rest -= shift
        m1, m2, m3 = m1 + shift, m2 + shift, np.clip(m3 + shift, low3, high3)
    tolerance = _ROUNDING * problem.total_mass
    return [m0, m1, m2, m3] if np.abs(rest, out=rest).sum() <= tolerance else None


def _between_limits(problem: Problem, state: WarmStart, m2: Plane, fair: bool) -> tuple[Field, Field]:
    step = replace(problem.between, reverse=True)
    if not fair:
        return step.limits(m2)
    if isinstance(step.cost, Discrepancy):
        ratio = state.ratio.astype(np.float64)
        low, high = step.limits(m2, 0.5 / np.maximum(ratio, 1), 2 / np.minimum(ratio, 1))
        # Under a large weight, straying from the potentials' own ratio costs more than moving the leftover.
        weight = step.weighted(step.cost.weight)
        stiff = (weight >= _STIFF_WEIGHT) & (weight < math.inf)
        if np.any(stiff):
            leeway = 1 + 8 * _FAIR_SURCHARGE / np.maximum(weight, _STIFF_WEIGHT)
            low, high = np.where(stiff, m2 / ratio / leeway, low), np.where(stiff, m2 / ratio * leeway, high)
        return low, high
    if step.is_fixed:
        return m2, m2
    alpha = state.potentials[0]
    beta = state.potentials[1] if problem.legs == 2 else -alpha
    growth, loss = problem.between.prices()
    may_grow, may_shrink = beta > growth - _FAIR_SURCHARGE, alpha > loss - _FAIR_SURCHARGE
    return np.where(may_grow, 0.0, m2), np.where(may_shrink & problem.grid.inside(bool), math.inf, m2)


def _outer_limits(step: LocalStep, frame: Plane, mass: Plane, fair: bool) -> tuple[Field, Field]:
    low, high = step.limits(frame)
    if not fair:
        return low, high
    if step.marginals is not None:
        return np.maximum(low, 0.75 * mass), np.minimum(high, 1.25 * mass)
    return np.where(mass < frame, low, frame), np.where(mass > frame, high, frame)


def _transport_cost(problem: Problem, state: WarmStart, sent: Plane) -> Plane:
    grid, links = problem.grid, problem.tree.links
    cost = grid.plane(np.float64)
    kernel = transport.flux_length(state.real, grid.ndim, len(grid.groups), grid.group_size)
    stages = [
        Stage(kernel, out=cost, fluxes=fluxes, sent=leg, links=links, steps=grid.kernel_steps)
        for leg, fluxes in zip(sent, state.fluxes, strict=True)
    ]
    grid.sweep(stages).run()
    return cost


def _outer_costs(problem: Problem, out: Plane, m0: Plane, m3: Plane) -> list[Stage]:
    before, after = problem.outer[0], replace(problem.outer[1], reverse=False)
    return _step_cost(before, out, problem.frames[0], m0) + _step_cost(after, out, m3, problem.frames[1])


def _step_cost(step: LocalStep, out: Plane, old: Plane, new: Plane) -> list[Stage]:
    if step.is_fixed:
        return []
    cost = step.for_kernels(np.float64)
    return [Stage(bounds.add_cost(step.marginals), out=out, old=old, new=new, cost=cost)]
