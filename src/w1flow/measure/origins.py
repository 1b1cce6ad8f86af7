"""Each pixel's distance from the domain's edge, from a point, or along an axis; and which way that grows."""

import re
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol

import cv2
import numpy as np
from scipy import ndimage

from w1flow.analysis import Annotation, Grid, PairResult
from w1flow.analysis.annotation import as_pixels, in_plane
from w1flow.analysis.domain import AnnotationIndex
from w1flow.analysis.material import drift_of, length, without_drift
from w1flow.analysis.raster import rasterise
from w1flow.analysis.tiles import Values
from w1flow.errors import InputError
from w1flow.measure.line import Line
from w1flow.measure.measurer import with_names
from w1flow.measure.selection import Selection
from w1flow.measure.zones import ZoneFinder
from w1flow.motion.filters import smooth

_NORMAL_SMOOTHING = 2.0  # σ in pixels; by hand, it hides the staircase of a mask's outline
_SPECK = 0.02  # of the largest part outside; a threshold leaves smaller gaps between speckles
_NUMBER = r"\s*(-?\d+\.?\d*)\s*"
_TYPED_POINT = re.compile(rf"[(\[]?{_NUMBER}[,; ]{_NUMBER}(?:[,; ]{_NUMBER})?[)\]]?")


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A `distance`, which is NaN where there is none, and unit vectors that point outwards or along the axis."""

    distance: Values
    normal: Values

    @classmethod
    def none(cls, grid: Grid) -> "Coordinates":
        """For a pair that lacks the origin."""
        return cls(np.full(grid.shape, np.nan, np.float32), np.zeros((grid.ndim, *grid.shape), np.float32))

    @property
    def tangent(self) -> Values:
        """The normal's part in the y, x plane, turned anticlockwise by a right angle."""
        tangent = np.zeros_like(self.normal)
        tangent[-2], tangent[-1] = -self.normal[-1], self.normal[-2]
        return _unit(tangent)


class Origin(Protocol):
    """What distances are counted from. Its `description` completes the word "distance"."""

    @property
    def description(self) -> str: ...

    def coordinates(self, pair: PairResult) -> Coordinates:
        """Those of a pair, halfway between its frames."""


