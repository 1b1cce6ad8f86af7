"""A real napari window with the dock, on a movie of any length, for the dock's benchmarks."""

import time

import dask.array as da
import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from w1flow.analysis.samples import cell_junctions
from w1flow.plugin.launch import open_dock
from w1flow.plugin.modes import transport_mode


def long_movie(frames, size):
    """The junction sample, played forth and back, as a lazy array."""
    sample = cell_junctions(6, size).data
    chunks = ((1,) * frames, (size,), (size,))
    return da.map_blocks(
        lambda block_id: sample[None, abs(block_id[0] % 10 - 5)], chunks=chunks, meta=sample[:0, :0, :0]
    )


def open_window(movie):
    """A session whose solver is compiled and whose layers exist."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 730)
    viewer.add_image(movie, contrast_limits=(100, 350))
    session = open_dock(viewer)
    session.update(**transport_mode(2))
    session.go_to(0)
    session.run_current()
    settle(session)
    return session


def wait_until(condition, milliseconds=5):
    """Run the event loop until the condition holds, and return the seconds that took."""
    began, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
    timer.timeout.connect(lambda: loop.quit() if condition() else None)
    timer.start(milliseconds)
    loop.exec()
    timer.stop()
    return time.perf_counter() - began


def settle(session):
    """Wait until nothing is left to do."""
    seconds = wait_until(lambda: session.is_idle)
    if session.problem is not None:
        raise session.problem
    return seconds


class Stalls:
    """Measures the longest time for which the event loop could not run a timer."""

    def __enter__(self):
        self._ticks, self._timer = [time.perf_counter()], QTimer()
        self._timer.timeout.connect(lambda: self._ticks.append(time.perf_counter()))
        self._timer.start(5)
        return self

    def __exit__(self, *_):
        self._timer.stop()
        self._stalls = 1000 * np.diff([*self._ticks, time.perf_counter()])

    @property
    def longest(self):
        """In milliseconds."""
        return self._stalls.max()

    def __str__(self):
        return f"longest stall {self.longest:.0f} ms, {(self._stalls > 100).sum()} over 100 ms"
