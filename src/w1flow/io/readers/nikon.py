"""Nikon's ND2, through the nd2 library."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from math import nan, prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.plane_grid import along_time, axis_letters
from w1flow.io.readers.source import Source, choose_series, flat_index, read_by_planes
from w1flow.io.readers.vendors import library

_REMAP_AFTER_BYTES = 2**23
_CHUNK = struct.Struct("<4sIQ")  # its mark, and the lengths of its name and its content
_CHUNK_MARK = b"\xda\xce\xbe\x0a"
_LIST_ENDING = b"ND2 CHUNK MAP SIGNATURE 0000001!"  # then 8 bytes, and the file ends
_CHUNK_ALIGNMENT = 4096


def open_nd2(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Nikon file. Its time stamps are more reliable than its period."""
    file = handles.enter_context(library("nd2", path).ND2File(path))
    is_cut = not file.is_legacy and _mend_chunk_list(file, path)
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
    source.notes = ["the file breaks off; its complete frames are read"] if is_cut else []
    if not file.is_legacy:
        _add_acquisition(source, file, loops, path.stat().st_size)
    return source


def _mend_chunk_list(file: Any, path: Path) -> bool:
    """If the list of chunks at the file's end is lost, give the library one of those that are whole."""
    with path.open("rb") as raw:
        size = raw.seek(0, 2)
        raw.seek(max(size - len(_LIST_ENDING) - 8, 0))
        if raw.read(len(_LIST_ENDING)) == _LIST_ENDING:
            return False
        chunks = dict(_whole_chunks(raw, size))
    if not any(name.startswith(b"ImageAttributes") for name in chunks):
        frames = sum(name.startswith(b"ImageDataSeq|") for name in chunks)
        raise InputError(
            f"{path} is truncated: it holds {frames} whole frames, but ND2 keeps their width and height at the "
            "end, which is lost. Copy it again; or, if you know their size, get them out with nd2.rescue_nd2.",
            "movie",
        )
    file._rdr._chunkmap = chunks
    return True


def _whole_chunks(raw: BinaryIO, size: int) -> Iterator[tuple[bytes, tuple[int, int]]]:
    position = 0
    while position + _CHUNK.size <= size:
        raw.seek(position)
        mark, name_length, length = _CHUNK.unpack(raw.read(_CHUNK.size))
        end = position + _CHUNK.size + name_length + length
        if mark != _CHUNK_MARK:  # padding
            position += _CHUNK_ALIGNMENT - position % _CHUNK_ALIGNMENT
            continue
        if end <= size:
            yield raw.read(name_length).partition(b"!")[0] + b"!", (position, length)
        position = end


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
