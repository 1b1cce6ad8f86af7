"""TIFF files: ImageJ, OME, LSM, Micro-Manager and plain."""

import struct
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.io.readers.source import Source, choose_series, damaged, flat_index, read_by_planes
from w1flow.io.readers.tiff_metadata import add_metadata

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
# tifffile's letters; R and M are Micro-Manager's positions and LSM's tiles.
_AXES = {letter: letter for letter in "TPCZYXS"} | {"R": "P", "M": "P"}
_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION = 270, 282, 283


def open_tiff(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a TIFF file that holds a whole movie."""
    source = open_tiff_image(path, series, handles)
    # Writers label the axis of a plain stack by their own default: slices in ImageJ, colours in tifffile.
    if source.axes == "ZYX" or source.axes == "ZYXS":
        if source.steps.get("T"):
            source.axes = "T" + source.axes[1:]
        elif not source.steps.get("Z"):
            source.axes = "?" + source.axes[1:]
    elif source.axes == "SYX":
        source.axes = "?YX"
    return source


def open_tiff_image(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a TIFF file with its axes as labelled."""
    file = handles.enter_context(tifffile.TiffFile(path))
    _check_complete(file, path)
    every: list[Any] = list(file.series)
    first = every[0]
    if len(every) > 1 and all(_is_one_page_like(other, first) for other in every) and not series:
        # A movie that was appended frame by frame.
        number, pages = 0, [other.pages[0] for other in every]
        shape, axes, offset = (len(every), *first.shape), "?" + first.axes, None
    else:
        number = choose_series(path, series, [(other.name, other.shape) for other in every])
        chosen = every[number]
        pages, shape, axes, offset = chosen, tuple(chosen.shape), chosen.axes, chosen.dataoffset
    keyframe = every[number].keyframe
    dtype = np.dtype(keyframe.dtype).newbyteorder(file.byteorder)
    leading = next(count for count in range(len(shape) + 1) if prod(shape[count:]) <= keyframe.size)
    plane_bytes = keyframe.size * dtype.itemsize
    if offset is not None and keyframe.parent is not file:
        offset = None
    if offset is None:
        _check_pages(pages, path)
    elif offset + prod(shape) * dtype.itemsize > file.filehandle.size:
        raise damaged(path, "the last frames are missing")

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        page_number = flat_index(index, shape)
        if offset is None:
            return _decode(pages[page_number], file)
        # ImageJ describes only the first page of a file over 4 GB.
        file.filehandle.seek(offset + page_number * plane_bytes)
        return np.frombuffer(file.filehandle.read(plane_bytes), dtype)

    letters = "".join(_AXES.get(letter, "?") for letter in axes)
    is_unlabelled = file.is_shaped and '"axes"' not in keyframe.description
    if is_unlabelled and letters.endswith("SYX") and (dtype.itemsize > 1 or shape[-3] != 3):
        # tifffile takes any 3 or 4 channels or planes for colours, which would be averaged unnoticed.
        letters = letters.replace("S", "?")
    source = Source(shape, dtype, letters, read_by_planes(shape, dtype, leading, read_plane))
    add_metadata(source, file, keyframe, number)
    return source


def spans_files(path: Path) -> bool:
    """Whether this is a part of an OME-TIFF whose metadata joins several files."""
    with tifffile.TiffFile(path) as file:
        return bool(file.is_ome and any(series.is_multifile for series in file.series))


def _is_one_page_like(series: Any, first: Any) -> bool:
    return series.shape == first.shape and series.dtype == first.dtype and series.size == series.keyframe.size


def _decode(page: Any, file: tifffile.TiffFile) -> NDArray[Any]:
    handle = page.parent.filehandle
    if page.parent is file or not handle.closed:
        return page.asarray(maxworkers=1)
    handle.open()  # a movie of thousands of files would run out of handles if they all stayed open
    try:
        return page.asarray(maxworkers=1)
    finally:
        handle.close()


def _check_pages(pages: Any, path: Path) -> None:
    """tifffile would fill missing planes with zeros."""
    for number, page in enumerate(pages):
        if page is None:
            raise damaged(path, f"plane {number} is missing")
        handle = page.parent.filehandle
        if len(page.dataoffsets) != len(page.databytecounts):
            raise damaged(Path(handle.path), f"the tags of plane {number} are incomplete")
        ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if len(ends) < len(page.keyframe.dataoffsets) or not 0 < max(ends, default=0) <= handle.size:
            raise damaged(Path(handle.path), f"plane {number} is cut off")


def _check_complete(file: Any, path: Path) -> None:
    """tifffile only logs a cut-off file, and goes on with the pages and tags that are left."""
    handle, layout = file.filehandle, file.tiff
    if not len(file.pages):
        raise damaged(path, "it has no pages")
    handle.seek(file.pages.next_page_offset)
    following = handle.read(layout.offsetsize)
    if not file.is_lsm and (len(following) < layout.offsetsize or any(following)):
        raise damaged(path, f"it breaks off after page {len(file.pages)}")

    first = file.pages.first
    handle.seek(first.offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    for _ in range(count):
        code = struct.unpack_from(f"{file.byteorder}H", handle.read(layout.tagsize))[0]
        if code in (_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION) and code not in first.tags:
            raise damaged(path, "its metadata is cut off")

    imagej = file.imagej_metadata or {}
    if not isinstance(imagej.get("images", 1), int | float):
        raise damaged(path, "its count of planes is garbled")
    if not file.is_ome and imagej.get("images", 1) > len(file.pages) and file.series[0].kind != "imagej":
        raise damaged(path, f"it should hold {imagej['images']} planes")
    if file.is_shaped and len(file.pages) == 1 and '"truncated"' in first.description:
        declared = file.shaped_metadata[0]["shape"] if file.shaped_metadata else None
        if declared is None or prod(declared) != file.series[0].size:
            raise damaged(path, "the last frames are missing")
