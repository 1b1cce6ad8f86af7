"""How good an iterate is: the value of its image, and an estimate of the duality gap."""

from collections.abc import Hashable

import numpy as np

from w1flow.model import Discrepancy
from w1flow.restoration.restoration_iteration import RestorationIteration
from w1flow.restoration.variables import FLUX, LAST_PAIR, POTENTIALS, Variables
from w1flow.solver.kernels.sweeps import Sweep
from w1flow.solver.steps import Plane

Travel = dict[Hashable, float]


def _total(planes: Plane) -> float:
    return float(planes.sum(dtype=np.float64))


def _dot(first: Plane, second: Plane) -> float:
    return float(np.einsum("i,i", first, second))  # BLAS would start threads of its own


def assess(iteration: RestorationIteration, plain: Sweep, earlier: Plane) -> tuple[float, float, Travel]:
    """Judge the present iterate, which is left as it is. `earlier` is the block at the last assessment.

    Returns the value, how far above the optimum it may lie, and each group's ``Σ distance² / step``.

    One trial iteration shows what each optimality condition still lacks. Mass that is not accounted for is
    charged to the value. A force that is not balanced counts towards the error, over the distance that its
    variable has lately covered.
    """
    variables = iteration.variables
    lagrangian, error = _lagrangian(iteration)
    value, price, travel = lagrangian + error, _price_of_leftover(variables), {}
    present = variables.block.copy()
    plain.run()
    for group in (*variables.primal, *variables.dual):
        profile, factor = iteration.steps.of(group)
        place, inverse_step = variables.places[group], 1 / (factor * profile)
        travel[group] = 0.0
        for then, now, trial in zip(earlier[place], present[place], variables.block[place], strict=True):
            lack, covered = abs(trial - now) * inverse_step, abs(now - then)
            travel[group] += _dot(covered * inverse_step, covered)
            error += _dot(lack, covered)
            if group in (POTENTIALS, LAST_PAIR):
                charge = price * float(lack.sum())
                value, error = value + charge, error + charge
    variables.block[:] = present
    return max(value, 0.0), error, travel


def resolution(variables: Variables) -> float:
    """About the least error that the variables' precision can show."""
    pairs = (variables.between.cost, variables.after.cost)
    stiffness = variables.layout.steepness + _price_of_leftover(variables)
    stiffness += sum(cost.weight for cost in pairs if isinstance(cost, Discrepancy))
    return float(np.finfo(variables.real).eps) * stiffness * _total(variables.frame)


def _price_of_leftover(variables: Variables) -> float:
    """What it costs to settle a stray unit of mass: by a local step, one pixel away, or else in the image."""
    local = (max(step.rates) for step in (variables.before, variables.between, variables.after))
    price = min(*local, 1.0 if variables.transport else np.inf)
    return price if price < np.inf else variables.layout.steepness


def _lagrangian(iteration: RestorationIteration) -> tuple[float, float]:
    """The saddle function, and by how much the regulariser's terms exceed their share of it."""
    variables, layout = iteration.variables, iteration.variables.layout
    total = sum(price * _total(abs(variables.primal[name])) for name, price in layout.prices.items() if price)
    fluxes = variables.block[variables.places[FLUX]]
    for first in range(0, len(fluxes), layout.grid.group_size):
        total += _total(_norm(fluxes[first : first + layout.grid.group_size]))
    if variables.change is not None:
        frame, step = variables.frame.astype(np.float64), variables.before
        total += _total(step.cost.cost(frame, np.clip(frame + variables.change, *step.limits(frame))))
    iteration.evaluation.run()
    excess = 0.0
    for key, dual in variables.dual.items():
        priced = variables.ahead[key]
        share = _total(priced * dual)
        total += share
        if isinstance(key, int):
            for bit, row in enumerate(priced):
                row *= (layout.holds[key] >> bit) & 1
            excess += layout.terms[key].weight * _total(_norm(priced)) - share
    return total, max(excess, 0.0)


def _norm(planes: Plane) -> Plane:
    return abs(planes[0]) if len(planes) == 1 else np.sqrt(np.square(planes).sum(axis=0))
