"""Label images out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.analysis import Annotation
from w1flow.analysis.domain import check_labels, size_along
from w1flow.analysis.movie import Frames
from w1flow.analysis.raster import rasterise
from w1flow.errors import InputError
from w1flow.io.annotation_files.label_reading import Legend
from w1flow.measure.measurer import with_names

_OTHER_FORMATS = "Save them as .zip or .toml."


def write_label_file(annotations: Sequence[Annotation], path: Path, like: Frames | None) -> None:
    """Write a compressed TIFF, a frame at a time, with its `Legend`."""
    annotations = with_names(annotations)
    first, shape = annotations[0], _frame_shape(annotations, like)
    if first.role == "line" or len({(each.role, each.factor) for each in annotations}) > 1:
        raise InputError(
            f"A label image holds annotations of one role, and no lines. {_OTHER_FORMATS}", "path"
        )
    by_frame = defaultdict[int | None, list[Annotation]](list)
    for annotation in annotations:
        by_frame[annotation.frame].append(annotation)
    frames = _frames(set(by_frame), like)
    has_one_name = len({each.name for each in annotations}) == 1
    is_mask = first.role != "region" or (has_one_name and not any(map(_is_numbered, annotations)))
    names = [] if is_mask or has_one_name else _region_names(annotations)
    numbers = {name: number for number, name in enumerate(names, 1)}
    dtypes = [each.labels.dtype for each in annotations if each.labels]
    dtype = np.dtype("u1") if is_mask else np.result_type(np.min_scalar_type(len(names)), *dtypes)
    legend = Legend(
        axes=("" if frames == [None] else "T") + "ZYX"[-len(shape) :],
        role=first.role,
        factor=first.factor,
        name=first.name if has_one_name else "",
        names=tuple(names),
        is_mask=is_mask,
        frames=None if None in by_frame else tuple(sorted(t for t in by_frame if t is not None)),
    )

    def planes() -> Iterator[NDArray[Any]]:
        for t in frames:
            image = np.zeros(shape, dtype)
            for annotation in by_frame.get(None, []) + ([] if t is None else by_frame.get(t, [])):
                pixels = rasterise(annotation, shape)
                _paint(image, (pixels > 0) * 255 if is_mask else _numbered(annotation, pixels, numbers))
            yield from image.reshape(-1, *shape[-2:])

    tifffile.imwrite(
        path,
        planes(),
        shape=shape if frames == [None] else (len(frames), *shape),
        dtype=dtype,
        photometric="minisblack",
        compression="zlib",
        metadata={"axes": legend.axes, "w1flow": legend.model_dump(mode="json")},
    )


def _frame_shape(annotations: Sequence[Annotation], like: Frames | None) -> tuple[int, ...]:
    shapes = {each.labels.shape for each in annotations if each.labels}
    has_planes = any(each.plane is not None for each in annotations)
    if like is not None:
        check_labels(annotations, like)
        is_deep = has_planes or any(len(shape) == 3 for shape in shapes)
        return (size_along(like, "Z"), *like.shape[-2:]) if is_deep else like.shape[-2:]
    if len(shapes) != 1 or (has_planes and len(min(shapes)) == 2):
        raise InputError(
            "These annotations do not say how large a frame is. Give the movie's frames.", "like"
        )
    return shapes.pop()


def _frames(used: set[int | None], like: Frames | None) -> list[int | None]:
    if used == {None}:
        return [None]
    if like is None and None in used:
        raise InputError("These annotations do not say how long the movie is. Give its frames.", "like")
    count = max(t or 0 for t in used) + 1
    return list(range(count if like is None else max(count, len(like))))


def _is_numbered(annotation: Annotation) -> bool:
    return annotation.labels is not None and annotation.labels.dtype != "b1"


def _names(annotation: Annotation) -> dict[int, str]:
    """The name that each of its values has in the tables."""
    if annotation.labels is None or not _is_numbered(annotation):
        return {1: annotation.name}
    labels = np.unique(annotation.labels.unpack()).tolist()
    return {label: f"{annotation.name} {label}" for label in labels if label}


def _region_names(annotations: Sequence[Annotation]) -> list[str]:
    return list(dict.fromkeys(name for each in annotations for name in _names(each).values()))


def _numbered(annotation: Annotation, pixels: NDArray[Any], numbers: dict[str, int]) -> NDArray[Any]:
    """An annotation's pixels with the file's numbers; without any, with its own."""
    if not numbers:
        return pixels
    if not _is_numbered(annotation):
        return pixels * np.uint32(numbers[annotation.name])
    names = _names(annotation)
    return np.array([0, *(numbers[name] for name in names.values())])[np.searchsorted([0, *names], pixels)]


def _paint(image: NDArray[Any], labels: NDArray[Any]) -> None:
    covered = labels > 0
    under = image[covered]
    if ((under > 0) & (under != labels[covered])).any():
        raise InputError(f"Some regions overlap, which a label image cannot show. {_OTHER_FORMATS}", "path")
    image[covered] = labels[covered]
