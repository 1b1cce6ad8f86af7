"""Blurring, halving and doubling of images and volumes, by OpenCV for speed."""

from collections.abc import Callable
from math import prod
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
_ONE = np.ones(1, np.float32)


def per_channel(function: Callable[..., Array], channels: Array, *arguments: Any) -> Array:
    """Apply a filter to every channel along the first axis."""
    return np.array([function(channel, *arguments) for channel in channels])


def correlate(image: Array, taps: Array, axis: int, border: int = cv2.BORDER_REPLICATE) -> Array:
    """Filter along one axis."""
    taps = taps.astype(np.float32)
    if axis == image.ndim - 1:
        rows = image.reshape(-1, image.shape[-1])
        return cv2.sepFilter2D(rows, -1, taps, _ONE, borderType=border).reshape(image.shape)
    planes = image.reshape(prod(image.shape[:axis]), image.shape[axis], -1)
    filtered = [cv2.sepFilter2D(plane, -1, _ONE, taps, borderType=border) for plane in planes]
    return np.reshape(filtered[0] if len(filtered) == 1 else filtered, image.shape)


def blur(image: Array, sigma: float, border: int = cv2.BORDER_REFLECT) -> Array:
    """A Gaussian of `sigma` samples, by default mirrored at the edges."""
    size = 2 * int(3 * sigma + 0.5) + 1
    if image.ndim == 2:
        return cv2.GaussianBlur(image, (size, size), sigma, borderType=border)
    return correlate(per_channel(blur, image, sigma, border), cv2.getGaussianKernel(size, sigma), 0, border)


def halve(image: Array) -> Array:
    """Smooth, and keep the even samples."""
    if image.ndim == 2:
        return cv2.pyrDown(image)
    planes = correlate(per_channel(halve, image), _BINOMIAL, 0, cv2.BORDER_REFLECT_101)
    return np.ascontiguousarray(planes[::2])


def double(image: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate what `halve` gave back onto a grid of `shape`."""
    if image.ndim == 2:
        return cv2.pyrUp(image)[: shape[0], : shape[1]]
    index = np.arange(shape[0])
    planes = (image[index // 2] + image[np.minimum((index + 1) // 2, len(image) - 1)]) / 2
    return per_channel(double, planes, shape[1:])


def even(array: Array, ndim: int) -> Array:
    """The even pixels of an image, or of channels of images, without smoothing."""
    return array[(slice(None),) * (array.ndim - ndim) + (slice(None, None, 2),) * ndim]


def coordinates(shape: tuple[int, ...]) -> list[Array]:
    """Each axis's pixel positions, shaped to broadcast over `shape`."""
    return list(np.indices(shape, np.float32, sparse=True))


def as_volume(array: Array, ndim: int) -> Array:
    """View an image, or channels of images, with a z axis of length 1, so that one kernel serves both."""
    return np.ascontiguousarray(array if ndim == 3 else array[..., None, :, :])
