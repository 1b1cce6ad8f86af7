"""Step sizes that follow the local mass, and how far each group of variables has to travel.

Give every group a scale. A step of the group's own scale, over the scales of all that is linked to it, is
stable whatever the scales are (Pock and Chambolle, 2011). It is fastest when they are the distances still to
go, for which the distances just covered stand in.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping

from scipy.ndimage import maximum_filter, uniform_filter

from w1flow.restoration.terms import IMAGE
from w1flow.restoration.variables import ARRIVED, CHANGE, FLUX, LAST_PAIR, POTENTIALS, Variables
from w1flow.solver.steps import Plane

# Chosen by hand. Any values are stable; they only change how many iterations it takes.
_FIRST_SCALE = 0.3  # of the local mass
_NEIGHBOURHOOD = 7  # pixels
_PRIMAL_SHARE = 0.6  # slightly short primal steps settle the image sooner
_WIDEST_SPREAD = 100.0  # a group at rest must be able to start again


class StepSizes:
    """A group's step is its entry in `factors`, times `profile` if it is primal and `dual_profile` if not."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        layout = variables.layout
        self.profile, self.dual_profile = layout.grid.planes(2, variables.real)
        self.factors: dict[Hashable, float] = {}
        self._links = _links(variables)
        self._balance = _FIRST_SCALE
        self._shares = dict.fromkeys([*variables.primal, *variables.dual], 1.0)
        self._units: dict[Hashable, float] = {
            **dict.fromkeys(layout.prices, 0.5),
            **dict.fromkeys((IMAGE, ARRIVED, CHANGE), 1.0),
            FLUX: 1 / len(layout.grid.groups),
            **dict.fromkeys((POTENTIALS, LAST_PAIR), layout.steepness / 4),
            **{number: term.weight for number, term in enumerate(layout.terms)},
        }
        self._fit()

    def of(self, group: Hashable) -> tuple[Plane, float]:
        """A group's profile and factor."""
        return self.profile if group in self._variables.primal else self.dual_profile, self.factors[group]

    def adapt(self, travel: Mapping[Hashable, float]) -> None:
        """Learn from each group's ``Σ distance² / step`` over the last stretch of iterations."""
        sides = (self._variables.primal, self._variables.dual)
        primal, dual = (sum(travel[group] for group in side) for side in sides)
        if primal > 0 and dual > 0:
            for side in sides:
                paces = {
                    group: math.sqrt(travel[group] * self.factors[group] / len(planes)) / self._scale(group)
                    for group, planes in side.items()
                }
                usual = math.sqrt(sum(pace * pace for pace in paces.values()) / len(paces))
                for group, pace in paces.items():
                    share = self._shares[group] * _damped(pace / usual)
                    self._shares[group] = min(max(share, 1 / _WIDEST_SPREAD), _WIDEST_SPREAD)
        if primal > 0 or dual > 0:
            self._balance *= _damped(_PRIMAL_SHARE * math.sqrt(primal / dual) if dual else math.inf)
        self._fit()

    def _scale(self, group: Hashable) -> float:
        balance = self._balance if group in self._variables.primal else 1.0
        return self._units[group] * self._shares[group] * balance

    def _fit(self) -> None:
        variables, grid = self._variables, self._variables.layout.grid
        mass = uniform_filter(grid.image(variables.frame + abs(variables.image)), _NEIGHBOURHOOD)
        mass = 0.5 * (mass + mass.mean())
        self.profile[:] = self.dual_profile[:] = 1
        grid.image(self.profile)[:] = mass
        grid.image(self.dual_profile)[:] = 1 / maximum_filter(mass, 2 * variables.layout.span + 1)
        loads: dict[Hashable, float] = defaultdict(float)
        for (dual, primal), (along_row, along_column) in self._links.items():
            loads[dual] += along_row * self._scale(primal)
            loads[primal] += along_column * self._scale(dual)
        if LAST_PAIR in loads:  # Each of its two rows has one mass.
            loads[LAST_PAIR] = max(self._scale(ARRIVED), self._scale(IMAGE))
        self.factors = {group: self._scale(group) / load for group, load in loads.items()}


def _damped(factor: float) -> float:
    return math.sqrt(min(max(factor, 1 / 16), 16))


def _links(variables: Variables) -> dict[tuple[Hashable, Hashable], tuple[float, float]]:
    """For a dual and a primal group, the most that their coefficients add up to in a row and in a column."""
    layout = variables.layout
    links: dict[tuple[Hashable, Hashable], tuple[float, float]] = {
        (POTENTIALS, FLUX): (2 * sum(layout.grid.inverse_lengths), 2),
        (POTENTIALS, CHANGE): (1, 1),
        (POTENTIALS, ARRIVED if ARRIVED in variables.primal else IMAGE): (1, 1),
        (LAST_PAIR, ARRIVED): (1, 1),
        (LAST_PAIR, IMAGE): (1, 1),
    }
    for number, term in enumerate(layout.terms):
        for field in layout.prices:
            sums = [sum(abs(by) for (name, _, _), by in row.items() if name == field) for row in term.rows]
            links[number, field] = (max(sums), sum(sums))
    return {
        (dual, primal): sums
        for (dual, primal), sums in links.items()
        if dual in variables.dual and primal in variables.primal and sums[0]
    }
