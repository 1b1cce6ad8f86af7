"""From a stack of TIFF planes to a `Source`: the axes' meanings, the times, and what was never written."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.io.readers.source import Source, read_by_planes
from w1flow.io.readers.tiff.plane_stack import MISSING, Planes, PlaneStack

_LETTERS = {letter: letter for letter in "TPCZYXS"} | {"R": "P", "M": "P"}  # R and M are tiles
_UNLABELLED = "IQ?"


def to_source(stack: PlaneStack) -> Source:
    """Describe the stack for the rest of W1 Flow."""
    axes, axis_names = _meanings(stack)
    planes, notes = stack.planes, list(stack.notes)
    time_axis = _time_axis(axes[: planes.ndim], planes.shape, axis_names)
    if time_axis is not None:
        planned = max(planes.shape[time_axis], stack.planned_frames)
        planes = _without_unreached_frames(planes, time_axis)
        if planes.shape[time_axis] < planned:
            notes.append(f"the recording stops after {planes.shape[time_axis]} of {planned} time points")

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        number = int(planes[index])
        return np.zeros(stack.plane_shape, stack.dtype) if number == MISSING else stack.read(number)

    shape = (*planes.shape, *stack.plane_shape)
    source = Source(
        shape,
        stack.dtype,
        axes,
        read_by_planes(shape, stack.dtype, planes.ndim, read_plane),
        stack.steps,
        channel_names=stack.channel_names,
        relative=stack.relative,
        notes=notes,
        format=stack.format,
        position_names=stack.position_names,
        axis_names=axis_names,
        acquired=_acquired(planes, axes),
        start_time=_start_time(stack),
    )
    if stack.stamp and time_axis is not None:
        times_of = partial(_times, stack, planes, axes, time_axis)
        times = times_of({"P": 0, "C": 0})
        if np.isfinite(times).sum() > 1:
            source.times = times
        if set(stack.timed_by) & set(axes[: planes.ndim]):
            source.times_of = partial(_if_any, times_of, source.times is not None)
    return source


def _meanings(stack: PlaneStack) -> tuple[str, dict[int, str]]:
    """Our letters for the axes, and the file's names for those that are labelled but have no letter."""
    axes, names = "", {}
    for axis, letter in enumerate(stack.axes):
        ours = _LETTERS.get(letter, "?")
        ours = "?" if ours in axes else ours
        axes += ours
        if letter in stack.axis_names:
            names[axis] = stack.axis_names[letter]
        elif ours == "?" and letter not in _UNLABELLED and letter in tifffile.TIFF.AXES_NAMES:
            names[axis] = "wavelength" if letter == "E" else tifffile.TIFF.AXES_NAMES[letter]
    return axes, names


def _time_axis(axes: str, shape: tuple[int, ...], names: Mapping[int, str]) -> int | None:
    longer = [axis for axis, size in enumerate(shape) if size > 1 and axis not in names]
    timed = [axis for axis in longer if axes[axis] == "T"] or [axis for axis in longer if axes[axis] == "?"]
    return timed[0] if len(timed) == 1 else None


def _without_unreached_frames(planes: Planes, time_axis: int) -> Planes:
    """A plan of 10,000 time points that was stopped after 20 should not show as 9,980 black frames."""
    reached = int(np.nonzero(planes != MISSING)[time_axis].max()) + 1
    # With one frame left, the axis would no longer tell that the others are missing.
    return planes.take(range(reached), time_axis) if reached > 1 else planes


def _acquired(planes: Planes, axes: str) -> NDArray[np.bool_] | None:
    if (planes != MISSING).all():
        return None
    sizes = (*planes.shape, *[1] * (len(axes) - planes.ndim))
    kept = [size for size, letter in zip(sizes, axes, strict=True) if letter not in "YXS"]
    return (planes != MISSING).reshape(kept)


def _start_time(stack: PlaneStack) -> float | None:
    if stack.stamp is None or stack.epoch is None:
        return None
    start = stack.epoch + stack.stamp(int(stack.planes[stack.planes != MISSING][0]))
    return start if np.isfinite(start) else None


def _times(
    stack: PlaneStack, planes: Planes, axes: str, time_axis: int, picks: Mapping[str, int]
) -> list[float]:
    """The stamp of each frame's first plane among those that are picked."""
    assert stack.stamp is not None
    for axis, letter in enumerate(axes[: planes.ndim]):
        if letter in picks and letter in stack.timed_by:
            planes = planes.take([picks[letter]], axis)
    frames = np.moveaxis(planes, time_axis, 0).reshape(planes.shape[time_axis], -1)
    firsts = frames[np.arange(len(frames)), (frames != MISSING).argmax(axis=1)]
    return [np.nan if first == MISSING else stack.stamp(first) for first in firsts.tolist()]


def _if_any(
    times_of: Callable[[Mapping[str, int]], list[float]], others_have_times: bool, picks: Mapping[str, int]
) -> list[float] | None:
    """A selection without stamps has no times, and must not borrow those of the first position."""
    times = times_of(picks)
    return times if others_have_times or np.isfinite(times).sum() > 1 else None
