"""The course of a solve: coarse grids first, then rounds of iterations until the accuracy is reached."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from w1flow.solver.accuracy import Accuracy
from w1flow.solver.first_guess import flatten_lopsided_parts
from w1flow.solver.kernels.arguments import Real
from w1flow.solver.lower_bound import Certificate, certify
from w1flow.solver.problem import Problem
from w1flow.solver.pyramid import coarser, refined
from w1flow.solver.result import Result
from w1flow.solver.rounds import Rounds
from w1flow.solver.state import WarmStart
from w1flow.solver.transport_plan import Plan, feasible_plan

# All chosen by hand. Shorter rounds stop sooner but spend more of the time on checks.
# On real pairs the coarse start cut the iterations from about 120 to those of the first round.
_COARSE_ROUND = 36
_LAST_COARSE_ROUND = 24  # for short moves, ahead of a tapered round
_FIRST_ROUND = 40
_TAPERED_ROUND = {"forward": 32, "mixed": 40}  # as accurate, under a smooth cost
_WARM_ROUND = 24
_MINOR = 0.01  # of what was carried; a smaller flux need not settle, so the value decides
_MINOR_ROUND = {2: 12, 3: 20}
_RESTARTED_ROUND = 90  # shorter rounds gain nothing from a restart
_GROWTH = 0.4  # each later round, beside the iterations so far
_QUICK_COOLING = 20
_BRIEF_COOLING = 12  # after the first round of an easy pair
_HARD = 400  # iterations after which the signs of default accuracy may never show, so a proof is tried too
_HOPELESS = 0.15  # a warm start whose flux or cost is this far off is worse than none
_POISSON_ITERATIONS = 700  # later, the faint flux that it adds in dark pixels would delay a proof
_LOPSIDED = 4.0  # weights; flat potentials this far from 0 are a better start than the coarse grid's
_FLOAT32_TOLERANCE = 2e-5
_FLOAT32_ITERATIONS = 10_000


@dataclass(frozen=True)
class Progress:
    """A solve under way, as `solve` reports it to ``progress``.

    Attributes
    ----------
    iterations
        Iterations on the full grid so far.
    gap
        The relative gap at the last check, proven or estimated; 1 before the first.
    snapshot
        Builds the unfinished result, at the price of about ten iterations.
    """

    iterations: int
    gap: float
    snapshot: Callable[[], Result]


class _HopelessStartError(Exception):
    """A cold start would be quicker."""


def first_precision(tol: float | None) -> Real:
    """The precision in which a solve starts."""
    return np.float64 if tol is not None and tol < _FLOAT32_TOLERANCE else np.float32


def _effort(distance: float | None) -> float:
    """A factor on the iterations that grows with the distances moved."""
    return min(max((distance or 0.0) / 4, 1.0), 6.0)


class Search:
    """One solve, with the arguments of `solve`."""

    def __init__(
        self,
        problem: Problem,
        real: Real,
        tol: float | None,
        max_iterations: int | None,
        progress: Callable[[Progress], object] | None = None,
        cancel: Callable[[], bool] | None = None,
    ) -> None:
        self._problem, self._progress, self._cancel = problem, progress, cancel
        self._accuracy = Accuracy(problem, tol)
        if max_iterations is None:
            max_iterations = min(max(10**9 // problem.grid.pixels, 5000 if tol is None else 20_000), 200_000)
        self._limit, self._real = max_iterations, real
        self._iterations, self._gap, self._cancelled = 0, 1.0, False

    def run(self, start: WarmStart | None) -> Result:
        problem = self._problem
        if problem.difference == 0:
            return self._as_it_is(WarmStart.zeros(problem, self._real), converged=True)
        if start is not None and start.fits(problem.grid):
            rounds = self._counted_rounds(start.carried_to(problem, self._real))
            drift = self._round(rounds, _WARM_ROUND)
            if drift <= _HOPELESS or self._must_stop:
                with suppress(_HopelessStartError):
                    return self._finish(rounds, drift, is_warm=True)
            del rounds
        state, distance = self._from_coarse_grids(problem, level=0, scale=1.0)
        if problem.grid.mask is not None:
            flatten_lopsided_parts(problem, state, beyond=_LOPSIDED)
        rounds = self._counted_rounds(state, is_refined=distance is not None)
        usual, is_tapered = _FIRST_ROUND, False
        if self._is_minor(distance):
            usual = _MINOR_ROUND[problem.grid.ndim]
        elif problem.smooth_weights and problem.grid.stencil in _TAPERED_ROUND:
            usual, is_tapered = _TAPERED_ROUND[problem.grid.stencil], True
        length = usual * math.sqrt(_effort(distance)) * (2 if problem.model.conserves_mass else 1)
        return self._finish(rounds, self._round(rounds, round(length), is_tapered))

    def _from_coarse_grids(
        self, problem: Problem, level: int, scale: float
    ) -> tuple[WarmStart, float | None]:
        """A start for `problem`, and how far it moves the frames' difference; None without a coarser grid."""
        coarse = coarser(problem)
        if coarse is None or coarse.difference == 0:
            state = WarmStart.zeros(problem, self._real)
            # A coarse mask can fall into more parts than the true one, whose totals would mislead.
            if problem.grid.mask is None or level == 0:
                flatten_lopsided_parts(problem, state, beyond=0.0)
            return state, None
        scale *= coarse.mass_unit * coarse.length_unit
        state, distance = self._from_coarse_grids(coarse, level + 1, scale)
        rounds = Rounds(coarse, state, self._is_cancelled, is_refined=distance is not None)
        effort = _effort(distance)
        usual = _COARSE_ROUND
        if level == 0 and self._is_minor(distance):
            usual = _MINOR_ROUND[problem.grid.ndim]
        elif level == 0 and distance is not None and effort == 1 and problem.smooth_weights:
            usual = _LAST_COARSE_ROUND
        length = round(usual * effort * min(2**level, 8))
        if effort > 2.5:
            rounds.restarted(length)
            rounds.restarted(length)
        else:
            for _ in range(3 if distance is None else 1):
                rounds.rough(length)
        flux = scale * coarse.grid.total(lambda part: np.abs(state.fluxes[..., part]))
        return refined(coarse, state, problem), flux / self._problem.difference

    def _is_minor(self, distance: float | None) -> bool:
        return distance is not None and distance * self._problem.difference < _MINOR * self._problem.carried

    def _round(self, rounds: Rounds, length: int, is_tapered: bool = False) -> float:
        allowed = min(length, self._limit - self._iterations)
        short_round = rounds.tapered if is_tapered else rounds.plain
        drift = rounds.restarted(allowed) if allowed >= _RESTARTED_ROUND else short_round(allowed)
        return drift if allowed == length and not self._cancelled else math.inf

    def _finish(self, rounds: Rounds, drift: float, is_warm: bool = False) -> Result:
        """Check, and add rounds until the check passes."""
        self._best_bound: Certificate | None = None
        shortest = _WARM_ROUND if self._accuracy.tol is None else _RESTARTED_ROUND
        while True:
            result = self._check(rounds, drift, is_warm)
            if result is not None:
                return result
            if self._iterations >= _FLOAT32_ITERATIONS:
                self._real = np.float64
            if rounds.state.real is not self._real:
                rounds = self._counted_rounds(rounds.state.carried_to(self._problem, self._real))
            drift = self._round(rounds, max(round(_GROWTH * self._iterations), shortest))

    def _check(self, rounds: Rounds, drift: float, is_warm: bool) -> Result | None:
        """The result, if it is time to stop. A dearer test is made only once the cheaper ones have passed."""
        accuracy = self._accuracy
        if not (accuracy.flux_has_settled(drift) or self._is_hard or self._must_stop):
            return None
        smoothly = self._iterations <= _POISSON_ITERATIONS or self._is_hard
        plan = feasible_plan(self._problem, rounds.state, smoothly)
        self._gap = min(accuracy.gap(plan, plan.estimate), 1.0)
        if is_warm and self._gap > _HOPELESS and not self._must_stop:
            raise _HopelessStartError
        if accuracy.is_beyond_float32(plan):
            self._real = np.float64
        settled = accuracy.flux_has_settled(drift) and accuracy.plan_is_close(plan)
        if settled or self._is_hard or self._must_stop or self._iterations > _FLOAT32_ITERATIONS:
            return self._check_bounds(rounds, plan, settled)
        return None

    def _check_bounds(self, rounds: Rounds, plan: Plan, settled: bool) -> Result | None:
        """The result, if a new lower bound proves or confirms `plan`, or if the solve must stop."""
        accuracy, bound = self._accuracy, rounds.cooled(self._cooling)
        if self._best_bound is None or bound.value > self._best_bound.value:
            self._best_bound = bound
        self._gap = accuracy.gap(plan, self._best_bound.value)
        is_confirmed = settled and accuracy.is_confirmed(plan, bound, self._is_brief)
        converged = is_confirmed or accuracy.is_proven(plan, self._best_bound)
        if converged or self._must_stop:
            return Result(self._problem, rounds.state, plan, self._best_bound, converged, self._iterations)
        return None

    @property
    def _is_hard(self) -> bool:
        return self._accuracy.tol is None and self._iterations > _HARD

    @property
    def _is_brief(self) -> bool:
        return self._accuracy.tol is None and self._iterations <= _FIRST_ROUND

    @property
    def _cooling(self) -> int:
        if self._is_brief:
            return _BRIEF_COOLING
        if self._accuracy.tol is None:
            return max(self._iterations // 10, _QUICK_COOLING)
        return max(self._iterations * 3 // 4, 4 * _QUICK_COOLING)

    @property
    def _must_stop(self) -> bool:
        return self._cancelled or self._iterations >= self._limit

    def _is_cancelled(self) -> bool:
        if self._cancel is not None and not self._cancelled:
            self._cancelled = bool(self._cancel())
        return self._cancelled

    def _counted_rounds(self, state: WarmStart, is_refined: bool = False) -> Rounds:
        return Rounds(self._problem, state, self._is_cancelled, self._count, is_refined)

    def _count(self, iterations: int, state: WarmStart) -> None:
        self._iterations += iterations
        if self._progress is not None:
            self._progress(Progress(self._iterations, self._gap, lambda: self._snapshot(state)))

    def _snapshot(self, state: WarmStart) -> Result:
        return self._as_it_is(state.carried_to(self._problem, state.real), converged=False)

    def _as_it_is(self, state: WarmStart, converged: bool) -> Result:
        plan, bound = feasible_plan(self._problem, state), certify(self._problem, state.potentials, state)
        return Result(self._problem, state, plan, bound, converged, self._iterations)
