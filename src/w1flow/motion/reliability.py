"""Where a flow can be believed: there is signal, and the frames match once they are warped.

Both go by the frames' gradients, which neither an offset nor an even change of brightness makes differ much. The
constants were set by hand, to pass dim speckles and an active nematic, and to fail unrelated patterns.
"""

from dataclasses import replace

import cv2
import numpy as np

from w1flow.motion.resampling import Array, blur, correlate, double, even, halve
from w1flow.motion.shared_pattern import SharedPattern, filled, shared_and_total
from w1flow.motion.warping import WarpedPair, spline_blur
from w1flow.motion.windows import wide_blur

SIGNAL_SCALES = 2  # the frames smoothed by about 1.3 px, and by 2.6 px for dim or large objects
_REGION = 3.0  # σ in the samples of each scale
_SLOPE = 3.0  # σ in those samples, over which a gradient counts as even
_PEAK_REACH = 12  # samples across, which is two such σ to either side
# The standard deviation of the correlation of pure noise, measured in images and in volumes.
_CHANCE = {2: 0.11, 3: 0.045}
_SIGNIFICANT = 3.5  # standard deviations
_MISMATCH = 0.5  # of the squared gradient that is not noise; turnover of a quarter in each frame gives 0.25
_CLOSE_MATCH = 0.15  # is accepted however much the flow bends
_STRAIN_COST = 1.0  # chosen on an epithelium in which the flow slips by one cell
# The squared gradient at the first scale that noise of variance 1 gives, measured likewise.
_SLOPE_NOISE = {2: 0.0386, 3: 0.0151}
_NOISE_ALLOWANCE = 1.5  # times that, since it scatters; very dim speckles then pass
_GROUND_REGION = 12.0  # σ in cells
_CLEAR_MOVE = 2.0  # standard errors


def signal_scores(pair: WarpedPair) -> Array:
    """At each scale, the correlation of the gradients of a `pair` on the cells, in standard deviations of noise."""
    scores: list[Array] = []
    for scale in range(SIGNAL_SCALES):
        pair = pair.halved() if scale else pair
        # An even slope, as of haze or shading, looks the same after any move, so the frames must agree without it too.
        agreement = np.minimum(_agreement(pair), _agreement(_without_slope(pair)))
        # Each small window has one vote, so that a bright spot does not vouch for the dark around it.
        votes = wide_blur(pair.weight * agreement, _REGION)
        score = votes / np.sqrt(wide_blur(pair.weight, _REGION) + 0.01) / _CHANCE[votes.ndim]
        scores.append(double(score, scores[0].shape) if scale else score)
    return np.stack(scores)


def _agreement(pair: WarpedPair) -> Array:
    shared, total = (blur(part, 1.0) for part in shared_and_total(pair))
    return shared / (total + 1e-12)


def _without_slope(pair: WarpedPair) -> WarpedPair:
    mean = pair.mean.copy()
    mean[:-1] -= wide_blur(mean[:-1], _SLOPE, pair.weight.ndim) * (
        pair.weight / (wide_blur(pair.weight, _SLOPE) + 1e-6)
    )
    return replace(pair, mean=mean)


def has_signal(scores: Array, pairs: Array) -> Array:
    """Where the sum of so many `pairs`' scores is more than noise would give.

    The scores are blurred, so a clear pattern would vouch for the dark beside it. It ends at half its height.
    """
    chance = _SIGNIFICANT * np.sqrt(np.maximum(pairs[0], 1))
    peaks = (_highest_nearby(score, _PEAK_REACH * 2**scale + 1) for scale, score in enumerate(scores))
    return np.any(
        [score > np.maximum(chance, peak / 2) for score, peak in zip(scores, peaks, strict=True)], 0
    )


def _highest_nearby(image: Array, size: int) -> Array:
    if image.ndim == 2:
        return cv2.dilate(image, np.ones((size, size), np.uint8))
    planes = np.array([_highest_nearby(plane, size) for plane in image])
    return cv2.dilate(planes.reshape(len(image), -1), np.ones((size, 1), np.uint8)).reshape(image.shape)


def frames_match(pattern: SharedPattern) -> Array:
    """False on the cells around which the warped frames differ by clearly more than their noise."""
    before, after, pair = pattern.before, pattern.after, pattern.pair
    finest = before - after
    for axis in (-2, -1):
        finest = correlate(finest, (6**-0.5, -2 * 6**-0.5, 6**-0.5), before.ndim + axis)
    noise = halve(finest, factor=finest) * pair.weight**2 * (_SLOPE_NOISE[before.ndim] / 2)
    strain = _strain(pattern.displacement)
    is_fine_match = _misfit(pair, strain, noise) <= 0
    # Fine texture may renew itself, or be noise that neighbouring pixels share, while the larger pattern moves on.
    coarse = _misfit(pair.halved(), halve(strain), np.zeros_like(halve(noise))) <= 0
    return is_fine_match | (double(coarse.astype(np.float32), noise.shape) > 0.5)


def _misfit(pair: WarpedPair, strain: Array, noise: Array) -> Array:
    """By how much the gradients differ more than they may."""
    shared, total = shared_and_total(pair)
    shared, total, noise, strained = (
        wide_blur(part, _REGION) for part in (shared, total, noise, total * strain)
    )
    # Enough bending brings a part of any two patterns together, so a bent match has to be a better one.
    allowed = np.maximum(_MISMATCH - _STRAIN_COST * strained / (total + 1e-20), _CLOSE_MATCH)
    return total - shared - _NOISE_ALLOWANCE * noise - allowed * np.maximum(total - noise, 0)


def is_ground(pattern: SharedPattern, flow: Array, error: Array) -> Array:
    """The cells beside the main pattern that are faint and do not clearly move. `flow` and `error` are on the cells.

    Dirt, shading and the camera's own pattern stand still, and would lend that to any haze that lies there.
    """
    # Noise counts as pattern here, so that nothing in a dim movie is faint.
    is_faint = ~filled(blur(pattern.shared_and_total[1], 0.7) > pattern.faint_level)
    weight = is_faint * pattern.pair.weight

    def mostly(votes: Array) -> Array:
        return wide_blur(weight * votes, _GROUND_REGION)

    if not is_faint.any():
        return is_faint
    unmoved = halve(spline_blur(pattern.before - pattern.after)) * pattern.pair.weight
    in_place, moved = (blur(np.square(part), 1.0) for part in (unmoved, pattern.pair.difference[-1]))
    fits_in_place = mostly((in_place - moved) / (in_place + moved + 1e-20)) < 0
    is_moving = np.square(flow).sum(axis=0) > _CLEAR_MOVE**2 * np.square(error).mean(axis=0)
    return is_faint & (fits_in_place | (mostly(is_moving - np.float32(0.5)) < 0))


def is_borne_out(before: Array, after: Array, displacement: Array, inside: Array) -> Array:
    """Where these two frames alone make `displacement` reliable, at each pixel."""
    pattern = SharedPattern.of(before, after, displacement, inside)
    scores = signal_scores(pattern.pair)
    on_cells = has_signal(scores, np.ones_like(scores)) & frames_match(pattern)
    on_cells &= filled(pattern.contrast > pattern.faint_level)
    return inside & (double(on_cells.astype(np.float32), inside.shape) > 0.5)


def _strain(displacement: Array) -> Array:
    """The length of the displacement's gradient, on the cells."""
    on_cells, axes = np.ascontiguousarray(even(displacement, len(displacement))), range(len(displacement))
    taps = (-0.25, 0, 0.25)
    return np.sqrt(sum(correlate(part, taps, axis) ** 2 for part in on_cells for axis in axes))
