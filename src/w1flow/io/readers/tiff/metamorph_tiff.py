"""MetaMorph's two kinds of file: STK, and MetaSeries TIFF. Both describe each plane, and not the axes."""

import re
from collections import Counter
from collections.abc import Sequence
from html import unescape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import (
    MISSING,
    Planes,
    PlaneStack,
    as_number,
    clock_seconds,
    filled_in,
    in_order,
    numbered,
    on_grid,
    stack_of,
    written_planes,
)
from w1flow.io.readers.tiff.resolution_tags import tagged_steps

_PLANE_RECORDS = 33629  # the tag with each plane's distance and times
_JULIAN_1970, _DAY = 2440588, 86400
_LEAST_Z_STEP = 0.04  # µm; less is the drift of a focus drive
_PROPERTY = re.compile(
    r'<prop id="(spatial-calibration-\w+|acquisition-time-local|z-position|wavelength|stage-label|_IllumSetting_)"'
    r'[^>]*? value="([^"]*)"'
)


def stk_stack(file: PageFile) -> PlaneStack:
    """The planes that follow an STK file's only page."""
    with np.errstate(divide="ignore", invalid="ignore"):  # Fractions that are not set are 0/0.
        header, records = file.tiff.stk_metadata, file.first.tags.valueof(_PLANE_RECORDS) or {}
    count = header["NumberPlanes"]
    numbers, read = written_planes(file, count)
    planes = in_order(file, numbers, (count,))
    stack = stack_of("MetaMorph STK", "I", planes, file.first, read)
    sizes = {axis: header.get(f"{axis}Calibration") for axis in "YX" if header.get("SpatialCalibration")}
    steps = {axis: to_micrometres(size, header.get("CalibrationUnits")) for axis, size in sizes.items()}
    stack.steps = filled_in(steps, tagged_steps(file.first))

    days = np.asarray(records.get("DateCreated", np.zeros(count)), float)
    milliseconds = (days - days[0]) * _DAY * 1000 + records.get("TimeCreated", 0)
    if milliseconds.any():
        stack.epoch = (days[0] - _JULIAN_1970) * _DAY + milliseconds[0] / 1000
        stack.stamp = ((milliseconds - milliseconds[0]) / 1000).tolist().__getitem__
    wavelengths = [f"{value:g}" if value > 0 else "" for value in _per_plane(header, "Wavelengths", count, 0)]
    depths = np.array(_per_plane(header, "AbsoluteZ", count, np.nan), float)
    _arrange(stack, planes, _per_plane(header, "StageLabel", count, ""), wavelengths, depths)

    distance = float(np.median(np.abs(np.nan_to_num(records.get("ZDistance", 0.0), posinf=0))))
    if "Z" in stack.axes or distance:
        stack.steps["Z"] = distance or stack.steps["Z"]
    if "Z" not in stack.axes and distance:
        stack.axes = stack.axes.replace("I", "Z")
        stack.is_z_stack = distance != 1  # which is what a stack gets that was put together by hand
    elif np.diff(milliseconds).all():
        stack.axes = stack.axes.replace("I", "T")
    return stack


def is_metaseries(file: PageFile) -> bool:
    """Whether the description is MetaMorph's, whichever program the file names."""
    return bool(file.first.description.startswith("<MetaData>")) and "<PlaneInfo>" in file.first.description


def describe_metaseries(stack: PlaneStack, file: PageFile) -> None:
    """Give a plain stack the calibration and the axes that its pages' descriptions imply."""
    first = _properties(file, 0)
    stack.format = "MetaMorph TIFF"
    if first.get("spatial-calibration-state") == "on":
        unit = first.get("spatial-calibration-units")
        steps = {
            axis: to_micrometres(first.get(f"spatial-calibration-{axis.lower()}"), unit) for axis in "YX"
        }
        stack.steps = filled_in(steps, stack.steps)
    planes = stack.planes[stack.planes != MISSING]
    stages, channels, depths, times = [], [], [], {}
    for plane in planes.tolist():
        page = _properties(file, plane) if plane else first
        stages.append(page.get("stage-label", ""))
        channels.append(page.get("_IllumSetting_") or page.get("wavelength", ""))
        depths.append(as_number(page.get("z-position")))
        clock = page.get("acquisition-time-local", "")
        times[plane] = clock_seconds(clock, "%Y%m%d %H:%M:%S.%f" if "." in clock else "%Y%m%d %H:%M:%S")
    epoch = stack.epoch = next((time for time in times.values() if np.isfinite(time)), 0.0)
    stack.stamp = lambda plane: round(times[plane] - epoch, 6)
    if stack.planes.shape in ((), planes.shape) and len(planes):
        _arrange(stack, planes, stages, channels, np.array(depths))


def _properties(file: PageFile, page: int) -> dict[str, str]:
    """tifffile parses only the first page's XML, and parsing all of each would take ten times as long."""
    return {key: unescape(value) for key, value in _PROPERTY.findall(file.description(page))}


def _per_plane(header: dict[str, Any], key: str, count: int, default: Any) -> list[Any]:
    values = header.get(key)
    is_given = isinstance(values, list | np.ndarray) and len(values) == count
    return list(header[key]) if is_given else [default] * count


def _arrange(
    stack: PlaneStack, planes: Planes, stages: Sequence[str], channels: Sequence[str], depths: NDArray[Any]
) -> None:
    """Sort planes by stage position, channel and depth. What then repeats is time, or is left unlabelled."""
    positions, position_names = numbered(stages if all(stages) else [""] * len(stages))
    colours, channel_names = numbered(channels if all(channels) else [""] * len(channels))
    seen: Counter[tuple[int, int]] = Counter()
    turns = np.empty(len(planes), int)  # how often the plane's position and channel came before
    for number, place in enumerate(zip(positions, colours, strict=True)):
        turns[number] = seen[place]
        seen[place] += 1
    slices, step = _focus_cycle(depths[(np.array(positions) == 0) & (np.array(colours) == 0)])
    grid = on_grid(planes, [turns // slices, positions, turns % slices, colours])
    axes = "TPZC" if slices > 1 else "IPZC"
    longer = "".join(letter for letter, size in zip(axes, grid.shape, strict=True) if size > 1)
    stack.axes, stack.planes = longer + stack.axes[stack.planes.ndim :], grid.squeeze()
    stack.position_names = position_names if "P" in longer else ()
    stack.channel_names = channel_names if "C" in longer else ()
    if slices > 1:
        stack.steps["Z"], stack.is_z_stack = step, slices > 2


def _focus_cycle(depths: NDArray[Any]) -> tuple[int, float | None]:
    """The number of evenly spaced depths that the focus runs through again and again, and their distance."""
    moves = np.diff(depths)
    if not len(moves) or not abs(moves[0]) >= _LEAST_Z_STEP:
        return 1, None
    is_step = np.abs(moves - moves[0]) < abs(moves[0]) / 4
    slices = len(depths) if is_step.all() else int(is_step.argmin()) + 1
    is_return = np.arange(1, len(depths)) % slices == 0
    returns = moves[is_return] / (-moves[0] * (slices - 1))  # 1 for a return to the first depth
    if (is_step == is_return).any() or (np.abs(returns - 1) > 0.5).any():
        return 1, None
    return slices, round(abs(float(moves[is_step].mean())), 6)
