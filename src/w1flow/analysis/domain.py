"""Where a pair is solved and what mass change costs there, from the annotations that hold for it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Frames
from w1flow.analysis.raster import rasterise
from w1flow.analysis.tiled.tile_layout import shared_part, within
from w1flow.errors import InputError


class AnnotationIndex:
    """The annotations with some roles, looked up by frame."""

    def __init__(self, annotations: Iterable[Annotation], roles: Iterable[str], grid: Grid) -> None:
        self._by_frame: dict[int | None, list[tuple[int, Annotation]]] = defaultdict(list)
        for order, annotation in enumerate(annotations):
            is_given = annotation.vertices or annotation.labels or annotation.shape == "threshold"
            if annotation.role not in roles or not is_given:
                continue
            _check_size(annotation, grid.source_shape)
            self._by_frame[annotation.frame].append((order, annotation))

    def at(self, *frames: int) -> tuple[Annotation, ...]:
        """Those for all frames and those for the given ones, in their original order."""
        found = [entry for frame in {None, *frames} for entry in self._by_frame.get(frame, ())]
        return tuple(annotation for _, annotation in sorted(found, key=lambda entry: entry[0]))


def check_labels(annotations: Iterable[Annotation], frames: Frames) -> None:
    """Refuse label images that do not fit the frames."""
    planes = size_along(frames, "Z")
    for annotation in annotations:
        # A stack of labels over time would otherwise pass for a volume, and be projected.
        if annotation.labels and annotation.labels.shape[:-2] not in ((), (planes,)):
            raise InputError(
                f"The {annotation.role} labels have shape {annotation.labels.shape} but a frame has {planes} "
                "in z; give labels of a frame's size, or use Annotation.per_frame.",
                "annotations",
            )
        _check_size(annotation, frames.shape)


def size_along(frames: Frames, axis: str) -> int:
    """The movie's length along an axis, before one step of it is picked or it is projected."""
    return int(dict(zip(frames.axes, frames.data.shape, strict=True)).get(axis, 1))


def _check_size(annotation: Annotation, frame: tuple[int, ...]) -> None:
    """Flat labels extend through a volume, and a volume of labels is projected on a flat frame."""
    if annotation.labels is None:
        return
    shared = min(len(annotation.labels.shape), len(frame))
    if annotation.labels.shape[-shared:] != frame[-shared:]:
        raise InputError(
            f"The {annotation.role} labels have shape {annotation.labels.shape} but a frame has "
            f"{frame}; give labels of that size, with Annotation.per_frame for a stack.",
            "annotations",
        )


@dataclass(frozen=True, eq=False)
class Domain:
    """The pixels of one problem.

    Attributes
    ----------
    pixels
        The movie's pixels that count, or None for all.
    inside
        The grid's pixels that count: those made of counted pixels only, so that binning opens no wall.
    box
        The bounding box of `inside`.
    mask, weight_map
        What the solver takes, within `box`.
    is_drawn
        Whether a domain annotation took effect.
    """

    pixels: NDArray[np.bool_] | None
    inside: NDArray[np.bool_]
    box: tuple[slice, ...]
    mask: NDArray[np.bool_] | None
    weight_map: NDArray[np.float32] | None
    is_drawn: bool

    def without(self, missing: NDArray[np.bool_] | None, grid: Grid, open_edges: bool = False) -> "Domain":
        """This domain, less the movie's pixels that are `missing`. With `open_edges`, their rim is open."""
        if missing is None:
            return self
        weights = np.ones(grid.shape, np.float32)
        if self.weight_map is not None:
            weights[self.box] = self.weight_map
        if open_edges:
            beside = np.ones((1, 3, 3)[-grid.ndim :], bool)
            weights[ndimage.binary_dilation(grid.bin(missing, np.logical_or), beside)] = 0
        pixels = ~missing if self.pixels is None else self.pixels & ~missing
        return _domain_of(pixels, weights, self.is_drawn, grid)

    def cropped(self, box: tuple[slice, ...], grid: Grid, cropped_grid: Grid) -> "Domain":
        """The part of this domain in a `box` of its `grid`."""
        weights = np.ones(cropped_grid.shape, np.float32)
        if self.weight_map is not None and (shared := shared_part(box, self.box)):
            weights[within(shared, box)] = self.weight_map[within(shared, self.box)]
        pixels = None if self.pixels is None else self.pixels[grid.source_box(box)]
        return _domain_of(pixels, weights, self.is_drawn, cropped_grid)


@lru_cache(maxsize=4)
def build_domain(annotations: tuple[Annotation, ...], grid: Grid, open_edges: bool = False) -> Domain:
    """Join the domains, remove the walls and lay the weights over each other, the last on top."""
    pixels: NDArray[np.bool_] | None = None
    walls = np.zeros(grid.source_shape, bool)
    weights = np.ones(grid.shape, np.float32)
    if open_edges:
        weights[..., [0, -1], :] = weights[..., [0, -1]] = 0
    for annotation in annotations:
        covered = rasterise(annotation, grid.source_shape).astype(bool, copy=False)
        if annotation.role == "wall":
            walls |= covered
        elif annotation.role == "weight":
            weights[grid.bin(covered, np.logical_or)] = annotation.factor
        # A segmentation that finds nothing in one frame means just that; other empty domains are slips.
        elif covered.any() or (annotation.labels and annotation.frame is not None):
            pixels = covered if pixels is None else pixels | covered
    is_drawn = pixels is not None
    if walls.any():
        pixels = ~walls if pixels is None else pixels & ~walls
    domain = _domain_of(pixels, weights, is_drawn, grid)
    is_lost_in_bins = pixels is not None and pixels.any() and not domain.inside.any()
    if is_lost_in_bins and all(annotation.frame is None for annotation in annotations):
        raise InputError(
            "The domain is thinner than one bin; lower the binning or widen the domain.", "binning"
        )
    return domain


def _domain_of(
    pixels: NDArray[np.bool_] | None, weights: NDArray[np.float32], is_drawn: bool, grid: Grid
) -> Domain:
    inside = np.ones(grid.shape, bool) if pixels is None else np.array(grid.bin(pixels, np.logical_and))
    inside.flags.writeable = False  # Shared by the results of all pairs.
    box = _bounding_box(inside)
    mask = None if inside[box].all() else inside[box].copy()
    return Domain(pixels, inside, box, mask, None if (weights[box] == 1).all() else weights[box], is_drawn)


def _bounding_box(inside: NDArray[np.bool_]) -> tuple[slice, ...]:
    axes = range(inside.ndim)
    used = [np.flatnonzero(inside.any(axis=tuple(set(axes) - {axis}))) for axis in axes]
    # An empty domain keeps one masked pixel, so that it needs no special case.
    return tuple(slice(int(at[0]), int(at[-1]) + 1) if at.size else slice(0, 1) for at in used)
