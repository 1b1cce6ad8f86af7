"""Recognising what ordinarily goes wrong in a recording: padded borders and blank frames.

The constants were set by hand, to find generated accidents and none in sound real movies; ``tests/analysis``
checks both.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.levels import lies_far_above_zero

Mask = NDArray[np.bool_]

# Registration shifts and turns a frame, which leaves a convex outline with straight sides. A mask around a
# specimen is true emptiness, and is rarely both large and convex.
_LEAST_FILLED_CONVEX, _LEAST_FILLED_POLYGON = 0.75, 0.4
_SHORTEST_BORDER = 0.2  # of the frame's shorter side; a few zeros in a row are dark pixels
_CONVEX = 0.97  # of its hull, which a filled area must cover
_MOST_CORNERS = 8  # of a turned frame, cut to the image
_MIXED = 0.95  # of the brightness one pixel further in

_BLOCK = 4  # pixels a side
_NOISE_SPAN = 4.0  # noise alone spreads the blocks of a frame over 0.8 to 1.6 standard deviations of a pixel
_MUCH_FLATTER = 1 / 3  # of the usual span
_WITHOUT_SHOT_NOISE = 0.7  # of the usual span; it takes half of the light to fall this far


def missing_border(frame: NDArray[Any]) -> Mask | None:
    """The pixels that registration has padded with NaN or with zeros; None if there are none."""
    rim = np.concatenate([frame[..., [0, -1], :].ravel(), frame[..., [0, -1]].swapaxes(-1, -2).ravel()])
    if np.isnan(rim).any():
        return _reaching_the_rim(np.isnan(frame))
    if _longest_run(rim == 0) < _SHORTEST_BORDER * min(frame.shape[-2:]):
        return None
    if np.count_nonzero(frame) < _LEAST_FILLED_POLYGON * frame.size or not lies_far_above_zero(frame):
        return None
    padding = _reaching_the_rim(frame == 0)
    planes = padding.reshape(-1, *frame.shape[-2:])
    if not all(plane.all() or _is_registered_outline(~plane) for plane in planes):
        return None
    return np.reshape(list(map(_with_mixed_rim, planes, frame.reshape(planes.shape))), frame.shape)


def _longest_run(marked: Mask) -> int:
    gaps = np.flatnonzero(~np.pad(marked, 1))
    return int(np.diff(gaps).max()) - 1


def _with_mixed_rim(padding: Mask, image: NDArray[Any]) -> Mask:
    """A shift by a fraction of a pixel mixes the next pixels with the zeros."""
    near, far = (cv2.dilate(padding.view(np.uint8), np.ones((size, size), np.uint8)) > 0 for size in (3, 5))
    rim, inner = image[near & ~padding], image[far & ~near]
    if not inner.size or rim.mean() >= _MIXED * inner.mean():
        return padding
    # The tip of a wedge that turning leaves is thinner than a pixel, and holds no zero.
    is_dimmed = image < _MIXED * np.percentile(image[~near][::7], 2)
    return ndimage.binary_propagation(near, mask=near | is_dimmed)


def _reaching_the_rim(pixels: Mask) -> Mask:
    parts = ndimage.label(pixels, np.ones((3,) * pixels.ndim))[0]
    at_rim = np.union1d(parts[..., [0, -1], :], parts[..., [0, -1]])
    return np.isin(parts, at_rim[at_rim > 0])


def _is_registered_outline(filled: Mask) -> bool:
    outlines = cv2.findContours(filled.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    hull = cv2.convexHull(np.concatenate(outlines))
    within_hull = cv2.fillConvexPoly(np.zeros(filled.shape, np.uint8), hull, (1,))
    if filled.sum() < _CONVEX * within_hull.sum():
        return False
    corners = cv2.approxPolyDP(hull, 1.5, closed=True)
    is_polygon = len(corners) <= _MOST_CORNERS and cv2.contourArea(corners) >= _CONVEX * cv2.contourArea(hull)
    return bool(filled.mean() >= (_LEAST_FILLED_POLYGON if is_polygon else _LEAST_FILLED_CONVEX))


class Contrast(NamedTuple):
    """How much a frame shows: the range of its small blocks, and the noise of one pixel."""

    low: float
    high: float
    noise: float
    is_constant: bool

    @classmethod
    def of(cls, frame: NDArray[Any]) -> "Contrast":
        """Measure a frame. Its NaN pixels and its single bright ones do not count."""
        rows = _finite_rows(frame)
        height, width = (max(size // _BLOCK, 1) for size in rows.shape)
        blocks = cv2.resize(cv2.medianBlur(rows, 3), (width, height), interpolation=cv2.INTER_AREA)
        low = np.percentile(blocks.ravel()[:: blocks.size // 4096 | 1], 1)
        return cls(float(low), float(blocks.max()), _pixel_noise(frame), bool(rows.min() == rows.max()))

    @property
    def span(self) -> float:
        """From the darkest to the brightest blocks."""
        return self.high - self.low

    @property
    def is_featureless(self) -> bool:
        """Whether noise alone could give this frame."""
        return self.is_constant or self.span < _NOISE_SPAN * self.noise

    def is_blank_among(self, others: Sequence["Contrast"]) -> bool:
        """Whether the frame shows nothing, although its movie does."""
        if self.is_constant:
            return not all(other.is_constant for other in others)
        usual = sorted(others, key=lambda other: other.span)[3 * len(others) // 4]
        is_unlit = self.high < usual.low and self.span < _WITHOUT_SHOT_NOISE * usual.span
        return self.is_featureless and (is_unlit or self.span < _MUCH_FLATTER * usual.span)


def _finite_rows(frame: NDArray[Any]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        rows = np.ascontiguousarray(frame, np.float32).reshape(-1, frame.shape[-1])
    is_finite = np.isfinite(rows)
    if is_finite.all():
        return rows
    return np.where(is_finite, rows, np.median(rows[is_finite]) if is_finite.any() else np.float32(0))


def _pixel_noise(frame: NDArray[Any]) -> float:
    """From second differences along some rows, without the largest, which are structure."""
    rows = frame.reshape(-1, frame.shape[-1])
    with np.errstate(invalid="ignore", over="ignore"):
        bends = np.diff(rows[:: max(1, frame.size // 8192)].astype(float), 2).ravel()
        squares = np.sort(bends[np.isfinite(bends)] ** 2)
    kept = squares[: int(0.99 * len(squares))]
    return float(np.sqrt(kept.mean() / 6)) if len(kept) else 0.0
