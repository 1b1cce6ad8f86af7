"""Folders of numbered images."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.file_array import naming_failures
from w1flow.io.readers.pictures import open_picture
from w1flow.io.readers.source import Source, choose_series, read_by_planes
from w1flow.io.readers.tiff import TIFF_SUFFIXES, open_tiff, open_tiff_image, spans_files

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm")
_NUMBER = re.compile(r"[0-9]+")
_TIME_UNIT = re.compile(r"(d|h|hr|m|min|s|sec)(?![a-z])")  # as in 01d04h30m
_LABELS = {"T": "t tp time frame", "Z": "z slice", "C": "c ch channel w", "P": "p s xy pos position"}
_AXIS_OF_LABEL = {label: axis for axis, labels in _LABELS.items() for label in labels.split()}


def visible_files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files with these suffixes, without hidden ones such as macOS's ``._`` companions."""
    return sorted(
        file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith(".")
    )


def numbered_sets(folder: Path) -> dict[str, list[Path]]:
    """Group the images whose names differ only in their numbers, and drop strays such as an overview."""
    groups = defaultdict(list)
    for file in visible_files(folder, TIFF_SUFFIXES + PICTURE_SUFFIXES):
        kind = ".tif" if file.suffix.lower() in TIFF_SUFFIXES else file.suffix.lower()
        groups[_NUMBER.sub("#", file.stem).lower() + kind].append(file)
    sets = {pattern: sorted(files, key=_numbers) for pattern, files in groups.items() if len(files) > 1}
    tiffs = {pattern: files for pattern, files in sets.items() if pattern.endswith(".tif")}
    # Pictures beside as many TIFFs are previews.
    return (
        tiffs if max(map(len, tiffs.values()), default=0) >= max(map(len, sets.values()), default=0) else sets
    )


def open_folder(folder: Path, series: int | None, handles: ExitStack) -> Source:
    """Open numbered images as one movie. The numbers in their names give its first axes."""
    sets = numbered_sets(folder)
    choices = [(pattern, (len(files),)) for pattern, files in sets.items()]
    sizes = [len(files) for files in sets.values()]
    notes = []
    if series is None and len(sets) > 1 and max(sizes) >= 4 * sorted(sizes)[-2]:
        series = sizes.index(max(sizes))
        notes.append(f"only the images named {choices[series][0]} are read (choose a series for others)")
    files = list(sets.values())[choose_series(folder, series if len(sets) > 1 else None, choices)]
    with naming_failures(files[0]):
        if files[0].suffix.lower() in TIFF_SUFFIXES and spans_files(files[0]):
            return replace(open_tiff(files[0], series if len(sets) == 1 else None, handles), notes=notes)
        with ExitStack() as first_handles:
            first = _open_image(files[0], first_handles)
    if "T" in first.axes:
        message = (
            f"{folder} holds {len(files)} movies, not the frames of one. Name the files, such as {files[0]}."
        )
        raise InputError(message, "movie")
    if series and len(sets) == 1:
        choose_series(folder, series, choices)
    axes, values, by_index = _arrange(folder, files)

    def read_file(index: tuple[int, ...]) -> NDArray[Any]:
        file = by_index[index]
        with ExitStack() as file_handles, naming_failures(file):
            image = _open_image(file, file_handles)
            if (image.shape, image.dtype.name) != (first.shape, first.dtype.name):
                raise InputError(
                    f"{file} is {image.shape} {image.dtype.name}, but {files[0].name} is {first.shape} "
                    f"{first.dtype.name}. Move files of other movies out of the folder.",
                    "movie",
                )
            return image.read((slice(None),) * len(image.shape))

    shape = (*map(len, values), *first.shape)
    read = read_by_planes(shape, first.dtype, len(axes), read_file)
    ticks, skipped = _ticks(values[axes.index("T")]) if "T" in axes else (None, [])
    if skipped:
        notes.append(
            f"there is no image numbered {skipped[0]} ({len(skipped)} such gaps in all); the times allow for "
            "that if there is a frame interval"
        )
    return replace(
        first, shape=shape, axes=axes + first.axes, read=read, times=None, ticks=ticks, notes=notes
    )


