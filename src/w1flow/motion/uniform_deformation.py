"""The rotation, dilation and shear that a whole field has in common.

Windows flatten a flow towards the frame's edge. With this part fitted first, they only see what is left of it.
"""

from functools import reduce

import numpy as np

from w1flow.motion.equations import Equations, dot, entries, inverse, times, trace
from w1flow.motion.resampling import Array

_BLOCKS = 6  # along each axis; their scatter says whether the fit is more than chance
_LEVEL = 4.0  # the F ratio at which it begins to count; spots that each go their own way seldom give more
_MOST_LEFT = 0.02  # of what it explains; a flow that bends more would overshoot at the edge
_LEAST_INFORMATION = 0.3  # 1/px², as for a window


def uniform_deformation(equations: Equations) -> tuple[Array, Array] | None:
    """The linear flow that fits best, without its mean and as far as it is the whole story; and its variance.

    None if the field has none.
    """
    ndim, shape = len(equations.right), equations.right.shape[1:]
    weight = np.maximum(trace(equations.matrix), 0) + np.float32(1e-12)
    places = []
    for axis, size in enumerate(shape):
        along = weight.sum(axis=tuple(other for other in range(ndim) if other != axis))
        places.append((np.arange(size) - np.average(np.arange(size), weights=along)) / max(shape))

    # The terms are a constant and a slope along each axis. These are their powers of each coordinate.
    powers = np.eye(ndim + 1, ndim, -1, dtype=int)
    products = _moments(equations.matrix, places, 2)[:, *np.moveaxis(powers[:, None] + powers, -1, 0)]
    normal = np.zeros((ndim, ndim + 1, ndim, ndim + 1))
    for entry, (i, j) in zip(products, entries(ndim), strict=True):
        normal[i, :, j] = normal[j, :, i] = entry
    size = ndim * (ndim + 1)
    square = normal.reshape(size, size)
    covariance = np.linalg.inv(square + (_LEAST_INFORMATION + 1e-5 * abs(np.trace(square))) * np.eye(size))
    terms = (covariance @ _moments(equations.right, places, 1)[:, *powers.T].ravel()).reshape(ndim, -1)

    flow, mean = _along_axes(terms[:, 1:], places), terms[:, 0].reshape(-1, *(1,) * ndim)
    blocks = Equations(_block_sums(equations.matrix), _block_sums(equations.right))
    blocks = blocks.less(np.broadcast_to(mean, blocks.right.shape))
    with_slopes, freedom = _misfit(blocks.matrix, blocks.right - _block_sums(times(equations.matrix, flow)))
    explained = _misfit(blocks.matrix, blocks.right)[0] - with_slopes
    chance = _LEVEL * ndim**2 * max(with_slopes / max(freedom - size, 1e-3), 1.0)
    bends = max(with_slopes - 2 * freedom, 0) / _MOST_LEFT
    kept = 1 - (chance + bends) / max(explained, 1e-30)
    if not kept > 0:
        return None
    slope_variance = np.diag(covariance).reshape(ndim, -1)[:, 1:]
    return np.float32(kept) * flow, _along_axes(kept * slope_variance, [along**2 for along in places])


def _moments(channels: Array, places: list[Array], degree: int) -> Array:
    """Each channel's sums, times the powers up to `degree` of each coordinate: one axis of powers for each."""
    for along in places:
        powers = (along ** np.arange(degree + 1)[:, None]).astype(channels.dtype)
        summed = np.einsum("cn...,pn->cp...", channels, powers)
        channels = np.moveaxis(summed, 1, -1).astype(float)
    return channels


def _along_axes(factors: Array, places: list[Array]) -> Array:
    """For each row of `factors`, the field that adds up each axis's `places` times its factor."""
    parts = (
        np.multiply.outer(column, along) for column, along in zip(factors.T, np.ix_(*places), strict=True)
    )
    return reduce(np.add, (part.astype(np.float32) for part in parts))


def _block_sums(channels: Array) -> Array:
    for axis, count in enumerate(channels.shape[1:], 1):
        starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
        channels = np.stack([block.sum(axis) for block in np.split(channels, starts[1:], axis)], axis)
    return channels


def _misfit(matrix: Array, right: Array) -> tuple[float, float]:
    """The χ² of the blocks' equations against no flow, and its degrees of freedom."""
    covariance = inverse(matrix, _LEAST_INFORMATION)
    freedom = len(right) - _LEAST_INFORMATION * trace(covariance)
    return float(dot(right, times(covariance, right)).sum()), float(freedom.sum())
