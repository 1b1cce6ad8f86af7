"""The primal–dual iteration with the image as an unknown."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from w1flow.restoration import kernels
from w1flow.restoration.terms import IMAGE
from w1flow.restoration.variable_steps import StepSizes
from w1flow.restoration.variables import ARRIVED, CHANGE, FLUX, LAST_PAIR, POTENTIALS, Variables
from w1flow.solver.kernels import local
from w1flow.solver.kernels.sweeps import Stage, Sweep
from w1flow.solver.stages import shrink_stages
from w1flow.solver.steps import Plane

Summand = tuple[float, Plane, int]  # a coefficient, a plane, and the offset at which it is read

_SUMMANDS_IN_A_STAGE = 40


def sum_stages(out: Plane, summands: Sequence[Summand]) -> list[Stage]:
    """``out = Σ coefficient × shifted plane``. The caller keeps the planes alive."""
    first, rest = list(summands[:_SUMMANDS_IN_A_STAGE]), summands[_SUMMANDS_IN_A_STAGE:]
    first += [(0.0, *first[0][1:])] * (len(first) % 2)
    addresses = [plane.ctypes.data + offset * plane.itemsize for _, plane, offset in first]
    stage = Stage(kernels.weighted_sum(out.dtype.type), [out, len(first), *addresses], [s[0] for s in first])
    return [stage, *(sum_stages(out, [(1.0, out, 0), *rest]) if rest else [])]


class Iteration:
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
        ascent = [
            stage
            for group, stages in self._priced.items()
            for stage in (*stages, self._ascend(group, relaxation))
        ]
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
        return {
            group: [
                stage
                for pair in zip(variables.ahead[group], rows, strict=True)
                for stage in sum_stages(*pair)
            ]
            for group, rows in sums.items()
        }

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
        variables, steps, real = self.variables, self.steps, self.variables.real
        dual, ahead = variables.dual[group], variables.ahead[group]
        if isinstance(group, int):
            rows = [plane for pair in zip(dual, ahead, strict=True) for plane in pair]
            arguments = [steps.dual_profile, variables.layout.holds[group], len(dual), *rows]
            numbers = [relaxation, steps.factors[group], variables.layout.terms[group].weight]
            return Stage(kernels.ascend_term(real), arguments, numbers)
        step, place = (variables.between, 1) if group == POTENTIALS else (variables.after, 2)
        kernel = local.ascend_single(real) if len(dual) == 1 else local.ascend_pair(real, step.marginals)
        planes = [*dual, *ahead, steps.planes[group], variables.ratios[place], None]
        return Stage(kernel, planes, [relaxation, *step.numbers(real)])

    def _descent(self, relaxation: float) -> list[Stage]:
        variables, steps, real = self.variables, self.steps, self.variables.real
        potentials, stages = variables.ahead[POTENTIALS], []
        for leg in range(variables.legs * variables.transport):
            fluxes = variables.fluxes(leg)
            stages += shrink_stages(self._grid, fluxes, potentials[leg], steps.planes[FLUX], relaxation)
        if variables.change is not None:
            planes = [variables.change, variables.frame, potentials[0], steps.profile, variables.ratios[0]]
            numbers = [relaxation, *variables.before.numbers(real), 1, steps.factors[CHANGE]]
            stages.append(
                Stage(local.descend_outer(real, variables.before.marginals), [*planes, None, 0], numbers)
            )
        for group, slope in self._slopes.items():
            price = variables.layout.prices[group] if isinstance(group, str) else 0.0
            numbers = [relaxation, steps.factors[group], price, 0.0 if group in (IMAGE, ARRIVED) else -np.inf]
            planes = [variables.primal[group][0], self._slope, steps.profile]
            stages += [*slope, Stage(kernels.descend_field(real), planes, numbers)]
        return stages
