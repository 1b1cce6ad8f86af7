"""The primal–dual iteration: over-relaxed Chambolle–Pock, with steps that follow the local mass and flux."""

import math

import numpy as np

from w1flow.solver.kernels import local, step_sizes
from w1flow.solver.kernels.arguments import Pace, Real, Stage
from w1flow.solver.problem import Problem
from w1flow.solver.stages import gather_stage, shrink_stage
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import Plane

# On six real pairs, this relaxation with a flux step that follows the local mass took 60 to 160 iterations, where
# equal steps took over 3,600. The shares were then set by hand: larger ones suit longer moves.
RELAXATION = 1.9
# The flux's step is the smoothed sum of these shares of the local mass and the local flux, plus a floor.
_PER_MASS = 0.05
_PER_FLUX = 0.07
_FLOOR = 0.04  # of the mean mass
_OUTER_STEP = 1.5  # for the outer discrepancies, beside the flux's step
_BLOCK, _LISTED_BLOCKS = 2, 16  # iterations with the same steps, and blocks of them

_Phases = tuple[list[Stage], list[Stage]]


class TransportIteration:
    """Step sizes and scratch planes for one problem.

    The ratio of the flux's step to the potentials' decides which side obeys its constraints sooner. Raising it
    steadily cools the potentials into a feasible state.

    If the state `is_refined` from a coarser grid's solution, then its having no flux means that little is needed.
    """

    def __init__(self, problem: Problem, state: WarmStart, is_refined: bool = False) -> None:
        self._is_refined = is_refined
        self.problem, self._state, self._real = problem, state, state.real
        grid, legs = problem.grid, problem.legs
        scratch = grid.unset_planes(6, self._real)
        self._sigma, self._tau = scratch[:2]
        self._frames, self._ahead = scratch[2:4], scratch[4 : 4 + legs]
        for frame, plane in zip(problem.frames, self._frames, strict=True):
            grid.copy(frame, plane)
        # Subtracting in float64 keeps nearly equal frames apart.
        self._sources = self._frames if legs == 2 else [np.subtract(*problem.frames, out=scratch[5])]
        self._weights = None if problem.weights is None else _as_precision(problem.weights, self._real)
        self._outer_factor = _OUTER_STEP * len(grid.groups)
        # The flux is small beside the mass where the frames hardly differ, unless cheap change hides that.
        contrast = problem.difference / (problem.mean_mass * max(grid.pixels_inside, 1))
        softness = sum(1 / weight for weight in problem.smooth_weights)
        self._per_mass = _PER_MASS * min(max(5 * contrast, 10 * softness, 1e-9), 1.0)
        self._usual_phases = self._phases(state, RELAXATION)  # kept, since they are slow to build

    def fit_steps(self, balance: float = 1.0) -> None:
        """Set the step sizes from the frames and the state's flux; `balance` multiplies the flux's."""
        problem, grid, state = self.problem, self.problem.grid, self._state
        per_group = balance / len(grid.groups)
        fluxes = [plane for leg in state.fluxes for plane in leg]
        floor = _FLOOR * self._per_mass * problem.mean_mass
        if not self._is_refined and state.is_blank:
            # Nothing is known yet, so the whole difference may have to cross the image.
            floor += _PER_FLUX * problem.difference / math.sqrt(grid.pixels_inside)
        # No sensible flux exceeds the difference; without that limit, flux and step could drive each other up.
        per_mass, per_flux = self._per_mass * per_group / 2, _PER_FLUX * per_group / problem.legs
        numbers = {"per_mass": per_mass, "per_flux": per_flux, "most_flux": 2 * problem.difference}
        planes = {"out": self._sigma, "frames": self._frames, "fluxes": fluxes, "count": len(fluxes)}
        phases = [[Stage(step_sizes.activity(self._real), **planes, **numbers)]]
        for constant in (0.0, floor * per_group):
            phases.append([self._diffuse(self._tau, self._sigma, 0.0)])
            phases.append([self._diffuse(self._sigma, self._tau, constant)])
        changing = sum(not step.is_fixed for step in problem.outer)
        share = self._outer_factor * (changing if problem.legs == 1 else min(changing, 1))
        kernel = step_sizes.diagonal_rule(self._real)
        rule = Stage(kernel, out=self._tau, sigma=self._sigma, outer_share=share, steps=grid.kernel_steps)
        grid.sweep(*phases, [rule]).run()

    def run(
        self, state: WarmStart, iterations: int, ramp: float = 1.0, settle: bool = True, turns: bool = True
    ) -> None:
        """Advance `state`, the own one or a branch of it, while the steps' ratio changes steadily by the factor `ramp`.

        To `settle`, the last step is not over-relaxed, so that it ends within the local constraints.
        Potentials that hardly move need no `turns` of the middle step's ratios.
        """
        is_usual = state is self._state and turns
        relaxed = self._usual_phases if is_usual else self._phases(state, RELAXATION, turns)
        blocks, rest = divmod(iterations - 1, _BLOCK)
        block = self._traded([relaxed] * _BLOCK, ramp ** (_BLOCK / iterations))
        last = self._phases(state, 1.0, turns) if settle else relaxed
        ending = self._traded([*[relaxed] * rest, last], ramp ** ((rest + 1) / iterations))
        # Each sweep is a trip through memory, so a short run is a single one.
        listed = min(blocks, _LISTED_BLOCKS)
        if blocks > listed:
            self.problem.grid.sweep(*block).run(blocks - listed)
        self.problem.grid.sweep(*block * listed, *ending).run()

    def imbalance(self, earlier: WarmStart, later: WarmStart) -> float:
        """A factor on the flux's step that evens out how far flux and potentials travel in their own metrics."""
        grid = self.problem.grid

        def travel(then: Plane, now: Plane, step_size: Plane) -> float:
            return grid.total(lambda part: (now[..., part] - then[..., part]) ** 2 / step_size[part])

        flux = travel(earlier.fluxes, later.fluxes, self._sigma)
        potential = travel(earlier.potentials, later.potentials, self._tau)
        return min(max((flux / potential / 5) ** 0.25, 0.25), 4.0) if flux > 0 and potential > 0 else 1.0

    def rescale_steps(self, factor: float) -> None:
        """Change the ratio of the step sizes at once."""
        self.problem.grid.sweep([self._trade(factor)]).run()

    def _phases(self, state: WarmStart, relaxation: float, turns: bool = True) -> _Phases:
        return self._ascent(state, relaxation, turns), self._descent(state, relaxation)

    def _traded(self, iterations: list[_Phases], factor: float) -> list[list[Stage]]:
        """The phases of some iterations, of which the first changes the ratio of the steps."""
        phases = [phase for both in iterations for phase in both]
        if factor != 1:
            # The side whose step shrinks comes first, so the product of two successive steps stays within the limit.
            first = 0 if factor > 1 else 1
            phases[first] = [self._trade(factor), *phases[first]]
        return phases

    def _trade(self, factor: float) -> Stage:
        return Stage(step_sizes.trade(self._real), longer=self._sigma, shorter=self._tau, factor=factor)

    def _diffuse(self, out: Plane, image: Plane, constant: float) -> Stage:
        grid = self.problem.grid
        rates = [1 / ((2 * grid.ndim + 0.5) * step * step) for step in grid.spacing]
        kernel = step_sizes.diffuse(self._real, grid.ndim)
        return Stage(kernel, out=out, image=image, constant=constant, rates=rates, steps=grid.kernel_steps)

    def _ascent(self, state: WarmStart, relaxation: float, turns: bool) -> list[Stage]:
        grid, between = self.problem.grid, self.problem.between
        if self.problem.legs == 1:
            stages = [gather_stage(grid, self._ahead[0], self._sources[0], state.fluxes[0], *state.changes)]
        else:
            legs = zip(self._ahead, self._sources, state.fluxes, state.changes, strict=True)
            stages = [gather_stage(grid, *leg) for leg in legs]
        kernel = local.ascend(self._real, self.problem.legs, between.marginals)
        cost = between.for_kernels(self._real, state.ratio, self._weights)
        pace = Pace(self._tau, 1.0, relaxation)
        planes = {"potentials": state.potentials, "aheads": self._ahead}
        return [*stages, Stage(kernel, **planes, cost=cost, pace=pace, turns=turns)]

    def _descent(self, state: WarmStart, relaxation: float) -> list[Stage]:
        problem, stages = self.problem, []
        for fluxes, ahead in zip(state.fluxes, self._ahead, strict=True):
            stages.append(shrink_stage(problem.grid, fluxes, ahead, Pace(self._sigma, 1.0, relaxation)))
        pace = Pace(self._sigma, self._outer_factor, relaxation)
        for side, step in enumerate(problem.outer):
            if not step.is_fixed:
                # With one leg, the second potential is minus the first.
                ahead, sign = (self._ahead[side], 1) if side < problem.legs else (self._ahead[0], -1)
                kernel = local.descend_outer(self._real, step.marginals)
                cost = step.for_kernels(self._real, state.outer_ratios[side], self._weights)
                planes = {"change": state.changes[side], "frame": self._frames[side], "potential": ahead}
                stages.append(Stage(kernel, **planes, sign=sign, cost=cost, pace=pace))
        return stages


def _as_precision(weights: Plane, real: Real) -> Plane:
    """Extreme weights would overflow. The bounds use the true ones."""
    return np.where(weights > 1e12, np.inf, np.where(weights < 1e-12, 0.0, weights)).astype(real)
