"""What a dialect of TIFF says about its planes, and the ways to arrange them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow.io.readers.source import damaged
from w1flow.io.readers.tiff.page_file import PageFile, ReadPlane

MISSING = -1
MOST_PLANES = 20_000_000  # A header that declares more is garbled.

Planes = NDArray[np.int64]


@dataclass
class PlaneStack:
    """The planes of a TIFF recording. What is not listed here is as in `Source`.

    Attributes
    ----------
    axes
        The letters of the axes of `planes`, then those of a plane. They are tifffile's, but P is the position.
    planes
        The number that `read` and `stamp` take for each plane, or `MISSING`.
    stamp
        A plane's time in seconds after `epoch`, or NaN.
    epoch
        The time, on a clock that all files of a set share, at which the stamps are 0; None if there is none.
    timed_by
        The axes along which each index has its own times.
    planned_frames
        How many time points were meant to be taken, if `planes` does not say.
    is_z_stack
        Z is certainly depth, and not a writer's default name for any third axis.
    """

    format: str
    axes: str
    planes: Planes
    plane_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: ReadPlane
    steps: dict[str, float | None] = field(default_factory=dict)
    relative: bool = False
    stamp: Callable[[int], float] | None = None
    epoch: float | None = 0.0
    timed_by: str = "PCZ"
    planned_frames: int = 0
    is_z_stack: bool = False
    channel_names: Sequence[str] = ()
    position_names: Sequence[str] = ()
    axis_names: dict[str, str] = field(default_factory=dict)  # by letter
    notes: list[str] = field(default_factory=list)


def stack_of(format: str, axes: str, planes: Planes, page: Any, read: ReadPlane) -> PlaneStack:
    """A stack of planes like `page`, along `axes`, of which those of length 1 are dropped."""
    longer = "".join(letter for letter, size in zip(axes, planes.shape, strict=True) if size > 1)
    return PlaneStack(format, longer + page.axes, planes.squeeze(), page.shape, page.dtype, read)


def in_order(file: PageFile, numbers: ArrayLike, shape: Sequence[int]) -> Planes:
    """Fill `shape` with the planes as they were written. Those that were not reached are missing."""
    if not all(size > 0 for size in shape) or prod(shape) > MOST_PLANES:
        raise damaged(file.path, "its count of planes is garbled")
    planes, written = np.full(prod(shape), MISSING), np.asarray(numbers)[: prod(shape)]
    planes[: len(written)] = written
    return planes.reshape(shape)


def page_numbers(file: PageFile, pages: Iterable[int] | None = None) -> Planes:
    """These pages, or all; `MISSING` for those that lack their pixels."""
    pages = range(len(file)) if pages is None else pages
    return np.array([page if file.is_whole(page) else MISSING for page in pages], np.int64)


def written_planes(file: PageFile, declared: int) -> tuple[Planes, ReadPlane]:
    """Up to `declared` planes, where the writer may have put all pixels in a row behind the first page.

    Their pages then follow the pixels, or are left out, so a cut-off file has more planes than pages.
    """
    in_a_row = file.planes_in_a_row(file.first)
    if in_a_row < declared:
        pages = page_numbers(file, range(min(len(file), declared)))
        if in_a_row <= np.count_nonzero(pages != MISSING):
            return pages, partial(file.read, like=file.first)
    return np.arange(min(in_a_row, declared)), file.row_reader(file.first)


def on_grid(numbers: ArrayLike, indices: Sequence[ArrayLike]) -> Planes:
    """Put each plane at its index along every axis. Of two planes in one place, the later one counts."""
    places = tuple(np.asarray(index, np.int64) for index in indices)
    shape = tuple(int(index.max()) + 1 for index in places)
    if prod(shape) > MOST_PLANES:
        raise ValueError(f"the planes' indices reach {shape}")
    planes = np.full(shape, MISSING)
    planes[places] = numbers
    return planes


def numbered(labels: Iterable[Hashable]) -> tuple[list[int], list[Any]]:
    """Number labels in the order in which they first occur: each one's number, and the distinct ones."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels], list(numbers)


def filled_in(
    steps: Mapping[str, float | None], others: Mapping[str, float | None]
) -> dict[str, float | None]:
    """The `steps`, with the `others` where they are missing."""
    return {**others, **{axis: step for axis, step in steps.items() if step}}


def as_number(value: Any) -> float:
    """A number from metadata, or NaN."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def clock_seconds(text: Any, pattern: str | None = None) -> float:
    """A date and time as seconds since 1970, or NaN. Without a `pattern` it is in the ISO form."""
    try:
        moment = datetime.strptime(text, pattern) if pattern else datetime.fromisoformat(text)
    except (TypeError, ValueError):
        return np.nan
    # The reading computer's time zone says nothing about the microscope's.
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
