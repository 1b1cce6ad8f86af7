"""Which pairs are solved when: whole runs, the live pair and its neighbours, refining and compiling."""

import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import prod
from typing import Any

from psygnal import Signal

from w1flow.analysis import Analysis, Settings
from w1flow.analysis.tiled.tiled_pair import solve_any_size
from w1flow.errors import InputError
from w1flow.pipeline.scheduling import open_scheduler
from w1flow.plugin.jobs import Job, Jobs
from w1flow.plugin.results.movie_results import MovieResults
from w1flow.plugin.results.pair_store import PairRecord, PairStore
from w1flow.solver import warm_up

# All chosen by hand.
_PREVIEW_SECONDS = 0.5  # more often looks livelier, and slows the solve
_SOLVING_PER_PREVIEW = 4  # so that previews of large frames take at most a fifth of the time
_NEIGHBOURS = (0, 1, -1, 2)  # the steps that a user is likely to take next
_MOST_PIXELS_AHEAD = 2200**2  # larger pairs are too dear to solve on a guess
_MOST_FAILURES_IN_A_ROW = 3  # one bad frame spoils two pairs; more points to the settings
_REFINE_FACTOR = 4  # a gain that shows, at a wait like that of the first solve
_COARSEST_GAP, _FINEST_GAP = 0.01, 1e-4  # what Refine aims at, at least and at most

#: A task's number in its run, and what came of it.
Outcome = tuple[int, PairRecord | InputError]


@dataclass(frozen=True)
class _Task:
    """One solve, with all that it needs, so that a worker reads nothing that the Qt thread changes."""

    analysis: Analysis
    t: int
    key: Hashable
    previous: PairRecord | None
    store: PairStore
    is_converged: bool = False  # whether an earlier answer to the same problem was

    def solve(self, job: Job, threads: int | None = None) -> PairRecord:
        quantity = self.analysis.settings.arrows
        due = time.monotonic() + _PREVIEW_SECONDS

        def send_preview(progress: Any) -> None:
            nonlocal due
            if (began := time.monotonic()) >= due and self.t == self.store.frame_on_screen:
                pair = progress.snapshot()
                preview = PairRecord(self.key, pair.grid, pair.row, lambda: pair, is_preview=True)
                preview.measure_scale(quantity)
                job.send(preview)
                now = time.monotonic()
                due = now + max(_PREVIEW_SECONDS, _SOLVING_PER_PREVIEW * (now - began))

        job.stop_if_cancelled()
        self.analysis.apply_thresholds(lambda _done, _total: job.stop_if_cancelled())
        start = self.store.warm_start(self.previous)
        pair = solve_any_size(self.analysis, self.t, start, send_preview, job.cancelled, threads)
        job.stop_if_cancelled()
        pair.row["converged"] |= self.is_converged
        record = self.store.keep(self.key, pair)
        record.measure_scale(quantity)
        return record


