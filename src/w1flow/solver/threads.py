"""The solver's threads.

Plain Python threads run kernels that release the GIL. numba's own thread pool would abort the process when two
solves start at once.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

from numba import config

_SMALLEST_BAND = 1 << 14  # pixels; chosen by hand: on a small band, waking a thread costs more than it saves
_ALIGNMENT = 64
_MOST_THREADS = 256

T = TypeVar("T")

_caller = threading.local()


def available_threads() -> int:
    """The processors that this process may use, or ``NUMBA_NUM_THREADS`` if that is set."""
    return int(config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def split(size: int, threads: int) -> list[tuple[int, int]]:
    """Cut `size` pixels into at most `threads` bands."""
    count = max(1, min(threads, size // _SMALLEST_BAND))
    starts = [size * band // count // _ALIGNMENT * _ALIGNMENT for band in range(count)]
    return list(pairwise([*starts, size]))


def map_in_threads(function: Callable[[Any], T], items: Sequence[Any], threads: int) -> list[T]:
    """``[function(item) for item in items]``, shared among at most `threads` threads."""
    count = min(threads, len(items))
    shares = [(items[len(items) * n // count : len(items) * (n + 1) // count],) for n in range(count)]
    done = run_together(lambda share: list(map(function, share)), shares)
    return [result for share in done for result in share]


def run_together(function: Callable[..., T], calls: Sequence[Sequence[Any]]) -> list[T]:
    """``[function(*arguments) for arguments in calls]``, with a thread for each."""
    if len(calls) < 2:
        return [function(*arguments) for arguments in calls]
    with worker_threads():
        others = [_caller.pool.submit(function, *arguments) for arguments in calls[1:]]
        try:
            first = function(*calls[0])
        finally:
            wait(others)  # Also on Ctrl-C: the kernels hold bare addresses of the caller's arrays.
    return [first, *(other.result() for other in others)]


@contextmanager
def worker_threads() -> Iterator[None]:
    """Keep the calling thread's workers for the length of the block, so that none outlives a solve."""
    if hasattr(_caller, "pool"):
        yield
        return
    with ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="w1flow-solver") as _caller.pool:
        try:
            yield
        finally:
            del _caller.pool
