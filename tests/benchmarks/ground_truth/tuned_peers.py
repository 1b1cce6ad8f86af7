"""The peers at several settings each, of which every scene gets the best."""

from functools import partial

import cv2
import numpy as np
from scipy import interpolate, ndimage
from skimage import registration

from .peers import _bytes, _from_opencv


def _dis(first, second, iterations):
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    matcher.setFinestScale(0)
    matcher.setVariationalRefinementIterations(iterations)
    return _from_opencv(matcher.calc(_bytes(first), _bytes(second), None))


def _farneback(first, second, window, flags):
    flow = cv2.calcOpticalFlowFarneback(255 * first, 255 * second, None, 0.5, 3, window, 5, 5, 1.1, flags)
    return _from_opencv(flow)


def _windef(first, second, windows):
    from openpiv import settings, windef  # only the benchmark's dependency group has it

    chosen = settings.PIVSettings()
    chosen.windowsizes, chosen.num_iterations = windows, len(windows)
    chosen.overlap = tuple(window // 2 for window in windows)
    x, y, u, v, _ = windef.simple_multipass(255 * first, 255 * second, chosen)
    # Its y axis points upwards.
    coarse = np.stack([-v, u], axis=-1)
    dense = interpolate.RegularGridInterpolator(
        (y[::-1, 0], x[0]), coarse, bounds_error=False, fill_value=None
    )
    return np.moveaxis(dense(np.moveaxis(np.indices(first.shape), 0, -1)), -1, 0)


TUNED_PEERS = {
    "DIS": [partial(_dis, iterations=count) for count in (5, 10)],
    "Farnebäck": [
        partial(_farneback, window=window, flags=flags)
        for window in (11, 21, 41)
        for flags in (0, cv2.OPTFLOW_FARNEBACK_GAUSSIAN)
    ],
    "Lucas–Kanade": [
        partial(registration.optical_flow_ilk, radius=radius, num_warp=5) for radius in (4, 7, 15)
    ],
    "OpenPIV": [partial(_windef, windows=windows) for windows in ((32, 32), (32, 16, 16), (32, 16, 8))],
}
SMOOTHINGS = (0.0, 1.0)


def peer_flow(peer, movie, t, smoothing, window=1):
    """A peer's displacement of the pixels of frame `t`, averaged over `window` pairs."""
    frames = movie[t - window // 2 : t + window // 2 + 2].astype(np.float32)
    frames = ndimage.gaussian_filter(frames, (0, smoothing, smoothing))
    low, high = np.percentile(frames, [0.01, 99.99])
    frames = ((frames - low) / (high - low)).astype(np.float32)
    return np.mean([peer(*frames[n : n + 2]) for n in range(window)], axis=0)