def read_origin(pairs: Selection, origin: object, width: float | None = None) -> Origin:
    """What a measurement's option ``origin`` stands for. `width` limits the band around an axis."""
    if isinstance(origin, str):
        roles = {each.name: each.role for each in with_names(pairs.settings.annotations)}
        if origin.strip().lower() == "edge":
            return DomainEdge(pairs)
        if roles.get(origin) == "line":
            return Axis(pairs, origin, width)
        if "region" in (roles.get(origin), roles.get(origin.rpartition(" ")[0])):
            return _RegionCentre(pairs, origin)
        if typed := _TYPED_POINT.fullmatch(origin.strip()):
            origin = [float(number) for number in typed.groups() if number]
    if isinstance(origin, Annotation):
        return Axis(pairs, origin, width) if origin.shape == "path" else _RegionCentre(pairs, origin)
    try:
        points = np.asarray(origin, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if np.isfinite(points).all() and points.shape in ((2,), (pairs.grid.ndim,)):
        place = ", ".join(f"{number:.5g}" for number in points)
        return _Point(_around(pairs.grid.from_source(points), pairs.grid), f"from pixel ({place})")
    if (
        np.isfinite(points).all()
        and points.ndim == 2
        and points.shape[1] == 2
        and np.ptp(points, axis=0).any()
    ):
        return Axis(pairs, points, width)
    raise InputError(
        f'The origin cannot be {origin!r}; give "edge", a point as y, x in pixels, or the name of a line or region.',
        "origin",
    )


def _unit(vectors: Values) -> Values:
    return vectors / np.maximum(length(vectors), np.float32(1e-20))


def _around(centre: Values, grid: Grid) -> Coordinates:
    """From a point in grid pixels. In a volume, (y, x) stands for the line along z."""
    offsets = np.zeros((grid.ndim, *grid.shape), np.float32)
    for axis, at in enumerate(centre, grid.ndim - len(centre)):
        offsets[axis] = (np.indices(grid.shape, sparse=True)[axis] - at) * grid.spacing[axis]
    return Coordinates(length(offsets), _unit(offsets))


@dataclass(frozen=True)
class _Point:
    fixed: Coordinates
    description: str

    def coordinates(self, pair: PairResult) -> Coordinates:
        return self.fixed


class _RegionCentre:
    def __init__(self, pairs: Selection, region: object) -> None:
        self._zones_of = ZoneFinder(pairs, region)
        self.description = f"from the centre of {region if isinstance(region, str) else 'the region'}"

    def coordinates(self, pair: PairResult) -> Coordinates:
        zones = self._zones_of(pair)
        if not len(zones.pixels):
            return Coordinates.none(pair.grid)
        return _around(np.mean(np.unravel_index(zones.pixels, zones.shape), axis=1), pair.grid)


class Axis:
    """A drawn line. Each pixel beside it has the distance along it of the nearest place on it."""

    def __init__(self, pairs: Selection, line: object, width: float | None) -> None:
        self._measurer, self._name = pairs.one(line, "line")
        self.description = f"along {self._name}"
        self._along = lru_cache(maxsize=1)(partial(_along, grid=pairs.grid, width=width or np.inf))

    def coordinates(self, pair: PairResult) -> Coordinates:
        parts = self._measurer.lines_at(pair.row["frame"]).get(self._name)
        return self._along(parts[-1]) if parts and parts[-1].length else Coordinates.none(pair.grid)


def _along(line: Line, grid: Grid, width: float) -> Coordinates:
    shape, spacing = grid.shape[-2:], np.array(grid.spacing[-2:])
    distances = line.distances()
    points, tangents, _ = line.stations(distances)
    pixels = np.rint(points).astype(np.intp)
    is_in_view = ((pixels >= 0) & (pixels < shape)).all(axis=1)
    if not is_in_view.any():
        return Coordinates.none(grid)
    station = np.full(shape, -1)
    station[tuple(pixels[is_in_view].T)] = np.flatnonzero(is_in_view)
    station = station[
        tuple(
            ndimage.distance_transform_edt(station < 0, spacing, return_distances=False, return_indices=True)
        )
    ]
    down, right = (tangents[:, axis][station] for axis in (0, 1))
    y, x = (
        (index - points[:, axis][station]) * spacing[axis] for axis, index in enumerate(np.indices(shape))
    )
    distance = distances[station] + y * down + x * right
    is_beside = (distance >= 0) & (distance <= line.length) & (np.abs(y * right - x * down) <= width / 2)
    normal = np.zeros((grid.ndim, *grid.shape), np.float32)
    normal[-2], normal[-1] = down, right
    return Coordinates(np.broadcast_to(np.where(is_beside, distance, np.nan), grid.shape), normal)


class DomainEdge:
    """The outline of the drawn domain. The image's border, walls and specks within it are no part of it."""

    description = "from the edge"

    def __init__(self, pairs: Selection) -> None:
        annotations = in_plane(as_pixels(pairs.settings.annotations), pairs.settings.z)
        domains = [each for each in annotations if each.role == "domain"]
        if not domains:
            raise InputError(
                "There is no edge to measure from. Give the cell's outline as a domain, by drawing it or with "
                "Threshold, and run again.",
                "origin",
            )
        self.moves = any(each.frame is not None for each in domains)
        self._domains, self._gap = AnnotationIndex(domains, ("domain",), pairs.grid), pairs.settings.gap
        self._mask = lru_cache(maxsize=2)(partial(_mask, grid=pairs.grid))
        self._depth = lru_cache(maxsize=2)(lambda domains: _depth(self._mask(domains), pairs.grid))

    def _drawn(self, pair: PairResult) -> list[tuple[Annotation, ...]]:
        return [self._domains.at(pair.row["frame"] + step) for step in (0, self._gap)]

    def masks(self, pair: PairResult) -> list[Values | None]:
        """The domain of each frame on the movie's pixels; None if it has no edge."""
        return [self._mask(domains) for domains in self._drawn(pair)]

    def coordinates(self, pair: PairResult) -> Coordinates:
        before, after = map(self._depth, self._drawn(pair))
        if after is not None and self.moves:
            after = without_drift(after, drift_of(pair))
        depths = [depth for depth in (before, after) if depth is not None]
        if not depths:
            return Coordinates.none(pair.grid)
        depth = np.mean(depths, axis=0)
        return Coordinates(depth, _unit(-slope(depth, pair.grid)))


def slope(image: Values, grid: Grid) -> Values:
    """The gradient of a mask or a distance map, smoothed over the staircase of pixels."""
    smoothed = smooth(image, _NORMAL_SMOOTHING)
    parts = [
        np.gradient(smoothed, size, axis=axis) if image.shape[axis] > 1 else np.zeros_like(image)
        for axis, size in enumerate(grid.spacing)
    ]
    return np.array(parts, np.float32)


def _mask(domains: tuple[Annotation, ...], grid: Grid) -> Values | None:
    inside = np.zeros(grid.source_shape, bool)
    for annotation in domains:
        inside |= rasterise(annotation, grid.source_shape).astype(bool)
    if inside.all() or not inside.any():
        return None
    outside = ndimage.label(~inside)[0]
    sizes = np.bincount(outside.ravel())[1:]
    return np.append(True, sizes < _SPECK * sizes.max())[outside]


def _depth(inside: Values | None, grid: Grid) -> Values | None:
    """The distance from a mask's outline, which is negative outside."""
    if inside is None:
        return None
    sizes = np.divide(grid.spacing, grid.binning)

    def from_outline(mask: Values) -> Values:
        if grid.ndim == 2 and sizes[0] == sizes[1]:  # OpenCV's is ten times as quick.
            between = (
                cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) * sizes[0]
            )
        else:
            between = ndimage.distance_transform_edt(mask, sizes)
        return (between - sizes.min() / 2) * mask  # The outline runs between two pixels.

    depth = from_outline(inside) - from_outline(~inside)
    return (grid.bin(depth) / grid.pixel_counts).astype(np.float32)
