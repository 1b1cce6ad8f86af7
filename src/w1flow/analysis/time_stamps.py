"""Time stamps that can be trusted: a few bad ones are mended, so that the good ones are kept."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from w1flow.analysis.wording import listing

_MOST_BAD = 0.34  # of the stamps; by hand: with more, the rest cannot be told from chance


def mended_times(stamps: Sequence[float], interval: float | None) -> tuple[tuple[float, ...] | None, str]:
    """Rising times for the frames, or None; and a note if they are not the stamps as given.

    A bad stamp is interpolated between its neighbours. At either end it lies one `interval`, or else one
    typical step, from the next.
    """
    if len(stamps) < 2:
        return None, ""
    good = _rising_frames(stamps)
    if len(good) == len(stamps):
        return tuple(stamps), ""
    if len(good) < 2 or len(stamps) - len(good) > _MOST_BAD * len(stamps):
        return None, "the time stamps do not rise, so they are not used and the frames count as evenly spaced"
    frames, known = np.arange(len(stamps)), np.take(stamps, good)
    step = interval or np.median(np.diff(known) / np.diff(good))
    beyond_the_ends = frames - np.clip(frames, good[0], good[-1])
    times = np.interp(frames, good, known) + step * beyond_the_ends
    bad = listing("frame", np.setdiff1d(frames, good).tolist())
    note = f"the time stamp of {bad} is missing or out of order, and is estimated from its neighbours"
    return tuple(times.tolist()), note


def _rising_frames(stamps: Sequence[float]) -> list[int]:
    """The most frames whose stamps rise, by patience sorting."""
    lowest_ends: list[int] = []  # for each length, the last frame of the rising run that ends earliest
    predecessors: dict[int, int | None] = {}
    for frame, stamp in enumerate(stamps):
        is_unfilled = stamp == 0 and frame > 0 and stamps[0] >= 0
        if is_unfilled or not np.isfinite(stamp):
            continue
        length = bisect_left(lowest_ends, stamp, key=stamps.__getitem__)
        if length < len(lowest_ends) and stamps[lowest_ends[length]] == stamp:
            continue  # of two equal stamps, the second is the copy
        predecessors[frame] = lowest_ends[length - 1] if length else None
        lowest_ends[length : length + 1] = [frame]
    run, last = [], lowest_ends[-1] if lowest_ends else None
    while last is not None:
        run.append(last)
        last = predecessors[last]
    return run[::-1]
