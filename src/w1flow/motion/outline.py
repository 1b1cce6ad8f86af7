"""The step in brightness at a cell's outline. It neither moves nor decays with the material behind it.

The constants were set by hand, on generated disks of texture and of speckles.
"""

import numpy as np
from scipy import ndimage

from w1flow.motion.domain_parts import continued
from w1flow.motion.resampling import Array, blur, double, halve

_PLATEAU = 15  # cells; a median so wide keeps a step, and removes objects of half that width
_STEP = 3.0  # times the contrast of the pattern around it
_REGION = 6.0  # σ in cells
_RISEN = 0.8  # of the whole rise
_RIM = 2  # px beyond that, which the gradient's filter reaches
_DARK_RIM = 0.4  # times the pattern's contrast
_FARTHEST = 20  # px from the domain's edge; a step beyond that is not the outline that was meant


def _plateaus(cells: Array) -> Array:
    for axis in (-2, -1):
        cells = ndimage.median_filter(cells, _PLATEAU, mode="nearest", axes=(axis,))
    return cells


def near_steps(frame: Array, inside: Array, reach: int) -> Array:
    """The pixels within `reach` cells of a step, in their plane, that is much higher than the pattern beside it."""
    cells = halve(continued(frame, inside).astype(np.float32))
    plateaus = _plateaus(cells)
    contrast = np.sqrt(blur(np.square(cells - plateaus), _REGION))
    height = ndimage.morphological_gradient(plateaus, (1, 2 * reach + 1, 2 * reach + 1)[-frame.ndim :])
    return inside & (double((height > _STEP * contrast).astype(np.float32), frame.shape) > 0.25)


def rim_of(before: Array, after: Array, inside: Array, depth: Array) -> Array:
    """The pixels that show the outline of what fills `inside`. `depth` is the distance from the domain's edge."""
    rim = near_steps((before + after) / 2, inside, 1) & (depth < _FARTHEST)
    return rim | inside & (depth <= width_of_rise(np.minimum(before, after)[inside], depth[inside]))


def width_of_rise(values: Array, depths: Array) -> int:
    """The depth to which the mean brightness rises from the edge, or 0. The `depths` are positive, in pixels.

    The mean shows a step that is lower than the speckles on it, or of which a tight domain holds only the top.
    """
    rings = np.ceil(depths).astype(int)
    behind = values[(rings > _FARTHEST // 3) & (rings <= _FARTHEST)]
    counts = np.bincount(rings)
    if not behind.size or not counts[1]:
        return 0
    means = np.bincount(rings, values)[1:] / np.maximum(counts[1:], 1)
    rise = behind.mean() - means[0]
    if not rise > _DARK_RIM * behind.std():
        return 0
    return int(np.argmax(means >= means[0] + _RISEN * rise)) + _RIM
