"""Which pairs are solved when: whole runs, the live pair and its neighbours, refining and compiling."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from math import prod
from typing import Any

from w1flow.analysis import Analysis, Settings
from w1flow.errors import InputError
from w1flow.plugin.jobs import Job, Jobs
from w1flow.plugin.session.records import Record, Shelf
from w1flow.plugin.session.results import Results
from w1flow.solver.threads import available_threads

_PREVIEW_SECONDS = 0.5
_NEIGHBOURS = (0, 1, -1, 2)
_SMALL_FRAME = 1100**2  # up to this many pixels, several pairs at once beat several threads on one
_MOST_LANES = 4
_MOST_FAILURES_IN_A_ROW = 3
_REFINE_FACTOR = 4
_FINEST_GAP = 1e-4


@dataclass(frozen=True)
class _Task:
    """One solve, with all that it needs, so that a worker reads nothing that the Qt thread changes."""

    analysis: Analysis
    t: int
    key: Hashable
    previous: Record | None
    shelf: Shelf

    def solve(self, job: Job, *, previews: bool, threads: int | None = None) -> Record | None:
        quantity = self.analysis.settings.arrows
        due = time.monotonic() + _PREVIEW_SECONDS

        def send_preview(progress: Any) -> None:
            nonlocal due
            if (began := time.monotonic()) >= due:
                pair = progress.snapshot()
                preview = Record(self.key, pair.grid, pair.row, lambda: pair)
                preview.measure_scale(quantity)
                job.send((preview, False))
                due = time.monotonic() + max(_PREVIEW_SECONDS, 4 * (time.monotonic() - began))

        if job.cancelled():
            return None
        pair = self.analysis.solve_pair(
            self.t,
            start=self.previous.read_state() if self.previous else None,
            progress=send_preview if previews else None,
            cancel=job.cancelled,
            threads=threads,
        )
        if job.cancelled():
            return None
        record = self.shelf.keep(self.key, pair)
        record.measure_scale(quantity)
        return record


class Runner:
    """Starts the solves, and files what they return.

    Parameters
    ----------
    changed
        Called with the pair that arrived, or with None when a job has ended.
    """

    def __init__(
        self,
        jobs: Jobs,
        shelf: Shelf,
        changed: Callable[[int | None], None],
        report: Callable[[Exception], None],
    ) -> None:
        self.results = Results()
        self._jobs, self._shelf, self._changed, self._report = jobs, shelf, changed, report
        self._batch: dict[int, Hashable] = {}
        self._batch_job: Job | None = None
        self._live: _Task | None = None
        self._refining: _Task | None = None
        self._failed: set[tuple[int, Hashable]] = set()
        self._compiled: set[Hashable] = set()
        jobs.changed.connect(self._notice_endings)

    def run(self, pairs: Iterable[int]) -> None:
        """Solve those of the pairs that are not fresh, in place of any earlier run."""
        analysis = self.results.analysis
        if analysis is None:
            return
        self._batch = {t: analysis.pair_key(t) for t in pairs if t in analysis.pairs}
        tasks = [self._task(analysis, t) for t in self._batch if t not in self.results.fresh]
        self._jobs.cancel("run")
        if tasks:
            self._batch_job = self._jobs.start(
                lambda job: _solve_all(tasks, job), title=self._batch_title, key="run", on_item=self._receive
            )

    def follow(self, frame: int | None) -> None:
        """Solve the pair at ``frame`` and then its neighbours, and drop live work that is not wanted."""
        analysis, wanted = self.results.analysis, []
        if analysis is not None and frame is not None:
            is_small = prod(analysis.grid.shape) <= 4 * _SMALL_FRAME
            steps = _NEIGHBOURS if is_small and not self._jobs.running("run") else (0,)
            near = [frame + step for step in steps if frame + step in analysis.pairs]
            wanted = [
                t
                for t in near
                if t not in self.results.fresh and (t, analysis.pair_key(t)) not in self._failed
            ]
        live = self._live if self._jobs.running("live") else None
        if (
            live
            and self.results.is_current(live.t, live.key)
            and live.t in (wanted[:1] if frame in wanted else wanted)
        ):
            return
        if live:
            self._jobs.cancel("live")
        if analysis is None or not wanted:
            return
        task = self._live = self._task(analysis, wanted[0])
        is_ahead = task.t != frame

        def fail(error: Exception) -> None:
            if not is_ahead:
                self._report(error)
            self._failed.add((task.t, task.key))

        self._jobs.start(
            lambda job: task.solve(job, previews=True, threads=1 if is_ahead else None),
            key="live",
            on_item=self._receive,
            on_done=lambda record: self._receive((record, True)),
            on_error=fail,
        )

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
        return t in self.results.fresh and self.results.fresh[t].gap > _FINEST_GAP

    def refine(self, t: int) -> None:
        """Continue the pair from its present state until its gap is a quarter of what it is."""
        analysis = self.results.analysis
        if analysis is None or not self.can_refine(t):
            return
        record = self.results.fresh[t]
        tol = max(min(record.gap / _REFINE_FACTOR, 0.01), _FINEST_GAP)
        finer = analysis.with_settings(analysis.settings.replace(tol=tol))
        # A closer answer to the same problem, so it keeps the key.
        task = self._refining = _Task(finer, t, record.key, record, self._shelf)

        def receive(refined: Record) -> None:
            if refined.gap < record.gap:
                refined.row["converged"] |= record.row["converged"]
                self._receive((refined, True))

        self._jobs.start(
            lambda job: task.solve(job, previews=True),
            title=f"Refining frame {t}",
            key="refine",
            on_item=self._receive,
            on_done=receive,
        )

    def settings_changed(self) -> None:
        """Stop work that the new settings have outdated. A run goes on under them."""
        self.retry()
        if self._refining and not self.results.is_current(self._refining.t, self._refining.key):
            self._jobs.cancel("refine")
        if self._jobs.running("run") and not all(
            self.results.is_current(*pair) for pair in self._batch.items()
        ):
            self._jobs.cancel("run")
            self.run(list(self._batch))

    def compile(self, settings: Settings, ndim: int) -> None:
        """Compile the solver for these settings before it is needed."""
        signature = (tuple(step.partition(":")[0] for step in settings.model), settings.stencil, ndim)
        if signature not in self._compiled:
            self._compiled.add(signature)

            def work(_job: Job) -> None:
                from w1flow.solver import warm_up

                warm_up(model=settings.model, stencil=settings.stencil, ndim=ndim)

            # Settings that the solver refuses are reported by the solve itself.
            self._jobs.start(work, key="compile", on_error=lambda _error: None)

    @property
    def _batch_title(self) -> str:
        return "Compiling" if self._jobs.running("compile") else "Solving"

    def _task(self, analysis: Analysis, t: int) -> _Task:
        return _Task(analysis, t, analysis.pair_key(t), self.results.latest(t), self._shelf)

    def _receive(self, item: tuple[Record, bool]) -> None:
        record, is_finished = item
        if is_finished:
            self.results.add(record)
        elif self.results.is_current(record.frame, record.key) and self.is_solving(record.frame):
            self.results.preview = record
        self._changed(record.frame)

    def _notice_endings(self) -> None:
        preview = self.results.preview
        if preview and not self.is_solving(preview.frame):
            self.results.preview = None
            self._changed(preview.frame)
        if self._batch_job and not self._jobs.running("run"):
            self._batch_job = None
            self._changed(None)
        elif self._batch_job:
            self._batch_job.title = self._batch_title


def _solve_all(tasks: list[_Task], job: Job) -> None:
    """Solve in order, a few at a time. A bad frame does not stop the others, and is reported at the end."""
    is_small = prod(tasks[0].analysis.grid.shape) <= _SMALL_FRAME
    lanes = min(len(tasks), available_threads(), _MOST_LANES) if is_small else 1
    waiting, errors, in_a_row = iter(tasks), [], 0
    running: deque[Future[Record | None]] = deque()
    job.progress(0, len(tasks))
    with ThreadPoolExecutor(lanes, thread_name_prefix="w1flow") as pool:
        for done in range(1, len(tasks) + 1):
            while len(running) <= lanes and (task := next(waiting, None)):
                running.append(
                    pool.submit(task.solve, job, previews=lanes == 1, threads=1 if lanes > 1 else None)
                )
            try:
                job.send((running.popleft().result(), True))
                in_a_row = 0
            except InputError as error:
                errors.append(error)
                in_a_row += 1
            if job.cancelled() or in_a_row == _MOST_FAILURES_IN_A_ROW:
                pool.shutdown(cancel_futures=True)
                break
            job.progress(done, len(tasks))
    if errors:
        raise errors[0]
