"""Movies in HDF5: one dataset, as from ilastik, or one for each time point, as from Fiji and BigDataViewer."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from operator import floordiv
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from w1flow.analysis.units import to_micrometres
from w1flow.errors import InputError
from w1flow.io.readers.arrays import label_axes, unlabelled_axes
from w1flow.io.readers.axis_order import with_image_last
from w1flow.io.readers.hdf5_files import (
    absence_notes,
    absent_file,
    opening_hdf5,
    read_by_datasets,
    require_filters,
    text_attribute,
)
from w1flow.io.readers.imaris import imaris_source, is_imaris
from w1flow.io.readers.plane_grid import Place, PlaneGrid
from w1flow.io.readers.source import Source, choose_series
from w1flow.io.readers.unwritten_chunks import written_planes

# A number in a dataset's path counts time or channels only where a word says so.
_COUNTERS = {
    "T": re.compile(r"(?<![a-z])(t|time|time[_ ]?point|frame)([_ -]?)(\d+)", re.IGNORECASE),
    "C": re.compile(r"(?<![a-z])(c|ch|channel)([_ -]?)(\d+)", re.IGNORECASE),
}
_BIG_DATA_VIEWER = re.compile(r"t[^/]+/s(?P<setup>\d+)/(?P<level>\d+)/cells")


@dataclass
class _DatasetSeries:
    """Datasets of one shape and type, by their time point and channel."""

    title: str
    shape: tuple[int, ...]
    names: dict[Place, str] = field(default_factory=dict)


def open_hdf5(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open an HDF5 file. Each image in it is a series."""
    with opening_hdf5(path, handles) as root:
        return (imaris_source if is_imaris(root) else _datasets_source)(path, series, root)


def _datasets_source(path: Path, series: int | None, root: Any) -> Source:
    found, broken_links = _find_series(root)
    absent_files = [absent_file(path, root, name) for name in broken_links]
    if absent_files and not found:
        raise InputError(f"{path} has its pixels in {absent_files[0]}. Put that beside it.", "movie")
    if not found:
        raise InputError(f"{path} holds no dataset of images. Give the file that has the pixels.", "movie")
    choices = [(each.title, (*PlaneGrid("TC", each.names).shape, *each.shape)) for each in found]
    chosen = found[choose_series(path, series, choices)]
    grid, first = PlaneGrid("TC", chosen.names), root[chosen.names[min(chosen.names)]]
    require_filters(path, first)
    view = _BIG_DATA_VIEWER.fullmatch(chosen.title)
    # BigDataViewer keeps unsigned values in signed datasets, unless it states another type.
    stated_type = view and text_attribute(root.get(f"s{view['setup']}"), "dataType")
    is_unsigned = view and first.dtype.name == "int16" and stated_type != "int16"
    shape, dtype = (*grid.shape, *first.shape), np.dtype("uint16") if is_unsigned else first.dtype

    def dataset_at(index: tuple[int, ...]) -> Any:
        name = chosen.names.get(grid.place(index))
        return root[name] if name else None

    read = read_by_datasets(shape, dtype, len(grid.shape), dataset_at)
    source = Source(shape, dtype, unlabelled_axes(shape), read, format=f"HDF5 dataset {chosen.title}")
    sizes = _voxel_of_setup(path, int(view["setup"])) if view else []
    # By way of text, so that single precision's 0.3 stays 0.3.
    sizes = sizes or np.ravel(first.attrs.get("element_size_um", ())).astype(str).tolist()
    source.steps = {axis: to_micrometres(size, "um") for axis, size in zip("XYZ", sizes[::-1], strict=False)}
    _add_axes(source, grid.names, _labels(first), has_depth=bool(view) or len(sizes) == 3)
    if grid.shape:
        own_axes = sum(letter not in "YXS" for letter in source.axes) - len(grid.shape)
        source.acquired = grid.marked(chosen.names).reshape(grid.shape + (1,) * own_axes)
    elif (chunks := first.chunks) and first.ndim > 2:
        starts: list[tuple[int, ...]] = []
        first.id.chunk_iter(lambda chunk: starts.append(chunk.chunk_offset))
        indices = [tuple(map(floordiv, start, chunks)) for start in starts]
        source.acquired = written_planes(source, chunks, lambda _depth: indices, first.fillvalue)
    source.notes = [*source.notes, *absence_notes(absent_files)]
    return with_image_last(source)


