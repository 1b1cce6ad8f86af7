"""The colours and first display settings of result layers, shared with the key. All are chosen by eye."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.measure.registry import Map
from w1flow.plots.colours import ARROW_COLOURS, DIVERGING, DIVERGING_STOPS
from w1flow.plots.scene import ARROW_LENGTHS

#: For volumes, where an opaque zero would hide all behind it and fill what has no result.
CLEAR_MAGMA = "magma, clear at zero"

ARROW_WIDTH = 0.13  # of the usual length at the top of the scale

# They read on a black and on a white canvas.
CAPTION_COLOUR = "#8a94a0"
WARNING_COLOUR = "#f06a20"

#: The blending that draws a layer over the movie, also in the 3D view.
ON_TOP = "translucent_no_depth"

_HUES = 256
_WHEEL = np.clip(np.abs((np.arange(_HUES)[:, None] * 6 / _HUES + (0, 4, 2)) % 6 - 3) - 1, 0, 1)
_WHEEL_RGBA = np.column_stack([_WHEEL * 255, np.zeros(_HUES)]).astype(np.uint8)


def colormap(name: str) -> str | dict[str, object]:
    """What napari takes for one of our colour maps or its own."""
    if name == "diverging":
        return {"name": "loss and gain", "colors": np.array(DIVERGING), "controls": np.array(DIVERGING_STOPS)}
    if name == CLEAR_MAGMA:
        from matplotlib import colormaps

        stops = np.linspace(0, 1, 33)
        colours = colormaps["magma"](stops)
        colours[0] = 0
        return {"name": name, "colors": colours, "controls": stops}
    return {"name": "arrow length", "colors": np.array(ARROW_COLOURS)} if name == "arrows" else name


def map_colours(chosen: Map) -> str:
    """The name of the colour map that suits a map's values."""
    return "diverging" if chosen.plot == "signed" else "magma"


def direction_colours(down: NDArray[Any], right: NDArray[Any], strength: NDArray[Any]) -> NDArray[np.uint8]:
    """RGBA for vectors: red is the image's +x, and the hue turns towards +y; ``strength`` 1 is opaque."""
    hue = np.rint(np.arctan2(down, right) * (_HUES / (2 * np.pi))).astype(np.intp)
    colours = _WHEEL_RGBA.take(hue, axis=0, mode="wrap")
    colours[..., 3] = np.minimum(strength, 1) * 255
    return colours


def arrow_style() -> dict[str, Any]:
    """The arrows' layer."""
    colours = {"edge_color": "magnitude", "edge_colormap": colormap("arrows"), "edge_contrast_limits": (0, 1)}
    return {
        **colours,
        "length": ARROW_LENGTHS["flux"],
        "vector_style": "arrow",
        "blending": ON_TOP,
        "opacity": 1,
    }


def caption_style() -> dict[str, Any]:
    """The discrepancy layer: only its text shows."""
    unseen = {"size": 1, "face_color": "transparent", "border_color": "transparent", "border_width": 0}
    text = {"string": "caption", "anchor": "upper_left", "color": CAPTION_COLOUR, "size": 9}
    return {**unseen, "blending": ON_TOP, "text": text}
