"""Any calibrated image layer as a TIFF, such as a movie or the parts of a decomposition."""

from typing import Any

import numpy as np
import tifffile
from napari.layers import Image

from w1flow.io.writing import whole_file
from w1flow.plugin.layers.source_layer import guess_axes, layer_as_movie

_IMAGEJ_TYPES = ("uint8", "uint16", "float32")


def write_calibrated_image(path: str, data: Any, attributes: dict[str, Any]) -> bool:
    """Write a layer with its axes and calibration. Gives False, and writes nothing, if it has none."""
    if attributes.get("multiscale") or attributes.get("rgb"):
        return False
    described = ("scale", "affine", "units", "axis_labels", "metadata")
    options = {name: attributes[name] for name in described if name in attributes}
    movie = layer_as_movie(Image(data, rgb=False, contrast_limits=(0, 1), visible=False, **options))
    axes, calibration = guess_axes(movie), movie.calibration
    spacing = () if calibration.relative else calibration.spacing or ()
    interval = calibration.interval if "T" in axes else None
    if not (spacing or interval) or not set(axes) <= set("TZCYX"):
        return False
    sizes = {axis: size for axis, size in zip("XYZ", reversed(spacing), strict=False) if axis in axes}
    pixels = np.asarray(data)
    # An ImageJ file has one order of axes and few types; the pixels are written as they are.
    fits_imagej = pixels.dtype.name in _IMAGEJ_TYPES and axes == "".join(sorted(axes, key="TZCYX".index))
    metadata: dict[str, Any] = {"axes": axes}
    if fits_imagej and not path.lower().endswith((".ome.tif", ".ome.tiff")):
        options = {"imagej": True}
        named = {"unit": "um" if sizes else None, "spacing": sizes.get("Z"), "finterval": interval}
        metadata |= {name: value for name, value in named.items() if value}
        if sizes:
            options["resolution"] = (1 / sizes["X"], 1 / sizes["Y"])
    elif axes.endswith("YX") and pixels.dtype.name not in ("int64", "uint64", "float16"):
        options = {"ome": True}
        metadata |= {f"PhysicalSize{axis}": size for axis, size in sizes.items()}
        if interval:
            metadata["TimeIncrement"] = interval
    else:
        return False
    with whole_file(path, overwrite=True) as temporary:
        tifffile.imwrite(temporary, pixels, photometric="minisblack", metadata=metadata, **options)
    return True