class Runner:
    """Starts the solves, and files what they return."""

    #: With the pair that has arrived, or with None when a run has ended.
    changed = Signal(object)

    def __init__(self, jobs: Jobs, store: PairStore) -> None:
        self.results = MovieResults()
        self._jobs, self._store = jobs, store
        self._batch: dict[int, Hashable] = {}
        self._batch_job: Job | None = None
        self._live: _Task | None = None
        self._refining: _Task | None = None
        self._failed: set[tuple[int, Hashable]] = set()
        self._compiled: set[Hashable] = set()
        jobs.changed.connect(self._notice_endings)

    def run(self, pairs: Iterable[int]) -> None:
        """Solve those of the pairs that are not fresh, in place of any earlier run."""
        self._jobs.cancel("run")
        if (analysis := self.results.analysis) is None:
            return
        self._batch = {t: analysis.pair_key(t) for t in pairs if t in analysis.pairs}
        tasks = [self._task(analysis, t) for t in self._batch if t not in self.results.fresh]
        if tasks:
            work, title = partial(_run_tasks, tasks), self._batch_title
            self._batch_job = self._jobs.start(work, title=title, key="run", on_item=self._receive)

    def follow(self, frame: int | None) -> None:
        """Solve the pair at ``frame`` and then its neighbours, and drop live work that is not wanted."""
        analysis = self.results.analysis
        wanted = [] if analysis is None or frame is None else self._unsolved_near(analysis, frame)
        may_go_on = [frame] if frame in wanted else wanted
        live = self._live if self._jobs.running("live") else None
        if live and live.t in may_go_on and self.results.is_current(live.t, live.key):
            return
        if live:
            self._jobs.cancel("live")
        if analysis is None or not wanted:
            return
        task = self._live = self._task(analysis, wanted[0])
        is_ahead = task.t != frame

        def fail(error: Exception) -> None:
            if not is_ahead:
                self._jobs.failed.emit(error)
            self._failed.add((task.t, task.key))

        solve = partial(task.solve, threads=1 if is_ahead else None)
        self._jobs.start(solve, key="live", on_item=self._receive, on_done=self._receive, on_error=fail)

    def _unsolved_near(self, analysis: Analysis, frame: int) -> list[int]:
        looks_ahead = prod(analysis.grid.shape) <= _MOST_PIXELS_AHEAD and not self._jobs.running("run")
        near = [frame + step for step in _NEIGHBOURS] if looks_ahead else [frame]
        unsolved = [t for t in near if t in analysis.pairs and t not in self.results.fresh]
        return [t for t in unsolved if (t, analysis.pair_key(t)) not in self._failed]

    def retry(self) -> None:
        """Let live mode try again the pairs that failed, so that their message is shown again."""
        self._failed.clear()

    def is_solving(self, t: int) -> bool:
        """Whether pair ``t`` is being solved, or waits in a run."""
        if self._jobs.running("run") and t in self._batch and t not in self.results.fresh:
            return True
        tasks = (("live", self._live), ("refine", self._refining))
        return any(task and task.t == t and self._jobs.running(key) for key, task in tasks)

    def can_refine(self, t: int) -> bool:
        """Whether the pair is fresh, and its bounds can still be brought closer."""
        record = self.results.fresh.get(t)
        return record is not None and "tile_size" not in record.row and record.gap > _FINEST_GAP

    def refine(self, t: int) -> None:
        """Continue the pair from its present state until its gap is a quarter of what it is."""
        analysis = self.results.analysis
        if analysis is None or not self.can_refine(t):
            return
        record = self.results.fresh[t]
        tol = max(min(record.gap / _REFINE_FACTOR, _COARSEST_GAP), _FINEST_GAP)
        finer = analysis.with_settings(analysis.settings.replace(tol=tol))
        # A closer answer to the same problem, so it keeps the key.
        task = self._refining = _Task(finer, t, record.key, record, self._store, record.row["converged"])

        def receive(refined: PairRecord) -> None:
            if refined.gap < record.gap:
                self._receive(refined)

        title = f"Refining frame {t}"
        self._jobs.start(task.solve, title=title, key="refine", on_item=self._receive, on_done=receive)

    def settings_changed(self) -> None:
        """Stop work that the new settings have outdated. A run goes on under them."""
        self.retry()
        if self._refining and not self.results.is_current(self._refining.t, self._refining.key):
            self._jobs.cancel("refine")
        are_current = (self.results.is_current(t, key) for t, key in self._batch.items())
        if self._jobs.running("run") and not all(are_current):
            self.run(list(self._batch))

    def compile(self, settings: Settings, ndim: int) -> None:
        """Compile the solver for these settings before it is needed."""
        signature = (tuple(step.partition(":")[0] for step in settings.model), settings.stencil, ndim)
        if signature not in self._compiled:
            self._compiled.add(signature)

            work = partial(warm_up, model=settings.model, stencil=settings.stencil, ndim=ndim)
            # Settings that the solver refuses are reported by the solve itself.
            self._jobs.start(lambda _job: work(), key="compile", on_error=lambda _error: None)

    @property
    def _batch_title(self) -> str:
        return "Compiling" if self._jobs.running("compile") else "Solving"

    def _task(self, analysis: Analysis, t: int) -> _Task:
        return _Task(analysis, t, analysis.pair_key(t), self.results.latest(t), self._store)

    def _receive(self, record: PairRecord) -> None:
        if not record.is_preview:
            self.results.add(record)
        elif self.results.is_current(record.frame, record.key) and self.is_solving(record.frame):
            self.results.preview = record
        self.changed.emit(record.frame)

    def _notice_endings(self) -> None:
        preview = self.results.preview
        if preview and not self.is_solving(preview.frame):
            self.results.preview = None
            self.changed.emit(preview.frame)
        if self._batch_job and not self._jobs.running("run"):
            self._batch_job = None
            self.changed.emit(None)
        elif self._batch_job:
            self._batch_job.title = self._batch_title


def _run_tasks(tasks: list[_Task], job: Job) -> None:
    """Solve in order. A bad frame does not stop the others, and is reported at the end."""
    errors: dict[int, InputError] = {}
    done = count(1)

    def solve(_shared: None, number: int, _stopped: Callable[[], bool], threads: int) -> Outcome:
        try:
            return number, tasks[number].solve(job, threads)
        except InputError as error:
            return number, error

    def collect(outcome: Outcome) -> None:
        number, found = outcome
        job.stop_if_cancelled()
        if isinstance(found, InputError):
            errors[number] = found
            if any(errors.keys() >= {*range(first, first + _MOST_FAILURES_IN_A_ROW)} for first in errors):
                raise errors[min(errors)]
        else:
            job.send(found)
        job.progress(next(done), len(tasks))

    job.progress(0, len(tasks))
    with open_scheduler() as scheduler:
        scheduler.map(solve, None, range(len(tasks)), collect, tasks[0].analysis.memory_per_pair)
    if errors:
        raise errors[min(errors)]
