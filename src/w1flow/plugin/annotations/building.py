"""From annotations to layers."""

import math
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.colormaps import DirectLabelColormap
from numpy.typing import NDArray

from w1flow.analysis import Annotation
from w1flow.analysis.raster import box_corners, rasterise
from w1flow.plugin.annotations.geometry import trailing_transform
from w1flow.plugin.annotations.link import LINK_KEY, Link, kind_of
from w1flow.plugin.annotations.reading import MEASURED_ROLES, NAME_FEATURE
from w1flow.plugin.results.placement import Placement

_LARGEST_IN_MEMORY = 2**26  # bytes, chosen by hand; a longer stack of labels lies in a temporary file


def layer_ndim(placement: Placement, *, timed: bool, deep: bool) -> int:
    """How many of the source's last axes a layer needs. napari shows it at every step of the others."""
    axes = list(placement.space_axes if deep else placement.space_axes[-2:])
    if timed and placement.time_axis is not None:
        axes.append(placement.time_axis)
    return placement.ndim - min(axes)


def group_into_layers(annotations: Iterable[Annotation]) -> list[list[Annotation]]:
    """Put annotations together that one layer can show, keeping the order in which weights overlap."""
    groups: dict[tuple[Any, ...], list[Annotation]] = {}
    copies: dict[tuple[Any, ...], int] = {}
    last_weight, run = None, 0
    for each in annotations:
        key: tuple[Any, ...] = (each.role, each.factor, each.frame is None, each.plane is None)
        if each.labels is not None:  # One label image to a frame of a layer.
            key = (*key, each.name, len(each.labels.shape))
            copies[key, each.frame] = copies.get((key, each.frame), 0) + 1
            key = (*key, copies[key, each.frame])
        if each.role == "weight":
            if key != last_weight:
                run, last_weight = run + 1, key
            key = (*key, run)
        groups.setdefault(key, []).append(each)
    return list(groups.values())


def restored_layer(group: Sequence[Annotation], source: Layer, placement: Placement) -> Layer:
    """The linked layer for one group from `group_into_layers`."""
    first = group[0]
    link = Link(weakref.ref(source), first.role, first.factor, is_ours=True, annotations=tuple(group))
    link.every_frame, link.every_plane = first.frame is None, first.plane is None
    if first.labels is None:
        return shapes_layer(link, placement)
    link.name = first.name
    deep = len(first.labels.shape) == 3 or first.plane is not None
    return labels_layer(link, placement, label_array(group, placement, timed=not link.every_frame, deep=deep))


def shapes_layer(link: Link, placement: Placement) -> Shapes:
    """A Shapes layer with the link's annotations."""
    kind = kind_of(link.role, link.factor)
    ndim = layer_ndim(placement, timed=not link.every_frame, deep=not link.every_plane)
    # Up to 2 pixels wide, a wall takes one pixel. Other outlines only have to be seen.
    widths = (0.5, 2) if link.role in ("wall", "weight") else (0.1, 20)
    thin = float(np.clip(max(placement.grid.source_shape) / 200, *widths))
    drawn = [each for each in link.annotations if len(each.vertices) >= 2]
    vertices = [_vertices(each, placement)[:, -ndim:] for each in drawn]
    options: dict[str, Any] = {}
    if link.role in MEASURED_ROLES:
        options["features"] = {NAME_FEATURE: np.array([each.name for each in drawn], object)}
        options["feature_defaults"] = {NAME_FEATURE: ""}
        options["text"] = {"string": NAME_FEATURE, "color": kind.colour, "size": 11, "anchor": "upper_left"}
    face = kind.colour + ("30" if link.role == "weight" else "00")
    layer = Shapes(
        vertices or None,
        ndim=ndim,
        shape_type=[_shape_type(each) for each in drawn] or "polygon",
        edge_width=[each.width if link.role in ("wall", "weight") else thin for each in drawn] or thin,
        edge_color=kind.colour,
        face_color=face,
        opacity=0.9,
        **options,
        **_common(link, placement, ndim),
    )
    layer.current_edge_width, layer.current_edge_color, layer.current_face_color = thin, kind.colour, face
    return layer


def label_array(
    annotations: Sequence[Annotation], placement: Placement, *, timed: bool, deep: bool
) -> NDArray[Any]:
    """An array for a Labels layer that holds these label images.

    Along the source's other axes, such as channels, all steps are one piece of memory. So a stroke shows and
    counts on all of them.
    """
    ndim = layer_ndim(placement, timed=timed, deep=deep)
    space = list(placement.space_axes if deep else placement.space_axes[-2:])
    time = [placement.time_axis] if timed and placement.time_axis is not None else []
    shape = (placement.shape[time[0]] if time else 1, *(placement.shape[axis] for axis in space))
    dtype = np.result_type("u1", *{each.labels.dtype for each in annotations if each.labels})
    stack: NDArray[Any]
    if math.prod(shape) * dtype.itemsize <= _LARGEST_IN_MEMORY:
        stack = np.zeros(shape, dtype)
    else:
        with tempfile.TemporaryFile() as file:  # The mapping outlives the file's handle.
            stack = np.memmap(file, dtype, "w+", shape=shape)
    for each in annotations:
        t = each.frame or 0
        stack[t : t + 1] = rasterise(each, shape[1:])
    strides = dict(zip([*time, *space], stack.strides if time else stack.strides[1:], strict=True))
    steps = [strides.get(axis, 0) for axis in range(placement.ndim)]
    return np.lib.stride_tricks.as_strided(stack, placement.shape[-ndim:], steps[-ndim:])


def labels_layer(link: Link, placement: Placement, data: NDArray[Any]) -> Labels:
    """A Labels layer for an array from `label_array`."""
    opacity = {"wall": 0.8, "domain": 0.15}.get(link.role, 0.3)
    layer = Labels(data, opacity=opacity, **_common(link, placement, len(data.shape)))
    if link.role != "region":
        colour = kind_of(link.role, link.factor).colour
        layer.colormap = DirectLabelColormap(color_dict={None: colour, 0: "transparent"})
    layer.brush_size = 2 if link.role == "wall" else max(3, max(placement.grid.source_shape) // 20)
    return layer


def _common(link: Link, placement: Placement, ndim: int) -> dict[str, Any]:
    name = kind_of(link.role, link.factor).label.lower() + ("" if link.every_frame else " by frame")
    return {"name": name, "metadata": {LINK_KEY: link}, **trailing_transform(placement, ndim)}


def _shape_type(annotation: Annotation) -> str:
    is_straight = len(annotation.vertices) == 2 and annotation.shape in ("path", "polygon")
    return "line" if is_straight else annotation.shape


def _vertices(annotation: Annotation, placement: Placement) -> NDArray[Any]:
    points = np.array(annotation.vertices)
    points = box_corners(points) if annotation.shape in ("rectangle", "ellipse") else points
    if annotation.plane is not None and placement.grid.ndim == 3:
        points = np.insert(points, 0, annotation.plane, axis=1)
    return placement.to_layer(points, annotation.frame or 0)
