"""What every format's reader returns, and the helpers that they share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError

Key = tuple[int | slice, ...]
Read = Callable[[Key], NDArray[Any]]


@dataclass
class Source:
    """An open movie file. Its `axes` are letters of ``TPCZYXS?``; wells, fields and sites are P, or else series.

    Attributes
    ----------
    format
        In words, such as "ScanImage TIFF", for the line that says how a movie was read.
    position_names
        A name for each index of P, such as "B02 site 1".
    axis_names
        What the file calls an axis that is never time, by the axis's number: ``{0: "wavelength"}``. Its letter
        may be ``?``, which then counts as the channel or the position if one of those is free.
    acquired
        Which planes were really acquired: a bool array that broadcasts to the shape without Y, X and S. None
        means all. Once position, channel and plane are chosen, incomplete time points at the end are dropped
        and the others are NaN, each with a note, so the reader needs none. A viewer still asks `read` for
        such planes, which should give zeros.
    times
        The time stamps of the first position. NaN stands for a stamp that is missing.
    times_of
        The stamps of a selection, if positions or channels have their own; None from it means `times`. It gets
        the index along each picked axis by letter, such as ``{"P": 1, "C": 0}``; an axis that is not picked is
        left out. It is called on demand, once for each selection, while the file is open and no plane is read.
    pixel_of
        The µm along y and x of a selection, which it gets as `times_of` does; None from it means `steps`.
    time_origin
        Where the times or the interval come from, if there is more to say than "the file".
    start_time
        The first plane's time in seconds, from any epoch that all files of a set share. A folder of single
        images takes its times from these.
    file_names
        Of a set of files, in the order of its axes.
    pattern, readings, advice
        As in `Acquisition`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str
    read: Read  # takes one index or slice for every axis
    steps: Mapping[str, float | None] = field(default_factory=dict)  # µm along Z, Y and X; s along T
    times: Sequence[float] | None = None  # s
    channel_names: Sequence[str] = ()
    ticks: tuple[int, ...] | None = None  # as in Calibration
    relative: bool = False  # the steps in space have no unit
    notes: Sequence[str] = ()  # what the reader noticed or decided
    format: str = ""
    position_names: Sequence[str] = ()
    axis_names: Mapping[int, str] = field(default_factory=dict)
    acquired: NDArray[np.bool_] | None = None
    times_of: Callable[[Mapping[str, int]], Sequence[float] | None] | None = None
    pixel_of: Callable[[Mapping[str, int]], tuple[float, float] | None] | None = None
    time_origin: str = ""
    start_time: float | None = None
    file_names: Sequence[str] = ()
    pattern: str = ""
    readings: Mapping[str, str] = field(default_factory=dict)
    advice: str = ""


def read_by_planes(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    leading: int,
    read_plane: Callable[[tuple[int, ...]], NDArray[Any]],
) -> Read:
    """Index a file that can only be read one plane at a time. The first `leading` axes count the planes."""

    def read(key: Key) -> NDArray[Any]:
        picks = [np.arange(size)[part] for size, part in zip(shape[:leading], key, strict=False)]
        within = key[leading:]
        plane_shape = np.broadcast_to(0, shape[leading:])[within].shape
        indices = list(product(*(np.atleast_1d(pick).tolist() for pick in picks)))
        planes = np.empty((len(indices), *plane_shape), dtype.newbyteorder("="))
        for number, index in enumerate(indices):
            planes[number] = read_plane(index).reshape(shape[leading:])[within]
        return planes.reshape((*(pick.size for pick in picks if pick.ndim), *plane_shape))

    return read


def flat_index(index: tuple[int, ...], shape: tuple[int, ...]) -> int:
    """Number a plane by its indices along the first axes of `shape`."""
    return int(np.ravel_multi_index(index, shape[: len(index)])) if index else 0


class SeveralSeriesError(InputError):
    """A file holds several movies, which `choices` describes in order."""

    choices: Sequence[str] = ()


def choose_series(path: Path, series: int | None, choices: Sequence[tuple[str, tuple[int, ...]]]) -> int:
    """Pick one of a file's (name, shape) series. Snapshots beside the only movie are no real choice."""
    labels = [
        f"{number} ({name + ', ' if name else ''}{'×'.join(map(str, shape))})"
        for number, (name, shape) in enumerate(choices)
    ]
    listing = ", ".join(labels[:30]) + (f" and so on to {len(choices) - 1}" if len(choices) > 30 else "")
    if not choices:
        raise damaged(path, "it holds no image")
    if series is not None:
        if not 0 <= series < len(choices):
            raise InputError(f"{path} has no series {series}. Set --series to {listing}.", "series")
        return series
    movies = [number for number, (_, shape) in enumerate(choices) if sum(size > 1 for size in shape) > 2]
    if len(choices) == 1 or len(movies) == 1:
        return movies[0] if movies else 0
    error = SeveralSeriesError(
        f"{path} holds {len(choices)} series. Pick one with --series: {listing}.", "series"
    )
    error.choices = labels
    raise error


def damaged(path: Path, detail: object) -> InputError:
    """The error for a file that cannot be read."""
    detail = " ".join(str(detail).split())[:200] or type(detail).__name__
    return InputError(f"{path} is truncated or damaged ({detail}). Copy or export it again.", "movie")
