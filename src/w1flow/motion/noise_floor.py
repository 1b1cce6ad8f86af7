"""The noise floor: which flux and mass change are more than the camera's noise would give.

The constants were set by hand, so that under 1 % of a generated still scene passes; ``tests/motion`` checks
them.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize

from w1flow.motion.filters import smooth
from w1flow.motion.resampling import Array
from w1flow.solver.faces import centred_flux

_SCALES = (1.5, 4.0)  # px: a spot, and a faint change over a wider area
_LEVELS = 3.8  # standard deviations
_FLUX_LEVELS = 1.5  # px × the noise of one pixel; the flux from noise alone is about a third of this
# In a bright movie the shot noise is less than the shaking of the stage and the flicker of the lamp.
_JITTER = 0.15  # px
_FLICKER = 0.02  # of the mass
_QUANTILES = (0, 0.05, 0.2, 0.4, 0.6, 0.75, 0.85, 0.93, 0.98, 1)  # finer where the rare bright pixels are
_FEWEST_SAMPLES = 30  # for one variance


def difference_variance(first: Array, second: Array, mask: Array | None = None) -> Array:
    """The variance that noise gives each pixel of ``second - first``, for frames that are not smoothed.

    The finest detail of the difference holds neither still structure nor, nearly, moving structure. Its
    variance is fitted as a line in the intensity, which covers shot noise, read noise, gain and offset.
    """
    detail = second.astype(float) - first
    usable = inside = np.ones(first.shape, bool) if mask is None else mask
    for axis in (-2, -1):
        # Summing pairs of pixels first takes in noise that neighbours share, as after a resampling.
        size = first.shape[axis]
        taps = np.array([1, 1, -2, -2, 1, 1] if size >= 12 else [1, -1][:size])
        detail = ndimage.correlate1d(detail, taps / np.linalg.norm(taps), axis)
        usable = ndimage.minimum_filter1d(usable, len(taps), axis, mode="constant")
    intensity = smooth((first.astype(float) + second) / 2, (0, 1.5, 1.5)[-first.ndim :], mask)
    if usable.sum() < _FEWEST_SAMPLES:
        return np.full(first.shape, np.var((second - first)[inside], dtype=float) if inside.any() else 0.0)
    stride = 1 + int(usable.sum()) // 100_000
    levels, squares = intensity[usable][::stride], detail[usable][::stride] ** 2
    order = np.argsort(levels)
    cuts = np.round(np.multiply(_QUANTILES, len(order))).astype(int)
    groups = [order[low:high] for low, high in pairwise(cuts) if high - low >= _FEWEST_SAMPLES] or [order]
    means = np.array([levels[group].mean() for group in groups])
    variances = np.array([np.minimum(squares[g], np.quantile(squares[g], 0.99)).mean() for g in groups])
    if not variances.any():
        return np.zeros(first.shape)
    darkest, span = np.percentile(intensity[inside], 0.05), np.ptp(levels) or 1.0
    weights = 1 / (variances / variances.max() + 0.01)
    design = np.column_stack([weights, weights * (means - darkest) / span])
    constant, slope = optimize.nnls(design, weights * variances / variances.max())[0] * variances.max()
    return constant + slope * np.maximum(intensity - darkest, 0) / span


def above_noise(
    before: Array,
    after: Array,
    edge_flux: Array,
    mass_change: Array,
    *,
    raw: tuple[Array, Array],
    smoothing: ArrayLike,
    mask: Array | None = None,
) -> tuple[Array, Array]:
    """Where the flux, and where the mass change, pass the noise floor.

    Parameters
    ----------
    before, after
        The prepared frames, 2D or 3D.
    edge_flux, mass_change
        As in a `Result` for these frames.
    raw, smoothing
        The two frames before they were smoothed, and that Gaussian's σ in pixels.
    mask
        True inside the domain; by default all.

    Returns
    -------
    flux_passes, change_passes
        Masks of the frames' shape.
    """
    variance = difference_variance(*raw, mask) + (1e-5 * float(before.max())) ** 2
    noise_at = {scale: np.sqrt(_smoothed_variance(variance, smoothing, scale, mask)) for scale in _SCALES}

    mass = smooth((before + after) / 2, _SCALES[0], mask)

    def stands_out(change: Array, least: Array | float = 0.0) -> Array:
        floors = {scale: np.maximum(_LEVELS * noise, least) for scale, noise in noise_at.items()}
        return np.logical_or.reduce(
            [np.abs(smooth(change, scale, mask)) > floors[scale] for scale in _SCALES]
        )

    # The frames do not differ in the middle of a moving object or along its path, so a strong flux passes
    # wherever it hangs together with a place where they do.
    flux = np.linalg.norm([smooth(part, _SCALES[0], mask) for part in centred_flux(edge_flux)], axis=0)
    is_strong = flux > np.maximum(_FLUX_LEVELS * np.sqrt(variance), _JITTER * mass)
    patches, count = ndimage.label(is_strong)
    is_real = np.zeros(count + 1, bool)
    is_real[patches[is_strong & stands_out(after - before)]] = True
    slope = np.linalg.norm(
        [np.gradient(mass, axis=axis) for axis in np.flatnonzero(np.array(mass.shape) > 1)], axis=0
    )
    return is_real[patches], stands_out(mass_change, _FLICKER * mass + _JITTER * slope)


def _smoothed_variance(variance: Array, smoothing: ArrayLike, scale: float, mask: Array | None) -> Array:
    """The variance of white noise after the preparation's Gaussian and one of `scale` pixels."""
    sigmas = np.hypot(np.broadcast_to(np.asarray(smoothing, float), variance.ndim), scale)
    result = smooth(variance, sigmas / np.sqrt(2), mask)
    inside = np.ones(variance.shape, bool) if mask is None else mask
    for axis, sigma in enumerate(sigmas):
        # Near an edge the kernel is folded back onto itself, and averages fewer pixels.
        below, above = _run_lengths(inside, axis), np.flip(_run_lengths(np.flip(inside, axis), axis), axis)
        folds = 1 + np.exp(-(((below - 0.5) / sigma) ** 2)) + np.exp(-(((above - 0.5) / sigma) ** 2))
        result = result * np.maximum(
            folds / (2 * np.sqrt(np.pi) * sigma), 1 / np.maximum(below + above - 1, 1)
        )
    return np.maximum(result, 0)


def _run_lengths(inside: Array, axis: int) -> Array:
    """How many inside pixels lie in an unbroken row up to and including each pixel."""
    count = np.cumsum(inside, axis, dtype=np.float32)
    return count - np.maximum.accumulate(np.where(inside, 0, count), axis)
