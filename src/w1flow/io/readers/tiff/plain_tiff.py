"""TIFF files whose pages have no labels, and arrays that tifffile saved."""

import json
from contextlib import suppress
from functools import partial
from math import prod
from typing import Any

import numpy as np
import tifffile

from w1flow.io.readers.source import choose_series, damaged
from w1flow.io.readers.tiff.page_file import PageFile, ReadPlane
from w1flow.io.readers.tiff.plane_stack import (
    MISSING,
    Planes,
    PlaneStack,
    in_order,
    page_numbers,
    stack_of,
    written_planes,
)
from w1flow.io.readers.tiff.resolution_tags import tagged_steps
from w1flow.io.readers.tiff.tiff_palettes import indexed_colours, look_up_colours

_FORMAT = "TIFF"
# A file that gets here has no use for these readings of tifffile's, or has a header that does not fit it.
_DIALECTS = ("ome", "imagej", "mmstack", "ndtiff", "sis", "fluoview")


def plain_stack(file: PageFile, series: int | None) -> PlaneStack:
    """One series of like pages."""
    page, header = file.first, array_header(file)
    declared, rest = divmod(prod(header.get("shape", ())), page.size)
    is_only_array = declared > 1 and not rest and len(file) <= (1 if header.get("truncated") else declared)
    if (is_only_array and not page.subifds) or file.is_cut:
        stack = _saved_array(file, header, declared) if declared > 1 and not rest else _like_pages(file)
        choose_series(file.path, series, [("", (*stack.planes.shape, *stack.plane_shape))])
    else:
        stack, page = _chosen_series(file, series)
    is_unlabelled = page.is_shaped and '"axes"' not in page.description
    if is_unlabelled and stack.axes.endswith("SYX") and (page.dtype.itemsize > 1 or page.shape[-3] != 3):
        # tifffile takes any 3 or 4 channels or planes for colours, which would be averaged unnoticed.
        stack.axes = stack.axes.replace("S", "Q")
    stack.steps = tagged_steps(page)
    if (colours := indexed_colours(page)) is not None:
        look_up_colours(stack, file, colours)
    return stack


def array_header(file: PageFile) -> dict[str, Any]:
    """What tifffile wrote about the file's first array; empty for other files."""
    try:
        header = json.loads(file.first.shaped_description or "{}")
    except ValueError:
        return {}
    return header if isinstance(header.get("shape"), list) else {}


def _saved_array(file: PageFile, header: dict[str, Any], declared: int) -> PlaneStack:
    page, shape = file.first, tuple(header["shape"])
    numbers, read = written_planes(file, declared)
    if len(numbers) == 1 and not file.is_cut and not header.get("truncated"):
        return stack_of(_FORMAT, "", numbers.reshape(()), page, read)  # It kept its parent stack's header.
    axes = header.get("axes", "")
    if len(axes) != len(shape):
        axes = tifffile.reshape_axes("Q" + page.axes, (declared, *page.shape), shape)
    stack = _shaped(file, axes, shape, numbers, page, read)
    if len(file) > declared:
        stack.notes.append("the file breaks off, and only its first series is read")
    return stack


def _like_pages(file: PageFile) -> PlaneStack:
    """The pages of a cut-off file that are whole, and like its first."""
    whole = [number for number in range(len(file)) if file.is_whole(number)]
    numbers = [number for number in whole if file.page(number).shape == file.first.shape]
    if len(numbers) < 2:
        raise damaged(file.path, "it breaks off before its second page is complete")
    stack = stack_of(_FORMAT, "I", np.array(numbers), file.first, partial(file.read, like=file.first))
    stack.notes.append(f"the file breaks off; its {len(numbers)} complete pages are read")
    return stack


def _chosen_series(file: PageFile, series: int | None) -> tuple[PlaneStack, Any]:
    """The stack, and the page that stands for it."""
    for dialect in _DIALECTS:
        with suppress(AttributeError):  # Older versions do not let every flag be set.
            setattr(file.tiff, f"is_{dialect}", False)
    every: list[Any] = list(file.tiff.series)
    first = every[0]
    is_appended = len(every) > 1 and all(_is_one_page_like(other, first) for other in every) and not series
    if is_appended:  # frame by frame
        chosen, pages = first, [other.keyframe for other in every]
        shape, axes = (len(every), *first.shape), "I" + first.axes
    else:
        full_size = [other for other in every if not other.keyframe.is_reduced]
        if series is None and len(full_size) == 1:
            chosen = full_size[0]
        else:
            chosen = every[choose_series(file.path, series, [(other.name, other.shape) for other in every])]
        pages, shape, axes = chosen, tuple(chosen.shape), chosen.axes
    page = chosen.keyframe
    # Such an array has only one page in the chain, or none. tifffile calls the first kind truncated.
    if not is_appended and (chosen.is_truncated or (page.is_subifd and chosen.dataoffset)):
        numbers, read = np.arange(file.planes_in_a_row(page)), file.row_reader(page)
    else:
        numbers, read = _numbers_of(file, pages), partial(file.read, like=page)
    return _shaped(file, axes, shape, numbers, page, read), page


def _is_one_page_like(series: Any, first: Any) -> bool:
    return series.shape == first.shape and series.dtype == first.dtype and series.size == series.keyframe.size


def _numbers_of(file: PageFile, pages: Any) -> Planes:
    numbers = {offset: number for number, offset in enumerate(file.offsets)}
    found = []
    for page in pages:
        if page is not None and page.offset not in numbers:  # It hangs from another page, not in the chain.
            numbers[page.offset] = len(file)
            file.offsets.append(page.offset)
        found.append(MISSING if page is None else numbers[page.offset])
    return page_numbers(file, found)


def _shaped(
    file: PageFile, axes: str, shape: tuple[int, ...], numbers: Planes, page: Any, read: ReadPlane
) -> PlaneStack:
    leading = next(count for count in range(len(shape) + 1) if prod(shape[count:]) <= page.size)
    planes = in_order(file, numbers, shape[:leading])
    return PlaneStack(_FORMAT, axes, planes, shape[leading:], page.dtype, read)
