"""What a file tells of its recording beyond axes and sizes: which planes exist, and when each was taken."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.wording import listing
from w1flow.errors import InputError

TimesOf = Callable[[Mapping[int, int]], Sequence[float] | None]
PixelOf = Callable[[Mapping[int, int]], tuple[float, float] | None]
_Found = TypeVar("_Found")

_MOST_LISTED = 7  # all readings of two open numbers


class OpenNamesError(InputError):
    """The names in a folder can be read in several ways. `readings` says what each name pattern would give."""

    readings: Mapping[str, str] = {}

    @classmethod
    def of(cls, folder: str, readings: Mapping[str, str]) -> "OpenNamesError":
        """The question, with its answers."""
        answers = [f'"{pattern}" ({outcome})' for pattern, outcome in readings.items()]
        listed = " or ".join([*answers[:_MOST_LISTED], "the like"] if answers[_MOST_LISTED:] else answers)
        message = f"The names in {folder} leave its axes open. Set name_pattern (--name-pattern) to {listed}."
        error = cls(message, "name_pattern")
        error.readings = readings
        return error


@dataclass(frozen=True, eq=False)
class Acquisition:
    """How a movie was recorded and read. Axes go by their number, which holds if the user relabels them.

    Parameters
    ----------
    format
        In words, such as "ScanImage TIFF".
    axis_names
        What the file calls an axis, such as "wavelength". Unless its letter is T, it is never taken for time.
    acquired
        Whether each plane exists. It has an axis for each of the movie's, and broadcasts against them.
    times_of
        The time stamps in seconds, given the index along each axis that is picked.
    time_origin
        Where the times come from, such as "the names".
    pattern
        How a folder's names were read, as a name pattern.
    readings
        If a folder's names leave its axes open: the name patterns that could be meant, with what each gives.
    advice
        What to give instead, if this has only one time point.
    pixel_of
        The µm along y and x, given the same indices. Given none, those of the movie's calibration.
    uneven_axis
        The z axis, if some channels or positions have a shallower stack than others. Their volumes are complete
        without the planes above and below.
    """

    format: str = ""
    axis_names: Mapping[int, str] = field(default_factory=dict)
    acquired: NDArray[np.bool_] | None = None
    times_of: TimesOf | None = None
    time_origin: str = ""
    pattern: str = ""
    readings: Mapping[str, str] = field(default_factory=dict)
    advice: str = ""
    pixel_of: PixelOf | None = None
    uneven_axis: int | None = None

    def complete_frames(self, picks: Mapping[int, int], time_axis: int, count: int) -> NDArray[np.bool_]:
        """For each of `count` time points, whether all of its picked planes exist."""
        if self.acquired is None:
            return np.ones(count, bool)
        planes = _along(self.acquired, picks, time_axis)
        if self.uneven_axis not in (None, time_axis, *picks) and is_shallow(planes):
            planes = planes[:, planes.any(axis=0)]
        return np.broadcast_to(planes.all(axis=1), count)

    def without_axis(self, lost: int) -> "Acquisition":
        """That of one slice or a projection along an axis. Not knowing which, it trusts the planes that all have."""
        names = {axis - (axis > lost): name for axis, name in self.axis_names.items() if axis != lost}
        acquired = None if self.acquired is None else np.asarray(self.acquired.all(axis=lost))
        times_of = self.times_of and partial(_without_axis, self.times_of, lost)
        pixel_of = self.pixel_of and partial(_without_axis, self.pixel_of, lost)
        part = replace(self, axis_names=names, acquired=acquired, times_of=times_of, pixel_of=pixel_of)
        return replace(part, readings={}, uneven_axis=None)

    def only_plane(self, picks: Mapping[int, int], z_axis: int) -> int | None:
        """The plane of a channel that was taken in just one, as bright field often is beside a stack."""
        if self.acquired is None or self.acquired.shape[z_axis] == 1:
            return None
        planes = np.flatnonzero(_along(self.acquired, picks, z_axis).any(axis=1))
        return int(planes[0]) if len(planes) == 1 else None


def is_shallow(planes: NDArray[np.bool_]) -> bool:
    """Whether planes, by time and z, were taken only in one run of several, and that more than once."""
    used = np.flatnonzero(planes.any(axis=0))
    is_a_run = 1 < len(used) < planes.shape[1] and used[-1] - used[0] == len(used) - 1
    return bool(is_a_run and planes[:, used].all(axis=1).sum() > 1)


def _without_axis(find: Callable[[Mapping[int, int]], _Found], lost: int, picks: Mapping[int, int]) -> _Found:
    return find({axis + (axis >= lost): index for axis, index in picks.items()})


def _along(acquired: NDArray[np.bool_], picks: Mapping[int, int], axis: int) -> NDArray[np.bool_]:
    """A row of the picked planes for each index of an axis."""
    key = tuple(
        slice(picks[other], picks[other] + 1) if other in picks and size > 1 else slice(None)
        for other, size in enumerate(acquired.shape)
    )
    return np.moveaxis(acquired[key], axis, 0).reshape(acquired.shape[axis], -1)


def gap_notes(missing: Sequence[int], count: int, planned: int) -> list[str]:
    """What to say of a movie that has `count` of its `planned` time points, less those `missing` among them."""
    notes = []
    if count < planned:
        notes.append(f"the acquisition ends early: the first {count} of {planned} time points are read")
    if missing:
        step = int(np.diff(np.setdiff1d(np.arange(count), missing)).min())
        cure = f" (set the gap to {step})" if step > 1 else ""
        notes.append(
            f"{listing('frame', missing)}: never acquired, or only in part, so the pairs on both sides are "
            f"skipped{cure}"
        )
    return notes
