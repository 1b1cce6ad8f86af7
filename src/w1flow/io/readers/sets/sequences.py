"""How the other parts of the names run while a number counts the images: as a clock, a grid or a measurement."""

from collections import Counter
from itertools import pairwise
from math import prod

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.sets.clocks import DAY
from w1flow.io.readers.sets.name_parts import NamePart, joint_ranks

_JITTER = 0.7  # of a step; by hand
_USUAL = 0.75  # of all steps; by hand
_SPARSE = 0.8  # of a grid's places; by hand: dates and times of day fill fewer


def ranks_along(part: NamePart, counter: NamePart) -> NDArray[np.intp]:
    """The part's ranks, with the files in the counter's order."""
    return part.ranks[np.argsort(counter.ranks, kind="stable")]


def is_steady(ranks: NDArray[np.intp]) -> bool:
    """Whether they only rise, or only fall."""
    return bool((np.diff(ranks) >= 0).all() or (np.diff(ranks) <= 0).all())


def is_in_blocks(ranks: NDArray[np.intp]) -> bool:
    """Whether no value comes back once it is left."""
    return bool(np.count_nonzero(np.diff(ranks)) == ranks.max())


def is_in_equal_blocks(ranks: NDArray[np.intp]) -> bool:
    """Whether the values last equally long, as movies of one protocol do. The last may have been stopped."""
    *lengths, last = np.diff([0, *np.flatnonzero(np.diff(ranks)) + 1, len(ranks)])
    return len(set(lengths)) == 1 and last <= lengths[0]


def takes_turns(ranks: NDArray[np.intp]) -> bool:
    """Whether the values mostly follow each other in one order, as positions and channels do."""
    changes = ranks[np.flatnonzero(np.diff(ranks, prepend=-1))].tolist()
    moves, values = Counter(pairwise(changes)), int(ranks.max()) + 1
    is_mostly_usual = sum(times for _, times in moves.most_common(values)) >= _USUAL * moves.total()
    return is_mostly_usual and len(moves) <= values + len(changes) // 8


def _is_scanned(ranks: NDArray[np.intp]) -> bool:
    """Whether the values come round again in turns, or each lasts for a movie."""
    visits = np.bincount(ranks)
    if is_in_blocks(ranks):
        return bool(np.median(visits) > 2 or visits.min() > 1)
    is_periodic = np.array_equal(ranks[len(visits) :], ranks[: -len(visits)])
    return is_periodic or (takes_turns(ranks) and bool(np.median(visits) > 1))


def is_track(parts: list[NamePart], counter: NamePart) -> bool:
    """Whether they are the coordinates of a stage that follows a specimen, and no mosaic or list of positions."""
    lateral = [part for part in parts if part.word in ("x", "y")]
    focus = [ranks_along(part, counter) for part in parts if part.word == "z"]
    if not lateral or len(lateral) + len(focus) < len(parts):
        return False
    places = joint_ranks(lateral, len(counter.values))[np.argsort(counter.ranks)]
    has_rows = sum(is_in_blocks(ranks_along(part, counter)) for part in lateral) == 1
    filled = (places.max() + 1) / prod(part.count for part in lateral)
    is_mosaic = is_in_blocks(places) and (filled >= 0.5 if has_rows else filled == 1 and len(lateral) > 1)
    return not (is_mosaic or _is_scanned(places) or any(map(_is_scanned, focus)))


def is_stopwatch(parts: list[NamePart], counter: NamePart) -> bool:
    """Whether two numbers carry over evenly as the images count on, as 00_30 and 01_00 do, or 0_750 and 1_000."""
    if len(parts) != 2 or any(part.axis or not isinstance(part.distinct[0], int) for part in parts):
        return False
    high, low = parts
    base = {2: 60, 3: 1000}.get(len(low.texts[0]), 0)
    if low.span[0] != high.span[1] + 1 or low.distinct[-1] >= base:
        return False
    elapsed = (base * np.array(high.values, float) + low.values)[np.argsort(counter.ranks)]
    steps = np.diff(elapsed) / np.diff(counter.distinct)
    forward = steps[steps > 0]  # It may wrap, at the full hour or at midnight.
    return len(forward) >= _USUAL * len(steps) and bool(np.ptp(forward) <= _JITTER * np.median(forward))


def _counts_the_files(part: NamePart) -> bool:
    is_number = isinstance(part.distinct[0], int)
    return is_number and part.distinct[-1] - part.distinct[0] + 1 == part.count == len(part.values)


def contradicts(clock: NamePart, counter: NamePart) -> bool:
    """Whether a clock without a date goes back while the images count on: it wraps, or is an exposure."""
    is_dateless = clock.is_clock and clock.distinct[-1] < 2 * DAY
    return (
        is_dateless and _counts_the_files(counter) and bool((np.diff(ranks_along(clock, counter)) < 0).any())
    )


def is_clock_field(part: NamePart, every: list[NamePart]) -> bool:
    """Whether it could be the minutes of 03_58, or all of 0358."""
    if part.axis or not isinstance(part.distinct[0], int) or part.distinct[-1] <= part.count:
        return False
    if len(part.texts[0]) == 4:
        return part.distinct[0] >= 100 and all(value < 2400 and value % 100 < 60 for value in part.distinct)
    has_neighbour = any(
        other.texts[0].isdigit()
        and (len(other.texts[0]) == 2 or (len(other.texts[0]) == 4 and is_clock_field(other, every)))
        and 1 in (part.span[0] - other.span[1], other.span[0] - part.span[1])
        for other in every
    )
    return len(part.texts[0]) == 2 and part.distinct[-1] < 60 and has_neighbour


def is_short_clock(parts: list[NamePart]) -> bool:
    """Whether two numbers carry over at 60, as 09_59 and 10_00 do. Their unit stays unknown."""
    if len(parts) != 2 or parts[1].span != (parts[0].span[1] + 1, parts[0].span[1] + 3):
        return False
    high, low = parts
    if high.axis or low.axis or not all(isinstance(part.distinct[0], int) for part in parts):
        return False
    steps = np.diff(np.sort(60 * np.array(high.values, float) + low.values))
    is_even = np.ptp(steps) <= _JITTER * np.median(steps)
    return bool(low.distinct[-1] < 60 and is_even and len(low.values) < high.count * low.count)


def is_one_long_number(parts: list[NamePart]) -> bool:
    """Whether unlabelled numbers form no grid, and the last is no counter that starts anew: a clock of some kind."""
    *leading, last = parts
    files = len(last.values)
    if any(part.axis or not isinstance(part.distinct[0], int) for part in parts):
        return False
    if any(_counts_the_files(part) for part in parts):
        return False
    if files >= _SPARSE * prod(part.count for part in parts):
        return False
    groups = joint_ranks(leading, files)
    order = np.lexsort((last.ranks, groups))
    values, is_first = np.array(last.values, float)[order], np.diff(groups[order], prepend=-1) > 0
    steps = np.diff(values)[~is_first[1:]]
    return len(set(values[is_first])) > 1 and not (len(steps) and np.median(steps) == 1)