def _open_image(file: Path, handles: ExitStack) -> Source:
    if file.suffix.lower() in TIFF_SUFFIXES:
        return open_tiff_image(file, None, handles)
    return open_picture(file)


def _numbers(file: Path) -> tuple[int, ...]:
    return tuple(int(number) for number in _NUMBER.findall(file.stem))


def _arrange(folder: Path, files: list[Path]) -> tuple[str, list[list[int]], dict[tuple[int, ...], Path]]:
    """Return the axes that the names span, the numbers along each, and the file at each index."""
    rows = [_numbers(file) for file in files]
    for row, next_row, file, next_file in zip(rows, rows[1:], files, files[1:], strict=False):
        if row == next_row:
            message = f"{file} and {next_file.name} have the same number. Move one out of the folder."
            raise InputError(message, "movie")
    columns = [sorted(set(column)) for column in zip(*rows, strict=True)]
    varying = [place for place, column in enumerate(columns) if len(column) > 1]
    values = [columns[place] for place in varying]
    words = [re.split(r"[^a-z]", text.rstrip("_-= "))[-1] for text in _NUMBER.split(files[0].stem.lower())]
    axes = "".join(_AXIS_OF_LABEL.get(words[place], "?") for place in varying)
    if len(varying) == 1:
        # "s", "c" and "w" start too many names to overrule the only number there is.
        return "Z" if axes == "Z" else "T", values, {(frame,): file for frame, file in enumerate(files)}
    if order := _sequence_order(files, varying, values, axes):
        ordered = sorted(files, key=order)
        return "T", [list(range(len(files)))], {(frame,): file for frame, file in enumerate(ordered)}

    by_numbers = {tuple(row[place] for place in varying): file for row, file in zip(rows, files, strict=True)}
    by_index = {}
    for index, numbers in zip(np.ndindex(*map(len, values)), product(*values), strict=True):
        if numbers not in by_numbers:
            raise InputError(
                f"{folder} lacks the image numbered {', '.join(map(str, numbers))} among those like "
                f"{files[0].name}. Restore it, or move the rest of that time point out of the folder.",
                "movie",
            )
        by_index[index] = by_numbers[numbers]
    if axes.count("?") == 1 and "T" not in axes:
        axes = axes.replace("?", "T")
    return axes, values, by_index


def _sequence_order(
    files: list[Path], varying: list[int], values: list[list[int]], axes: str
) -> Callable[[Path], Any] | None:
    """How to sort names whose several numbers tell one time, not a place in a grid; else None."""
    for place, numbers, axis in zip(varying, values, axes, strict=True):
        if len(numbers) == len(files) and (axis == "T" or numbers[-1] - numbers[0] == len(files) - 1):
            return lambda file, place=place: _numbers(file)[place]  # type: ignore[misc]
    following = _NUMBER.split(files[0].stem.lower())[1:]
    if all(_TIME_UNIT.match(following[place]) for place in varying):
        return _numbers
    first = varying[0]
    if varying == [first, first + 1] and _NUMBER.split(files[0].stem)[first + 1] == ".":
        return lambda file: float(".".join(_NUMBER.findall(file.stem)[first : first + 2]))
    is_sparse = len(files) < 0.8 * prod(map(len, values))  # as dates and clock times are
    is_distinct = len(files) in map(len, values)
    return _numbers if is_distinct or (is_sparse and not set(axes) & set("ZCP")) else None


def _ticks(numbers: list[int]) -> tuple[tuple[int, ...] | None, list[int]]:
    """Where evenly numbered images skip a few: each one's time in the usual steps, and where each skip starts."""
    steps = np.diff(numbers)
    usual = int(steps.min())
    if np.median(steps) != usual or steps.max() == usual or (steps % usual).any():
        return None, []
    skipped = [numbers[place] + usual for place in np.flatnonzero(steps > usual)]
    return tuple((number - numbers[0]) // usual for number in numbers), skipped
