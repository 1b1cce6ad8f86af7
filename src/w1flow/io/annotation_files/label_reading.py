"""Masks and label images in."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from pydantic import Field

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import LabelImage, Role
from w1flow.analysis.movie import Frames
from w1flow.analysis.validated import Validated
from w1flow.errors import InputError
from w1flow.io.annotation_files.label_stack import LabelStack, open_labels
from w1flow.io.annotation_files.rings import polygons_of_rings, rings_of_labels
from w1flow.io.readers.file_array import naming_failures

LABEL_SUFFIXES = (".tif", ".tiff", ".png", ".npy")
_MASK_VALUES = (1, 255, 65535)
_MOST_CLASSES = 8  # by hand: a pixel classifier has a few, and a segmentation of a tissue many
_FEWEST_NEIGHBOURS = 1000  # by hand: enough to tell noise from small labels


class Legend(Validated):
    """What one of our label images means, kept in its description."""

    axes: str = Field(description="letters")
    role: Role = Field(description="a role")
    factor: float = Field(default=0.0, allow_inf_nan=True, description="a number")
    name: str = Field(default="", description="text")
    names: tuple[str, ...] = Field(default=(), description="a name for each label from 1")
    is_mask: bool = Field(default=False, description="true or false")
    frames: tuple[int, ...] | None = Field(default=None, description="the frames that hold anything")


def read_label_file(
    path: Path, role: Role, like: Frames | None, note: Callable[[str], object]
) -> tuple[Annotation, ...]:
    """One annotation for all frames, or one for each."""
    if role == "line":
        raise InputError("A line needs a direction, which a label image lacks. Give ImageJ's ROIs.")
    legend = _legend(path)
    with open_labels(path, like, legend.axes if legend else None) as stack:
        if legend is None:
            return _foreign(stack, role, note)
        if legend.role == "region" and role != "region":
            legend = Legend(axes=legend.axes, role=role, is_mask=True, frames=legend.frames)
        frames = stack.frames
        if legend.frames is not None:  # A stack of one frame has lost its axis.
            frames = [t for t in legend.frames if t < len(frames)]
        return tuple(each for t in frames for each in _ours(stack.read(t), t, legend))


def _legend(path: Path) -> Legend | None:
    if path.suffix.lower() not in (".tif", ".tiff") or path.is_dir():
        return None
    with naming_failures(path), tifffile.TiffFile(path) as file:
        stored = (file.shaped_metadata or [{}])[0].get("w1flow")
    return Legend(**stored) if isinstance(stored, dict) else None


def _ours(pixels: NDArray[Any], t: int | None, legend: Legend) -> Iterator[Annotation]:
    values = {"role": legend.role, "factor": legend.factor, "frame": t}
    if not legend.names:
        yield Annotation(labels=pixels > 0 if legend.is_mask else pixels, name=legend.name, **values)
        return
    # A label image has one name, so regions with names of their own come back as shapes.
    names = dict(enumerate(legend.names, 1))
    planes = {None: pixels} if pixels.ndim == 2 else dict(enumerate(pixels))
    for plane, image in planes.items():
        for label, rings in rings_of_labels(image):
            name = names.get(label, f"label {label}")
            for polygon in polygons_of_rings(rings):
                yield Annotation(vertices=polygon, name=name, plane=plane, **values)


def _foreign(stack: LabelStack, role: Role, note: Callable[[str], object]) -> tuple[Annotation, ...]:
    """What the values mean is judged from the whole stack, which waits compressed meanwhile."""
    packed, values, on_border, is_touching = {}, set[int](), Counter[int](), False
    for t in stack.frames:
        packed[t] = LabelImage.pack(stack.read(t))
        pixels = packed[t].unpack()
        is_touching |= _labels_touch(pixels)
        values.update(_values(pixels))
        for edge in (pixels[..., [0, -1], :], pixels[..., [0, -1]]):
            on_border.update(edge.ravel().tolist())
    if values == {0}:
        raise InputError("It is empty: every pixel is 0. Segment the movie again.")
    is_mask = len(values - {0}) == 1 and max(values) in _MASK_VALUES
    if role == "region" and not is_mask:
        return tuple(Annotation(role=role, labels=labels, frame=t) for t, labels in packed.items())
    background = _background(values, on_border)
    if background:
        note(f"no pixel is 0, so class {background}, which fills the border, is the background")
    elif is_touching and role == "domain":
        note("labels that touch are one domain, so mass can pass between them")
    return tuple(
        Annotation(role=role, labels=labels.unpack() != background, frame=t) for t, labels in packed.items()
    )


def _values(pixels: NDArray[Any]) -> list[int]:
    """Labels come in runs, so few pixels need sorting."""
    flat = pixels.ravel()
    return list(map(int, np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))))


def _labels_touch(pixels: NDArray[Any]) -> bool:
    """Whether two labels are neighbours. Refuses an image in which most pixels are: that is no segmentation."""
    touch = False
    for axis in (-1, -2):
        lines = np.moveaxis(pixels, axis, 0)
        are_labelled = (lines[1:] > 0) & (lines[:-1] > 0)
        differing = np.count_nonzero(are_labelled & (lines[1:] != lines[:-1]))
        if differing > max(np.count_nonzero(are_labelled) / 2, _FEWEST_NEIGHBOURS):
            raise InputError("It holds intensities, not a mask or labels. Threshold or segment it first.")
        touch |= bool(differing)
    return touch


def _background(values: set[int], on_border: Counter[int]) -> int:
    """0, except that ilastik numbers all its classes from 1, in the order in which the user made them."""
    if 0 in values or not 1 < len(values) <= _MOST_CLASSES:
        return 0
    value, count = on_border.most_common(1)[0]
    if count < 0.75 * on_border.total():
        raise InputError(
            f"It has the classes {', '.join(map(str, sorted(values)))} and no 0, and none of them fills the "
            "border. Set the background to 0."
        )
    return value
