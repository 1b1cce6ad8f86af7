"""Olympus FluoView: OIF and OIB through oiffile, and OIR through oirfile."""

import re
import struct
from collections import defaultdict
from contextlib import ExitStack
from math import nan, prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.plane_grid import Place, PlaneGrid, axis_letters, named_axes
from w1flow.io.readers.source import Source, choose_series, damaged, read_by_planes
from w1flow.io.readers.vendors import library

_MEANINGS = {"L": "wavelength"}
_PLANE_NAME = re.compile(r"s_((?:[A-Z]\d+)+)\.tif$")  # A reference image has "-R001" after its numbers.
_COORDINATE = re.compile(r"([A-Z])(\d+)")


def open_oif(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open an OIF file with its folder of planes, or an OIB file, which is both in one."""
    oiffile, folder = library("oiffile", path), Path(f"{path}.files")
    is_packed = path.suffix.lower() == ".oib"
    if not (is_packed or folder.is_dir()):
        raise InputError(f"{path} has its pixels in the folder {folder.name}. Put that beside it.", "movie")
    try:
        file = handles.enter_context(oiffile.OifFile(path))
    except (ValueError, LookupError, struct.error) as error:
        raise damaged(path, error) from error
    # We list the folder ourselves, since the library finds nothing there if the path has brackets.
    parts = list(file.glob()) if is_packed else [part.name for part in folder.iterdir()]
    names, planes = _plane_files(parts)
    if not planes:
        raise damaged(path, "it holds no image")
    grid = PlaneGrid(names, planes)

    def open_part(name: str) -> BinaryIO:
        return file.open_file(name) if is_packed else (folder / name).open("rb")

    def read_part(name: str) -> NDArray[Any]:
        with open_part(name) as part:
            return tifffile.imread(part)

    sample = read_part(planes[min(planes)])
    shape = (*grid.shape, *sample.shape)
    choose_series(path, series, [("", shape)])

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        name = planes.get(grid.place(index))
        return read_part(name) if name else np.zeros_like(sample)

    read = read_by_planes(shape, sample.dtype, len(grid.shape), read_plane)
    source = Source(shape, sample.dtype, axis_letters(grid.names) + "YXS"[: sample.ndim], read)
    source.format = f"Olympus {path.suffix[1:].upper()}"
    source.axis_names, source.acquired = named_axes(grid.names, _MEANINGS), grid.marked(planes)
    _add_settings(source, file.mainfile, grid)

    def stamp(frame: int) -> float:
        name = planes.get(grid.place([frame * (axis == "T") for axis in grid.names]))
        if name is None:
            return nan
        try:
            properties = oiffile.SettingsFile(open_part(name.removesuffix("tif") + "pty"))
            return float(properties["Axis 4 Parameters"]["AbsPositionValue"]) / 1000
        except (FileNotFoundError, KeyError):
            return nan

    if "T" in grid.names:
        stamps = [stamp(frame) for frame in range(len(grid.spans["T"]))]
        if np.nan_to_num(stamps).any():
            source.times, source.steps = stamps, {**source.steps, "T": None}
    return source


def _plane_files(files: list[str]) -> tuple[list[str], dict[Place, str]]:
    """The axes that the planes' names count, time first, and the file at each place."""
    kinds: dict[tuple[str, ...], dict[Place, str]] = defaultdict(dict)
    for file in files:
        if (match := _PLANE_NAME.search(file)) and not Path(file).name.startswith("."):
            at = {name: int(number) for name, number in _COORDINATE.findall(match[1])}
            names = tuple(sorted(at, key=lambda name: name != "T"))
            kinds[names][tuple(at[name] for name in names)] = file
    names = max(kinds, key=lambda names: len(kinds[names]), default=())
    return list(names), kinds[names]


def _add_settings(source: Source, settings: dict[str, Any], grid: PlaneGrid) -> None:
    """Add the steps and the channels' names from the main file."""
    reference = settings.get("Reference Image Parameter", {})
    steps = {
        axis: to_micrometres(reference.get(f"{side}ConvertValue"), reference.get(f"{side}Unit", "um"))
        for axis, side in (("X", "Width"), ("Y", "Height"))
    }
    for letter, number, convert, unit in (("Z", 3, to_micrometres, "nm"), ("T", 4, to_seconds, "ms")):
        axis = settings.get(f"Axis {number} Parameters Common", {})
        if axis.get("MaxSize", 0) > 1:
            extent = abs(axis.get("EndPosition", 0) - axis.get("StartPosition", 0))
            steps[letter] = convert(extent / (axis["MaxSize"] - 1), axis.get("PixUnit", unit))
    scanned = settings.get("Axis Parameter Common", {}).get("AxisOrder", "XY")
    if "Y" not in scanned and "Z" in scanned:
        steps["Y"] = steps.pop("Z", None)
        source.notes = ["this is a vertical section: the image's y axis is the depth"]
    source.steps = steps
    source.channel_names = [
        str(settings.get(f"Channel {number} Parameters", {}).get("CH Name", ""))
        for number in grid.spans.get("C", ())
    ]


def open_oir(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open an OIR file, with the numbered files that continue it."""
    oirfile = library("oirfile", path)
    try:
        file = handles.enter_context(oirfile.OirFile(path))
    except (oirfile.OirFileError, NotImplementedError) as error:
        raise damaged(path, error) from error
    if "Y" not in file.sizes:
        raise InputError(
            f"{path} is a line scan or a map, not a series of images. Give a time-lapse.", "movie"
        )
    # The library reads only whole files, so we follow its own list of each plane's parts.
    parts_of = file._pixel_map
    used = {channel for *_, channel in parts_of}
    channels = [channel.id for channel in file.channels if channel.id in used]
    channels += sorted(used - set(channels))
    planes = {(*at, channels.index(channel)): parts for (*at, channel), parts in parts_of.items()}
    grid = PlaneGrid("TLZC", planes)
    shape = (*grid.shape, file.sizes["Y"], file.sizes["X"])
    choose_series(path, series, [("", shape)])
    plane_bytes, files = prod(shape[-2:]) * file.dtype.itemsize, (path, *map(Path, file.companion_files))
    complete = {at for at, parts in planes.items() if sum(length for *_, length in parts) == plane_bytes}

    def read_part(number: int, offset: int, length: int) -> NDArray[np.uint8]:
        return np.fromfile(files[number], np.uint8, length, offset=offset)

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        if (place := grid.place(index)) not in complete:
            return np.zeros(shape[-2:], file.dtype)
        return np.concatenate([read_part(*part) for part in planes[place]]).view(file.dtype)

    read = read_by_planes(shape, file.dtype, len(grid.shape), read_plane)
    source = Source(shape, file.dtype, axis_letters(grid.names) + "YX", read, format="Olympus OIR")
    source.axis_names, source.acquired = named_axes(grid.names, _MEANINGS), grid.marked(complete)
    source.steps = {axis: to_micrometres(abs(file.coord_scales.get(axis, 0)), "um") for axis in "ZYX"}
    source.channel_names = [str(name) for name in file.coords.get("C", ())]
    # There is a stamp for each scan, in the order of scanning. All channels share it.
    scans = list(dict.fromkeys(place[:-1] for place in planes))
    if file.timestamps is not None and len(file.timestamps) == len(scans):
        starts: dict[int, float] = {}
        for (time_point, *_), stamp in zip(scans, file.timestamps.tolist(), strict=True):
            starts.setdefault(time_point, stamp)
        source.times = [starts.get(time_point, nan) for time_point in grid.spans["T"]]
    return source
