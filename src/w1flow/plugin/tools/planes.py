"""The y–x planes of an image layer, and result arrays that lie over them."""

from collections.abc import Iterable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer
from numpy.typing import NDArray

from w1flow.analysis import Movie
from w1flow.errors import InputError
from w1flow.plugin.layers import source_layer
from w1flow.plugin.layers.convert import MOVIE_KEY
from w1flow.plugin.results.placement import linear_part
from w1flow.solver.memory import available_memory

Index = tuple[int, ...]


def index_in_view(viewer: Viewer, layer: Image) -> Index:
    """The layer's index that is nearest to the sliders."""
    index = source_layer.slider_index(viewer, source_layer.layer_transform(layer))
    return tuple(np.clip(index, 0, np.subtract(source_layer.layer_shape(layer), 1)).tolist())


class Planes:
    """All planes of a layer, or only the one in view. It holds no layer, so a worker can read from it.

    Attributes
    ----------
    shape, options
        The shape of a result, and the options that put its layer in the source's place.
    places
        The planes to do, as indices of a result. The one in view comes first.
    """

    def __init__(self, viewer: Viewer, layer: Image, everything: bool) -> None:
        self._data, self._is_rgb = source_layer.full_data(layer), layer.rgb
        self._movie = source_layer.movie_from_layer(layer) if layer.ndim > 2 else None
        axes = "YX" if self._movie is None else self._movie.axes[: layer.ndim]
        self._others = [axis for axis, letter in enumerate(axes) if letter not in "YX"]
        in_view = np.zeros(layer.ndim, int)
        in_view[self._others] = np.take(index_in_view(viewer, layer), self._others)
        self._first = np.zeros_like(in_view) if everything else in_view
        shape = np.array(source_layer.layer_shape(layer))
        if not everything:
            shape[self._others] = 1
        self.shape = tuple(shape.tolist())
        stack = [size if axis in self._others else 1 for axis, size in enumerate(self.shape)]
        self.places: list[Index] = sorted(np.ndindex(*stack), key=lambda at: at != tuple(in_view))
        self.options = source_layer.layer_transform(layer)
        self.options["translate"] += linear_part(self.options) @ self._first
        self.options["axis_labels"] = layer.axis_labels

    def key(self, place: Iterable[int]) -> tuple[int | slice, ...]:
        """What selects a plane."""
        return tuple(int(at) if axis in self._others else slice(None) for axis, at in enumerate(place))

    def read(self, place: Index) -> NDArray[Any]:
        """A plane of the source; colours are averaged, as in the flow analysis."""
        plane = np.asarray(self._data[self.key(self._first + place)])
        return plane[..., :3].mean(axis=-1) if self._is_rgb else plane

    def blanks(self, count: int) -> NDArray[np.float32]:
        """Results in which no plane is done yet."""
        if (needed := 4 * count * prod(self.shape)) > (available := available_memory()):
            raise InputError(
                f"The results need {needed / 1e9:.3g} GB of memory, but {available / 1e9:.3g} GB are free. "
                "Crop the stack, or do one frame."
            )
        return np.full((count, *self.shape), np.nan, np.float32)

    def metadata(self, result: NDArray[np.float32], name: str) -> dict[str, Movie]:
        """What tells the flow analysis a result's axes and calibration."""
        if self._movie is None:
            return {}
        names = () if result.shape != tuple(self._data.shape) else self._movie.channel_names
        axes = self._movie.axes[: result.ndim]
        return {MOVIE_KEY: replace(self._movie, data=result, axes=axes, name=name, channel_names=names)}
