"""What the programs of Olympus, Andor and Hamamatsu cameras, and photo cameras, add to a plain TIFF."""

import re

import numpy as np

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plane_stack import PlaneStack, as_number, clock_seconds, filled_in, in_order

_LARGEST_SIS_PIXEL = 100  # µm; an image without a calibration has pixels of a metre, or of a printer
_HAMAMATSU_MARK = "Created by Hamamatsu"
_HAMAMATSU_TIME = re.compile(r"Time_From_Start\s*=\s*(\d+):(\d+):([\d.]+)")
_HAMAMATSU_SCALE = re.compile(r"\[ CALIBRATION \]([^\[]*)")
_SIS_DIMENSIONS, _SIS_SCALE, _EXIF = 33471, 33560, 34665  # tags


def describe_camera_file(stack: PlaneStack, file: PageFile) -> None:
    """Add what the camera's program knows, if one of these wrote the file."""
    if file.first.is_sis:
        _describe_sis(stack, file)
    elif file.first.is_andor:
        stack.format = "Andor TIFF"
        stack.steps["T"] = to_seconds(file.first.andor_tags.get("KineticCycleTime"), "s")
    elif file.first.description.lstrip().startswith(_HAMAMATSU_MARK):
        _describe_hamamatsu(stack, file)
    elif len(file) == 1:
        _describe_photograph(stack, file)


def _describe_sis(stack: PlaneStack, file: PageFile) -> None:
    parts = (file.first.tags.valueof(code) for code in (_SIS_DIMENSIONS, _SIS_SCALE))
    header = {key: value for part in parts if isinstance(part, dict) for key, value in part.items()}
    stack.format = "Olympus SIS TIFF"
    sizes = {axis: to_micrometres(header.get(f"pixelsize{axis.lower()}"), "m") for axis in "YX"}
    credible = {axis: size for axis, size in sizes.items() if size and size < _LARGEST_SIS_PIXEL}
    stack.steps = filled_in(credible, stack.steps)
    if "axes" not in header and _SIS_DIMENSIONS in file.first.tags and len(file) > 1:
        stack.notes.append("its list of dimensions cannot be read, so the order of its pages is not known")
    if not header.get("axes"):
        return
    stack.axes = header["axes"] + stack.axes[stack.planes.ndim :]
    stack.planes, stack.is_z_stack = in_order(file, stack.planes.ravel(), header["shape"]), True
    info = header.get("Info", {})
    stack.steps["Z"] = to_micrometres(abs(as_number(info.get("StepZ"))), info.get("UnitZ"))
    stack.channel_names = [str(band.get("BandName") or "") for band in header.get("Band", ())]
    milliseconds = header.get("Time", {}).get("TimePos", ())
    if "T" in header["axes"] and len(milliseconds) == stack.planes.shape[axis := stack.axes.index("T")]:
        stamps = np.take(milliseconds, np.indices(stack.planes.shape)[axis]) / 1000
        stack.stamp = dict(
            zip(stack.planes.ravel().tolist(), stamps.ravel().tolist(), strict=True)
        ).__getitem__
        stack.epoch, stack.timed_by = None, ""


def _describe_hamamatsu(stack: PlaneStack, file: PageFile) -> None:
    def stamp(page: int) -> float:
        found = _HAMAMATSU_TIME.search(file.description(page))
        return 3600 * int(found[1]) + 60 * int(found[2]) + as_number(found[3]) if found else np.nan

    stack.format, stack.stamp = "Hamamatsu HCImage TIFF", stamp
    if section := _HAMAMATSU_SCALE.search(file.first.description):
        scale = dict(re.findall(r"(\w+) *= *([^\r\n]*)", section[1]))
        sizes = (to_micrometres(scale.get("factor"), scale.get(key)) for key in ("symbol", "units"))
        stack.steps = filled_in(dict.fromkeys("YX", next(filter(None, sizes), None)), stack.steps)


def _describe_photograph(stack: PlaneStack, file: PageFile) -> None:
    """Exif has the time of the exposure. TIFF's own DateTime is when the file was saved, or exported."""
    exif = file.first.tags.valueof(_EXIF)
    if isinstance(exif, dict):
        fraction = np.nan_to_num(as_number(f"0.{exif.get('SubsecTimeOriginal', '')}"))
        stack.epoch = clock_seconds(exif.get("DateTimeOriginal"), "%Y:%m:%d %H:%M:%S") + fraction
        stack.stamp = lambda page: 0.0
        if "DateTimeOriginal" in exif and "SubsecTimeOriginal" not in exif:
            stack.notes.append(
                "the camera's clock gives whole seconds; set the frame interval if that is too coarse"
            )
