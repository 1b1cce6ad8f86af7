"""Blurring, halving and doubling of images and volumes; OpenCV does the images, for speed."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16


def per_channel(function: Callable[..., Array], channels: Array, *arguments: Any) -> Array:
    """Apply a filter to every channel along the first axis."""
    return np.stack([function(channel, *arguments) for channel in channels])


def blur(image: Array, sigma: float) -> Array:
    """A Gaussian of `sigma` samples, mirrored at the edges."""
    if image.ndim == 2:
        size = 2 * int(3 * sigma + 0.5) + 1
        return cv2.GaussianBlur(image, (size, size), sigma, borderType=cv2.BORDER_REFLECT)
    return ndimage.gaussian_filter(image, sigma, truncate=3)


def halve(image: Array) -> Array:
    """Smooth, and keep the even samples."""
    if image.ndim == 2:
        return cv2.pyrDown(image)
    for axis in reversed(range(image.ndim)):
        image = ndimage.correlate1d(image, _BINOMIAL, axis, mode="mirror")
        image = image[(slice(None),) * axis + (slice(None, None, 2),)]
    return np.ascontiguousarray(image)


def double(image: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate what `halve` gave back onto a grid of `shape`."""
    if image.ndim == 2:
        return cv2.pyrUp(image)[: shape[0], : shape[1]]
    for axis, size in enumerate(shape):
        index = np.arange(size)
        above = np.minimum((index + 1) // 2, image.shape[axis] - 1)
        image = (image.take(index // 2, axis) + image.take(above, axis)) / 2
    return image


def even(array: Array, ndim: int) -> Array:
    """The even pixels of an image, or of channels of images, without smoothing."""
    return array[(slice(None),) * (array.ndim - ndim) + (slice(None, None, 2),) * ndim]


def coordinates(shape: tuple[int, ...]) -> list[Array]:
    """Each axis's pixel positions, shaped to broadcast over `shape`."""
    return list(np.indices(shape, np.float32, sparse=True))


def as_volume(array: Array, ndim: int) -> Array:
    """View an image, or channels of images, with a z axis of length 1, so that one kernel serves both."""
    return np.ascontiguousarray(array if ndim == 3 else array[..., None, :, :])
