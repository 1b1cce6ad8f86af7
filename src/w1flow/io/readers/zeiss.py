"""Zeiss's CZI, through pylibCZIrw."""

import struct
from collections import Counter, defaultdict
from contextlib import ExitStack
from math import nan, prod
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.time_stamps import mended_times
from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.plane_grid import Place, PlaneGrid, axis_letters, named_axes
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library

_MEANINGS = {"R": "rotation", "I": "illumination", "H": "phase or detector", "V": "view"}
_DIMENSIONS = "Metadata/Information/Image/Dimensions"

# From the specification of the format, ZISRAW. The library does not read attachments.
_SEGMENT_HEADER = 32  # bytes
_PART_HEADER = 256  # bytes, after the segment's header
_ATTACHMENTS_POINTER = _SEGMENT_HEADER + 72
_ATTACHMENT_ENTRY = struct.Struct("<12xq20x8s80x")  # its position, and the type of its content


def open_czi(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Zeiss file. Each scene is a series, with its tiles joined."""
    file = handles.enter_context(library("pylibCZIrw.czi", path).open_czi(str(path)))
    xml = ElementTree.fromstring(file.raw_metadata)
    names = [*(name for name in file.total_bounding_box_no_pyramid if name not in "TCZYXS"), *"TCZ"]
    pixel_counts = _pixel_counts(file, names)
    if not pixel_counts:
        raise damaged(path, "it holds no image")
    scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items()) or [
        (None, file.total_bounding_rectangle_no_pyramid)
    ]
    titles = {scene.get("Index"): scene.get("Name", "") for scene in xml.iterfind(f"{_DIMENSIONS}/S//Scene")}
    grids = _grids(names, pixel_counts)
    choices = [(titles.get(str(scene), ""), (*grids[scene].shape, area.h, area.w)) for scene, area in scenes]
    scene, area = scenes[choose_series(path, series, choices)]
    grid = grids[scene]

    def read_place(place: Place) -> NDArray[Any]:
        plane = dict(zip(names, place, strict=True))
        return file.read(roi=area, plane=plane, scene=scene)[..., ::-1]  # colours are stored as BGR

    # Channels may differ in depth.
    first = grid.place([0] * len(grid.shape))
    samples = [read_place((*first[:-2], channel, first[-1])) for channel in grid.spans["C"]]
    dtype, is_colour = np.result_type(*samples), samples[0].shape[-1] > 1
    shape = (*grid.shape, *samples[0].shape[: 2 + is_colour])
    axes = axis_letters(grid.names) + ("YXS" if is_colour else "YX")
    read = read_by_planes(shape, dtype, len(grid.shape), lambda index: read_place(grid.place(index)))
    source = Source(shape, dtype, axes, read, format="Zeiss CZI")
    source.axis_names = named_axes(grid.names, _MEANINGS)
    source.acquired = grid.marked(_complete_planes(pixel_counts[scene]))
    source.steps = {
        axis: to_micrometres(xml.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value"), "m")
        for axis in "ZYX"
    } | {"T": to_seconds(xml.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment"), "s")}
    source.channel_names = [
        channel.get("Name", "") for channel in xml.findall(f"{_DIMENSIONS}/Channels/Channel")
    ]
    if "T" in grid.names:
        listed = [float(at) for at in xml.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets", "").split()]
        with path.open("rb") as raw:
            _add_times(source, grid, listed, _attached_stamps(raw))
    return source


def _pixel_counts(file: Any, names: list[str]) -> dict[int | None, Counter[Place]]:
    """For each scene, how many pixels the tiles of each plane hold."""
    counts: dict[int | None, Counter[Place]] = defaultdict(Counter)

    def count(_number: int, tile: Any) -> bool:
        at, area = tile.coordinate.to_dict(), tile.logicalRect
        counts[at.get("S")][tuple(at.get(name, 0) for name in names)] += area.w * area.h
        return True  # go on

    file.enumerate_subblocks_subset(count, only_layer0=True)
    return counts


def _grids(names: list[str], pixel_counts: dict[int | None, Counter[Place]]) -> dict[int | None, PlaneGrid]:
    """Each scene's axes. All share the file's time points and channels, but each has its own planes in z."""
    whole = PlaneGrid(names, [place for counts in pixel_counts.values() for place in counts])
    corners = [whole.place([end] * len(whole.shape))[:-1] for end in (0, -1)]
    return {
        scene: PlaneGrid(names, [(*corner, z) for z in {place[-1] for place in counts} for corner in corners])
        for scene, counts in pixel_counts.items()
    }


def _complete_planes(pixel_counts: Counter[Place]) -> list[Place]:
    """The planes that lack no tile of a mosaic. Channels may differ in size."""
    most: dict[int, int] = defaultdict(int)
    for (*_, channel, _z), count in pixel_counts.items():
        most[channel] = max(most[channel], count)
    return [place for place, count in pixel_counts.items() if count == most[place[-2]]]


def _attached_stamps(file: BinaryIO) -> list[float]:
    """The seconds in the attachment TimeStamps, if it is there and whole."""

    def numbers(position: int, layout: str) -> tuple[Any, ...]:
        file.seek(position)
        return struct.unpack(layout, file.read(struct.calcsize(layout)))

    try:
        (directory,) = numbers(_ATTACHMENTS_POINTER, "<q")
        kind, count = numbers(directory, "<12s20xi")
        if kind != b"ZISRAWATTDIR":
            return []
        file.seek(directory + _SEGMENT_HEADER + _PART_HEADER)
        for position, content in _ATTACHMENT_ENTRY.iter_unpack(file.read(count * _ATTACHMENT_ENTRY.size)):
            if content.startswith(b"CZTIMS"):
                start = position + _SEGMENT_HEADER + _PART_HEADER
                _size, count = numbers(start, "<ii")
                return list(numbers(start + 8, f"<{count}d"))
    except struct.error:  # The file ends early, but the library has found its pixels.
        pass
    return []


def _add_times(source: Source, grid: PlaneGrid, listed: list[float], attached: list[float]) -> None:
    """Measured times replace the nominal interval, which holds only if the microscope kept up with it."""
    span, depth = grid.spans["T"], len(grid.spans["Z"])
    if len(attached) == span.stop:  # also where the file keeps only the later part of a recording
        attached = attached[span.start :]
    elif len(attached) in (len(span) * depth, prod(grid.shape)):  # a stamp for each plane
        attached = attached[:: len(attached) // len(span)]
    elif abs(len(attached) - len(span)) == 1:  # It was stopped between a stamp and its pixels.
        attached = [*attached, nan][: len(span)]
    elif attached:
        if not listed:
            source.notes = [
                f"its {len(attached)} time stamps do not fit its {len(span)} time points and are not used; "
                "check the frame interval"
            ]
        attached = []
    # The list is what ZEN shows, but it may be no more than the nominal interval written out.
    are_alike = len(listed) == len(attached) and np.allclose(np.diff(listed), np.diff(attached), rtol=0.01)
    source.times = attached if attached and not are_alike else listed
    if mended_times(source.times, None)[0]:
        source.steps = {**source.steps, "T": None}
