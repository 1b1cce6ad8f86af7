"""What the viewer shows, as a scene for a figure or a movie."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer, Tracks, Vectors
from napari.utils import Colormap

from w1flow.analysis import Annotation
from w1flow.analysis.tiles import Values
from w1flow.plots.scene import ArrowField, ColourScale, Picture, Scene, Strokes
from w1flow.plugin.annotations.link import link_of
from w1flow.plugin.layers.convert import NAME_PLATES, RESULT_KEY
from w1flow.plugin.layers.result_layers import ResultLayers
from w1flow.plugin.layers.source_layer import full_data, layer_shape, slider_index
from w1flow.plugin.results.movie_results import ShownResults
from w1flow.plugin.results.placement import LazyField, Placement

_LEVELS = np.linspace(0, 1, 256)


def viewer_scene(viewer: napari.Viewer, source: Image, results: ResultLayers, shown: ShownResults) -> Scene:
    """The visible layers that belong to this movie. Later changes in the viewer do not alter the scene."""
    placement = shown.placement
    index = slider_index(viewer, placement.transform)
    displayed = [axis - viewer.dims.ndim + placement.ndim for axis in viewer.dims.displayed]
    is_sliced = placement.grid.ndim == 3 and placement.space_axes[0] not in displayed
    pictures, strokes, drawings = [], [], list[Annotation]()
    for layer in (layer for layer in viewer.layers if layer.visible and layer.name != NAME_PLATES):
        if (field := results.field_of(layer, shown)) is not None:
            label = "" if layer.rgb or layer is results.get("prepared") else results.label_of(layer)
            pictures.append(_picture(layer, _reader(field, placement, index, displayed), label))
        elif _is_like(layer, source):
            pictures.append(_picture(layer, _reader(full_data(layer), placement, index, displayed), ""))
        elif (link := link_of(layer)) is not None and link.movie() is source:
            drawings += link.annotations
        elif (
            isinstance(layer, Vectors | Tracks)
            and RESULT_KEY not in layer.metadata
            and layer.ndim == source.ndim
        ):
            strokes.append(_strokes(layer, placement, index))
    arrows, layer = None, results.get("arrows")
    if layer is not None and layer.visible and shown.scale is not None and placement.covers(index):
        colours = np.array(layer.edge_color[:1])
        if str(layer.edge_color_mode) == "colormap":
            colours = layer.edge_colormap.map(_LEVELS)
        scale = ColourScale(colours, layer.edge_contrast_limits or (0, shown.scale.arrows))
        arrows = ArrowField(shown.scale.arrows, scale, float(layer.length), layer.opacity)
    return Scene(pictures, arrows, drawings, strokes, index[placement.space_axes[0]] if is_sliced else None)


def _is_like(layer: Layer, source: Image) -> bool:
    """Whether it is the movie, or another channel of it in a layer of its own."""
    if not isinstance(layer, Image) or RESULT_KEY in layer.metadata:
        return False
    return layer_shape(layer) == layer_shape(source) and np.allclose(layer.extent.world, source.extent.world)


def _picture(layer: Image, read: Callable[[int], Values], label: str) -> Picture:
    is_additive, (low, high) = str(layer.blending) == "additive", layer.contrast_limits
    if layer.rgb:
        return Picture(
            lambda t: np.clip((read(t) - low) / (high - low), 0, 1), None, layer.opacity, is_additive
        )
    colormap: Colormap = layer.colormap
    scale = ColourScale(colormap.map(_LEVELS), (low, high), layer.gamma, label)
    return Picture(read, scale, layer.opacity, is_additive)


def _reader(
    data: Any, placement: Placement, index: tuple[int, ...], displayed: list[int]
) -> Callable[[int], Values]:
    """The y, x plane at the sliders. In the 3D view, each ray's most extreme value."""
    depth = [axis for axis, letter in enumerate(placement.letters) if letter == "Z" and axis in displayed]
    kept = [*depth, *placement.space_axes[-2:]]
    at = np.clip(index, 0, np.subtract(placement.shape, 1)).tolist()
    if isinstance(data, LazyField) and placement.grid.ndim == 3:
        at[placement.space_axes[0]] //= placement.grid.binning[0]

    def read(t: int) -> Values:
        key = [
            slice(None) if axis in kept else t if axis == placement.time_axis else at[axis]
            for axis in range(len(at))
        ]
        image = np.asarray(data[tuple(key)], np.float32)
        image = image.transpose(*np.argsort(np.argsort(kept)), *range(len(kept), image.ndim))
        if not depth:
            return image
        return np.take_along_axis(image, np.abs(np.nan_to_num(image)).argmax(axis=0)[None], 0)[0]

    return read


def _strokes(layer: Vectors | Tracks, placement: Placement, index: tuple[int, ...]) -> Strokes:
    """Streamlines, crosses and the like show at their own frame; paths up to each frame."""
    time, plane = placement.time_axis, list(placement.space_axes[-2:])
    if isinstance(layer, Vectors):
        ends = np.cumsum(layer.data, axis=1)
        colour, tail = (layer.edge_color[0] if len(ends) else "white"), 0
    else:
        points, is_step = layer.data[:, 1:], np.diff(layer.data[:, 0]) == 0
        ends = np.stack([points[:-1], points[1:]], axis=1)[is_step]
        colour, tail = "white", layer.tail_length
        if time not in (None, 0):  # napari's tracks always have time first.
            ends = ends[:0]

    def read(t: int) -> Values:
        age = np.zeros(len(ends)) if time is None else t - ends[:, 1, time]
        return ends[(age > -0.5) & (age < tail + 0.5)][..., plane]

    return Strokes(read, colour)
