"""Rounds of iterations: plain, tapered, restarted for hard problems, and cooled for the lower bound."""

import math
from collections.abc import Callable

import numpy as np

from w1flow.solver.iteration import TransportIteration
from w1flow.solver.lower_bound import Certificate, certify
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.steps import Plane
from w1flow.solver.transport_plan import feasible_plan

# Chosen by hand, as is the cooling. Each trades time spent on bookkeeping against how closely a round is followed.
_WORK_BETWEEN_POLLS = 1 << 24  # pixels × iterations
_SAMPLES_IN_MEAN = 24
_SAMPLED_ABOVE = 1 << 15  # pixels; of a larger image, every seventh shows how the flux drifts

# Fitted to converged solutions of real and synthetic pairs, where two tapered iterations did the work of three.
_TAPER_FROM, _TAPER_TO = 3.0, 0.7  # times the usual step; the first for each group
_LEAST_TAPER = 5.0  # for a single group
_TAPER_END = 0.2  # of the round


class Rounds:
    """Advances one problem's state.

    Parameters
    ----------
    cancelled
        Polled between batches of iterations.
    counted
        Told the length of each batch.
    is_refined
        Whether the state comes from a coarser grid's solution.
    """

    def __init__(
        self,
        problem: Problem,
        state: WarmStart,
        cancelled: Callable[[], bool],
        counted: Callable[[int, WarmStart], None] = lambda count, state: None,
        is_refined: bool = False,
    ) -> None:
        self.problem, self.state = problem, state
        self._iteration, self._balance = TransportIteration(problem, state, is_refined), 1.0
        self._cancelled, self._counted = cancelled, counted

    def rough(self, length: int) -> None:
        """Iterate with freshly fitted steps, for a state that only starts another."""
        self._iteration.fit_steps()
        self._advance(self.state, length, settle=False)

    def plain(self, length: int) -> float:
        """Iterate with freshly fitted steps. Returns the drift of the flux over the second half."""
        self.rough(length // 2)
        halfway = self._flux_sample()
        self._advance(self.state, length - length // 2)
        return self._drift(halfway)

    def tapered(self, length: int) -> float:
        """Like `plain`, but the flux's step starts long and shrinks, and the drift is that of the round's end.

        Long steps let the flux find its routes sooner, but leave it restless; short ones then calm it.
        """
        longest = max(_TAPER_FROM * len(self.problem.grid.groups), _LEAST_TAPER)
        shrinking = (_TAPER_TO / longest) ** (1 / max(length, 1))
        last = math.ceil(length * _TAPER_END)
        self._iteration.fit_steps(longest)
        self._advance(self.state, length - last, shrinking ** (length - last), settle=False)
        earlier = self._flux_sample()
        self._advance(self.state, last, shrinking**last)
        return self._drift(earlier)

    def restarted(self, length: int) -> float:
        """Like `plain`, but go on from the round's mean if that is cheaper, and adapt the ratio of the steps.

        On black backgrounds and under linear costs the iterates circle the solution, and their mean is near it.
        """
        state, grid = self.state, self.problem.grid
        self._iteration.fit_steps(self._balance)
        first, mean = state.branch(grid), state.branch(grid)
        samples = min(_SAMPLES_IN_MEAN, max(length // 5, 1))
        halfway = self._flux_sample()
        for sample in range(samples):
            self._advance(state, (length - 1 + sample) // samples, settle=False)
            for total, planes in zip(mean.variables(), state.variables(), strict=True):
                total += planes
            if sample + 1 == samples // 2:
                halfway = self._flux_sample()
        self._balance *= self._iteration.imbalance(first, state)
        del first
        for total in mean.variables():
            total /= samples + 1
        self._advance(state, 1)
        self._iteration.run(mean, 1)
        if feasible_plan(self.problem, mean).value < feasible_plan(self.problem, state).value:
            for average, planes in zip(mean.variables(), state.variables(), strict=True):
                planes[:] = average
        return self._drift(halfway)

    def cooled(self, length: int) -> Certificate:
        """The lower bound from a copy of the state whose potentials were driven towards feasibility.

        The slower the cooling, the tighter the bound. It spoils the step sizes, which the next round fits anew.
        """
        branch = self.state.branch(self.problem.grid)
        # A short cooling does better to skip the first half of the way, and then hardly moves the potentials.
        is_short = length < 40
        jump = (100 if length < 20 else 30) if is_short else 1
        self._iteration.rescale_steps(jump)
        self._advance(branch, length, ramp=1000 / jump, turns=not is_short)
        potentials = branch.potentials
        del branch
        return certify(self.problem, potentials, self.state)

    def _advance(
        self, state: WarmStart, iterations: int, ramp: float = 1.0, settle: bool = True, turns: bool = True
    ) -> None:
        batch = max(_WORK_BETWEEN_POLLS // self.problem.grid.size, 8)
        for done in range(0, iterations, batch):
            if self._cancelled():
                return
            count = min(batch, iterations - done)
            is_last = done + count == iterations
            self._iteration.run(state, count, ramp ** (count / iterations), settle and is_last, turns)
            if state is self.state:
                self._counted(count, state)

    def _flux_sample(self) -> Plane:
        stride = 7 if self.problem.grid.pixels > _SAMPLED_ABOVE else 1
        legs = self.state.fluxes[..., ::stride]
        return legs[0] - legs[1] if len(legs) == 2 else legs[0].copy()

    def _drift(self, earlier: Plane) -> float:
        """The relative change of the total flux, with what was carried. One that is next to nothing need not settle."""
        problem, later = self.problem, self._flux_sample()
        sampled = later.shape[-1] / problem.grid.size
        total = max(
            float(np.abs(later).sum()) + problem.carried * sampled, 1e-3 * problem.difference * sampled
        )
        drift = float(np.abs(later - earlier).sum()) / total
        return drift if math.isfinite(drift) else math.inf
