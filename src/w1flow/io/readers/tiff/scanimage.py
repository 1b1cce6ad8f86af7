"""ScanImage's files, whose pages run through channels, repeats, slices and time."""

import glob
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.page_file import PageFile, ReadPlane
from w1flow.io.readers.tiff.plane_stack import (
    MISSING,
    Planes,
    PlaneStack,
    as_number,
    clock_seconds,
    filled_in,
    in_order,
    stack_of,
)
from w1flow.io.readers.tiff.resolution_tags import tagged_steps
from w1flow.io.readers.tiff.scanimage_header import ScanHeader, ScanOrder


def _entry(*names: str) -> re.Pattern[str]:
    return re.compile(rf'(?:{"|".join(names)})"?\s*[=:]\s*([-+\d.eE]+)')


_FRAME = _entry("frameNumbers", "Frame Number", "Frame Tag")
_FRAME_OF_ACQUISITION = _entry("frameNumberAcquisition")
_ACQUISITION = _entry("acquisitionNumbers", "Acquisition Number")
_STAMP = _entry("frameTimestamps_sec", r"Frame Timestamp\(s\)")
_EPOCH = re.compile(r'epoch"?\s*[=:]\s*\[([^\]]*)\]')
_COUNTED_NAME = re.compile(r"(.*_)(\d+)")
_DEFAULT_OBJECTIVE = 15  # µm in a degree of scan, until someone calibrates the microscope
_UNEVEN_DEPTHS = 0.02


def scanimage_stack(file: PageFile, header: ScanHeader, files: FileSet, *, may_join: bool) -> PlaneStack:
    """The recording from this file on, if it is the first of several; else this file's part."""
    order = header.order
    paths, notes = _parts(file, files) if may_join else ([file.path], [])
    numbers, read, describe = _pages(file, paths, files)
    is_slow_stack = order.slices > 1 and not order.is_fast
    planes = _arranged(file, numbers, order, _frames_before(file, order) if order.is_fast else 0)
    volumes, _, repeats, _ = planes.shape
    period = header.frame_period * header.averaged
    if volumes == 1 and repeats > 1:
        axes, interval = "IZTC", period
        notes.append("each slice was filmed after the one before, so pick a slice (z); they make no volumes")
    else:
        # A motor's moves and the pauses between its stacks take a time that is not stated.
        axes, interval = "TZPC", 0.0 if is_slow_stack else period * order.frames
        if order.is_fast and header.averaged > 1:
            interval = 1 / (header.number("hRoiManager.scanVolumeRate") or np.inf)

    stack = stack_of("ScanImage TIFF", axes, planes, file.first, read)
    stack.steps = filled_in(header.pixel_size, tagged_steps(file.first)) | {"T": to_seconds(interval, "s")}
    stack.channel_names, stack.notes, stack.is_z_stack = header.channel_names, notes, True
    if "P" in stack.axes:
        stack.position_names = [f"repeat {number + 1}" for number in range(repeats)]
        notes.append(f"each slice was scanned {repeats} times in a row; these repeats count as positions")
    stack.stamp, stack.epoch = (lambda plane: _find(_STAMP, describe(plane))), _epoch(file.first.description)
    if order.slices > 1:
        _add_depth(stack, header.depth_steps(order.slices))
    if header.number("hRoiManager.mroiEnable") and len(header.region_pixel_angles) != 1:
        notes.append(
            "each frame holds several scanned regions, one below the other; make one of them the domain"
        )
    if stack.steps.get("X") and header.number("objectiveResolution") == _DEFAULT_OBJECTIVE:
        notes.append("the pixel size rests on ScanImage's default objective resolution of 15 µm/°; check it")
    return stack


def recording_files(file: PageFile, files: FileSet) -> set[Path]:
    """The files that hold this one's acquisition."""
    return set(_acquisition_files(file, files).values())


def _find(entry: re.Pattern[str], description: str) -> float:
    found = entry.search(description)
    return as_number(found[1]) if found else np.nan


def _epoch(description: str) -> float | None:
    """When the stamps were 0. Without it, those of two files cannot be compared."""
    found = _EPOCH.search(description)
    parts = [as_number(part) for part in found[1].replace(",", " ").split()] if found else []
    if len(parts) != 6:
        return None
    return clock_seconds(" ".join(f"{part:.0f}" for part in parts[:5]), "%Y %m %d %H %M") + parts[5]


