"""A rough optical flow that follows long moves: OpenCV's DIS for images, and Lucas–Kanade for volumes.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

import math

import cv2
import numpy as np

from w1flow.motion.equations import dot, inverse, times
from w1flow.motion.interpolation import gather
from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array, blur, double_along, even, halve_along
from w1flow.motion.warping import with_gradient

_SMALLEST_IMAGE = 192  # A smaller one is padded, or DIS would use too few coarse grids for a move of 13 px.
_COARSEST_VOLUME = 24  # voxels a side; the pyramid ends below this
_SHORTEST_HALVED = 12  # voxels; a shorter axis is kept whole
_WARPS, _WINDOW = 4, 3.0  # at each level; σ in its voxels


def first_guess(before: Array, after: Array) -> Array:
    """The displacement of each even pixel of `before`. The frames are float32 and at most 1."""
    # A logarithm keeps dim structures visible in 8 bits, and turns a change of brightness into an offset.
    noise = sampled_percentile(np.abs(before - blur(before, 1.5)), 50)
    knee = min(max(30 * noise, 1e-3), 0.05)
    first, second = (_logarithm(frame, knee) for frame in (before, after))
    return (
        _image_flow(first, second)
        if before.ndim == 2
        else np.ascontiguousarray(even(_volume_flow(first, second), 3))
    )


def _logarithm(frame: Array, knee: float) -> Array:
    """From 0 to 1, and linear below the `knee`."""
    out = frame / knee
    out += 1
    np.log(out, out=out)
    out /= math.log1p(1 / knee)
    return out


def _image_flow(before: Array, after: Array) -> Array:
    height, width = before.shape
    padding = [(0, max(_SMALLEST_IMAGE - size, 0)) for size in before.shape]
    first, second = (
        np.pad(cv2.convertScaleAbs(frame, alpha=255), padding, "edge") for frame in (before, after)
    )
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    # Only a start is needed, and these take half the time.
    matcher.setPatchStride(4)
    matcher.setVariationalRefinementIterations(0)
    flow = matcher.calc(first, second, None)  # type: ignore[call-overload]
    return np.stack([flow[:height:2, :width:2, 1], flow[:height:2, :width:2, 0]])


def _volume_flow(before: Array, after: Array) -> Array:
    """Lucas–Kanade from coarse to fine, down to the volumes with their long axes halved."""
    axes = [axis for axis, size in enumerate(before.shape) if size >= _SHORTEST_HALVED]
    first, second = halve_along(before, axes), halve_along(after, axes)
    if max(first.shape) > _COARSEST_VOLUME:
        start = _volume_flow(first, second)
    else:
        start = np.zeros((3, *first.shape), np.float32)
    gradient_of_first, flow = with_gradient(first)[:-1], start
    for _ in range(_WARPS):
        warped = with_gradient(gather(second[None], flow)[0])
        gradient = (warped[:-1] + gradient_of_first) / 2
        matrix = blur(np.concatenate([gradient[i:] * gradient[i] for i in range(3)]), _WINDOW, 3)
        right = blur(gradient * (first - warped[-1] + dot(gradient, flow - start)), _WINDOW, 3)
        flow = start + np.clip(times(inverse(matrix, 1e-9), right), -3, 3)
    # Dark voxels have no say, or their noise would be magnified at each finer level.
    weight = np.square(np.square(first)) + np.float32(1e-9)
    flow = blur(flow * weight, 1.5, 3) / blur(weight, 1.5)
    flow[axes] *= 2
    return double_along(flow, axes, before.shape)
