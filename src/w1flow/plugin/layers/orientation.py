"""How the image's own axes, in which all directions are measured, lie on the screen."""

import napari
import numpy as np
from napari.components import Camera
from numpy.typing import NDArray

from w1flow.plugin.layers.source_layer import to_sliders
from w1flow.plugin.results.placement import Placement

#: What every angle is relative to, however the layer or the camera is turned.
ANGLES = "0° is the image's +x and 90° its −y"


def screen_turn(viewer: napari.Viewer, placement: Placement | None) -> NDArray[np.float64] | None:
    """The rotation or reflection from the image's (y, x) to the screen's (down, right).

    It is None if the screen does not show the y, x plane face on, as in the 3D view.
    """
    dims = viewer.dims
    if placement is None or dims.ndisplay != 2 or dims.ndim < placement.ndim:
        return None
    displayed = [axis - dims.ndim + placement.ndim for axis in dims.displayed]
    plane = placement.space_axes[-2:]
    if set(displayed) != set(plane):
        return None
    vertical, horizontal = camera_of(viewer).orientation2d
    flips = np.diag([1 if str(vertical) == "down" else -1, 1 if str(horizontal) == "right" else -1])
    to_screen = flips @ to_sliders(viewer, placement.transform)[np.ix_(displayed, plane)]
    left, _stretch, right = np.linalg.svd(to_screen)
    return left @ right


def camera_of(viewer: napari.Viewer) -> Camera:
    """The camera, which newer versions of napari keep in the viewer's scene."""
    return getattr(viewer, "scene", viewer).camera
