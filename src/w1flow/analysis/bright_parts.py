"""The pixels that a threshold keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.annotation import USUAL_MARGIN, Annotation, LabelImage
from w1flow.analysis.deferred import Progress
from w1flow.analysis.domain import build_domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Frames
from w1flow.analysis.preparation import Preparation
from w1flow.analysis.settings import Settings
from w1flow.errors import InputError
from w1flow.motion.filters import smooth

NOTHING_STANDS_OUT = "Nothing in the movie stands out; draw the domain instead."


class BrightParts:
    """Applies thresholds to a movie. With `invert`, they keep its dark parts."""

    def __init__(self, frames: Frames, grid: Grid, invert: bool) -> None:
        self._frames, self._grid, self._invert = frames, grid, invert
        self._reader: Preparation | None = None

    def of_frame(self, rule: Annotation, t: int) -> NDArray[np.bool_]:
        """What a rule keeps of one frame. Of a blank one that is nothing, not the brighter half of its noise."""
        if self._reader is None:
            self._reader = Preparation(self._frames, self._grid, Settings(), build_domain((), self._grid))
        frame = self._reader.read(t)
        if self._reader.is_blank(frame):
            return np.zeros(frame.pixels.shape, bool)
        return threshold_mask(-frame.pixels if self._invert else frame.pixels, rule.margin, rule.level)

    def masks(self, rule: Annotation, progress: Progress) -> tuple[LabelImage, ...]:
        """A mask for each frame, or one of all that is ever bright."""
        count, masks, ever = len(self._frames), [], np.zeros(self._grid.source_shape, bool)
        for t in range(count):
            progress(t, count)
            mask = self.of_frame(rule, t)
            ever |= mask
            if rule.each_frame:
                masks.append(LabelImage.pack(mask))
        if not ever.any():
            cure = f"Nothing in the movie is above the threshold's level of {rule.level:.3g}; lower it."
            raise InputError(cure if rule.level > 1 else NOTHING_STANDS_OUT, "annotations")
        return tuple(masks) or (LabelImage.pack(ever),)


def threshold_mask(
    image: NDArray[Any], margin: float = USUAL_MARGIN, level: float = 1.0
) -> NDArray[np.bool_]:
    """Mask the bright part of a frame, with its holes filled and a `margin` in pixels for its dim rim.

    The threshold is Li's, which keeps dim objects beside bright ones better than Otsu's does.
    """
    from skimage.filters import threshold_li

    finite = np.isfinite(image)
    blurred = smooth(image.astype(np.float32), (0, 2, 2)[-image.ndim :], None if finite.all() else finite)
    values = blurred[finite][:: max(1, image.size // 65536) | 1].astype(float)
    if not values.size or np.ptp(values) <= 1e-6 * np.abs(values).max():
        return np.zeros(image.shape, bool)
    low, span = values.min(), np.ptp(values)
    bright = finite & (blurred > low + level * span * threshold_li((values - low) / span, tolerance=1e-4))
    planes = [
        ndimage.binary_fill_holes(ndimage.distance_transform_edt(~plane) <= margin) if plane.any() else plane
        for plane in bright.reshape(-1, *image.shape[-2:])
    ]
    return np.reshape(planes, image.shape) & finite
