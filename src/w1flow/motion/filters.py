"""Separable filters that treat the edge of a mask like the edge of the image.

Each unbroken run of inside pixels along an axis is filtered alone, mirrored at its ends. So nothing crosses a
wall, a constant stays constant, and smoothing keeps the mass of each part of the domain.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Image = NDArray[np.floating[Any]]
RowFilter = Callable[[Image], Image]

_PADDING_PER_BATCH = 2**21  # Bounds the memory for a ragged mask under a wide filter.


def smooth(image: Image, sigma: float | ArrayLike, inside: NDArray[np.bool_] | None = None) -> Image:
    """Apply a Gaussian, of `sigma` pixels along each axis, that conserves mass. Outside becomes 0."""
    widths = np.broadcast_to(np.asarray(sigma, float), image.ndim)
    kernels = [cv2.getGaussianKernel(2 * int(4 * width + 0.5) + 1, width) for width in widths]
    if inside is None and image.ndim == 2:  # One pass, without transposing.
        return cv2.sepFilter2D(image, -1, kernels[1], kernels[0], borderType=cv2.BORDER_REFLECT)  # type: ignore[return-value]
    for axis, kernel in enumerate(kernels):
        if radius := len(kernel) // 2:
            image = _along(image, axis, radius, partial(_convolve, kernel=kernel), inside)
    return image if inside is None else np.where(inside, image, 0)


def local_background(image: Image, radii: Sequence[int], inside: NDArray[np.bool_] | None = None) -> Image:
    """Estimate, plane by plane, what lies under all structures narrower than twice the (y, x) `radii`."""
    # Without the first smoothing, the opening would follow the deepest dips of the noise.
    image = smooth(image, (0, 1.5, 1.5)[-image.ndim :], inside)
    for operation in (cv2.erode, cv2.dilate, None):
        for axis, wanted in zip((-2, -1), radii, strict=True):
            radius = min(wanted, image.shape[axis])
            window = np.ones((1, 2 * radius + 1), np.uint8)
            row_filter: RowFilter = (
                partial(operation, kernel=window, borderType=cv2.BORDER_REFLECT)  # type: ignore[assignment]
                if operation
                else partial(_convolve, kernel=window / window.size)
            )
            image = _along(image, axis, radius, row_filter, inside)
    return image


def _convolve(rows: Image, kernel: NDArray[Any]) -> Any:
    return cv2.sepFilter2D(rows, -1, kernel, np.ones(1), borderType=cv2.BORDER_REFLECT)


def _along(
    image: Image, axis: int, radius: int, row_filter: RowFilter, inside: NDArray[np.bool_] | None
) -> Image:
    """Filter along one axis. What this leaves outside is meaningless, and never reaches the inside."""
    moved = _swap(image, axis)
    rows = moved.reshape(-1, moved.shape[-1])
    filtered = row_filter(rows)
    if inside is not None:
        _redo_run_ends(
            rows, _swap(inside.view(np.uint8), axis).reshape(rows.shape), radius, row_filter, filtered
        )
    return _swap(filtered.reshape(moved.shape), axis)


def _swap(image: NDArray[Any], axis: int) -> NDArray[Any]:
    """Swap an axis with the last one, in memory too."""
    if image.ndim == 2 and axis % 2 == 0:
        return cv2.transpose(image)  # Several times faster than NumPy's copy.
    return np.ascontiguousarray(image.swapaxes(axis, -1))


def _redo_run_ends(
    rows: Image, within: NDArray[Any], radius: int, row_filter: RowFilter, filtered: Image
) -> None:
    """Only pixels within `radius` of a masked one saw beyond their run, so only those are filtered again."""
    width = rows.shape[1]
    changes = np.diff(within.view(bool), prepend=False, append=False)
    line, column = np.divmod(np.flatnonzero(changes), width + 1)
    lengths = np.repeat(column[1::2] - column[::2], 2)
    is_stop = np.arange(column.size) % 2
    ends = np.column_stack(
        [line * width + column - is_stop, 1 - 2 * is_stop, np.minimum(lengths, 2 * radius)]
    )
    ends = ends[(column > 0) & (column < width)]
    window = np.arange(-radius, 2 * radius)
    middle = slice(radius, 2 * radius)
    for batch in np.array_split(ends, 1 + len(ends) * window.size // _PADDING_PER_BATCH) if len(ends) else ():
        periods, period_of = np.unique(2 * batch[:, 2], return_inverse=True)
        folded = window % periods[:, None]
        depth = np.minimum(folded, periods[:, None] - 1 - folded)[period_of]
        index = batch[:, :1] + batch[:, 1:2] * depth
        filtered.ravel()[index[:, middle]] = row_filter(rows.ravel()[index])[:, middle]
