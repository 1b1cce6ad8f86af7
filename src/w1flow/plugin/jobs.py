"""Background work with progress and cancelling, shared by every dock and panel."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from napari.qt.threading import WorkerBase, thread_worker
from napari.utils.notifications import notification_manager
from psygnal import Signal
from qtpy import QtCore

from w1flow.errors import InputError

# Qt's pool has one thread for each core; a live solve must not queue behind an export and a compilation.
# Chosen by hand, above the number of jobs that a dock starts at once.
_POOL_THREADS = 8
# Painting gives up Python's lock at every OpenGL call, and waits this long for it behind a busy worker.
# Chosen by hand: shorter keeps the window smoother, and costs the workers more switches.
_SWITCH_SECONDS = 0.0002
# Windows waits in whole milliseconds, rounded down, so with less every waiting thread would spin.
_SWITCH_SECONDS_ON_WINDOWS = 0.001

#: Failures that the user can mend. Anything else is a fault of ours and goes to napari with its traceback.
EXPECTED_ERRORS = (InputError, OSError, MemoryError)

#: Takes what a job has returned or sent.
Callback = Callable[[Any], object]
Product = TypeVar("Product")


def single_shot(slot: Callable[[], object], parent: QtCore.QObject | None = None) -> QtCore.QTimer:
    """A timer that calls ``slot`` once each time it is started."""
    timer = QtCore.QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(slot)
    return timer


class _Mailbox(QtCore.QObject):
    """Carries calls from any thread to the Qt thread, in order."""

    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, QtCore.Qt.ConnectionType.QueuedConnection)

    @QtCore.Slot(object)
    def _call(self, call: Callable[[], None]) -> None:
        call()


class _QuickSwitching:
    """Shortens Python's thread switch interval while any job runs."""

    jobs = 0
    usual = sys.getswitchinterval()

    @classmethod
    def enter(cls) -> None:
        if not cls.jobs:
            cls.usual = sys.getswitchinterval()
            quick = _SWITCH_SECONDS_ON_WINDOWS if sys.platform == "win32" else _SWITCH_SECONDS
            sys.setswitchinterval(min(cls.usual, quick))
        cls.jobs += 1

    @classmethod
    def leave(cls) -> None:
        cls.jobs -= 1
        if not cls.jobs:
            sys.setswitchinterval(cls.usual)


class Job:
    """One piece of background work. Its methods may be called from any thread."""

    def __init__(self, jobs: Jobs, title: str, key: str | None, on_item: Callback | None) -> None:
        self.title = title
        self.key = key
        self.done = 0
        self.total = 0
        self._jobs = jobs
        self._on_item = on_item
        self._cancelled = threading.Event()
        self._worker: WorkerBase | None = None

    def cancel(self) -> None:
        """Ask the work to stop. None of its callbacks is called afterwards."""
        self._cancelled.set()

    def cancelled(self) -> bool:
        """Whether the work should stop."""
        # napari asks its workers to quit when the window closes, and then waits for them.
        return self._cancelled.is_set() or (self._worker is not None and self._worker.abort_requested)

    def stop_if_cancelled(self) -> None:
        """Unwind the work if it should stop. A cancelled job reports nothing, and so not this error either."""
        if self.cancelled():
            raise InputError("Cancelled.")

    def step(self, done: int, total: int) -> None:
        """Report progress, and unwind the work if it should stop."""
        self.stop_if_cancelled()
        self.progress(done, total)

    def progress(self, done: int, total: int) -> None:
        """Report how far the work is; a total of 0 means unknown."""
        if (done, total) != (self.done, self.total):
            self.done, self.total = done, total
            self._deliver(self._jobs.changed.emit)

    def send(self, item: object) -> None:
        """Hand a partial result to ``on_item``."""
        if self._on_item is not None:
            self._deliver(self._on_item, item)

    def _deliver(self, callback: Callable[..., object], *arguments: object) -> None:
        self._jobs._mailbox.posted.emit(lambda: None if self.cancelled() else callback(*arguments))


class Jobs:
    """The running jobs of one dock. Callbacks and signals arrive on the Qt thread."""

    changed = Signal()
    failed = Signal(Exception)

    def __init__(self) -> None:
        self._running: list[Job] = []
        self._mailbox = _Mailbox()
        pool = QtCore.QThreadPool.globalInstance()
        pool.setMaxThreadCount(max(pool.maxThreadCount(), _POOL_THREADS))

    @property
    def busy(self) -> bool:
        """Whether any thread is still at work, cancelled or not."""
        return bool(self._running)

    @property
    def shown(self) -> Job | None:
        """The newest job that has a title and is not cancelled."""
        return next((job for job in reversed(self._running) if job.title and not job.cancelled()), None)

    def running(self, key: str) -> bool:
        """Whether a job with this key is at work and not cancelled."""
        return any(job.key == key and not job.cancelled() for job in self._running)

    def start(
        self,
        work: Callable[[Job], Product],
        *,
        title: str = "",
        key: str | None = None,
        on_done: Callable[[Product], object] | None = None,
        on_item: Callback | None = None,
        on_error: Callable[[Exception], object] | None = None,
    ) -> Job:
        """Run ``work(job)`` in a thread.

        Parameters
        ----------
        title
            Shown beside the progress bar. A job without one runs unseen.
        key
            Starting a job cancels the earlier ones with the same key.
        on_done, on_item
            Receive what ``work`` returns, and what it passes to `Job.send`.
        on_error
            Receives a failure that the user can mend, in place of the `failed` signal.
        """
        if key is not None:
            self.cancel(key)
        job = Job(self, title, key, on_item)
        self._running.append(job)

        def attempt() -> None:
            callback: Callback | None = on_done
            outcome: object = None
            try:
                if not job.cancelled():
                    outcome = work(job)
            except EXPECTED_ERRORS as error:
                callback, outcome = on_error or self.failed.emit, error
            except Exception as error:
                callback, outcome = _notify, error
            self._mailbox.posted.emit(lambda: self._finish(job, callback, outcome))

        # napari keeps every worker's function for good, so give it one that lets go of the work's arrays.
        pending = [attempt]

        def w1flow_job() -> None:
            pending.pop()()

        _QuickSwitching.enter()
        job._worker = thread_worker(w1flow_job)()
        job._worker.start()
        self.changed.emit()
        return job

    def cancel(self, key: str | None = None) -> None:
        """Cancel the jobs with this key, or all of them."""
        for job in self._running:
            if key is None or job.key == key:
                job.cancel()
        self.changed.emit()

    def _finish(self, job: Job, callback: Callback | None, outcome: object) -> None:
        self._running.remove(job)
        _QuickSwitching.leave()
        try:
            if callback is not None and not job.cancelled():
                callback(outcome)
        finally:
            self.changed.emit()


def _notify(error: Exception) -> None:
    notification_manager.receive_error(type(error), error, error.__traceback__)
