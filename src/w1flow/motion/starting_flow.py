"""A flow to start from, good to about a pixel: a rough one, as far as the frames bear it out.

The constants were chosen like those of `local_fit`.
"""

import numpy as np

from w1flow.motion.equations import dot
from w1flow.motion.interpolation import gather, retime
from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array, blur, even, halve
from w1flow.motion.rough_flow import first_guess
from w1flow.motion.warping import spline_blur, spline_warp
from w1flow.motion.windows import wide_blur

#: From smooth to detailed, in cells: the σ by which the rough flow is smoothed, and that of the comparison.
_CANDIDATES = ((16.0, 16.0), (4.0, 6.0), (0.0, 2.0))
_CHANCE = 1.4  # over the comparison's σ: by how much, in its logarithm, fitting noise lowers the misfit
_FAR = 6.0  # px; nuclei in real colonies do jump by less
_NEIGHBOURHOOD = 12.0  # σ in cells


def starting_flow(before: Array, after: Array) -> Array:
    """The flow on the cells at the halfway time, for float32 frames.

    The rough flow follows long moves, but in a dim movie it follows the noise, and under turnover it pairs unrelated
    speckles. So a more detailed version of it is only taken where it fits clearly better.
    """
    ndim = before.ndim
    before, after = blur(before, 0.7), blur(after, 0.7)
    lowest, highest = min(before.min(), after.min()), max(before.max(), after.max())
    for frame in (before, after):
        frame -= lowest
        frame /= highest - lowest + 1e-12
        frame += 1e-6
    forward = first_guess(before, after)
    is_shared = match_weight(even(before, ndim), gather(after[None], forward, step=2)[0])
    detailed = 2 * retime(forward / 2, is_shared, 0.5)

    def misfit(flow: Array) -> Array:
        return np.square(spline_warp(before, flow, -0.5, 2) - spline_warp(after, flow, 0.5, 2))

    detailed_misfit = misfit(detailed)
    contrast = halve(np.square(before - blur(before, 3.0)))
    say = contrast / (blur(detailed_misfit, 2.0) + sampled_percentile(detailed_misfit, 50) + 1e-9) + 1e-9
    best = np.zeros_like(detailed)
    best_misfit = np.square(even(spline_blur(before - after), ndim))
    for smoothing, window in _CANDIDATES:
        flow, flow_misfit = detailed, detailed_misfit
        if smoothing:
            flow = wide_blur(detailed * say, smoothing, ndim) / wide_blur(say, smoothing)
            flow_misfit = misfit(flow)
        is_better = wide_blur(flow_misfit, window) < np.exp(-_CHANCE / window) * wide_blur(
            best_misfit, window
        )
        change = flow - best
        is_better &= _has_company(is_better, contrast) | (dot(change, change) < _FAR**2)
        share = np.minimum(2 * wide_blur(is_better.astype(np.float32), window / 2), 1)
        best += share * change
        best_misfit += share * (flow_misfit - best_misfit)
    return best


def _has_company(is_better: Array, contrast: Array) -> Array:
    """Where most structures, nearby or in the whole frame, need the more detailed flow.

    One far jump among neighbours that stay together is more likely a vanished speckle and a new one.
    """
    majority = contrast * (is_better - np.float32(0.5))
    return (wide_blur(majority, _NEIGHBOURHOOD) > 0) | (majority.sum() > 0)


def match_weight(first: Array, second: Array) -> Array:
    """How much a pixel's flow counts, given the brightness at its two ends: much only if both are bright."""
    return np.square(np.minimum(first, second) + 1e-6)
