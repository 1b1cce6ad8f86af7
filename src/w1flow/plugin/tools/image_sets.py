"""The images to compare: the frames of one layer, or several layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
from napari.layers import Image
from napari.viewer import Viewer
from numpy.typing import NDArray

from w1flow.analysis import Analysis, Movie, Settings
from w1flow.errors import InputError
from w1flow.plugin.layers import source_layer
from w1flow.plugin.tools.planes import index_in_view


@dataclass(frozen=True)
class ImageSet:
    """Prepared images by their place in the matrix, with the way back to the viewer.

    Attributes
    ----------
    frames
        The frames of `analysis` that are compared.
    layers, time_axis
        One layer with its time axis, or a layer for each image.
    """

    analysis: Analysis
    frames: range
    layers: Sequence[Image]
    time_axis: int | None
    names: Sequence[str]

    @classmethod
    def of_stack(cls, viewer: Viewer, layer: Image, every: int, z: str, **settings: object) -> ImageSet:
        """Every so many frames, at the channel and position in view; with `z` ``plane``, also the plane."""
        if layer.ndim < 3:
            cure = "choose a stack, or compare the selected layers."
            raise InputError(f"“{layer.name}” is a single image; {cure}")
        movie = source_layer.movie_from_layer(layer)
        axes = stack_axes(movie)
        index = dict(zip(axes, index_in_view(viewer, layer), strict=False))
        settings |= {"channel": index.get("C"), "position": index.get("P")}
        settings |= {"axes": None if "?" in axes else axes, "z": index.get("Z", 0) if z == "plane" else z}
        analysis = Analysis(movie, Settings(**settings))
        frames = range(0, len(analysis.frames), every)
        if len(frames) < 2:
            raise InputError(f"One frame in {every} leaves nothing to compare; lower “Every”.")
        return cls(analysis, frames, [layer], analysis.frames.axes.index("T"), [str(t) for t in frames])

    @classmethod
    def of_selection(cls, viewer: Viewer, **settings: object) -> ImageSet:
        """The selected image layers, from the bottom of the list up."""
        layers = [layer for layer in source_layer.input_layers(viewer) if layer in viewer.layers.selection]
        kinds = {(tuple(source_layer.full_data(layer).shape), layer.rgb) for layer in layers}
        if len(layers) < 2 or len(kinds) > 1 or layers[0].ndim > 3:
            raise InputError("Select two or more 2D or 3D images of one size in the layer list.")
        arrays = [dask.array.asarray(source_layer.full_data(layer), name=False) for layer in layers]
        axes = "T" + "ZYX"[-layers[0].ndim :]
        if layers[0].rgb:
            axes += "S"
        analysis = Analysis(Movie(dask.array.stack(arrays), axes, name="layers"), Settings(**settings))
        return cls(analysis, range(len(layers)), layers, None, [layer.name for layer in layers])

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, number: int) -> NDArray[Any]:
        return self.analysis.prepared(self.frames[number])

    @property
    def noun(self) -> str:
        """What one image is called."""
        return "layer" if self.time_axis is None else "frame"

    def show(self, viewer: Viewer, number: int) -> None:
        """Bring an image into view."""
        if self.time_axis is not None:
            transform = source_layer.layer_transform(self.layers[0])
            source_layer.move_sliders(viewer, transform, {self.time_axis: self.frames[number]})
        elif self.layers[number] in viewer.layers:
            for layer in self.layers:
                layer.visible = layer is self.layers[number]


def stack_axes(movie: Movie) -> str:
    """The movie's axes. Where it has no time, its planes, positions or channels take that place."""
    axes = source_layer.guess_axes(movie)
    sizes = dict(zip(axes, movie.data.shape, strict=True))
    letter = next((letter for letter in "TZPC" if sizes.get(letter, 1) > 1), "T")
    return axes.translate(str.maketrans(f"{letter}T", f"T{letter}"))
