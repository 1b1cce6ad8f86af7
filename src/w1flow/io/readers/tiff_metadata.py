"""Calibration and channel names, from the dialects of TIFF."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.source import Source, damaged

_RESOLUTION_UNITS = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}  # in µm: inch, cm, mm, µm
# Programs that know nothing about the specimen write a screen's or a printer's resolution, up to 1200 dpi.
_LARGEST_CREDIBLE_PIXEL = 20.0
_USUAL_DPI = (72, 96, 150, 300, 600)  # ImageJ keeps these, and may restate them in cm


def add_metadata(source: Source, file: Any, page: Any, series: int) -> None:
    """Fill in the steps, times and channel names of `source`."""
    if file.is_ome and file.ome_metadata:
        _add_ome(source, file.ome_metadata, series)
    elif file.is_lsm:
        lsm = file.lsm_metadata
        source.steps = {axis: to_micrometres(lsm.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
        source.steps["T"] = to_seconds(lsm.get("TimeIntervall"), "s")
        source.times = list(lsm.get("TimeStamps", ()))
    elif file.is_imagej:
        imagej = file.imagej_metadata
        unit = imagej.get("unit")
        if unit in ("pixel", "pixels") and "spacing" in imagej:
            # A voxel depth that was entered in pixels still gives the voxel's proportions.
            source.relative, unit = True, "um"
        source.steps = {
            "X": _pixel_size(page, "XResolution", unit),
            "Y": _pixel_size(page, "YResolution", imagej.get("yunit", unit)),
            # ImageJ leaves out a spacing of 1.
            "Z": to_micrometres(
                imagej.get("spacing", 1 if "T" in source.axes else None), imagej.get("zunit", unit)
            ),
            "T": to_seconds(imagej.get("finterval"), imagej.get("tunit", "s")),
        }
    else:
        source.steps = {axis: _pixel_size(page, f"{axis}Resolution", None) for axis in "YX"}


def _pixel_size(page: Any, tag: str, unit: str | None) -> float | None:
    resolution = page.tags.valueof(tag, (0, 0))
    if np.shape(resolution) != (2,):
        raise damaged(Path(page.parent.filehandle.path), "its resolution is garbled")
    pixels, length = resolution
    if not pixels:
        return None
    if unit == "cm" and np.isclose(2.54 * pixels, np.multiply(length, _USUAL_DPI), rtol=2e-3, atol=0).any():
        return None
    if unit is not None and not str(unit).lower().startswith("inch"):
        return to_micrometres(length / pixels, unit)
    size = length / pixels * _RESOLUTION_UNITS.get(2 if unit else page.tags.valueof("ResolutionUnit", 2), 0)
    return size if 0 < size < _LARGEST_CREDIBLE_PIXEL else None


def _add_ome(source: Source, xml: str, series: int) -> None:
    images = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    if series >= len(images):
        return
    pixels = images[series]
    source.steps = {
        axis: to_micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "ZYX"
    } | {"T": to_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))}
    source.channel_names = [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
    starts: dict[int, float] = {}
    for plane in pixels.findall("{*}Plane"):
        stamp, unit = plane.get("DeltaT"), to_seconds(1, plane.get("DeltaTUnit", "s"))
        if stamp is not None and unit:
            frame, time = int(plane.get("TheT", 0)), float(stamp) * unit
            starts[frame] = min(time, starts.get(frame, time))
    source.times = [
        starts.get(frame, np.nan) for frame in range(int(pixels.get("SizeT", 1)) if starts else 0)
    ]