def _find_series(root: Any) -> tuple[list[_DatasetSeries], list[str]]:
    """The file's images, and the names of the members that do not open."""
    broken_links = []
    found: dict[tuple[Any, ...], _DatasetSeries] = {}
    for name, dataset in _images(root, "", ()):
        if dataset is None:
            broken_links.append(name)
            continue
        title, place = name, []
        for letter, counter in _COUNTERS.items():
            match = counter.search(title)
            place.append(int(match[3]) if match else 0)
            title = counter.sub(rf"\1\2{{{letter.lower()}}}", title, count=1)
        series = found.setdefault((title, dataset.shape, dataset.dtype), _DatasetSeries(title, dataset.shape))
        series.names[tuple(place)] = name
    for series in found.values():
        series.names = _renumbered(series.names)
        if len(series.names) == 1:
            (series.title,) = series.names.values()
    return list(found.values()), broken_links


def _images(group: Any, prefix: str, parents: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    """The numeric datasets that can hold an image at full resolution, and None for a broken link."""
    for key in group:
        name, node = prefix + key, group.get(key)
        if node is None:
            yield name, None
        elif isinstance(node, Mapping):
            if node not in parents:  # Links may run in a circle.
                yield from _images(node, f"{name}/", (*parents, group))
        elif getattr(node, "ndim", 0) >= 2 and node.dtype.kind in "buif":
            view = _BIG_DATA_VIEWER.fullmatch(name)
            is_reduced = view and int(view["level"]) > 0
            if not is_reduced and key not in ("resolutions", "subdivisions"):
                yield name, node


def _renumbered(names: dict[Place, str]) -> dict[Place, str]:
    """Count time points in their usual step, so that a gap stays one, and channels by their order."""
    times, channels = (sorted(set(numbers)) for numbers in zip(*names, strict=True))
    steps = np.diff(times)
    usual = int(steps.min()) if steps.size else 1
    is_regular = steps.size and np.median(steps) == usual and not (steps % usual).any()
    frames = {time: (time - times[0]) // usual if is_regular else rank for rank, time in enumerate(times)}
    return {(frames[time], channels.index(channel)): name for (time, channel), name in names.items()}


def _labels(dataset: Any) -> list[str]:
    """The names of a dataset's axes, from ilastik's tags, HDF5's own labels, or an attribute ``axes``."""
    if tags := text_attribute(dataset, "axistags"):
        labels = [axis["key"] for axis in json.loads(tags)["axes"]]
    elif "DIMENSION_LABELS" in dataset.attrs:
        labels = [dimension.label for dimension in dataset.dims]
    else:
        labels = list(text_attribute(dataset, "axes"))
    return labels if len(labels) == dataset.ndim else []


def _add_axes(source: Source, counted: list[str], labels: list[str], has_depth: bool) -> None:
    """Label the axes that the datasets' names count, and those within a dataset."""
    own = source.axes[len(counted) :]
    # A voxel's depth says that there is a z axis, unless that is the only one which can be time.
    if has_depth and "?" in own and ("T" in counted or own.count("?") > 1):
        own = "Z".join(own.rsplit("?", 1))
    elif "T" in counted and own.count("?") == 1:
        source.notes = ["each time point has an axis without a label, which is taken for z; set axes if not"]
        own = own.replace("?", "Z")
    source.axes = "".join(counted) + own
    if labels:
        label_axes(source, [{"name": name} for name in (*counted, *labels)])
        source.notes = []
    elif has_depth and "T" not in source.axes and source.axes.count("?") == 1:
        source.notes = [
            "an axis without a label is taken for time, though it may be z or channels; set axes if so"
        ]


def _voxel_of_setup(path: Path, setup: int) -> list[Any]:
    """A BigDataViewer setup's voxel in µm, z first, from the XML file beside the pixels."""
    companion = path.with_suffix(".xml")
    if not companion.is_file():
        return []
    voxel = f".//ViewSetup[id='{setup}']/voxelSize"
    xml = ElementTree.parse(companion)
    return [
        to_micrometres(size, xml.findtext(f"{voxel}/unit"))
        for size in xml.findtext(f"{voxel}/size", "").split()
    ][::-1]
