"""Imaris files: HDF5 with a volume for each time point and channel."""

import re
from contextlib import ExitStack
from datetime import datetime
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from w1flow.analysis.units import to_micrometres
from w1flow.errors import InputError
from w1flow.io.readers.hdf5_files import (
    absence_notes,
    absent_file,
    opening_hdf5,
    read_by_datasets,
    require_filters,
    text_attribute,
)
from w1flow.io.readers.plane_grid import Place, PlaneGrid
from w1flow.io.readers.source import Source, choose_series, damaged

_FULL_RESOLUTION = "ResolutionLevel 0"


def is_imaris(root: Any) -> bool:
    """Whether an open HDF5 file has Imaris's layout."""
    return f"DataSet/{_FULL_RESOLUTION}" in root


def open_imaris(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open the full resolution of an Imaris image, which may link to other files."""
    with opening_hdf5(path, handles) as root:
        return imaris_source(path, series, root)


def imaris_source(path: Path, series: int | None, root: Any) -> Source:
    """Read the layout of an open file. Each of its images is a series."""
    numbers = sorted(
        (name[7:] for name in root if re.fullmatch(r"DataSet\d*", name)), key=lambda n: int(n or 0)
    )
    choices = [("", _listed_shape(root, number)) for number in numbers]
    number = numbers[choose_series(path, series, choices)]
    level, info = root[f"DataSet{number}/{_FULL_RESOLUTION}"], root.get(f"DataSetInfo{number}", {})
    volumes: dict[Place, str] = {
        (int(time.split()[-1]), int(channel.split()[-1])): f"{time}/{channel}"
        for time in level
        for channel in level.get(time, ())
    }
    written, absent_files = _look_up(path, level, volumes)
    if absent_files and not written:
        raise InputError(
            f"{path} has its pixels in {absent_files[0]} and others. Put them beside it.", "movie"
        )
    if not written:
        raise damaged(path, "it holds no image")
    first = level[volumes[min(written)]]
    require_filters(path, first["Data"])
    # The datasets are padded to whole chunks.
    sizes = {
        axis: int(
            text_attribute(first, f"ImageSize{axis}") or text_attribute(info.get("Image"), axis) or padded
        )
        for axis, padded in zip("ZYX", first["Data"].shape, strict=True)
    }
    grid = PlaneGrid("TC", volumes)
    shape, dtype = (*grid.shape, *sizes.values()), first["Data"].dtype

    def dataset_at(index: tuple[int, ...]) -> Any:
        place = grid.place(index)
        return level[volumes[place]]["Data"] if place in written else None

    read = read_by_datasets(shape, dtype, len(grid.shape), dataset_at)
    source = Source(shape, dtype, "".join(grid.names) + "ZYX", read, format="Imaris")
    source.acquired = grid.marked(written)[..., None]
    source.steps = {axis: _step(info.get("Image"), axis, size) for axis, size in sizes.items()}
    source.channel_names = [text_attribute(info.get(f"Channel {c}"), "Name") for c in grid.spans["C"]]
    stamps = [_seconds(text_attribute(info.get("TimeInfo"), f"TimePoint{t + 1}")) for t in grid.spans["T"]]
    if not np.isnan(stamps).all():
        source.times = (stamps - np.nanmin(stamps)).round(6).tolist()
    source.notes = absence_notes(absent_files)
    return source


def _listed_shape(root: Any, number: str) -> tuple[int, ...]:
    image = root.get(f"DataSetInfo{number}/Image")
    sizes = [int(text_attribute(image, axis) or 1) for axis in "ZYX"]
    return (len(root.get(f"DataSet{number}/{_FULL_RESOLUTION}", ())), *sizes)


def _look_up(path: Path, level: Any, volumes: dict[Place, str]) -> tuple[set[Place], list[str]]:
    """The volumes that have pixels, and the linked files that are not there."""
    written, absent_files = set(), []
    for place, name in volumes.items():
        group = level.get(name)
        if group is None:
            absent_files.append(absent_file(path, level, name))
        elif "Data" in group and group["Data"].id.get_storage_size():
            written.add(place)
    return written, absent_files


def _step(image: Any, axis: str, size: int) -> float | None:
    """The extents reach to the voxels' outer faces."""
    low, high = (
        float(text_attribute(image, f"Ext{end}{'XYZ'.index(axis)}") or nan) for end in ("Min", "Max")
    )
    return to_micrometres(abs(high - low) / size, text_attribute(image, "Unit") or "um")


def _seconds(stamp: str) -> float:
    try:
        return (datetime.fromisoformat(stamp.strip()) - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return nan
