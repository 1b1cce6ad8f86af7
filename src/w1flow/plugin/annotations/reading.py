"""From layers to annotations."""

import zlib
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from napari.layers import Shapes

from w1flow.analysis import Annotation
from w1flow.analysis.raster import outline
from w1flow.plugin.annotations.geometry import Alignment
from w1flow.plugin.annotations.link import Link
from w1flow.plugin.jobs import Job

NAME_FEATURE = "name"
MEASURED_ROLES = ("region", "line")


def read_shapes(layer: Shapes, link: Link, alignment: Alignment, taken: set[str]) -> dict[int, Annotation]:
    """The annotation of each usable shape, by its index. Unnamed ones get a name that is not `taken`."""
    names = layer.features.get(NAME_FEATURE)
    names = [""] * layer.nshapes if names is None else names.astype(object).fillna("").map(str).tolist()
    # Layers keep vertices in single precision: a shape that nobody touched must stay the annotation it was.
    known = {_essence(annotation): annotation for annotation in link.annotations}
    used: dict[int | None, set[str]] = {}
    found = {}
    shapes = zip(layer.data, layer.shape_type, layer.edge_width, names, strict=False)
    for index, (points, shape, width, name) in enumerate(shapes):
        place = _place(alignment.to_source(points), link, alignment) if np.isfinite(points).all() else None
        if place is None:
            continue
        is_stroke = link.role == "wall" or (link.role == "weight" and shape in ("line", "path"))
        width = max(round(float(width) * alignment.pixel_size, 3), 1.0) if is_stroke else 1.0
        annotation = Annotation(role=link.role, factor=link.factor, shape=shape, width=width, **place)
        annotation = known.get(_essence(annotation), annotation)
        if link.role in MEASURED_ROLES:
            siblings = used.setdefault(annotation.frame, set())
            # napari gives a new shape the name of the one that was selected last.
            if not name or (link.is_ours and name in siblings and name != annotation.name):
                busy = taken | siblings | (set(names) if annotation.frame is None else set())
                name = next(free for n in count(1) if (free := f"{link.role} {n}") not in busy)
            siblings.add(name)
            annotation = annotation.model_copy(update={"name": name})
        found[index] = annotation
    return found


def _essence(annotation: Annotation) -> tuple[Any, ...]:
    geometry = (outline(annotation).astype(np.float32).round(2) + 0).tobytes()
    return annotation.role, annotation.factor, annotation.frame, annotation.plane, annotation.width, geometry


def _place(coordinates: dict[int, Any], link: Link, alignment: Alignment) -> dict[str, Any] | None:
    """A shape's vertices, frame and plane; None if it is not in the analysed image plane."""
    where = alignment.placement
    y, x = where.space_axes[-2:]
    place: dict[str, Any] = {"vertices": np.column_stack([coordinates[y], coordinates[x]]).round(4)}
    for axis in coordinates.keys() - {y, x, where.channel_axis}:
        steps = np.floor(coordinates[axis] + 0.5)
        if (steps != steps[0]).any():
            return None
        step, is_time = int(steps[0]), axis == where.time_axis
        holds_for_all = link.every_frame if is_time else link.every_plane
        if holds_for_all:
            continue
        if step < 0 or where.fixed.get(axis, step) != step:
            return None
        if is_time or axis in where.space_axes:
            place["frame" if is_time else "plane"] = step
    return place


def read_labels(
    data: Any, link: Link, alignment: Alignment, first: int, job: Job
) -> Iterator[tuple[Annotation, ...]]:
    """The annotations of a label array. Runs in a worker.

    If the other frames are known from before, an early answer follows frame `first`, where strokes are made.
    """
    role, factor, name = link.role, link.factor, link.name
    time = alignment.placement.time_axis
    frames: list[int | None] = [None]
    if time is not None and alignment.has_time(data.shape) and not link.every_frame:
        frames = list(range(alignment.placement.shape[time]))
    seen = {t: entry for t, entry in link.seen.items() if t in frames}
    context = (alignment.key, role, factor, name)

    def annotations() -> tuple[Annotation, ...]:
        entries = [seen[t] for t in frames if t in seen]
        # A segmentation that finds nothing in a frame means that; a layer painted in a few frames does not.
        keeps_empty = role == "domain" and 2 * sum(filled for *_, filled in entries) > len(entries)
        return tuple(annotation for _, annotation, filled in entries if filled or keeps_empty)

    for t in sorted(frames, key=lambda t: t != first):
        if job.cancelled():
            return
        slab = alignment.cut(data, t)
        if slab is None:
            seen.pop(t, None)
            continue
        stamp = (context, slab.shape, zlib.crc32(np.ascontiguousarray(slab).data))
        if t in seen and seen[t][0] == stamp:
            continue
        was_known = t in seen and seen[t][0][0] == context
        pixels = alignment.resample(slab, watertight=role == "wall")
        is_numbered = role == "region" and pixels.dtype != bool
        pixels = np.maximum(pixels, 0) if is_numbered else pixels > 0
        annotation = Annotation(role=role, factor=factor, name=name, frame=t, labels=pixels)
        seen[t] = (stamp, _unchanged(annotation, link) or annotation, bool(pixels.any()))
        if t == first and was_known:
            yield annotations()
    link.seen = seen
    yield annotations()


def _unchanged(annotation: Annotation, link: Link) -> Annotation | None:
    """The restored annotation with the same pixels, which may be stored in another form."""
    if link.seen or annotation.labels is None or annotation.role == "region":
        return None
    place = (annotation.frame, annotation.role, annotation.factor)
    for old in link.annotations:
        if old.labels and (old.frame, old.role, old.factor) == place:
            return old if np.array_equal(old.labels.unpack() > 0, annotation.labels.unpack()) else None
    return None
