"""The pixel size that TIFF's own resolution tags state."""

from pathlib import Path
from typing import Any

import numpy as np

from w1flow.analysis.units import to_micrometres
from w1flow.io.readers.source import damaged

_RESOLUTION_UNITS = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}  # in µm: inch, cm, mm, µm
# Programs that know nothing about the specimen write a screen's or a printer's resolution, up to 1200 dpi.
_LARGEST_CREDIBLE_PIXEL = 20.0
_USUAL_DPI = (72, 96, 150, 300, 600)  # ImageJ keeps these, and may restate them in cm


def tagged_steps(page: Any) -> dict[str, float | None]:
    """The pixel's height and width in µm, in a file that names no unit of its own."""
    return {axis: tagged_size(page, axis, None) for axis in "YX"}


def tagged_size(page: Any, axis: str, unit: str | None) -> float | None:
    """The pixel's size in µm along X or Y, if the resolution counts pixels in a `unit`."""
    resolution = page.tags.valueof(f"{axis}Resolution", (0, 0))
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
