"""A set's files in a grid over time, positions, channels and planes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.acquisition import OpenNamesError
from w1flow.errors import InputError
from w1flow.io.readers.sets.name_parts import NamePart, joint_ranks
from w1flow.io.readers.sets.roles import OPEN, Reading

ABSENT = -1
_SPARSEST = 50  # places for each file; by hand: an emptier grid is a misreading, and could fill the memory
_LONGEST_GAP = 3  # times the length of the movie; by hand


@dataclass
class Arrangement:
    """Where each file of a set belongs.

    Attributes
    ----------
    files
        For each place along `axes`, the number of its file in `names`, or `ABSENT`.
    labels
        A name for each position and each channel, by the axis's letter.
    seconds
        Each file's time, if its name states it.
    ticks
        As in `Calibration`.
    """

    names: Sequence[str]
    axes: str
    files: NDArray[np.int32]
    labels: dict[str, list[str]]
    seconds: NDArray[np.float64] | None
    ticks: tuple[int, ...] | None
    notes: list[str]


def arrange(folder: Path, names: Sequence[str], reading: Reading) -> Arrangement:
    """Place the files. The axes keep the order of the names' parts, and parts of one kind share an axis."""
    groups: dict[str | NamePart, list[NamePart]] = {}
    for part in reading.parts:
        groups.setdefault(part if part.axis == OPEN else part.axis, []).append(part)
    _check_distinct(folder, names, reading.parts)
    indices = {key: joint_ranks(parts, len(names)) for key, parts in groups.items()}
    ticks, notes = None, list(reading.notes)
    if time := groups.get("T"):
        others = {key: index for key, index in indices.items() if key != "T"}
        if time[-1].is_clock or any(_runs_through(indices["T"], index) for index in others.values()):
            movies = [part for part in reading.parts if part.axis not in ("T", "Z")]
            indices["T"] = _count_anew(indices["T"], joint_ranks(movies, len(names)), indices.get("Z"))
            notes += _running_notes(time, len(others))
        elif len(time) == 1 and isinstance(time[0].distinct[0], int):
            ticks, skipped = _ticks(time[0].distinct)
            notes += _skipping_notes(skipped) + _jump_notes(time[0].distinct)
    shape = tuple(int(index.max()) + 1 for index in indices.values())
    if prod(shape) > (2 if reading.alternatives else _SPARSEST) * len(names):
        if reading.alternatives:
            raise OpenNamesError.of(str(folder), reading.alternatives)
        raise InputError(
            f"Read as “{reading.pattern}”, the names in {folder} form no grid. Set name_pattern (--name-pattern), "
            "with * for the parts that mean nothing.",
            "name_pattern",
        )
    files = np.full(shape, ABSENT, np.int32)
    files[tuple(indices.values())] = np.arange(len(names)) if shape else 0
    axes = "".join(parts[0].axis for parts in groups.values())
    labels = {axis: _labels(groups[axis], indices[axis]) for axis in "PC" if axis in groups}
    seconds = None if reading.clock is None else np.array(reading.clock.values, float)
    return Arrangement(names, axes, files, labels, seconds, ticks, notes)


def _check_distinct(folder: Path, names: Sequence[str], parts: list[NamePart]) -> None:
    places = joint_ranks(parts, len(names))
    if (shared := np.flatnonzero(np.bincount(places) > 1)).size:
        first, second = (names[number] for number in np.flatnonzero(places == shared[0])[:2])
        raise InputError(
            f"{folder / first} and {second} have the same number. Move one out of the folder, or set a "
            "name_pattern (--name-pattern) that tells them apart.",
            "movie",
        )


def _runs_through(time: NDArray[np.intp], other: NDArray[np.intp]) -> bool:
    """Whether no value of the time occurs at two places along another axis."""
    return len(np.unique(time * (other.max() + 1) + other)) == time.max() + 1


def _count_anew(
    time: NDArray[np.intp], movies: NDArray[np.intp], planes: NDArray[np.intp] | None
) -> NDArray[np.intp]:
    """Number each movie's time points from 0, where the names' time runs on through all files."""
    planes = np.zeros_like(time) if planes is None else planes
    order = np.lexsort((planes, time, movies))
    time, movies, planes = time[order], movies[order], planes[order]
    sharing = np.unique(movies * len(time) + time, return_counts=True)[1]
    if sharing.max() == planes.max() + 1:  # The planes of a volume share their time.
        begins = np.diff(time) != 0
    else:
        direction = -1 if planes[0] > planes[1] else 1
        begins = direction * np.diff(planes) <= 0
    counted = np.concatenate([[0], np.cumsum(begins)])
    numbers = np.empty_like(time)
    numbers[order] = counted - counted[np.searchsorted(movies, movies)]
    return numbers


def _running_notes(time: list[NamePart], other_axes: int) -> list[str]:
    if not other_axes or time[-1].is_clock or not isinstance(time[-1].distinct[0], int):
        return []
    _, skipped = _ticks(time[-1].distinct)
    if not skipped:
        return []
    return [
        f"the running number skips {skipped[0]} ({len(skipped)} such gaps in all); if an image of this movie is "
        "missing there, that step is longer than it counts for"
    ]


def _skipping_notes(skipped: list[int]) -> list[str]:
    if not skipped:
        return []
    return [
        f"there is no image numbered {skipped[0]} ({len(skipped)} such gaps in all); the times allow for "
        "that if there is a frame interval"
    ]


def _jump_notes(numbers: list[int]) -> list[str]:
    steps = np.diff(numbers)
    place = int(steps.argmax())
    if steps[place] <= _LONGEST_GAP * len(numbers) * np.median(steps):
        return []
    return [
        f"the numbers jump from {numbers[place]} to {numbers[place + 1]}; if these are two recordings, or the "
        "counter started anew, separate or rename the images"
    ]


def _ticks(numbers: list[int]) -> tuple[tuple[int, ...] | None, list[int]]:
    """Where evenly numbered images skip a few: each one's time in the usual steps, and where each skip starts."""
    steps = np.diff(numbers)
    usual = int(steps.min())
    if np.median(steps) != usual or steps.max() == usual or (steps % usual).any():
        return None, []
    skipped = [numbers[place] + usual for place in np.flatnonzero(steps > usual)]
    return tuple((number - numbers[0]) // usual for number in numbers), skipped


def _labels(parts: list[NamePart], index: NDArray[np.intp]) -> list[str]:
    examples = np.unique(index, return_index=True)[1]
    labels = [" ".join(part.label + part.texts[file] for part in parts) for file in examples]
    # A channel is chosen by its name or its count from 0, which a small bare number would confuse.
    is_confusing = any(label.isdecimal() and int(label) <= len(labels) for label in labels)
    return [] if is_confusing and parts[0].axis == "C" else labels
