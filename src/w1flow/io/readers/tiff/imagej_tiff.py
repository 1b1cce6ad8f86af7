"""ImageJ's stacks and hyperstacks."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.source import damaged
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import PlaneStack, as_number, in_order, stack_of, written_planes
from w1flow.io.readers.tiff.resolution_tags import tagged_size
from w1flow.io.readers.tiff.tiff_palettes import indexed_colours, is_grey, look_up_colours

_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
_STRAIGHT_LINE = 0  # among ImageJ's calibration functions
_SIGNED_OFFSET = 32768  # ImageJ holds signed 16-bit values as unsigned ones


def imagej_stack(file: PageFile) -> PlaneStack:
    """The planes as the header arranges them, with the values that ImageJ shows."""
    header, page = file.tiff.imagej_metadata, file.first
    sizes = _declared_sizes(file, header)
    declared = prod(sizes.values())
    numbers, read = written_planes(file, declared)
    notes = []
    if len(file) > declared:
        notes.append(f"its ImageJ header describes only the first {declared} of its {len(file)} pages")
    elif len(numbers) == len(file) < declared and not file.is_cut:
        # ImageJ writes no such file. Another program has kept the header of a larger stack.
        longer = [letter for letter, size in sizes.items() if size > 1]
        if len(file) == 1:
            sizes = {}
        elif len(longer) == 1:
            sizes = {longer[0]: len(file)}
            notes.append(f"its ImageJ header counts {declared} planes, but it has {len(file)}")
        else:
            notes.append(
                f"its ImageJ header counts {declared} planes, but it has {len(file)}; they are taken for the "
                "start of that hyperstack, which is wrong if they were picked from it"
            )
    if "I" in sizes and file.is_cut and "images" not in header:
        notes.append("the file breaks off; its complete pages are read")
    stack = stack_of(
        "ImageJ TIFF", "".join(sizes), in_order(file, numbers, tuple(sizes.values())), page, read
    )
    stack.notes = notes
    if page.axes == "SYX" and page.shape[0] == header.get("channels"):
        stack.axes = stack.axes.replace("S", "C")
    _add_steps(stack, page, header)
    _apply_palette(stack, file)
    if "cf" in header and stack.dtype.kind in "ui" and "S" not in stack.axes:
        _apply_calibration_function(stack, header)
    return stack


def _declared_sizes(file: PageFile, header: dict[str, Any]) -> dict[str, int]:
    """The length of each axis that counts pages, the slowest first."""
    counts = {key: header.get(key, 1) for key in ("images", *_COUNTS.values())}
    if not all(isinstance(count, int | float) and np.isfinite(count) for count in counts.values()):
        raise damaged(file.path, "its count of planes is garbled")
    order = str(header.get("order")).upper()[::-1]
    order = order if sorted(order) == sorted(_COUNTS) else "TZC"
    sizes = {letter: max(int(counts[_COUNTS[letter]]), 1) for letter in order}
    may_share_a_page = file.first.axes == "SYX" or counts["images"] == sizes["T"] * sizes["Z"]
    if may_share_a_page and sizes["C"] == file.first.samplesperpixel:
        sizes["C"] = 1
    if prod(sizes.values()) == 1:
        return {"I": max(int(counts["images"]), len(file))}
    return sizes


def _add_steps(stack: PlaneStack, page: Any, header: dict[str, Any]) -> None:
    unit = header.get("unit")
    if unit in ("pixel", "pixels") and "spacing" in header:
        # A voxel depth that was entered in pixels still gives the voxel's proportions.
        stack.relative, unit = True, "um"
    spacing = header.get("spacing", 1 if "T" in stack.axes else None)  # ImageJ leaves out a spacing of 1.
    stack.steps = {
        "X": tagged_size(page, "X", unit),
        "Y": tagged_size(page, "Y", header.get("yunit", unit)),
        "Z": to_micrometres(spacing, header.get("zunit", unit)),
        "T": to_seconds(header.get("finterval"), header.get("tunit", "s")),
    }
    stack.is_z_stack = bool(stack.steps["Z"]) and not stack.steps["T"]


def _apply_palette(stack: PlaneStack, file: PageFile) -> None:
    """Some of ImageJ's lookup tables are as jumbled as a compressor's palette, but none of those is grey."""
    colours = indexed_colours(file.first)
    if colours is not None and is_grey(colours):
        look_up_colours(stack, file, colours)
    elif colours is not None:
        stack.notes.append(
            "the stored numbers are read, and not their colours; if the type in ImageJ is 8-bit Color, convert "
            "it to 8-bit there"
        )


def _apply_calibration_function(stack: PlaneStack, header: dict[str, Any]) -> None:
    offset, slope = as_number(header.get("c0")), as_number(header.get("c1"))
    if header["cf"] != _STRAIGHT_LINE or not np.isfinite(offset + slope) or slope == 0:
        stack.notes.append(
            "the stored intensities are read; ImageJ's calibration of them is no straight line"
        )
        return
    if stack.dtype == np.int16:
        offset += slope * _SIGNED_OFFSET
    if (offset, slope) == (0, 1):
        return
    is_signed = stack.dtype == np.uint16 and (offset, slope) == (-_SIGNED_OFFSET, 1)
    read_stored, dtype = stack.read, np.dtype(np.int16 if is_signed else np.float32)

    def read(plane: int) -> NDArray[Any]:
        return (offset + slope * read_stored(plane).astype(float)).astype(dtype)

    stack.read, stack.dtype = read, dtype
    if not is_signed:
        stack.notes.append(
            f"the intensities are calibrated as in ImageJ: {offset:g} + {slope:g} × stored value"
        )
