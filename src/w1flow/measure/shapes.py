"""Read the regions and lines that a script hands to a measurement."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from w1flow.analysis.annotation import Annotation, Role, as_pixels
from w1flow.analysis.grid import Grid
from w1flow.errors import InputError


def as_annotations(shapes: Any, role: Role, grid: Grid) -> list[Annotation]:
    """Turn vertices, label images, annotations, or lists and dicts of those into annotations with a role."""
    if isinstance(shapes, Annotation):
        return [each if each.role == role else each.replace(role=role) for each in as_pixels([shapes])]
    if isinstance(shapes, Mapping):
        return [
            annotation.replace(name=str(name))
            for name, shape in shapes.items()
            for annotation in as_annotations(shape, role, grid)
        ]
    if isinstance(shapes, list | tuple) and all(map(_is_shape, shapes)):
        return [annotation for shape in shapes for annotation in as_annotations(shape, role, grid)]
    array = shapes if hasattr(shapes, "shape") else np.array(shapes, object)
    size = tuple(array.shape)
    if size in (grid.source_shape, grid.source_shape[-2:]):
        return [Annotation(role=role, labels=shapes)]
    if size[1:] in (grid.source_shape, grid.source_shape[-2:]):
        return list(Annotation.per_frame(shapes, role=role))
    if size[1:] == (2,):
        return [Annotation(role=role, vertices=array)]
    if size[2:] == (2,):
        return as_annotations(list(array), role, grid)
    raise InputError(
        f"Shape {size} is no {role}; give (y, x) vertices, or labels of shape {grid.source_shape}."
    )


def _is_shape(item: Any) -> bool:
    """Whether an item of a list is a whole shape, not one vertex."""
    return isinstance(item, Annotation) or np.array(item, object).ndim >= 2
