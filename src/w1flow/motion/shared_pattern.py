"""Two frames after their final flow, and how much pattern they share at each place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from w1flow.motion.equations import dot
from w1flow.motion.resampling import Array, blur, in_range
from w1flow.motion.warping import WarpedPair

_FAINT = 0.02  # of the main pattern's squared gradient, which is a seventh of its contrast


@dataclass(frozen=True, eq=False)
class SharedPattern:
    """The frames, scaled to a range of about 1, and warped: `on_pixels`, and as `pair` on the cells."""

    before: Array
    after: Array
    displacement: Array
    on_pixels: WarpedPair
    pair: WarpedPair
    shared_and_total: tuple[Array, Array]

    @classmethod
    def of(cls, before: Array, after: Array, displacement: Array, inside: Array) -> "SharedPattern":
        """Warp within the outline of `inside`."""
        middle = float(before.mean(dtype=float))
        span = max(float(np.ptp(before)), float(np.ptp(after))) or 1.0
        before, after = (in_range(frame, middle, span) for frame in (before, after))
        on_pixels = WarpedPair.of(before, after, displacement, inside)
        pair = on_pixels.halved()
        return cls(before, after, displacement, on_pixels, pair, shared_and_total(pair))

    def within(self, rows: slice, columns: slice) -> "SharedPattern":
        """The part in these rows and columns of cells."""
        cells: Any = (..., rows, columns)
        pixels: Any = (..., *(slice(2 * span.start, 2 * span.stop) for span in (rows, columns)))
        on_pixels, pair = (
            WarpedPair(whole.mean[box], whole.difference[box], whole.weight[box])
            for whole, box in ((self.on_pixels, pixels), (self.pair, cells))
        )
        frames = self.before[pixels], self.after[pixels]
        return SharedPattern(*frames, self.displacement[pixels], on_pixels, pair, shared_and_total(pair))

    @cached_property
    def contrast(self) -> Array:
        """The squared gradient that both frames show around each cell."""
        return np.maximum(blur(self.shared_and_total[0], 0.7), 0)

    @cached_property
    def faint_level(self) -> float:
        """The `contrast` under which a pattern is faint beside the one that has most of it."""
        contrast = self.contrast.astype(float)
        return _FAINT * float(np.square(contrast).sum() / (contrast.sum() or 1))


def shared_and_total(pair: WarpedPair) -> tuple[Array, Array]:
    """The product of the two frames' gradients, and the mean of their squares."""
    mean, apart = dot(pair.mean[:-1], pair.mean[:-1]), dot(pair.difference[:-1], pair.difference[:-1]) / 4
    return mean - apart, mean + apart


def filled(outlines: Array) -> Array:
    """With all that the outlines enclose, plane by plane."""
    if outlines.ndim == 3:
        return np.array([filled(plane) for plane in outlines])
    canvas = np.zeros(np.add(outlines.shape, 2), np.uint8)
    canvas[1:-1, 1:-1] = outlines
    cv2.floodFill(canvas, None, (0, 0), (2,))
    return canvas[1:-1, 1:-1] != 2
