"""Nikon ND2, Zeiss CZI and Leica LIF, through the optional readers."""

import platform
import sys
from contextlib import ExitStack
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.source import Source, choose_series, damaged, flat_index, read_by_planes

_REMAP_AFTER_BYTES = 2**23


def _library(name: str, path: Path) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(f"{path} needs an optional reader. {_cure(name, error)}", "movie") from error


def _cure(name: str, error: ImportError) -> str:
    package = name.partition(".")[0]
    if not (isinstance(error, ModuleNotFoundError) and error.name in (name, package)):
        return f"{package} is installed but does not load ({error}); install it again."
    # The extra leaves pylibCZIrw out in these two cases; see pyproject.toml.
    convert = "export the movie as OME-TIFF from ZEN or Fiji"
    if package == "pylibCZIrw" and sys.platform == "darwin" and platform.machine() != "arm64":
        return f"pylibCZIrw has no build for Intel Macs; {convert}."
    if package == "pylibCZIrw" and sys.version_info >= (3, 14):
        return f"pylibCZIrw has no build for Python 3.14 or later; use Python 3.13, or {convert}."
    return 'Install it with: pip install "napari-w1flow[formats]"'


def _letters(names: Any, renamed: dict[str, str]) -> str:
    return "".join(renamed.get(name, name if name in tuple("TPCZYXS") else "?") for name in names)


def open_nd2(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Nikon file. Its time stamps are more reliable than its period."""
    file = handles.enter_context(_library("nd2", path).ND2File(path))
    sizes, shape = dict(file.sizes), tuple(file.shape)
    choose_series(path, series, [("", shape)])
    leading = sum(name not in "CYXS" for name in sizes)
    mapped = 0

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        nonlocal mapped
        plane = np.array(file.read_frame(flat_index(index, shape)))
        mapped += plane.nbytes
        if mapped > _REMAP_AFTER_BYTES:  # pages of the library's map would pile up in the process's memory
            file.close()
            file.open()
            mapped = 0
        return plane

    read = read_by_planes(shape, file.dtype, leading, read_plane)
    source = Source(shape, file.dtype, _letters(sizes, {}), read)
    steps: dict[str, float | None] = dict(zip("XYZ", file.voxel_size(), strict=True))
    if not file.is_legacy and (channels := file.metadata.channels):
        calibrated = channels[0].volume.axesCalibrated
        steps = {axis: steps[axis] for axis, known in zip("XYZ", calibrated, strict=True) if known}
        source.channel_names = [channel.channel.name for channel in channels]
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            steps["T"] = to_seconds(loop.parameters.periodMs, "ms")
    source.steps = steps
    if "T" in sizes and not file.is_legacy:
        stride = prod(shape[list(sizes).index("T") + 1 : leading])
        frames = (file.frame_metadata(frame * stride) for frame in range(sizes["T"]))
        source.times = [frame.channels[0].time.relativeTimeMs / 1000 for frame in frames]
    return source


def open_czi(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Zeiss file. Each scene is a series, with its tiles joined."""
    file = handles.enter_context(_library("pylibCZIrw.czi", path).open_czi(str(path)))
    box = file.total_bounding_box_no_pyramid
    ranges = {name: range(*span) for name, span in box.items() if name not in "YXS"}
    outer = [
        name for name in (*(name for name in ranges if name not in "TCZ"), *"TCZ") if len(ranges[name]) > 1
    ]
    counts = tuple(len(ranges[name]) for name in outer)
    scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items()) or [
        (None, file.total_bounding_rectangle_no_pyramid)
    ]
    scene, area = scenes[choose_series(path, series, [("", (*counts, a.h, a.w)) for _, a in scenes])]

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        plane = {name: span.start for name, span in ranges.items()}
        plane |= {name: ranges[name][place] for name, place in zip(outer, index, strict=True)}
        return file.read(roi=area, plane=plane, scene=scene)[..., ::-1]  # colours are stored as BGR

    # Channels may differ in depth.
    firsts = [tuple(c * (name == "C") for name in outer) for c in range(len(ranges["C"]))]
    samples = [read_plane(index) for index in firsts]
    dtype, is_colour = np.result_type(*samples), samples[0].shape[-1] > 1
    shape = (*counts, *samples[0].shape[: 2 + is_colour])
    axes = _letters(outer, {}) + ("YXS" if is_colour else "YX")
    source = Source(shape, dtype, axes, read_by_planes(shape, dtype, len(outer), read_plane))

    xml = ElementTree.fromstring(file.raw_metadata)
    dimensions = "Metadata/Information/Image/Dimensions"
    source.steps = {
        axis: to_micrometres(xml.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value"), "m")
        for axis in "ZYX"
    } | {"T": to_seconds(xml.findtext(f"{dimensions}/T/Positions/Interval/Increment"), "s")}
    source.times = [
        float(time) for time in xml.findtext(f"{dimensions}/T/Positions/List/Offsets", "").split()
    ]
    source.channel_names = [
        channel.get("Name", "") for channel in xml.findall(f"{dimensions}/Channels/Channel")
    ]
    return source


def open_lif(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open one image of a Leica project."""
    file = handles.enter_context(_library("liffile", path).LifFile(path))
    images = [image for image in file.images if not image.is_flim]
    image = images[choose_series(path, series, [(image.name, image.shape) for image in images])]
    if image.memory_block.offset + image.nbytes > path.stat().st_size:
        raise damaged(path, "the last frames are missing")
    shape, names = tuple(image.shape), list(image.dims)
    leading = len(shape) - len(image.frames.frame_dims)

    def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
        return image.frame(**dict(zip(names, index, strict=False)))

    read = read_by_planes(shape, image.dtype, leading, read_plane)
    source = Source(shape, image.dtype, _letters(names, {"M": "P"}), read)
    source.steps = {
        name: to_seconds(at[1] - at[0], "s") if name == "T" else to_micrometres(abs(at[1] - at[0]), "m")
        for name, at in image.coords.items()
        if name in tuple("TZYX") and len(at) > 1
    }
    stamps = image.timestamps
    if "T" in names[:leading] and stamps is not None and stamps.size == prod(shape[:leading]):
        starts = stamps.reshape(shape[:leading])[
            tuple(slice(None) if n == "T" else 0 for n in names[:leading])
        ]
        source.times = ((starts - starts[0]) / np.timedelta64(1, "s")).tolist()
    return source
