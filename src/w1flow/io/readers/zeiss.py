"""Zeiss's CZI, through pylibCZIrw."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from math import nan, prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.time_stamps import mended_times
from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.czi_segments import CziSegments, Subblock
from w1flow.io.readers.plane_grid import Place, PlaneGrid, axis_letters, named_axes
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library

_MEANINGS = {"R": "rotation", "I": "illumination", "H": "phase or detector", "V": "view"}
_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_SAME_STEP = 0.05  # by hand: within this share, the times that ZEN shows are kept


def open_czi(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Zeiss file. Each scene is a series, with its tiles joined."""
    czi, segments = library("pylibCZIrw.czi", path), CziSegments(handles.enter_context(path.open("rb")))
    if segments.is_cut and not segments.subblocks:
        raise damaged(path, "none of its planes is complete")
    cut = _CutFile(czi, segments, handles) if segments.is_cut else None
    file = handles.enter_context(cut.outline() if cut else czi.open_czi(str(path)))
    xml = ElementTree.fromstring(segments.metadata() or "<lost/>")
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
        return (cut or file).read(roi=area, plane=plane, scene=scene)[..., ::-1]  # colours are stored as BGR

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
        _add_times(source, grid, listed, segments.attached_stamps())
        if scene != scenes[0][0] or not source.times:  # The file's one list of times is its first scene's.
            _add_own_times(source, _plane_stamps(segments, scene, grid.spans["T"]))
    if cut:
        source.notes = [*source.notes, _cut_note(xml, len(grid.spans["Z"]))]
    return source


def _cut_note(xml: ElementTree.Element, depth: int) -> str:
    if not len(xml):
        return "the file breaks off, and its calibration is lost; its complete frames are read"
    planned = int(xml.findtext("Metadata/Information/Image/SizeZ", "1"))
    planes = f", with {depth} of {planned} planes" if depth < planned else ""
    return f"the file breaks off; its complete frames are read{planes}"


class _CutFile:
    """The library refuses a file that breaks off, so it is shown small whole files made of the parts."""

    def __init__(self, czi: Any, segments: CziSegments, handles: ExitStack) -> None:
        self._czi, self._segments = czi, segments
        self._folder = Path(handles.enter_context(TemporaryDirectory(prefix="w1flow-")))
        self._by_plane: dict[tuple[int, ...], list[Subblock]] = defaultdict(list)
        for subblock in segments.subblocks:
            self._by_plane[self._key(subblock.coordinates)].append(subblock)

    def outline(self) -> Any:
        """A reader that knows every complete subblock, and has no pixels."""
        return self._opened("outline.czi", self._segments.subblocks, with_pixels=False)

    def read(self, *, roi: Any, plane: dict[str, int], scene: int | None) -> NDArray[Any]:
        """As the library's `read`."""
        own = self._by_plane.get(self._key({**plane, "S": scene or 0}))
        # Any one tells the type of a plane that is not there.
        subblocks = own or self._segments.subblocks[:1]
        at = subblocks[0].coordinates
        with self._opened("plane.czi", subblocks, with_pixels=True) as file:
            kind = file.get_channel_pixel_type(at.get("C", 0))
            pixels = file.read(roi=roi, plane={name: at.get(name, 0) for name in plane}, pixel_type=kind)
        return pixels if own else np.zeros_like(pixels)

    def _key(self, coordinates: dict[str, int]) -> tuple[int, ...]:
        return tuple(coordinates.get(name, 0) for name in (*"STCZB", *_MEANINGS))

    def _opened(self, name: str, subblocks: Sequence[Subblock], *, with_pixels: bool) -> Any:
        with (self._folder / name).open("wb") as excerpt:
            self._segments.write_excerpt(excerpt, subblocks, with_pixels=with_pixels)
        return self._czi.open_czi(str(self._folder / name))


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


def _plane_stamps(segments: CziSegments, scene: int | None, span: range) -> list[float]:
    """When the first subblock of each of a scene's time points was taken."""
    firsts: dict[int, Subblock] = {}
    for subblock in sorted(segments.subblocks, key=lambda subblock: subblock.position):
        if (at := subblock.coordinates).get("S") == scene:
            firsts.setdefault(at.get("T", 0), subblock)
    return [segments.stamp(firsts[t]) if t in firsts else nan for t in span]


def _add_own_times(source: Source, stamps: list[float]) -> None:
    """The planes' own stamps, where they tell another story than the file's list or interval."""
    steps = np.diff(stamps)
    is_known = ~np.isnan(steps)
    has_list = source.times is not None and len(source.times) == len(stamps)
    stated = np.diff(source.times or ()) if has_list else np.full(len(steps), source.steps.get("T") or nan)
    are_alike = np.allclose(steps[is_known], stated[is_known], rtol=_SAME_STEP, atol=0)
    if (steps[is_known] > 0).all() and not are_alike:
        source.times = (np.subtract(stamps, np.nanmin(stamps)) + 1).tolist()  # 0 would mean "not filled in"
        source.steps = {**source.steps, "T": None}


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
