"""OME-TIFF, in one file or many."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from math import prod
from pathlib import Path

import numpy as np

from w1flow.errors import InputError
from w1flow.io.readers.source import choose_series, damaged
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.ome_xml import OmeDocument, OmeImage, PlaneRun
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import MISSING, Planes, PlaneStack, stack_of

# Opening thousands of files takes too long. A cut-off file is among the smallest, or is named when it is read.
_MOST_INSPECTED = 48
_INNER_LETTERS = {"tile": "R", "phase": "P", "lambda": "E", "lifetime": "H", "angle": "A"}
_UNNAMED = "an unnamed setting"

RunsByFile = dict[Path, list[PlaneRun]]


def ome_stack(
    document: OmeDocument, given: PageFile | None, files: FileSet, series: int | None, *, may_join: bool
) -> PlaneStack | None:
    """The chosen image, among those that have pages here; None if the XML does not describe the given file.

    Unless it `may_join` files, the image is cropped to the planes of the given one.
    """
    path = document.path if given is None else given.path
    present = _present_images(document, given, may_join)
    if not present:
        return None
    image, runs = present[choose_series(path, series, [(image.name, _shape(image)) for image, _ in present])]
    planes, notes = _planes(image, runs, files)
    if (planes == MISSING).all():
        raise damaged(path, "none of its image's planes is complete")
    first_file, first_page = files.locate(int(planes[planes != MISSING][0]))
    page = first_file.page(first_page)
    if page.size != prod(image.plane_shape) * image.samples:
        return None
    stamps = np.broadcast_to(_frame_starts(image), planes.shape)[planes != MISSING]
    stamp_of = dict(zip(planes[planes != MISSING].tolist(), stamps.tolist(), strict=True))
    axes, planes, axis_names = _unfolded(image, planes)
    channel_names = [] if "C" in image.inner_axes else image.channel_names
    is_one_picture = given is not None and len(given) == 1 and not given.is_cut
    if is_one_picture and all(run.file_name in (None, path.name) for run in image.runs):
        planes = _cropped(planes)  # If more are declared, it has kept its parent stack's header.
    elif not may_join and any(run not in runs[path] for run in image.runs[:1] + image.runs[-1:]):
        first_channel = np.nonzero(planes != MISSING)[axes.index("C")].min() if channel_names else 0
        planes, notes, channel_names = _cropped(planes), [], channel_names[first_channel:]

    stack = stack_of("OME-TIFF", axes, planes, page, partial(files.read, like=page))
    stack.steps, stack.channel_names = dict(image.steps), channel_names
    stack.axis_names, stack.notes = axis_names, notes
    if list(axis_names.values()) == [_UNNAMED] and planes.size == max(planes.shape):
        # This is how tifffile writes a stack whose axis has no label.
        stack.axes, stack.axis_names = stack.axes.replace(next(iter(axis_names)), "I"), {}
        stack.notes.append(
            "the file has only one axis besides y and x, and calls it other; it is taken for time"
        )
    stack.is_z_stack = bool(image.steps["Z"]) and not image.steps["T"]
    stack.timed_by = ""
    if np.isfinite(image.stamps).any():
        stack.stamp, stack.epoch = stamp_of.__getitem__, float(np.nan_to_num(image.date))
    elif np.isfinite(image.date) and not (may_join or image.steps["T"] or "T" in stack.axes):
        stack.stamp, stack.epoch = (lambda plane: 0.0), image.date
        notes.append(
            "a file's only time is its acquisition date; set the frame interval if that is too coarse"
        )
    return stack


def companion_stack(document: OmeDocument, files: FileSet, series: int | None) -> PlaneStack:
    """The chosen image of a file that only holds the XML."""
    if stack := ome_stack(document, None, files, series, may_join=True):
        return stack
    names = [run.file_name for image in document.images for run in image.runs if run.file_name]
    if not names:
        raise InputError(f"{document.path} names no TIFF files. Export the movie as OME-TIFF.", "movie")
    raise InputError(
        f"{document.path} describes images in files such as {names[0]}, which are not beside it as described. "
        "Put them in its folder, under their first names.",
        "movie",
    )


def joined_files(document: OmeDocument, given: PageFile) -> set[Path]:
    """The files that are there and that the XML ties the given one to, with the one that holds the XML."""
    paths = {path for _, runs in _present_images(document, given, True) for path in runs if path.is_file()}
    return paths | {document.path} if paths else set()


def _present_images(
    document: OmeDocument, given: PageFile | None, may_join: bool
) -> list[tuple[OmeImage, RunsByFile]]:
    if given is not None and len(document.images) == 1 and not document.images[0].runs:
        # Some writers leave out the links, where the pages are simply the planes.
        (image,), whole_file = document.images, PlaneRun(0, 0, None, None, None)
        return [(image, {given.path: [whole_file]})] if prod(image.sizes.values()) == len(given) else []
    path_of, present = _file_finder(document, given), []
    for image in document.images:
        runs: RunsByFile = defaultdict(list)
        for run in image.runs:
            if may_join or _may_lie_in(run, document, given):
                runs[path_of(run)].append(run)
        if given is not None and not may_join:
            runs = {given.path: runs[given.path]} if given.path in runs else {}
        if any(_has_pages(path, its_runs, given) for path, its_runs in runs.items()):
            present.append((image, runs))
    # A file that was renamed, or made from a member, is not what the XML describes.
    is_named = given is None or given.path == document.path or any(given.path in runs for _, runs in present)
    return present if is_named else []


def _may_lie_in(run: PlaneRun, document: OmeDocument, given: PageFile | None) -> bool:
    """A quick test, as each file of a folder may list thousands of others."""
    return given is None or given.path == document.path or (run.file_name or "").endswith(given.path.name)


def _file_finder(document: OmeDocument, given: PageFile | None) -> Callable[[PlaneRun], Path]:
    beside = cache(document.path.parent.joinpath)
    holds_pixels = given is not None and given.path == document.path

    def path_of(run: PlaneRun) -> Path:
        # The UUID outlasts a change of the file's name.
        is_own = run.file_name is None or (holds_pixels and run.uuid and run.uuid == document.uuid)
        return document.path if is_own else beside(run.file_name)

    return path_of


def _has_pages(path: Path, runs: list[PlaneRun], given: PageFile | None) -> bool:
    if given is not None and path == given.path:
        return given.is_cut or any(run.first_page < len(given) for run in runs)
    return path.suffix.lower() != ".ome" and path.is_file()


def _shape(image: OmeImage) -> tuple[int, ...]:
    leading = [size for size in image.sizes.values() if size > 1]
    return (*leading, *image.plane_shape, *([image.samples] if image.samples > 1 else []))


def _planes(image: OmeImage, runs: RunsByFile, files: FileSet) -> tuple[Planes, list[str]]:
    """The planes along the image's own axes, and a note on the files that are missing."""
    byte_counts = {path: path.stat().st_size for path in runs if path.is_file()}
    inspected = set(sorted(byte_counts, key=byte_counts.__getitem__)[:_MOST_INSPECTED])
    planes = np.full(prod(image.sizes.values()), MISSING)
    lost = [path for path in runs if path not in byte_counts]
    for path in byte_counts:
        file = None
        if path in inspected or any(run.length is None for run in runs[path]):
            file = files.try_to_open(path)
            if file is None:
                lost.append(path)
                continue
        for run in runs[path]:
            length = run.length or (0 if file is None else len(file))
            for step in range(min(length, len(planes) - run.first_plane)):
                if file is None or file.is_whole(run.first_page + step):
                    planes[run.first_plane + step] = files.add(path, run.first_page + step)
    notes = []
    if lost:
        notes.append(
            f"{len(lost)} of its {len(runs)} files, such as {lost[0].name}, are missing or hold no image"
        )
    return planes.reshape(tuple(image.sizes.values())), notes


def _frame_starts(image: OmeImage) -> np.ndarray:
    """The time of each time point's first plane, shaped to broadcast along the image's axes."""
    inner = image.inner_axes.get("T", ("", 1))[1]
    starts = np.fmin.reduce(image.stamps.reshape(-1, inner), axis=1).repeat(inner)
    return starts.reshape([-1 if letter == "T" else 1 for letter in image.sizes])


def _unfolded(image: OmeImage, planes: Planes) -> tuple[str, Planes, dict[str, str]]:
    """Give the inner axes places of their own: the letters, the planes and those axes' names."""
    axes, shape, names = "", [], {}
    for letter, size in image.sizes.items():
        kind, count = image.inner_axes.get(letter, ("", 1))
        axes += letter
        shape.append(size // count)
        if kind:
            inner = _INNER_LETTERS.get(kind, letter.lower())
            names[inner] = {"lambda": "wavelength", "other": _UNNAMED}.get(kind, kind)
            axes += inner
            shape.append(count)
    return axes, planes.reshape(shape), names


def _cropped(planes: Planes) -> Planes:
    return planes[tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(planes != MISSING))]
