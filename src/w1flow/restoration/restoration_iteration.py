"""The primal–dual iteration with the image as an unknown."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from w1flow.restoration import kernels
from w1flow.restoration.terms import IMAGE
from w1flow.restoration.variable_steps import StepSizes
from w1flow.restoration.variables import ARRIVED, CHANGE, FLUX, LAST_PAIR, POTENTIALS, Variables
from w1flow.solver.kernels import local
from w1flow.solver.kernels.arguments import Pace, Stage
from w1flow.solver.kernels.sweeps import Sweep
from w1flow.solver.stages import shrink_stage
from w1flow.solver.steps import Plane

Summand = tuple[float, Plane, int]  # a coefficient, a plane, and the offset at which it is read


_SUMMANDS_IN_A_STAGE = 40  # chosen by hand; it sets the order in which a longer sum is rounded


def sum_stages(out: Plane, summands: Sequence[Summand]) -> list[Stage]:
    """``out = Σ coefficient × shifted plane``. The caller keeps the planes alive."""
    summands, rest = summands[:_SUMMANDS_IN_A_STAGE], summands[_SUMMANDS_IN_A_STAGE:]
    factors = [factor for factor, _, _ in summands]
    planes = [plane.ctypes.data + offset * plane.itemsize for _, plane, offset in summands]
    if len(planes) % 2:  # The kernel adds two planes at a time.
        factors.append(0.0)
        planes.append(planes[0])
    kernel = kernels.weighted_sum(out.dtype.type)
    stages = [Stage(kernel, out=out, planes=planes, factors=factors, count=len(planes))]
    return stages + sum_stages(out, [(1.0, out, 0), *rest]) if rest else stages


class RestorationIteration:
    """Builds the sweeps that advance `variables` in place."""

    def __init__(self, variables: Variables) -> None:
        self.variables, self.steps = variables, StepSizes(variables)
        self._grid = variables.layout.grid
        self._slope = self._grid.plane(variables.real)
        self._priced = self._priced_stages()
        self._slopes = self._slope_stages()
        #: Fills each look-ahead with the quantity that its dual variable prices.
        self.evaluation = self._grid.sweep([stage for stages in self._priced.values() for stage in stages])

    def sweep(self, relaxation: float) -> Sweep:
        """One iteration with the present step sizes."""
        ascent = []
        for group, stages in self._priced.items():
            ascent += [*stages, self._ascend(group, relaxation)]
        return self._grid.sweep(ascent, self._descent(relaxation))

    def inflow(self, leg: int) -> list[Summand]:
        """The mass that a leg's flux brings to each pixel."""
        steps = zip(self.variables.fluxes(leg), self._grid.offsets, self._grid.inverse_lengths, strict=False)
        return [part for flux, offset, rate in steps for part in ((rate, flux, -offset), (-rate, flux, 0))]

    def _priced_stages(self) -> dict[Hashable, list[Stage]]:
        variables, layout = self.variables, self.variables.layout
        first_leg = [(1.0, plane, 0) for plane in (variables.frame, variables.change) if plane is not None]
        sums: dict[Hashable, list[list[Summand]]] = {}
        if variables.legs == 1:
            # The masses cancel before the flux is added, which keeps a small flux accurate.
            sums[POTENTIALS] = [[(-1.0, variables.arrived, 0), *first_leg, *self.inflow(0)]]
        else:
            sums[POTENTIALS] = [first_leg + self.inflow(0), [(1.0, variables.arrived, 0), *self.inflow(1)]]
        if LAST_PAIR in variables.dual:
            sums[LAST_PAIR] = [[(1.0, variables.arrived, 0)], [(1.0, variables.image, 0)]]
        for number, term in enumerate(layout.terms):
            sums[number] = [
                [(by, variables.primal[name][0], layout.offset(dy, dx)) for (name, dy, dx), by in row.items()]
                for row in term.rows
            ]
        stages: dict[Hashable, list[Stage]] = defaultdict(list)
        for group, rows in sums.items():
            for out, summands in zip(variables.ahead[group], rows, strict=True):
                stages[group] += sum_stages(out, summands)
        return stages

    def _slope_stages(self) -> dict[Hashable, list[Stage]]:
        variables, layout, ahead = self.variables, self.variables.layout, self.variables.ahead
        sums: dict[Hashable, list[Summand]] = defaultdict(list)
        sign = -1.0 if variables.legs == 1 else 1.0
        sums[ARRIVED if ARRIVED in variables.primal else IMAGE].append((sign, ahead[POTENTIALS][-1], 0))
        for group, plane in zip((ARRIVED, IMAGE), ahead[LAST_PAIR], strict=False):
            sums[group].append((1.0, plane, 0))
        for number, term in enumerate(layout.terms):
            for plane, row in zip(ahead[number], term.rows, strict=True):
                for (name, dy, dx), by in row.items():
                    sums[name].append((by, plane, -layout.offset(dy, dx)))
        return {group: sum_stages(self._slope, summands) for group, summands in sums.items()}

    def _ascend(self, group: Hashable, relaxation: float) -> Stage:
        variables, real = self.variables, self.variables.real
        dual, ahead = variables.dual[group], variables.ahead[group]
        pace = Pace(*self.steps.of(group), relaxation)
        if isinstance(group, int):
            term = {"holds": variables.layout.holds[group], "weight": variables.layout.terms[group].weight}
            kernel = kernels.ascend_term(real)
            return Stage(kernel, duals=dual, aheads=ahead, rows=len(dual), **term, pace=pace)
        step, place = (variables.between, 1) if group == POTENTIALS else (variables.after, 2)
        kernel = local.ascend(real, len(dual), step.marginals)
        cost = step.for_kernels(real, variables.ratios[place])
        return Stage(kernel, potentials=dual, aheads=ahead, cost=cost, pace=pace, turns=True)

    def _descent(self, relaxation: float) -> list[Stage]:
        variables, real = self.variables, self.variables.real
        paces = {group: Pace(*self.steps.of(group), relaxation) for group in variables.primal}
        potentials, stages = variables.ahead[POTENTIALS], []
        if variables.transport:
            for leg, potential in enumerate(potentials):
                stages.append(shrink_stage(self._grid, variables.fluxes(leg), potential, paces[FLUX]))
        if variables.change is not None:
            kernel = local.descend_outer(real, variables.before.marginals)
            cost = variables.before.for_kernels(real, variables.ratios[0])
            planes = {"change": variables.change, "frame": variables.frame, "potential": potentials[0]}
            stages.append(Stage(kernel, **planes, sign=1, cost=cost, pace=paces[CHANGE]))
        kernel = kernels.descend_field(real)
        for group, slope in self._slopes.items():
            field, pace = variables.primal[group][0], paces[group]
            price = variables.layout.prices[group] if isinstance(group, str) else 0.0
            low = 0.0 if group in (IMAGE, ARRIVED) else -np.inf
            stages += [*slope, Stage(kernel, field=field, slope=self._slope, price=price, low=low, pace=pace)]
        return stages
