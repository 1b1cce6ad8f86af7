"""Weighted sums over the neighbourhood of every sample of an image or a volume."""

import cv2
import numpy as np

from w1flow.motion.resampling import Array, blur, double, halve

_WIDEST_DIRECT = 3.0  # σ in samples; a wider Gaussian is quicker on a coarser grid


def wide_blur(image: Array, sigma: float) -> Array:
    """About a Gaussian of `sigma` samples, at a cost that does not grow with it."""
    if sigma <= _WIDEST_DIRECT or max(image.shape) < 4:
        return blur(image, sigma)
    # Halving and doubling each blur by a variance of 1.
    return double(wide_blur(halve(image), (sigma**2 - 2) ** 0.5 / 2), image.shape)


def blur_within(image: Array, sigma: float) -> Array:
    """A Gaussian of `sigma` samples with nothing beyond the edges, so that no sample counts twice."""
    return blur(image, sigma, cv2.BORDER_CONSTANT)


def window_size(variance: float, ndim: int) -> float:
    """How many samples a Gaussian of this variance, in samples², averages in effect."""
    return float((4 * np.pi * variance) ** (ndim / 2))
