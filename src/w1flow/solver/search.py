"""The course of a solve: coarse grids first, then rounds of iterations until the accuracy is reached."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from w1flow.solver.accuracy import Accuracy
from w1flow.solver.first_guess import first_guess, flatten_lopsided_parts
from w1flow.solver.lower_bound import Certificate, certify
from w1flow.solver.problem import Problem
from w1flow.solver.pyramid import coarser, refined
from w1flow.solver.result import Result
from w1flow.solver.rounds import Rounds
from w1flow.solver.state import WarmStart
from w1flow.solver.transport_plan import Plan, feasible_plan

_COARSE_ROUND = 36
_FIRST_ROUND = 40
_WARM_ROUND = 24
_RESTARTED_ROUND = 90  # shorter rounds gain nothing from a restart
_GROWTH = 0.4  # each later round, beside the iterations so far
_QUICK_COOLING = 20
_HARD = 400  # iterations after which the signs of default accuracy may never show, so a proof is tried too
_HOPELESS = 0.15  # a warm start whose flux or cost is this far off is worse than none
_POISSON_ITERATIONS = 700  # later, the faint flux that it adds in dark pixels would delay a proof
_FLOAT32_TOLERANCE = 2e-5
_FLOAT32_ITERATIONS = 10_000


@dataclass(frozen=True)
class Progress:
    """A solve under way.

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


class Search:
    """One solve, with the arguments of `solve`."""

    def __init__(
        self,
        problem: Problem,
        tol: float | None,
        max_iterations: int | None,
        progress: Callable[[Progress], object] | None,
        cancel: Callable[[], bool] | None,
    ) -> None:
        self._problem, self._progress, self._cancel = problem, progress, cancel
        self._accuracy = Accuracy(problem, tol)
        if max_iterations is None:
            max_iterations = min(max(10**9 // problem.grid.pixels, 5000 if tol is None else 20_000), 200_000)
        self._limit = max_iterations
        self._real: type = np.float64 if tol is not None and tol < _FLOAT32_TOLERANCE else np.float32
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
        state, effort = self._from_coarse_grids(problem, level=0, scale=1.0)
        if problem.grid.mask is not None:
            flatten_lopsided_parts(problem, state)
        rounds = self._counted_rounds(state)
        length = _FIRST_ROUND * math.sqrt(effort) * (2 if problem.model.conserves_mass else 1)
        return self._finish(rounds, self._round(rounds, round(length)))

    def _from_coarse_grids(self, problem: Problem, level: int, scale: float) -> tuple[WarmStart, float]:
        """A start for `problem`, and a factor on the iterations that grows with the distances moved."""
        coarse = coarser(problem)
        if coarse is None or coarse.difference == 0:
            # A coarse mask can fall into more parts than the true one, whose totals would mislead.
            start = first_guess if problem.grid.mask is None or level == 0 else WarmStart.zeros
            return start(problem, self._real), 1.0
        scale *= coarse.mass_unit * coarse.length_unit
        state, effort = self._from_coarse_grids(coarse, level + 1, scale)
        rounds = Rounds(coarse, state, self._is_cancelled)
        length = round(_COARSE_ROUND * effort * min(2**level, 4))
        if effort > 2.5:
            rounds.restarted(length)
            rounds.restarted(length)
        else:
            for _ in range(3 if state.is_blank else 1):
                rounds.rough(length)
        flux = scale * coarse.grid.total(lambda part: np.abs(state.fluxes[..., part]))
        distance = flux / self._problem.difference
        return refined(coarse, state, problem), min(max(distance / 4, 1.0), 6.0)

    def _round(self, rounds: Rounds, length: int) -> float:
        allowed = min(length, self._limit - self._iterations)
        drift = rounds.restarted(allowed) if allowed >= _RESTARTED_ROUND else rounds.plain(allowed)
        return drift if allowed == length and not self._cancelled else math.inf

    def _finish(self, rounds: Rounds, drift: float, is_warm: bool = False) -> Result:
        """Check, and add rounds until the check passes."""
        accuracy, best = self._accuracy, None
        while True:
            hard = accuracy.tol is None and self._iterations > _HARD
            settled = accuracy.flux_has_settled(drift)
            if settled or hard or self._must_stop:
                plan = feasible_plan(
                    self._problem, rounds.state, smoothly=self._iterations <= _POISSON_ITERATIONS or hard
                )
                settled = settled and accuracy.plan_is_close(plan)
                self._gap = min(accuracy.gap(plan, plan.estimate), 1.0)
                if is_warm and self._gap > _HOPELESS and not self._must_stop:
                    raise _HopelessStartError
                if settled or hard or self._must_stop or self._iterations > _FLOAT32_ITERATIONS:
                    found = rounds.cooled(self._cooling)
                    best = found if best is None or found.value > best.value else best
                    self._gap = accuracy.gap(plan, best.value)
                    converged = accuracy.is_proven(plan, best) or (
                        settled and accuracy.is_confirmed(plan, found)
                    )
                    if converged or self._must_stop:
                        return self._result(rounds.state, plan, best, converged)
                if accuracy.is_beyond_float32(plan):
                    self._real = np.float64
                del plan  # before the next one is built
            if self._iterations >= _FLOAT32_ITERATIONS:
                self._real = np.float64
            if rounds.state.real is not self._real:
                rounds = self._counted_rounds(rounds.state.carried_to(self._problem, np.float64))
            shortest = _WARM_ROUND if accuracy.tol is None else _RESTARTED_ROUND
            drift = self._round(rounds, max(round(_GROWTH * self._iterations), shortest))

    @property
    def _cooling(self) -> int:
        if self._accuracy.tol is None:
            return max(self._iterations // 10, _QUICK_COOLING)
        return max(self._iterations * 3 // 4, 4 * _QUICK_COOLING)

    @property
    def _must_stop(self) -> bool:
        return self._cancelled or self._iterations >= self._limit

    def _is_cancelled(self) -> bool:
        self._cancelled = self._cancelled or (self._cancel is not None and bool(self._cancel()))
        return self._cancelled

    def _counted_rounds(self, state: WarmStart) -> Rounds:
        return Rounds(self._problem, state, self._is_cancelled, self._count)

    def _count(self, iterations: int, state: WarmStart) -> None:
        self._iterations += iterations
        if self._progress is not None:
            self._progress(Progress(self._iterations, self._gap, lambda: self._snapshot(state)))

    def _snapshot(self, state: WarmStart) -> Result:
        return self._as_it_is(state.carried_to(self._problem, state.real), converged=False)

    def _as_it_is(self, state: WarmStart, converged: bool) -> Result:
        problem = self._problem
        return self._result(
            state, feasible_plan(problem, state), certify(problem, state.potentials, state), converged
        )

    def _result(self, state: WarmStart, plan: Plan, certificate: Certificate, converged: bool) -> Result:
        return Result(self._problem, state, plan, certificate, converged, self._iterations)
