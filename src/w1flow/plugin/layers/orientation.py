"""How the image's own axes, in which all directions are measured, lie on the screen."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import napari
import numpy as np
from numpy.typing import NDArray

from w1flow.plugin.layers.placement import Placement
from w1flow.plugin.source import to_sliders

if TYPE_CHECKING:
    from w1flow.plugin.session import Session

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
    vertical, horizontal = getattr(viewer, "scene", viewer).camera.orientation2d
    flips = np.diag([1 if str(vertical) == "down" else -1, 1 if str(horizontal) == "right" else -1])
    to_screen = flips @ to_sliders(viewer, placement.transform)[np.ix_(displayed, plane)]
    left, _stretch, right = np.linalg.svd(to_screen)
    return left @ right


def on_turn(session: Session, callback: Callable[..., object]) -> None:
    """Call back whenever `screen_turn` may have changed."""
    viewer = session.viewer
    camera = getattr(viewer, "scene", viewer).camera
    for emitter in (camera.events.orientation, viewer.dims.events.order, viewer.dims.events.ndisplay):
        session.listen(emitter, callback)
    session.settings_changed.connect(callback)  # which moving the layer emits too
