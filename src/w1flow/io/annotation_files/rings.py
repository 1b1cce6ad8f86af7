"""Areas with holes and several pieces: as closed rings of points, and as polygons."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from w1flow.analysis.raster import Points, crossings

LARGEST_COORDINATE = 60_000  # px; ImageJ's files hold little more


def closed(points: Points) -> Points:
    """The same points, ending where they start."""
    return points if (points[0] == points[-1]).all() else np.vstack([points, points[:1]])


def hold_same_pixels(first: Points, second: Points) -> bool:
    """Whether two polygons enter and leave each row at the same pixels."""
    return np.array_equal(_turning_pixels(first), _turning_pixels(second))


def _turning_pixels(polygon: Points) -> NDArray[Any]:
    row, x, _ = crossings(closed(polygon), 0, LARGEST_COORDINATE)
    column = np.clip(np.ceil(x), 0, LARGEST_COORDINATE)
    pixels, counts = np.unique(row * (LARGEST_COORDINATE + 1.0) + column, return_counts=True)
    return pixels[counts % 2 == 1]


def rings_of_labels(labels: NDArray[Any]) -> Iterator[tuple[int, list[Points]]]:
    """Each label of a flat image, with rings that enclose exactly its pixels by the even-odd rule."""
    from skimage.measure import find_contours

    present = np.union1d(np.unique(labels), [0])
    ranks = np.searchsorted(present, labels)
    for rank, box in enumerate(ndimage.find_objects(ranks), 1):
        corner = np.array([part.start - 1 for part in box])
        rings = find_contours(np.pad(ranks[box] == rank, 1), 0.5)
        yield int(present[rank]), [_corners_only(ring) + corner for ring in rings]


def _corners_only(ring: Points) -> Points:
    steps = np.diff(ring, axis=0)
    return ring[:-1][(steps != np.roll(steps, 1, axis=0)).any(axis=1)]


def polygons_of_rings(rings: Sequence[Points]) -> list[Points]:
    """Polygons that together hold what the rings do. A hole hangs on a seam that runs there and back."""
    lows, highs = (np.array([extreme(ring, axis=0) for ring in rings]) for extreme in (np.min, np.max))
    # Rings whose boxes do not overlap cannot be each other's holes, and need no seam.
    group = np.arange(len(rings))
    for index in range(len(rings)):
        overlapping = group[((lows < highs[index]) & (highs > lows[index])).all(axis=1)]
        if len(set(overlapping.tolist())) > 1:
            group[np.isin(group, overlapping)] = group[index]
    return [
        _sewn([rings[index] for index in np.flatnonzero(group == one).tolist()]) for one in np.unique(group)
    ]


def _sewn(rings: list[Points]) -> Points:
    outer, *others = sorted(rings, key=lambda ring: -np.ptp(ring, axis=0).prod())
    if not others:
        return outer
    nearest = KDTree(outer).query([ring[0] for ring in others])[1]
    parts, start = [], 0
    for index in np.argsort(nearest, kind="stable"):
        parts += [outer[start : nearest[index] + 1], closed(others[index])]
        start = nearest[index]
    return np.vstack([*parts, outer[start:]])
