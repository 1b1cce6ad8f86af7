"""Hot pixels and cosmic rays: sharper than a lens can image, and bright enough to outvote all real motion.

The constants were set by hand, to find planted faults and to leave real movies and the sharpest real spots
alone; ``tests/motion`` checks both.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array

_RARE, _FEWEST = 1e-3, 20  # the share, and the least count, of pixels that may flicker more than is usual
_STANDS_OUT = 2.0  # times the usual flicker
_MATTERS = 1.0  # times the contrast of the picture; a fainter pixel has no say in the motion
_HOT_SPILL = 0.1  # of the height, in the second brightest neighbour; a spot with a σ of 0.5 px has 0.14
_RAY_SPILL = 0.05  # of the height, in the middle neighbour; a ray may leave a streak
_RAY_LEAD = 3.0  # over all that the other frame shows nearby
_NEARBY = 24  # px


class Mended(NamedTuple):
    """Two frames, and the number of pixels that were replaced in either."""

    before: Array
    after: Array
    replaced: int


def mend_hot_pixels(before: Array, after: Array) -> Mended:
    """Replace hot pixels and cosmic rays by the median of their neighbourhood, plane by plane.

    A hot pixel stands alone at the same place in both frames. A cosmic ray is a point or a thin streak in one
    frame, with nothing like it nearby in the other. The frames must be the camera's: after binning real
    spots look as sharp, and after smoothing nothing does. The given arrays are left as they are.
    """
    frames = np.array([before, after], np.float32).reshape(2, -1, *before.shape[-2:])
    is_known = np.isfinite(frames)
    if not is_known.all():
        frames[~is_known] = np.median(frames[is_known]) if is_known.any() else 0
    is_replaced = np.stack([_mend_plane(frames[:, z]) for z in range(frames.shape[1])], axis=1) & is_known
    if not is_replaced.any():
        return Mended(before, after, 0)
    first, second = (
        np.where(where.reshape(given.shape), mended.reshape(given.shape), given)
        for where, mended, given in zip(is_replaced, frames, (before, after), strict=True)
    )
    return Mended(first, second, int(is_replaced.any(axis=0).sum()))


def _mend_plane(pair: Array) -> Array:
    """Mend one plane of both frames in place, and return where."""
    is_replaced = np.zeros(pair.shape, bool)
    medians = np.stack([cv2.medianBlur(np.pad(image, 1, "reflect"), 3)[1:-1, 1:-1] for image in pair])
    heights = pair - medians
    contrast = sampled_percentile(medians[0], 99.5) - sampled_percentile(medians[0], 0.5)
    if not heights.max() > _MATTERS * contrast:
        return is_replaced
    flicker = _usual_flicker(heights)
    stands_out = heights > max(_STANDS_OUT * flicker, _MATTERS * contrast)
    # Without contrast the single pixels are the picture, and frames without flicker come from no camera.
    if contrast == 0 or flicker == 0 or not stands_out.any():
        return is_replaced

    y, x = np.nonzero(stands_out.all(axis=0))
    is_hot = _is_sharp(pair.mean(axis=0), y, x, 3, _HOT_SPILL, flicker)
    is_replaced[:, y[is_hot], x[is_hot]] = True
    np.copyto(pair, medians, where=is_replaced)

    window = np.ones((2 * _NEARBY + 1,) * 2, np.uint8)
    for own, other in ((0, 1), (1, 0)):
        rival = cv2.dilate(pair[other], window) - medians[own]
        y, x = np.nonzero(stands_out[own] & ~stands_out[other] & (heights[own] > _RAY_LEAD * rival))
        is_ray = _is_sharp(pair[own], y, x, 5, _RAY_SPILL, flicker)
        is_replaced[own, y[is_ray], x[is_ray]] = True
    np.copyto(pair, medians, where=is_replaced)
    return is_replaced


def _usual_flicker(heights: Array) -> float:
    """How much noise and motion change a pixel's height over its neighbours, in all but rare pixels."""
    changes = np.abs(heights[1] - heights[0]).ravel()
    rare = max(int(_RARE * changes.size), _FEWEST)
    return float(np.partition(changes, -rare)[-rare]) if changes.size > rare else 0.0


def _is_sharp(image: Array, y: Array, x: Array, rank: int, spill: float, flicker: float) -> Array:
    """Whether, at each point, the `rank`-th brightest of the nine pixels is down at the level around them."""
    patches = sliding_window_view(np.pad(image, 2, "reflect"), (5, 5))[y, x]
    ground = np.median(patches.reshape(-1, 25), axis=1)
    neighbour = np.sort(patches[:, 1:4, 1:4].reshape(-1, 9), axis=1)[:, -rank]
    return neighbour - ground < spill * (image[y, x] - ground) + flicker / 4
