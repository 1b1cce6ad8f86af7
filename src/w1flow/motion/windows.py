"""Weighted sums over the neighbourhood of every sample of an image or a volume."""

import numpy as np

from w1flow.motion.resampling import Array, blur, double, gaussian, halve
from w1flow.motion.separable import filtered

_WIDEST_DIRECT = 3.0  # σ in samples; a wider Gaussian is quicker on a coarser grid


def wide_blur(image: Array, sigma: float, ndim: int | None = None) -> Array:
    """About a Gaussian of `sigma` samples, at a cost that does not grow with it. `ndim` is as for `blur`."""
    shape = image.shape[-(ndim or image.ndim) :]
    if sigma <= _WIDEST_DIRECT or max(shape) < 4:
        return blur(image, sigma, ndim)
    # Halving and doubling each blur by a variance of 1.
    return double(wide_blur(halve(image, ndim), (sigma**2 - 2) ** 0.5 / 2, ndim), shape)


def window_sums(channels: Array, sigma: float, size: float) -> Array:
    """Sums over Gaussians whose weights add up to `size`. Nothing lies beyond the edges, so no sample counts twice."""
    ndim = channels.ndim - 1
    return filtered(channels, [gaussian(sigma, "constant", size ** (1 / ndim))] * ndim, channels.shape[1:])


def window_size(variance: float, ndim: int) -> float:
    """How many samples a Gaussian of this variance, in samples², averages in effect."""
    return float((4 * np.pi * variance) ** (ndim / 2))
