"""What two warped frames say about the flow near each point: Lucas–Kanade equations with honest weights.

Near a point the frames should obey ``first - second = gain * mean + gradient · correction``. Least squares in a
small window, with the gain eliminated so that a change of brightness is not taken for motion, gives linear
equations for the correction. They are weighted by the inverse of their own noise, which has three factors:

- the variance of what the window leaves unexplained, so that a speckle that vanished has little say;
- the area over which that residual is correlated, since so many pixels make one observation;
- the coherence: the share of the gradient that both frames show. The rest is noise, and says nothing.

This is done at four scales, and each place listens to the scales that tell it most: the finest on bright
particles, coarser ones in a dim movie or on large objects. Equations live on the even pixels, the *cells*.

The constants were varied one at a time on the scenes of ``tests/benchmarks/ground_truth``, with other seeds and spot
sizes than those that it reports on, and on its tracked movies.
"""

import numpy as np

from w1flow.motion.equations import Equations, diagonal, entries, trace
from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array, blur, double, halve
from w1flow.motion.warping import WarpedPair
from w1flow.motion.windows import wide_blur, window_size

_SCALES = 4
_WINDOW = 0.7  # σ of one fit, in the cells of its scale
_REGION = 4.0  # σ over which the residual's correlation and the worth of a scale are judged
_COHERENCE_REGION = 8.0  # wider, since in a dim movie the coherence is a small difference
_CHANCE_COHERENCE = 0.15  # about the most that noise alone gives a region
_CLEAR_COHERENCE = 0.6  # noise alone seldom gives one window more
_GAIN = 0.3  # the expected change of brightness; what the noise hides of it is not fitted
_GAIN_DOUBT = (
    0.03  # the share of a change of brightness that counts as residual, since it is never quite even
)
_NOISE_SHARE = 0.35  # of a window's variance comes from the frame's lower quartile, which steadies it
_FINEST_MOVE = 0.01  # px; a better match than this earns no more trust
_NEIGHBOURS_SHARE = (
    0.3  # and of the rest this much from the structures around it, since one window fits by luck
)
_BLUR = 1 / 3  # the variance, in samples², that the spline and each halving leave in the frames
_WHITE_WIDTH = 0.55  # what `_correlation_area` measures as the width of white noise, in samples²
_WIDTH_POWER = 0.7  # the area grows more slowly than the width, since the gradient's own width limits it
_AREA_OF_NOISE = 0.25  # over the area of the blur, where the gradient is noise too
_AREA_OF_SIGNAL = 0.8  # and where it is coherent


def local_equations(pair: WarpedPair) -> tuple[Equations, WarpedPair]:
    """The equations, in pixels, for what has to be added to the flow that `pair` was warped by; and `pair` halved."""
    halved = pair.halved()
    return _blend_of_scales(pair, 0, halved)[0], halved


def _blend_of_scales(
    pair: WarpedPair, scale: int, halved: WarpedPair | None = None
) -> tuple[Equations, Array]:
    """The equations of this and all coarser scales, and the sum of their weights."""
    equations = _fit_windows(pair, scale)
    shape = equations.right.shape[1:]
    # All scales see the same photons, so they are averaged and not added.
    weight = np.square(wide_blur(trace(equations.matrix), _REGION) + np.float32(1e-12))
    if scale + 1 == _SCALES or max(shape) < 6:
        return equations, weight
    coarse, coarse_weight = _blend_of_scales(halved or pair.halved(), scale + 1)
    total = weight + double(coarse_weight, shape)
    share = weight / total
    for own, other in ((equations.matrix, coarse.matrix), (equations.right, coarse.right)):
        other = double(other, shape)
        other *= 1 - share
        own *= share
        own += other
    return equations, total


def _moment(first: Array, second: Array) -> Array:
    """The mean in each window of an image, or of each channel, times another image."""
    return blur(halve(first, second.ndim, second), _WINDOW, second.ndim)


def _fit_windows(pair: WarpedPair, scale: int) -> Equations:
    gradient, mean, difference = pair.mean[:-1], pair.mean[-1], pair.difference[-1]
    ndim = len(gradient)
    covered = np.maximum(_moment(pair.weight, pair.weight), 1e-3)
    misfit = _moment(difference, difference)
    noise = sampled_percentile((misfit / covered)[covered >= covered.max() / 2], 25)
    observations = window_size(4 * _WINDOW**2 + 1, ndim) / window_size(_BLUR, ndim)

    power = _moment(mean, mean) + (noise / (_GAIN**2 * observations) + 1e-12)
    overlap = _moment(gradient, mean)
    gain, explained = _moment(mean, difference) / power, overlap / power
    matrix = np.concatenate([_moment(gradient[i:], gradient[i]) for i in range(ndim)])
    for entry, (i, j) in zip(matrix, entries(ndim), strict=True):
        entry -= overlap[i] * explained[j]
    right = _moment(gradient, difference)
    right -= overlap * gain

    slopes = np.maximum(diagonal(matrix), 0)
    residual = np.maximum(misfit - (1 - _GAIN_DOUBT) * gain * gain * power, 0) / covered
    steepness = slopes.sum(axis=0)
    around = wide_blur(residual * steepness, _REGION) / (wide_blur(steepness, _REGION) + 1e-20)
    residual += _NEIGHBOURS_SHARE * (around - residual)
    variance = (1 - _NOISE_SHARE) * residual + _FINEST_MOVE**2 * steepness + (_NOISE_SHARE * noise + 1e-11)
    # The noise in the mean of two gradients is half of their difference.
    slope_noise = np.stack([_moment(part, part) / 4 for part in pair.difference[:-1]])
    coherence = _coherence(slopes, slope_noise, variance)

    say = steepness / variance / variance
    width = wide_blur(say * misfit, _REGION) / (wide_blur(say * slope_noise.sum(axis=0), _REGION) + 1e-20)
    area = _correlation_area(width * (ndim / 8 / 4**scale), coherence) * 2 ** (ndim * scale)
    scaled = coherence * (2**ndim / (variance * area))
    for entry, (i, j) in zip(matrix, entries(ndim), strict=True):
        entry *= scaled[i] * coherence[j]
    right *= scaled
    return Equations(matrix, right)


def _coherence(slopes: Array, noise: Array, variance: Array) -> Array:
    """Along each axis, the share of the squared gradient that is not noise.

    It is that of the region, unless the window's own is clearly higher. Going by each window alone would pick out
    those where the noise happens to agree with the present flow, and hold the flow there.
    """
    ndim = len(slopes)
    own = 1 - blur(noise, _WINDOW, ndim) / (blur(slopes, _WINDOW, ndim) + 1e-14)
    noise, slopes = (wide_blur(part / variance, _COHERENCE_REGION, ndim) for part in (noise, slopes))
    least = np.maximum(own - _CLEAR_COHERENCE, 0) / (1 - _CLEAR_COHERENCE)
    return np.maximum(1 - (1 + _CHANCE_COHERENCE) * noise / (slopes + 1e-9), least)


def _correlation_area(width: Array, coherence: Array) -> Array:
    """The samples that make one observation, if the residual is as smooth as a Gaussian of variance `width`."""
    ndim = len(coherence)
    smoothness = np.clip(width / _WHITE_WIDTH, 0.5, 6) ** np.float32(_WIDTH_POWER * ndim / 2)
    share = _AREA_OF_NOISE + (_AREA_OF_SIGNAL - _AREA_OF_NOISE) * coherence.mean(axis=0)
    return window_size(_BLUR, ndim) * smoothness * share
