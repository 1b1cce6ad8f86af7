"""The times of a long run of files, without opening each of them."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_ALWAYS_READ = 1000  # files, which takes about a second
_BLOCK = 50  # frames between two stamps that are read
_JITTER = 0.05  # of a step; by hand: with more, each frame needs its own stamp
_SLIP = 0.25  # of a step, over a whole block


def stamping_notes(count: int) -> list[str]:
    """What to say of the times that `stamps_along` gives for this many frames."""
    if count <= _ALWAYS_READ:
        return []
    return [
        f"where the frames follow steadily, their times are interpolated from every {_BLOCK}th file's stamp"
    ]


def stamps_along(count: int, stamp: Callable[[int], float]) -> NDArray[np.float64]:
    """The time of each of `count` frames. Those of a long, steady stretch are interpolated between its ends."""
    times = np.full(count, np.nan)

    def read(frames: NDArray[np.intp]) -> None:
        unread = frames[np.isnan(times[frames])]
        times[unread] = [stamp(frame) for frame in unread.tolist()]

    frames = np.arange(count)
    read(frames if count <= _ALWAYS_READ else frames[: _BLOCK + 1])
    if count <= _ALWAYS_READ:
        return times
    steps = np.diff(times[: _BLOCK + 1])
    is_steady = bool(np.abs(steps - np.median(steps)).max() <= _JITTER * np.median(steps))
    ends = np.append(frames[:-1:_BLOCK], count - 1)
    read(ends)
    usual = np.median(np.diff(times[ends]) / np.diff(ends))
    for first, last in pairwise(ends):
        if is_steady and abs(times[last] - times[first] - usual * (last - first)) <= _SLIP * usual:
            times[first : last + 1] = np.linspace(times[first], times[last], last - first + 1)
        else:
            read(frames[first:last])
    return times
