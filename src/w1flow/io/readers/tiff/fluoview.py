"""FluoView's TIFF, which Olympus confocals and Andor iQ write."""

from functools import partial

import numpy as np

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import (
    MISSING,
    PlaneStack,
    filled_in,
    in_order,
    page_numbers,
    stack_of,
)
from w1flow.io.readers.tiff.resolution_tags import tagged_steps

_STAMP = 34362  # the tag with a page's place along the third and later dimensions
_LETTERS = {"z": "Z", "t": "T", "time": "T", "ani": "T", "animation": "T", "ch": "C", "wavelength": "C"}
_LETTERS |= {"xy": "P", "montage": "R"}


def fluoview_stack(file: PageFile) -> PlaneStack:
    """The pages along the dimensions that the header lists, each with a name, size, origin, step and unit."""
    columns, rows, *others = file.tiff.fluoview_metadata["Dimensions"]
    if _LETTERS.get(rows[0].lower()) == "T":
        raise InputError(
            f"{file.path} is a line scan, and has no frames. Give a time series of images.", "movie"
        )
    axes, shape, names, time_place = "", [], {}, None
    steps = {axis: to_micrometres(*dimension[3:]) for axis, dimension in (("X", columns), ("Y", rows))}
    for place, (name, size, _, step, unit) in reversed(list(enumerate(others))):
        letter = _LETTERS.get(name.lower(), chr(ord("a") + place))
        if letter == "T":
            steps["T"], time_place = to_seconds(step, unit or "s"), place
        elif letter == "Z":
            steps["Z"] = to_micrometres(abs(step), unit)
        elif letter.islower() and name:
            names[letter] = name.lower()
        axes += letter
        shape.append(max(int(size), 1))
    planes = in_order(file, page_numbers(file), shape)
    stack = stack_of("FluoView TIFF", axes, planes, file.first, partial(file.read, like=file.first))
    stack.steps, stack.axis_names, stack.is_z_stack = filled_in(steps, tagged_steps(file.first)), names, True
    if rows[0].lower() == "z":
        stack.notes.append("the frames are x-z sections, so y stands for the depth")
    if time_place is not None and "T" in stack.axes:
        _add_stamps(stack, file, time_place)
    return stack


def _add_stamps(stack: PlaneStack, file: PageFile, place: int) -> None:
    def stored(page: int) -> float:
        stamps = file.tag(page, _STAMP)
        return np.nan if stamps is None else float(stamps[place])

    first, second = (int(stack.planes.take([t], stack.axes.index("T")).flat[0]) for t in (0, 1))
    first_step = stored(second) - stored(first) if MISSING not in (first, second) else 0
    if not first_step > 0:
        return
    # The stamps name no unit. They are in ms, unless the stated interval shows them to be in s.
    is_in_seconds = first_step < 30 * (stack.steps["T"] or 0)
    stack.stamp, stack.epoch = (lambda page: stored(page) / (1 if is_in_seconds else 1000)), None
