"""DeltaVision files, whose header the mrc library reads."""

import struct
from collections.abc import Mapping
from contextlib import ExitStack
from math import ceil, prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres
from w1flow.errors import InputError
from w1flow.io.readers.plane_grid import along_time
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library

_HEADER_BYTES = 1024
_TYPE_WITH_PANELS, _PANEL_COUNT_AT = 100, 880
# The axes for each code of the header's image sequence, slowest first. The library knows the first three.
_ORDERS = (
    *("PCTZ", "PTZC", "PTCZ", "TCPZ", "TPCZ", "TPZC", "ZTPC", "ZTCP"),
    *("ZCTP", "TCZP", "TZCP", "TZPC", "ZPTC", "ZPCT", "ZCPT"),
)
_STAMP, _STAGE = 1, slice(2, 4)  # among the floats of a section's extended header


def open_deltavision(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a DeltaVision file. The points that it visits are positions."""
    file = handles.enter_context(path.open("rb"))
    header, dtype, byte_order = _read_header(path)
    sizes = _sizes(header, _panel_count(file, header, byte_order))
    if prod(sizes.values()) != header.n_sections:
        raise damaged(path, f"its {header.n_sections} sections do not fit its time points and channels")
    # The section that holds each plane.
    sections = np.arange(header.n_sections).reshape(tuple(sizes.values()))
    sections = sections.transpose([list(sizes).index(letter) for letter in "TPCZ"])
    start, plane_bytes = _HEADER_BYTES + header.ext_hdr_len, header.height * header.width * dtype.itemsize
    stored = min(header.n_sections, (path.stat().st_size - start) // plane_bytes)
    if stored < 1:
        raise damaged(path, "it holds no image")
    records = _extended_header(file, header, byte_order)
    if records is not None and sizes["P"] == 1:
        firsts = sections[:, 0, 0, 0]
        field = min(header.width * header.dx, header.height * header.dy)
        visits = records[firsts[firsts < stored]]
        points = _point_count(visits[visits.any(axis=1), _STAGE], field)
        # If the last round was not finished, it is filled up with sections that do not exist.
        rounds = np.full((ceil(sizes["T"] / points) * points, *sections.shape[1:]), header.n_sections)
        rounds[: sizes["T"]] = sections
        sections = rounds.reshape(-1, points, *sections.shape[2:])
    axes = "".join(letter for letter, size in zip("TPCZ", sections.shape, strict=True) if size > 1)
    sections = sections.squeeze()
    shape = (*sections.shape, header.height, header.width)
    choose_series(path, series, [("", shape)])

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        if sections[index] >= stored:
            return np.zeros(shape[-2:], dtype)
        file.seek(start + int(sections[index]) * plane_bytes)
        return np.frombuffer(file.read(plane_bytes), dtype)

    read = read_by_planes(shape, dtype, len(axes), read_plane)
    source = Source(shape, dtype, axes + "YX", read, format="DeltaVision", acquired=sections < stored)
    sizes_in_um = {"Z": header.dz, "Y": header.dy, "X": header.dx}
    # By way of text, so that single precision's 0.3 stays 0.3.
    source.steps = {axis: to_micrometres(str(np.float32(size)), "um") for axis, size in sizes_in_um.items()}
    waves = (header.wave1, header.wave2, header.wave3, header.wave4, header.wave5)
    source.channel_names = [str(wave or "") for wave in waves[: sizes["C"]]]
    source.notes = [
        "the first stored row is at the top; softWoRx and Fiji show the image upside down from that"
    ]
    if records is not None and "T" in axes and records[:, _STAMP].any():
        stamps = np.where(sections < stored, records[:, _STAMP].take(sections, mode="clip"), np.nan)
        is_unstamped = stamps == 0
        is_unstamped[0] = False
        # Room may have been set aside for sections that then got neither a stamp nor pixels.
        if is_unstamped.any() and not read_plane(tuple(np.argwhere(is_unstamped)[-1])).any():
            source.acquired = (sections < stored) & ~is_unstamped

        def times_of(picks: Mapping[str, int]) -> list[float]:
            return stamps[along_time(axes, picks.get("P", 0))].tolist()

        source.times, source.times_of = times_of({}), times_of
    return source


def _read_header(path: Path) -> tuple[Any, np.dtype[Any], str]:
    """The header, the type of the pixels, and the byte order."""
    reader = library("mrc", path).DVFile
    if not reader.is_supported_file(path):
        raise InputError(f"{path} does not begin as a DeltaVision file does. Export it again.", "movie")

    class HeaderOnly(reader):  # type: ignore[misc, valid-type]
        def open(self) -> None:
            """The library would map all sections, which fails if the acquisition was stopped."""

    try:
        file = HeaderOnly(path)
    except struct.error as error:
        raise damaged(path, "its header is incomplete") from error
    with path.open("rb") as raw:
        is_little_endian = int.from_bytes(raw.read(4), "little") == file.hdr.width
    return file.hdr, file.dtype, "<" if is_little_endian else ">"


def _panel_count(file: BinaryIO, header: Any, byte_order: str) -> int:
    """The number of positions, which only newer files state."""
    file.seek(_PANEL_COUNT_AT)
    (count,) = struct.unpack(f"{byte_order}i", file.read(4))
    return count if header.img_type == _TYPE_WITH_PANELS and 0 < count <= header.n_sections else 1


def _sizes(header: Any, panels: int) -> dict[str, int]:
    """The length of each axis, slowest first."""
    sizes = {"P": panels, "T": header.nt % 2**16 or 1, "C": header.nc or 1}  # The count has no sign.
    sizes["Z"] = header.n_sections // prod(sizes.values())
    order = _ORDERS[header.img_seq if 0 <= header.img_seq < len(_ORDERS) else 0]
    return {letter: sizes[letter] for letter in order}


def _extended_header(file: BinaryIO, header: Any, byte_order: str) -> NDArray[np.float64] | None:
    """A row of floats for each section. The library reads these in the machine's byte order only."""
    width = header.n_ints + header.n_floats
    length = 4 * width * header.n_sections
    if header.n_floats < _STAGE.stop or header.ext_hdr_len < length:
        return None
    file.seek(_HEADER_BYTES)
    rows = np.frombuffer(file.read(length), f"{byte_order}f4").reshape(-1, width)
    return rows[:, header.n_ints : header.n_ints + _STAGE.stop].astype(float)


def _point_count(stage: NDArray[np.float64], field: float) -> int:
    """How many points the stage visits in turn. Older files count each visit as a time point."""
    jumps = np.linalg.norm(np.diff(stage, axis=0), axis=1)
    if not (jumps.size and np.median(jumps) > field / 2 > 0):  # It stands still, or follows one cell.
        return 1
    is_back = np.linalg.norm(stage[1:] - stage[0], axis=1) < jumps.min() / 2
    return int(is_back.argmax()) + 1 if is_back.any() else len(stage)
