"""Micro-Manager's image stacks, and what its images say about themselves in any kind of file."""

import glob
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.ome_xml import OmeImage, document_of
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import MISSING, PlaneStack, as_number, filled_in, on_grid, stack_of
from w1flow.io.readers.tiff.resolution_tags import tagged_steps

_IMAGE_TAGS = 51123  # the TIFF tag with an image's own metadata
_STACK_MARK = (54773648).to_bytes(4, "little")  # follows the TIFF header
_STACK_NAME = re.compile(r".*_MM(Stack|Images)")
# In the order of the index map: each axis's count in the summary, and its index in an image's metadata.
_COUNTS = {"C": "Channels", "Z": "Slices", "T": "Frames", "P": "Positions"}
_FRAME_KEYS = ("FrameIndex", "Frame")
_INDEX_KEYS = (("ChannelIndex",), ("SliceIndex", "Slice"), _FRAME_KEYS, ("PositionIndex",))
_ELAPSED = "ElapsedTime-ms"


def is_stack(file: PageFile) -> bool:
    """Whether this is an image stack, whose index map or images say where each page belongs."""
    if not file.first.is_micromanager:
        return False
    header = _stack_header(file, "Summary", "IndexMap")
    if file.first.is_ome:  # Without these, the XML is the better guide.
        return "IndexMap" in header and {"MicroManagerVersion", "Frames"} <= header.get("Summary", {}).keys()
    has_places = len(file) > 1 and _first_of(image_tags(file, 0), *_FRAME_KEYS) is not None
    return "IndexMap" in header or has_places


def file_header(file: PageFile, *parts: str) -> dict[str, Any]:
    """The "Summary" or the "IndexMap" that follows the TIFF header, as far as they were written."""
    return tifffile.read_micromanager_metadata(file.tiff.filehandle, set(parts))


def stack_files(file: PageFile) -> list[Path]:
    """The files of this one's acquisition, which has one for each position and for every 4 GB."""
    name = _STACK_NAME.match(file.path.name)
    others = file.path.parent.glob(f"{glob.escape(name[0])}*{file.path.suffix}") if name else ()
    return [*sorted(set(others) - {file.path}), file.path]  # Last, it wins over a copy of itself.


def micromanager_stack(file: PageFile, files: FileSet, *, may_join: bool) -> PlaneStack:
    """All positions, from this file and from the others of its acquisition."""
    summary = _stack_header(file, "Summary").get("Summary", {})
    planned = {
        letter: int(np.nan_to_num(as_number(summary.get(key)))) or 1 for letter, key in _COUNTS.items()
    }
    is_all = "Frames" in summary and len(file) >= prod(planned.values())
    rows = []
    for path in stack_files(file) if may_join and not is_all else [file.path]:
        part = files.try_to_open(path)
        if part is not None and (part is file or (is_stack(part) and part.first.shape == file.first.shape)):
            rows += [(*index, files.add(path, page)) for page, index in _indexed_pages(part)]
    table = np.array(rows or [(0, 0, 0, 0, MISSING)])
    indices = dict(zip(_COUNTS, table.T, strict=False))
    firsts = {letter: int(index.min()) for letter, index in indices.items()}
    axes = "TP" if summary.get("TimeFirst", True) else "PT"
    axes += "ZC" if summary.get("SlicesFirst", True) else "CZ"
    planes = on_grid(table[:, -1], [indices[letter] - firsts[letter] for letter in axes])

    stack = stack_of("Micro-Manager stack", axes, planes, file.first, partial(files.read, like=file.first))
    if not rows:
        return stack
    images = _ome_images(file, files)
    stack.steps = dict(images[0].steps) if images else {}
    names = images[0].channel_names if images else []
    stack.channel_names = (names if any(names) else summary.get("ChNames") or [])[firsts["C"] :]
    # All channels and slices of a time point share its time, as in OME-TIFF.
    stack.timed_by, stack.planned_frames = "P", planned["T"] - firsts["T"] if may_join else 0
    describe_recording(stack, files, summary)
    places = dict(zip(table[:, -1].tolist(), table[:, 2:4].tolist(), strict=True))

    def stamp(plane: int) -> float:
        elapsed, (frame, position) = _elapsed(_plane_tags(files, plane)), places[plane]
        if np.isnan(elapsed) and position < len(images) and frame < len(images[position].stamps):
            return float(images[position].stamps[frame])
        return elapsed

    stack.stamp = stamp
    return stack


def describe_recording(stack: PlaneStack, files: FileSet, summary: dict[str, Any]) -> None:
    """Add the times, and the steps and names that `stack` lacks, from the summary and the images' metadata."""
    first_plane = int(stack.planes[stack.planes != MISSING][0])
    first = _plane_tags(files, first_plane)
    stated = _pixel_size(first) or _pixel_size(summary) or tagged_steps(files.locate(first_plane)[0].first)
    depths = [
        as_number(_first_of(tags, "ZPositionUm", "ZPosition_um_Intended"))
        for tags in _along(stack, files, "Z")
    ]
    moved = abs(depths[-1] - depths[0]) / (len(depths) - 1) if depths else 0
    stated["Z"] = to_micrometres(abs(as_number(summary.get("z-step_um"))), "um") or to_micrometres(
        moved, "um"
    )
    if np.isnan(_elapsed(first)):  # The interval that was asked for is often not kept.
        stated["T"] = to_seconds(summary.get("Interval_ms"), "ms")
    stack.steps, stack.is_z_stack = filled_in(stack.steps, stated), True
    stack.stamp = lambda plane: _elapsed(_plane_tags(files, plane))
    stack.channel_names = stack.channel_names or _names(_along(stack, files, "C"), "Channel")
    stack.position_names = stack.position_names or _names(
        _along(stack, files, "P"), "PositionName", "Position"
    )


