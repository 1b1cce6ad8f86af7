"""Blurring, halving and doubling of images and volumes, in float32.

Where a function takes `ndim`, an array with one more axis than that holds channels, which are filtered alike.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.motion.separable import AxisFilter, filtered

Array = NDArray[Any]

_HALVE = AxisFilter(((1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16),), ("reflect", "reflect"), step=2)
_DOUBLE = AxisFilter(((1 / 8, 6 / 8, 1 / 8), (0, 1 / 2, 1 / 2)), ("reflect", "edge"))
_DOUBLE_PLANES = AxisFilter(((0, 1, 0), (0, 1 / 2, 1 / 2)))


def correlate(image: Array, taps: tuple[float, ...], axis: int, out: Array | None = None) -> Array:
    """Filter along one axis, with the edge's values continued outside."""
    filters = [AxisFilter()] * image.ndim
    filters[axis] = AxisFilter((taps,))
    return filtered(image, filters, image.shape, out=out)


def blur(image: Array, sigma: float, ndim: int | None = None) -> Array:
    """A Gaussian of `sigma` samples, mirrored at the edges."""
    ndim = ndim or image.ndim
    return filtered(image, [gaussian(sigma, "symmetric")] * ndim, image.shape[-ndim:])


@lru_cache(maxsize=256)
def gaussian(sigma: float, border: str, total: float = 1.0) -> AxisFilter:
    """A Gaussian along one axis, whose weights add up to `total`."""
    reach = int(3 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return AxisFilter((tuple((taps * total / taps.sum()).tolist()),), (border, border))


def halve(image: Array, ndim: int | None = None, factor: Array | None = None) -> Array:
    """Smooth, and keep the even samples. An image `factor` multiplies it first."""
    ndim = ndim or image.ndim
    return filtered(image, [_HALVE] * ndim, tuple((size + 1) // 2 for size in image.shape[-ndim:]), factor)


def double(image: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate what `halve` gave, or channels of it, back onto a grid of `shape`."""
    return filtered(image, (_DOUBLE_PLANES, _DOUBLE, _DOUBLE)[-len(shape) :], shape)


def halve_along(image: Array, axes: list[int]) -> Array:
    """Like `halve`, along some axes only."""
    shape = tuple((size + 1) // 2 if axis in axes else size for axis, size in enumerate(image.shape))
    return filtered(image, [_HALVE if axis in axes else AxisFilter() for axis in range(image.ndim)], shape)


def double_along(image: Array, axes: list[int], shape: tuple[int, ...]) -> Array:
    """Like `double`, along some axes only."""
    return filtered(image, [_DOUBLE if axis in axes else AxisFilter() for axis in range(len(shape))], shape)


def in_range(image: Array, origin: float, span: float) -> Array:
    """``(image - origin) / span`` in float32."""
    scaled = np.subtract(image, origin, dtype=np.result_type(image, np.float32))
    scaled /= span
    return scaled.astype(np.float32, copy=False)


def even(array: Array, ndim: int) -> Array:
    """The even pixels of an image, or of channels of images, without smoothing."""
    return array[(slice(None),) * (array.ndim - ndim) + (slice(None, None, 2),) * ndim]


def coordinates(shape: tuple[int, ...]) -> list[Array]:
    """Each axis's pixel positions, shaped to broadcast over `shape`."""
    return list(np.indices(shape, np.float32, sparse=True))


def edge_strips(flow: Array, margin: float) -> Iterator[tuple[int, tuple[slice, ...], Array]]:
    """The strips from which half of `flow` can lead to within `margin` of the edge.

    Each comes as the axis that it ends, its index, and its pixels' positions along that axis.
    """
    for axis, (part, index) in enumerate(zip(flow, coordinates(flow.shape[1:]), strict=True)):
        width = max(float(part.max()), -float(part.min())) / 2 + margin + 1
        ends = (slice(int(width)), slice(-int(width), None)) if 2 * width < index.size else (slice(None),)
        for end in ends:
            strip = (*(slice(None),) * axis, end)
            yield axis, strip, index[strip]


def as_volume(array: Array, ndim: int) -> Array:
    """View an image, or channels of images, with a z axis of length 1, so that one kernel serves both."""
    return np.ascontiguousarray(array if ndim == 3 else array[..., None, :, :])