def _acquisition_files(file: PageFile, files: FileSet) -> dict[int, Path]:
    """The files of this one's acquisition, by their counters. Its frames count on; a new one starts at 1."""
    name = _COUNTED_NAME.fullmatch(file.path.stem)
    own_frame = _find(_FRAME, file.first.description)
    if not name or np.isnan(own_frame):
        return {0: file.path}
    own_counter, own_identity = int(name[2]), _identity(file)
    alike = file.path.parent.glob(f"{glob.escape(name[1])}*{file.path.suffix}")
    paths = {int(digits): path for path in alike if (digits := path.stem[len(name[1]) :]).isdecimal()}
    found = {own_counter: file.path}
    for direction in (1, -1):
        ahead = [counter for counter in sorted(paths)[::direction] if (counter - own_counter) * direction > 0]
        last_frame = own_frame
        for counter in ahead:
            if (other := files.try_to_open(paths[counter])) is None:
                continue
            frame = _find(_FRAME, other.first.description)
            if _identity(other) != own_identity or not (frame - last_frame) * direction > 0:
                break
            found[counter], last_frame = other.path, frame
    return dict(sorted(found.items()))


def _identity(file: PageFile) -> tuple[object, ...]:
    description = file.first.description
    acquisition, epoch = (str(_find(_ACQUISITION, description)), str(_epoch(description)))
    return acquisition, epoch, file.first.shape, ScanHeader(file).order


def _parts(file: PageFile, files: FileSet) -> tuple[list[Path], list[str]]:
    """The files to read, and a note on them."""
    found = _acquisition_files(file, files)
    (first_counter, first), *later = found.items()
    if not later:
        return [file.path], []
    if first != file.path:
        return [file.path], [
            f"this is one of the {len(found)} files of a recording; give {first.name} for all"
        ]
    paths = [first]
    for counter, path in later:
        if counter != first_counter + len(paths) or files.open(paths[-1]).is_cut:
            return paths, [
                f"frames are missing after {paths[-1].name}, so {path.name} and later files are not read"
            ]
        paths.append(path)
    return paths, [f"the recording's {len(paths)} files are joined, up to {paths[-1].name}"]


def _pages(
    file: PageFile, paths: list[Path], files: FileSet
) -> tuple[Planes, ReadPlane, Callable[[int], str]]:
    """The numbers of all pages, and functions for a page's pixels and its description."""
    strides = set(np.diff(file.offsets[:5]).tolist())
    is_overlong = file.size >= 2**31 and not file.tiff.is_bigtiff and len(strides) == len(paths) == 1
    if is_overlong and (file.is_cut or file.size - file.offsets[-1] > 2 * max(strides)):
        # Old versions go on writing pages where their 32-bit links no longer reach.
        stride, room = strides.pop(), file.size - file.first.dataoffsets[0] - file.first.nbytes
        return np.arange(room // stride + 1), file.row_reader(file.first, stride), lambda plane: ""
    numbers = []
    for path in paths:
        is_whole = files.open(path).whole_pages()
        numbers += [files.add(path, page) if whole else MISSING for page, whole in enumerate(is_whole)]

    def describe(plane: int) -> str:
        part, page = files.locate(plane)
        return part.description(page)

    return np.array(numbers), partial(files.read, like=file.first), describe


def _frames_before(file: PageFile, order: ScanOrder) -> int:
    """The frames of the first volume that lie in an earlier file."""
    entry = _FRAME_OF_ACQUISITION if _FRAME_OF_ACQUISITION.search(file.first.description) else _FRAME
    first = _find(entry, file.first.description)
    if not first > 1 or len(file) <= len(order.channels):
        return 0
    step = _find(entry, file.description(len(order.channels))) - first  # more than 1 if frames are averaged
    return int((first - 1) // step) % order.frames if step >= 1 else 0


def _arranged(file: PageFile, numbers: Planes, order: ScanOrder, frames_before: int) -> Planes:
    """The pages by time point, slice, repeat and channel."""
    channels = len(order.channels)
    if frames_before:  # That volume is incomplete here.
        numbers = numbers[(order.frames - frames_before) * channels :]
    if not len(numbers):
        raise InputError(f"{file.path} holds less than one volume. Give the recording's first file.", "movie")
    volumes = -(-len(numbers) // (order.frames * channels))
    frames = in_order(file, numbers, (volumes, order.frames, channels))
    return frames[:, : order.slices * order.repeats].reshape(volumes, order.slices, order.repeats, channels)


def _add_depth(stack: PlaneStack, moves: np.ndarray) -> None:
    if np.ptp(moves) <= _UNEVEN_DEPTHS * np.abs(moves).max():
        stack.steps["Z"] = to_micrometres(round(abs(moves.mean()), 9), "um")
    else:
        stack.notes.append("the slices are unevenly spaced, so there is no plane step")