def describe_single_image(stack: PlaneStack, file: PageFile) -> None:
    """Add the time and the pixel size, if Micro-Manager saved this image as a file of its own."""
    tags = image_tags(file, 0)
    if not tags and file.first.is_imagej:
        with suppress(ValueError, TypeError):
            tags = dict(json.loads(file.tiff.imagej_metadata.get("Info", "")))
    if _ELAPSED not in tags and file.path.name.startswith("img_"):
        with suppress(OSError):
            listing = file.path.with_name("metadata.txt")
            tags = _listed_images(listing, listing.stat().st_mtime_ns).get(file.path.name, tags)
    if _ELAPSED in tags:
        elapsed = _elapsed(tags)
        stack.format, stack.stamp, stack.epoch = "Micro-Manager TIFF", lambda plane: elapsed, 0.0
        stack.steps = filled_in(stack.steps, _pixel_size(tags))


def describe_pages(stack: PlaneStack, file: PageFile) -> None:
    """Add the times and the pixel size to a plain stack whose pages have kept Micro-Manager's metadata."""
    stack.format, stack.stamp = "Micro-Manager TIFF", lambda page: _elapsed(image_tags(file, page))
    stack.steps = filled_in(_pixel_size(image_tags(file, 0)), stack.steps)


def image_tags(file: PageFile, page: int) -> dict[str, Any]:
    """The metadata of one image; empty if it has none."""
    tags = file.tag(page, _IMAGE_TAGS)
    return tags if isinstance(tags, dict) else {}


def _stack_header(file: PageFile, *parts: str) -> dict[str, Any]:
    file.tiff.filehandle.seek(8)
    is_marked = file.tiff.filehandle.read(4) in (_STACK_MARK, _STACK_MARK[::-1])
    return file_header(file, *parts) if is_marked else {}


def _indexed_pages(file: PageFile) -> Iterator[tuple[int, list[int]]]:
    """Each whole page, with its channel, slice, frame and position. After a crash, the index map lacks some."""
    index_map = np.asarray(_stack_header(file, "IndexMap").get("IndexMap", ())).tolist()
    listed = {offset: index for *index, offset in index_map}
    for page in np.flatnonzero(file.whole_pages()).tolist():
        if index := listed.get(file.offsets[page]):
            yield page, index
        elif tags := image_tags(file, page):
            yield page, [int(_first_of(tags, *keys) or 0) for keys in _INDEX_KEYS]


def _ome_images(file: PageFile, files: FileSet) -> list[OmeImage]:
    """One for each position. The XML is written last, so a stopped acquisition has none, or a part."""
    try:
        return document_of(file, files).images if file.first.is_ome else []
    except InputError:
        return []


def _plane_tags(files: FileSet, plane: int) -> dict[str, Any]:
    return image_tags(*files.locate(plane))


def _along(stack: PlaneStack, files: FileSet, letter: str) -> list[dict[str, Any]]:
    """The metadata of the first plane at each index of an axis."""
    if letter not in stack.axes[: stack.planes.ndim]:
        return []
    written = (
        planes[planes != MISSING]
        for planes in np.moveaxis(stack.planes[..., None], stack.axes.index(letter), 0)
    )
    return [_plane_tags(files, int(planes[0])) if len(planes) else {} for planes in written]


def _first_of(tags: dict[str, Any], *keys: str) -> Any:
    return next((tags[key] for key in keys if tags.get(key) is not None), None)


def _names(images: list[dict[str, Any]], *keys: str) -> list[str]:
    names = [_first_of(tags, *keys) for tags in images]
    return names if all(isinstance(name, str) for name in names) and len(set(names)) == len(names) else []


def _elapsed(tags: dict[str, Any]) -> float:
    return as_number(tags.get(_ELAPSED)) / 1000


def _pixel_size(tags: dict[str, Any]) -> dict[str, float | None]:
    size = to_micrometres(_first_of(tags, "PixelSizeUm", "PixelSize_um"), "um")
    return {"Y": size, "X": size} if size else {}


@lru_cache(maxsize=4)
def _listed_images(listing: Path, modified: int) -> dict[str, dict[str, Any]]:
    """The time and the pixel size of each image in a folder's ``metadata.txt``, by the image's name."""
    text = listing.read_text(encoding="utf-8", errors="replace").rstrip(", \r\n")
    for ending in ("", "}"):  # A stopped acquisition leaves the list open.
        with suppress(ValueError, AttributeError):
            entries = json.loads(text + ending)
            size = entries.get("Summary", {}).get("PixelSize_um")
            return {
                str(tags.get("FileName", key)).rpartition("/")[2]: {
                    _ELAPSED: tags[_ELAPSED],
                    "PixelSizeUm": tags.get("PixelSizeUm", size),
                }
                for key, tags in entries.items()
                if isinstance(tags, dict) and _ELAPSED in tags
            }
    return {}
