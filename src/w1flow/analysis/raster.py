"""Turn shapes into pixels, and into the pixel faces that they cross.

Filling, walls and line counts all come from one list of crossings. That is why a wall is watertight, and why
the mass crossing a closed path equals the net inflow of the polygon that it bounds.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.annotation import Annotation

Points = NDArray[np.float64]

# Moves outlines off the pixel centres, so that a box from 10 to 20 holds pixels 10 to 19 and neighbours tile.
NUDGE = np.array([1.0e-6, 1.618e-6])
_FAR = 1e9  # px; farther vertices would lose their digits
_ELLIPSE_VERTICES = 180  # within 0.1 px of an ellipse with a radius of 650 px


def outline(annotation: Annotation) -> Points:
    """The (y, x) vertices of a shape's outline; a closed shape ends where it starts."""
    points = np.clip(np.array(annotation.vertices, float).reshape(-1, 2), -_FAR, _FAR)
    if annotation.shape == "path" or not len(points):
        return points
    if annotation.shape in ("rectangle", "ellipse"):
        points = box_corners(points)
    if annotation.shape == "ellipse":
        angle = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)[:, None]
        first, second = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        points = points.mean(axis=0) + np.cos(angle) * first + np.sin(angle) * second
    return np.vstack([points, points[:1]])


def box_corners(points: Points) -> Points:
    """All four corners of a box that is given by two opposite corners, or by all."""
    if len(points) != 2:
        return points
    (top, left), (bottom, right) = points
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left)])


def crossings(path: Points, axis: int, size: int) -> tuple[NDArray[np.intp], Points, Points]:
    """Find where a path crosses the rows (`axis` 0) or columns (`axis` 1) of pixel centres.

    Returns the row or column, the other coordinate, and +1 or −1 as the path runs with or against the axis.
    """
    points = path - NUDGE
    start, end = points[:-1], points[1:]
    first = np.clip(np.ceil(np.minimum(start, end)[:, axis]), 0, size).astype(np.intp)
    stop = np.clip(np.ceil(np.maximum(start, end)[:, axis]), 0, size).astype(np.intp)
    counts = stop - first
    segment = np.repeat(np.arange(len(counts)), counts)
    line = first[segment] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[segment]
    origin, step = start[segment], (end - start)[segment]
    other = origin[:, 1 - axis] + (line - origin[:, axis]) / step[:, axis] * step[:, 1 - axis]
    return line, other, np.sign(step[:, axis])


def fill(path: Points, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The pixels whose centres a path encloses, by the even-odd rule that napari draws with."""
    height, width = shape
    row, x, _ = crossings(np.vstack([path, path[:1]]), 0, height)
    toggles = np.zeros((height, width + 1), bool)
    np.logical_xor.at(toggles, (row, np.clip(np.ceil(x), 0, width).astype(np.intp)), True)
    return np.logical_xor.accumulate(toggles[:, :-1], axis=1)


def stroke(path: Points, shape: tuple[int, ...], width: float = 1.0) -> NDArray[np.bool_]:
    """The pixels along a path. Each face that the path crosses touches one of them."""
    row, x, _ = crossings(path, 0, shape[0])
    column, y, _ = crossings(path, 1, shape[1])
    points = np.rint(np.vstack([path, np.column_stack([row, x]), np.column_stack([y, column])]))
    points = points[((points >= 0) & (points < shape)).all(axis=1)].astype(np.intp)
    pixels = np.zeros(shape, bool)
    pixels[tuple(points.T)] = True
    if width <= 2 or not len(points):
        return pixels
    return cv2.distanceTransform((~pixels).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) < width / 2


def rasterise(annotation: Annotation, shape: tuple[int, ...]) -> NDArray[Any]:
    """An annotation's mask or labels, on a frame of the movie. Flat ones extend through a volume."""
    if annotation.labels is not None:
        pixels = annotation.labels.unpack()
        pixels = pixels.max(axis=0) if pixels.ndim > len(shape) else pixels
    elif annotation.role == "wall" or (annotation.role == "weight" and annotation.shape == "path"):
        pixels = stroke(outline(annotation), shape[-2:], annotation.width)
    else:
        pixels = fill(outline(annotation), shape[-2:])
    if annotation.plane is None or pixels.ndim == len(shape):
        return np.broadcast_to(pixels, shape)
    volume = np.zeros(shape, pixels.dtype)
    volume[annotation.plane : annotation.plane + 1] = pixels
    return volume
