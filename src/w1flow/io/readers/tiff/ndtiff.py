"""NDTiff, which Micro-Manager and Pycro-Manager write: TIFF files with an index beside them."""

from bisect import bisect
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from w1flow.io.readers.source import damaged
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.micromanager import describe_recording, file_header, image_tags
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import PlaneStack, numbered, on_grid, stack_of

_INDEX = "NDTiff.index"
_LETTERS = {"time": "T", "z": "Z", "channel": "C", "position": "P"}
_TILE_AXES = ("position", "row", "column")

Place = dict[str, Any]  # an image's index or name along each axis


def is_ndtiff(file: PageFile) -> bool:
    """Whether there is an index beside the file, or else its images know their places."""
    if not file.first.is_micromanager:
        return False
    file.tiff.filehandle.seek(8)
    is_marked = (483729).to_bytes(4, "little") in file.tiff.filehandle.read(24)
    return is_marked and (has_index(file) or "Axes" in image_tags(file, 0))


def has_index(file: PageFile) -> bool:
    """Whether the index of the whole data set is there."""
    return file.path.with_name(_INDEX).is_file()


def indexed_files(file: PageFile) -> set[Path]:
    """The index of the whole data set and the files that it lists, if it is there."""
    if not has_index(file):
        return set()
    index = file.path.with_name(_INDEX)
    return {index, *map(index.parent.joinpath, {name for _, name, *_ in tifffile.read_ndtiff_index(index)})}


def ndtiff_stack(file: PageFile, files: FileSet, *, may_join: bool) -> PlaneStack:
    """The images of the whole data set, or those of this file if there is no index."""
    images, notes = _indexed_images(file, files) if may_join and has_index(file) else ([], [])
    if not images:
        places = ((page, image_tags(file, page).get("Axes")) for page in range(len(file)))
        images = [
            (place, files.add(file.path, page)) for page, place in places if place and file.is_whole(page)
        ]
    if not images:
        raise damaged(file.path, "none of its images is complete")
    indices, labels = _indices([_with_tiles_as_positions(place) for place, _ in images])
    # The axis that changes least often comes first.
    names = sorted(indices, key=lambda name: np.count_nonzero(np.diff(indices[name])))
    letters = {name: _LETTERS.get(name.lower(), chr(ord("a") + place)) for place, name in enumerate(names)}
    planes = on_grid([plane for _, plane in images], [indices[name] for name in names])

    stack = stack_of(
        "NDTiff", "".join(letters.values()), planes, file.first, partial(files.read, like=file.first)
    )
    stack.axis_names = {letter: name for name, letter in letters.items() if letter.islower()}
    stack.channel_names, stack.position_names = labels.get("channel", ()), labels.get("position", ())
    stack.notes = notes
    describe_recording(stack, files, file_header(file, "Summary").get("Summary", {}))
    return stack


def _indexed_images(file: PageFile, files: FileSet) -> tuple[list[tuple[Place, int]], list[str]]:
    """Each whole image's place and plane, and a note if the index lists more."""
    entries: dict[Path, list[tuple[Place, int]]] = defaultdict(list)
    for place, name, pixel_offset, *_ in tifffile.read_ndtiff_index(file.path.with_name(_INDEX)):
        entries[file.path.parent / name].append((place, pixel_offset))
    if file.path not in entries:  # renamed, or from another data set
        return [], []
    images = []
    for path, listed in entries.items():
        if (part := files.try_to_open(path)) is None:
            continue
        for place, pixel_offset in listed:
            page = bisect(part.offsets, pixel_offset) - 1  # A page's pixels follow its directory.
            is_beyond_the_end = pixel_offset + file.first.nbytes > part.size
            if part.is_whole(page) and not is_beyond_the_end:
                images.append((place, files.add(path, page)))
    count = sum(map(len, entries.values()))
    return images, [f"its files hold only {len(images)} of the {count} images in its index"] * (
        len(images) < count
    )


def _with_tiles_as_positions(place: Place) -> Place:
    if "row" not in place and "column" not in place:
        return place
    name = " ".join(f"{axis} {place[axis]}" for axis in _TILE_AXES if axis in place)
    return {axis: index for axis, index in place.items() if axis not in _TILE_AXES} | {"position": name}


def _indices(places: list[Place]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Each image's index from 0 along every axis, and the labels of those axes that go by name."""
    indices: dict[str, Any] = {}
    labels = {}
    for axis in dict.fromkeys(axis for place in places for axis in place):
        values = [place.get(axis, 0) for place in places]
        if any(isinstance(value, str) for value in values):
            indices[axis], labels[axis] = numbered(map(str, values))
        else:
            indices[axis] = np.subtract(values, min(values))
    return indices, labels
