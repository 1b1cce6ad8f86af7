"""Nikon's ND2, through the nd2 library."""

from collections.abc import Mapping
from contextlib import ExitStack
from math import nan, prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_seconds
from w1flow.io.readers.plane_grid import along_time, axis_letters
from w1flow.io.readers.source import Source, choose_series, flat_index, read_by_planes
from w1flow.io.readers.vendors import library

_REMAP_AFTER_BYTES = 2**23


def open_nd2(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Nikon file. Its time stamps are more reliable than its period."""
    file = handles.enter_context(library("nd2", path).ND2File(path))
    sizes, shape = dict(file.sizes), tuple(file.shape)
    choose_series(path, series, [("", shape)])
    loops = {name: size for name, size in sizes.items() if name not in "CYXS"}
    mapped = 0

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        nonlocal mapped
        plane = np.array(file.read_frame(flat_index(index, shape)))
        mapped += plane.nbytes
        if mapped > _REMAP_AFTER_BYTES:  # pages of the library's map would pile up in the process's memory
            file.close()
            file.open()
            mapped = 0
        return plane

    read = read_by_planes(shape, file.dtype, len(loops), read_plane)
    source = Source(shape, file.dtype, axis_letters(sizes), read, format="Nikon ND2")
    steps: dict[str, float | None] = dict(zip("XYZ", file.voxel_size(), strict=True))
    if not file.is_legacy and (channels := file.metadata.channels):
        calibrated = channels[0].volume.axesCalibrated
        steps = {axis: steps[axis] for axis, known in zip("XYZ", calibrated, strict=True) if known}
        source.channel_names = [channel.channel.name for channel in channels]
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            steps["T"] = to_seconds(loop.parameters.periodMs, "ms")
        elif loop.type == "XYPosLoop" and "P" in loops:
            source.position_names = [point.name or "" for point in loop.parameters.points]
    source.steps = steps
    if not file.is_legacy:
        _add_acquisition(source, file, loops, path.stat().st_size)
    return source


def _add_acquisition(source: Source, file: Any, loops: dict[str, int], file_size: int) -> None:
    """Add which frames exist, and each position's times."""
    # The library gives zeros for a frame that the file lacks, and has no public list of those that it holds.
    chunks = file._rdr.chunkmap
    numbers = np.arange(prod(loops.values())).reshape(tuple(loops.values()))
    extents = (chunks.get(b"ImageDataSeq|%d!" % number) for number in numbers.flat)
    exists = np.array([extent is not None and sum(extent) <= file_size for extent in extents])
    source.acquired = exists.reshape(numbers.shape + (1,) * ("C" in source.axes))

    def stamp(number: int) -> float:
        try:
            return file.frame_metadata(number).channels[0].time.relativeTimeMs / 1000
        except IndexError:  # The list of times ends before the frames do.
            return nan

    def times_of(picks: Mapping[str, int]) -> list[float]:
        firsts = numbers[along_time(loops, picks.get("P", 0))]
        return [stamp(number) if exists[number] else nan for number in firsts.tolist()]

    if "T" in loops and b"CustomData|AcqTimesCache!" in chunks:
        source.times = times_of({})
        source.times_of = times_of if "P" in loops else None
