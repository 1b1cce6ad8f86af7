"""Where a flow can be believed: there is signal, and the frames match once they are warped.

Both go by the frames' gradients, which neither an offset nor an even change of brightness makes differ much. The
constants were set by hand, to pass dim speckles and an active nematic, and to fail unrelated patterns.
"""

import numpy as np
from scipy import ndimage

from w1flow.motion.equations import dot
from w1flow.motion.resampling import Array, blur, correlate, double, even, halve
from w1flow.motion.warping import WarpedPair
from w1flow.motion.windows import wide_blur

SIGNAL_SCALES = 2  # the frames smoothed by about 1.3 px, and by 2.6 px for dim or large objects
_REGION = 3.0  # σ in the samples of each scale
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


def signal_scores(pair: WarpedPair) -> Array:
    """At each scale, the correlation of the frames' gradients around each cell, in standard deviations of noise."""
    scores: list[Array] = []
    for scale in range(SIGNAL_SCALES):
        pair = pair.halved()
        shared, total = (blur(part, 1.0) for part in _shared_and_total(pair))
        # Each small window has one vote, so that a bright spot does not vouch for the dark around it.
        votes = wide_blur(pair.weight * shared / (total + 1e-12), _REGION)
        score = votes / np.sqrt(wide_blur(pair.weight, _REGION) + 0.01) / _CHANCE[votes.ndim]
        scores.append(double(score, scores[0].shape) if scale else score)
    return np.stack(scores)


def has_signal(scores: Array, pairs: Array) -> Array:
    """Where the sum of so many `pairs`' scores is more than noise would give.

    The scores are blurred, so a clear pattern would vouch for the dark beside it. It ends at half its height.
    """
    chance = _SIGNIFICANT * np.sqrt(np.maximum(pairs[0], 1))
    peaks = (ndimage.maximum_filter(score, _PEAK_REACH * 2**scale + 1) for scale, score in enumerate(scores))
    return np.any(
        [score > np.maximum(chance, peak / 2) for score, peak in zip(scores, peaks, strict=True)], 0
    )


def frames_match(before: Array, after: Array, displacement: Array, inside: Array) -> Array:
    """False on the cells around which the warped frames differ by clearly more than their noise."""
    before, after = _scaled(before, after)
    pair = WarpedPair.of(before, after, displacement, inside).halved()
    finest = before - after
    for axis in (-2, -1):
        finest = correlate(finest, np.array([1, -2, 1], np.float32) / np.float32(6**0.5), before.ndim + axis)
    noise = halve(finest * finest) * pair.weight**2 * (_SLOPE_NOISE[before.ndim] / 2)
    strain = _strain(displacement)
    is_fine_match = _misfit(pair, strain, noise) <= 0
    # Fine texture may renew itself, or be noise that neighbouring pixels share, while the larger pattern moves on.
    coarse = _misfit(pair.halved(), halve(strain), np.zeros_like(halve(noise))) <= 0
    return is_fine_match | (double(coarse.astype(np.float32), noise.shape) > 0.5)


def _misfit(pair: WarpedPair, strain: Array, noise: Array) -> Array:
    """By how much the gradients differ more than they may."""
    shared, total = _shared_and_total(pair)
    shared, total, noise, strained = (
        wide_blur(part, _REGION) for part in (shared, total, noise, total * strain)
    )
    # Enough bending brings a part of any two patterns together, so a bent match has to be a better one.
    allowed = np.maximum(_MISMATCH - _STRAIN_COST * strained / (total + 1e-20), _CLOSE_MATCH)
    return total - shared - _NOISE_ALLOWANCE * noise - allowed * np.maximum(total - noise, 0)


def is_borne_out(before: Array, after: Array, displacement: Array, inside: Array) -> Array:
    """Where these two frames alone make `displacement` reliable, at each pixel."""
    scores = signal_scores(WarpedPair.of(*_scaled(before, after), displacement, inside))
    on_cells = has_signal(scores, np.ones_like(scores)) & frames_match(before, after, displacement, inside)
    return inside & (double(on_cells.astype(np.float32), inside.shape) > 0.5)


def _strain(displacement: Array) -> Array:
    """The length of the displacement's gradient, on the cells."""
    on_cells, axes = even(displacement, len(displacement)), range(len(displacement))
    taps = np.array([-0.25, 0, 0.25], np.float32)
    return np.sqrt(
        sum(correlate(np.ascontiguousarray(part), taps, axis) ** 2 for part in on_cells for axis in axes)
    )


def _scaled(before: Array, after: Array) -> tuple[Array, Array]:
    middle, span = before.mean(dtype=float), max(float(np.ptp(before)), float(np.ptp(after))) or 1.0
    return ((before - middle) / span).astype(np.float32), ((after - middle) / span).astype(np.float32)


def _shared_and_total(pair: WarpedPair) -> tuple[Array, Array]:
    """The product of the two frames' gradients, and the mean of their squares."""
    mean, apart = dot(pair.mean[:-1], pair.mean[:-1]), dot(pair.difference[:-1], pair.difference[:-1]) / 4
    return mean - apart, mean + apart
