"""Zeiss LSM files."""

from functools import partial
from math import prod

import numpy as np

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import PlaneStack, in_order, page_numbers, stack_of

# Among the scan types: a page's rows are depths, or times.
_SECTIONS, _LINE_SCANS = (1, 4, 8, 9), (2, 5, 10)


def lsm_stack(file: PageFile) -> PlaneStack:
    """The pictures, without the thumbnail that follows each. Tiles count as positions."""
    info = file.tiff.lsm_metadata
    if info["ScanType"] in _LINE_SCANS:
        message = f"{file.path} is a line or point scan, and has no frames. Give a time series of images."
        raise InputError(message, "movie")
    is_section = info["ScanType"] in _SECTIONS
    positions = max(int(info.get("DimensionM", 1)), 1) * max(int(info.get("DimensionP", 1)), 1)
    depths = 1 if is_section else max(int(info["DimensionZ"]), 1)
    shape = (positions, max(int(info["DimensionTime"]), 1), depths)
    stride = 1 if len(file) > 1 and not _is_thumbnail(file) else 2
    planes = in_order(file, page_numbers(file, range(0, len(file), stride)), shape)

    stack = stack_of("Zeiss LSM", "PTZ", planes, file.first, partial(file.read, like=file.first))
    stack.axes, stack.is_z_stack = stack.axes.replace("S", "C"), True
    stack.steps = {axis: to_micrometres(info.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
    stack.steps["T"] = to_seconds(info.get("TimeIntervall"), "s")
    if is_section:
        stack.steps["Y"] = stack.steps.pop("Z")
        stack.notes.append("the frames are x-z sections, so y stands for the depth")
    stack.channel_names = info.get("ChannelColors", {}).get("ColorNames", ())
    stamps = _plane_stamps(np.asarray(info.get("TimeStamps", ()), float), shape).ravel()
    stack.stamp, stack.timed_by = (lambda page: float(stamps[page // stride])), "P"
    return stack


def _is_thumbnail(file: PageFile) -> bool:
    second = file.page(1).keyframe
    return second.is_reduced or second.shape != file.first.shape


def _plane_stamps(stamps: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """Spread the file's one list of times over positions, time points and depths."""
    positions, frames, depths = shape
    if depths > 1 and len(stamps) == prod(shape):
        stamps = stamps[::depths]
    if len(stamps) == positions * frames:
        # A list that rises throughout is in the order of acquisition, which visits every position in turn.
        is_rising = (np.diff(stamps) > 0).all()
        table = stamps.reshape(frames, positions).T if is_rising else stamps.reshape(positions, frames)
    elif positions == 1 or len(stamps) == frames:
        table = np.append(stamps, np.full(frames, np.nan))[None, :frames]
    else:
        table = np.full((1, 1), np.nan)
    return np.broadcast_to(table[..., None], shape)
