"""A library's optical flow: OpenCV's DIS for images, scikit-image's Lucas–Kanade for volumes.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

import cv2
import numpy as np

from w1flow.motion.resampling import Array, blur

_SMALLEST_IMAGE = 64  # DIS refuses small images, and can crash on narrow ones
_COARSEST_VOLUME = 24  # voxels a side; the pyramid ends below this


def first_guess(before: Array, after: Array) -> Array:
    """The displacement of each pixel of `before`. The frames are float32 and at most 1."""
    # A logarithm keeps dim structures visible in 8 bits, and turns a change of brightness into an offset.
    noise = float(np.median(np.abs(before - blur(before, 1.5)).ravel()[::7]))
    knee = min(max(30 * noise, 1e-3), 0.05)
    first, second = (np.log(1 + frame / knee) / np.float32(np.log1p(1 / knee)) for frame in (before, after))
    return _image_flow(first, second) if before.ndim == 2 else _volume_flow(first, second)


def _image_flow(before: Array, after: Array) -> Array:
    height, width = before.shape
    padding = [(0, max(_SMALLEST_IMAGE - size, 0)) for size in before.shape]
    first, second = (
        np.pad((255 * frame + 0.5).astype(np.uint8), padding, "edge") for frame in (before, after)
    )
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    # Only a start is needed, and these take half the time.
    matcher.setPatchStride(4)
    matcher.setVariationalRefinementIterations(0)
    flow = matcher.calc(first, second, None)  # type: ignore[call-overload]
    return np.stack([flow[:height, :width, 1], flow[:height, :width, 0]])


def _volume_flow(before: Array, after: Array) -> Array:
    """Our own coarse-to-fine loop, since the library's stops as soon as the thinnest axis is short."""
    from scipy import ndimage
    from skimage.registration import optical_flow_ilk
    from skimage.transform import resize

    def resized(flow: Array, shape: tuple[int, ...]) -> Array:
        parts = zip(flow, np.divide(shape, flow.shape[1:]), strict=True)
        return np.stack([resize(part, shape, order=1, mode="edge") * float(ratio) for part, ratio in parts])

    levels = [(before, after)]
    while len(levels) == 1 or max(levels[-1][0].shape) > _COARSEST_VOLUME:
        shape = tuple((size + 1) // 2 if size >= 12 else max(size, 2) for size in levels[-1][0].shape)
        levels.append((resize(levels[-1][0], shape, mode="edge"), resize(levels[-1][1], shape, mode="edge")))
    flow = np.zeros((3, 2, 2, 2), np.float32)
    for first, second in levels[:0:-1]:
        flow = resized(flow, first.shape)
        warped = ndimage.map_coordinates(second, np.indices(first.shape) + flow, order=1, mode="nearest")
        step = np.clip(optical_flow_ilk(first, warped, radius=3, num_warp=3), -3, 3)
        # Dark voxels have no say, or their noise would be magnified at each finer level.
        weight = first**4 + 1e-9
        flow = np.stack([blur(part * weight, 1.5) for part in flow + step]) / blur(weight, 1.5)
    return resized(flow, before.shape).astype(np.float32)
