"""Layers that are quick and safe to refill. All use of napari's private methods is in this file.

napari derives a layer's type from its class name, so the classes keep the names of their bases.
"""

from functools import cache
from typing import Any

import napari
import numpy as np
import pandas as pd
from napari import layers
from numpy.typing import NDArray

from w1flow.plugin.layers import style

_Y, _X = np.indices((32, 32)) - 15.5
_ARROW_ICON = (abs(_Y) < 2) & (abs(_X) < 10) | (_X > 2) & (abs(_Y) < 12 - _X)
_BARS_ICON = (abs(_X) < 11) & (_X % 8 > 1) & (_X % 8 < 7) & (_Y < 11) & (_Y > -4 * (_X // 8) - 4)


def guard_removal(viewer: napari.Viewer) -> None:
    """Keep napari from crashing when several layers are removed at once.

    It frees their OpenGL objects in whichever context is current, which after a repaint is the window's own.
    """
    window = getattr(viewer, "window", None)

    def make_current(_event: object) -> None:
        if (qt_viewer := getattr(window, "_qt_viewer", None)) is not None:
            qt_viewer.canvas.native.makeCurrent()

    viewer.layers.events.removing.connect(make_current)


class Image(layers.Image):
    """A map whose voxels without a result are drawn like zeros in the 3D view."""

    def _raw_to_displayed(self, raw: NDArray[Any]) -> NDArray[Any]:
        # The volume shaders know no NaN, and give it the lowest colour: that of the strongest loss.
        is_volume = raw.ndim == 3 and not self.rgb
        return super()._raw_to_displayed(np.nan_to_num(raw) if is_volume else raw)


class _ImmediateSlicing:
    """Mixed into a layer's slicing state, it makes napari slice that layer at once, on the Qt thread."""

    _make_slice_request = None  # by which napari tells what it can slice in the background

    def set_slice_input(self: Any, slice_input: Any, force: bool) -> bool:
        is_changed: bool = super().set_slice_input(slice_input, force)  # type: ignore[misc]
        if force and self.layer.visible:  # a refresh, which napari would leave to the background
            self.set_view_slice()
        return is_changed


@cache
def _immediate(state: type) -> type:
    return type(state.__name__, (_ImmediateSlicing, state), {})


class _Refilled:
    """For layers whose data are replaced: a slice made in the background would index the earlier data."""

    def _get_layer_slicing_state(self, data: Any, cache: bool) -> Any:
        usual: type = type(super()._get_layer_slicing_state(data, cache))  # type: ignore[misc]
        return _immediate(usual)(self, data, cache)


#: Plain segments that can be replaced at any time.
Segments: type[layers.Vectors] = type("Vectors", (_Refilled, layers.Vectors), {})


class Vectors(_Refilled, layers.Vectors):
    """The arrows of the frame on screen, coloured by their magnitude."""

    def __init__(self, shape: tuple[int, ...], **options: Any) -> None:
        self._bounds = np.array([np.zeros(len(shape)), np.subtract(shape, 1)])
        nothing = np.zeros((1, 2, len(shape)))
        super().__init__(nothing, features={"magnitude": [0.0]}, **style.arrow_style(), **options)
        self.thumbnail = np.uint8(_ARROW_ICON[..., None] * (190, 235, 70, 255))

    def refill(self, data: NDArray[Any], magnitudes: NDArray[Any]) -> None:
        """Replace the arrows, drawing once."""
        # napari forgets a colour map's feature once a layer is empty, so an arrow of no length stays behind.
        if not len(data):
            data, magnitudes = np.zeros((1, 2, self.ndim)), np.zeros(1)
        with self._block_refresh(), self.events.blocker_all():
            self.data = data
            self.features = {"magnitude": magnitudes}
        self.refresh(extent=False)
        self.events.features()

    @property
    def _extent_data(self) -> NDArray[Any]:
        # Arrows that reach past the image would otherwise move the ends of the sliders.
        return self._bounds

    def _update_thumbnail(self) -> None:
        """Keep the icon: napari draws each arrow in a Python loop, which takes longer than the solve."""


class Points(_Refilled, layers.Points):
    """A point for each pair, of which only the caption shows."""

    data: NDArray[Any]
    features: pd.DataFrame
    selected_data: set[int]

    def __init__(self, data: NDArray[Any], features: pd.DataFrame, **options: Any) -> None:
        super().__init__(data, features=features, **style.caption_style(), **options)
        self.thumbnail = np.uint8(_BARS_ICON[..., None] * (138, 148, 160, 255))

    def refill(self, data: NDArray[Any], features: pd.DataFrame) -> None:
        """Replace the points and their table, drawing once and only if something differs."""
        is_moved = not np.array_equal(data, self.data)
        if not is_moved and (not len(data) or features.equals(self.features)):
            return
        with self._block_refresh(), self.events.blocker_all():
            if is_moved:
                self.data = data
                self.selected_data = set()
            if len(data) and list(self.features) != list(features):
                self.features = features
            elif len(data):
                # In place: the setter works out a default for every column, which is slow.
                for name in features:
                    self.features[name] = features[name]
        if is_moved:
            self.refresh()
        self.refresh_text()
        self.events.features()

    def _update_thumbnail(self) -> None:
        """Keep the icon."""
