"""Leica's LIF, through liffile."""

from collections.abc import Mapping
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.axis_order import with_image_last
from w1flow.io.readers.plane_grid import along_time, axis_letters, named_axes
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library

_MEANINGS = {"λ": "emission wavelength", "Λ": "excitation wavelength", "A": "rotation", "C1": "detector"}
_EARLIEST, _LATEST = np.datetime64("1990"), np.datetime64("2200")  # A stamp that was never set lies outside.


def open_lif(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open one image of a Leica project."""
    file = handles.enter_context(library("liffile", path).LifFile(path))
    images = [image for image in file.images if not image.is_flim]
    image = images[choose_series(path, series, [(image.name, image.shape) for image in images])]
    block = _memory_block(path, image)
    held = min(block.size, path.stat().st_size - block.offset)  # bytes; fewer if the file breaks off
    shape, names = tuple(image.shape), list(image.dims)
    renamed = {"M": "P"} | _section(path, image.name, names)
    axes = axis_letters(renamed.get(name, name) for name in names)
    counts = shape[: len(shape) - len(image.frames.frame_dims)]
    frame_shape = shape[len(counts) :]

    # Frames are stored one after the other, so a series that was stopped has the first so many.
    numbers = np.arange(prod(counts)).reshape(counts)
    stored = min(numbers.size, held // (image.nbytes // numbers.size))
    if held < block.size and stored < min(2, numbers.size):
        raise damaged(path, "it breaks off before a second frame is complete")

    def read_frame(index: tuple[int, ...]) -> NDArray[Any]:
        if numbers[index] >= stored:
            return np.zeros(frame_shape, image.dtype)
        return image.frame(**dict(zip(names, index, strict=False)))

    seconds = _seconds(image.timestamps)
    if 0 < len(seconds) < stored:
        # Room may have been set aside for frames that then got neither a stamp nor pixels.
        ends = [np.unravel_index(number, counts) for number in (len(seconds), stored - 1)]
        if not any(read_frame(tuple(map(int, index))).any() for index in ends):
            stored = len(seconds)

    source = Source(shape, image.dtype, axes, read_by_planes(shape, image.dtype, len(counts), read_frame))
    source.format, source.axis_names = "Leica LIF", named_axes(names, _MEANINGS)
    exists = (numbers < stored).reshape(counts + (1,) * len(frame_shape))
    within_image = tuple(axis for axis, letter in enumerate(axes) if letter in "YXS")
    source.acquired = np.asarray(exists.all(axis=within_image))
    source.steps = {
        renamed.get(name, name): (
            to_seconds(at[1] - at[0], "s") if name == "T" else to_micrometres(abs(at[1] - at[0]), "m")
        )
        for name, at in image.coords.items()
        if name in tuple("TZYX") and len(at) > 1
    }
    if "Z" in renamed:
        source.notes = [f"this is a vertical section: the image's {renamed['Z'].lower()} axis is the depth"]
    if "T" in axes[: len(counts)] and stored <= len(seconds) <= numbers.size:
        stamps = np.pad(seconds, (0, numbers.size - len(seconds)), constant_values=np.nan).reshape(counts)

        def times_of(picks: Mapping[str, int]) -> list[float]:
            return stamps[along_time(axes[: len(counts)], picks.get("P", 0))].tolist()

        source.times = times_of({})
        source.times_of = times_of if "P" in axes else None
    return with_image_last(source) if "Z" in renamed else source


def _memory_block(path: Path, image: Any) -> Any:
    try:
        return image.memory_block
    except KeyError:
        raise damaged(
            path, f"it breaks off before the pixels of {image.name}; earlier series may open"
        ) from None


def _section(path: Path, title: str, names: list[str]) -> dict[str, str]:
    """For an xz or yz scan, which of the image's axes z stands for."""
    lacking = [name for name in "YX" if name not in names]
    if len(lacking) > ("Z" in names):
        raise InputError(
            f"{title} in {path} is a line or point scan ({''.join(names)}), not a series of images. "
            "Choose another series.",
            "series",
        )
    return {"Z": lacking[0]} if lacking else {}


def _seconds(stamps: NDArray[np.datetime64] | None) -> NDArray[np.float64]:
    """The time since the first stamp, up to the last one that was set. NaN for others that were not."""
    if stamps is None or not (is_set := (stamps > _EARLIEST) & (stamps < _LATEST)).any():
        return np.empty(0)
    seconds = (stamps - stamps[is_set][0]) / np.timedelta64(1, "s")
    return np.where(is_set, seconds, np.nan)[: np.flatnonzero(is_set)[-1] + 1]
