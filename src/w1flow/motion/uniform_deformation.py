"""The rotation, dilation and shear that a whole field has in common.

Windows flatten a flow towards the frame's edge. With this part fitted first, they only see what is left of it.
"""

import numpy as np

from w1flow.motion.equations import Equations, diagonal, dot, entries, inverse, times
from w1flow.motion.resampling import Array

_BLOCKS = 6  # along each axis; their scatter says whether the fit is more than chance
_LEVEL = 4.0  # the F ratio at which it begins to count; spots that each go their own way seldom give more
_MOST_LEFT = 0.02  # of what it explains; a flow that bends more would overshoot at the edge
_LEAST_INFORMATION = 0.3  # 1/px², as for a window


def uniform_deformation(equations: Equations) -> tuple[Array, Array]:
    """The linear flow that fits best, without its mean and as far as it is the whole story; and its variance."""
    ndim, shape = len(equations.right), equations.right.shape[1:]
    weight = diagonal(equations.matrix).sum(axis=0).clip(0) + 1e-12
    places = np.indices(shape, np.float32).reshape(ndim, -1)
    places -= (places @ weight.ravel() / weight.sum())[:, None]
    basis = np.vstack([np.ones_like(places[:1]), places / max(shape)])

    normal = np.zeros((ndim, ndim + 1, ndim, ndim + 1))
    for entry, (i, j) in zip(equations.matrix, entries(ndim), strict=True):
        normal[i, :, j] = normal[j, :, i] = np.einsum("an,bn->ab", basis * entry.ravel(), basis)
    size = ndim * (ndim + 1)
    square = normal.reshape(size, size)
    covariance = np.linalg.inv(square + (_LEAST_INFORMATION + 1e-5 * abs(np.trace(square))) * np.eye(size))
    right = np.einsum("in,an->ia", equations.right.reshape(ndim, -1), basis)
    terms = (covariance @ right.ravel()).reshape(ndim, -1).astype(np.float32)

    flow = np.einsum("ia,an->in", terms[:, 1:], basis[1:]).reshape(ndim, *shape)
    mean = terms[:, 0].reshape(-1, *(1,) * ndim)
    with_slopes, freedom = _misfit(equations.less(mean + flow))
    explained = _misfit(equations.less(np.broadcast_to(mean, flow.shape)))[0] - with_slopes
    chance = _LEVEL * ndim**2 * max(with_slopes / max(freedom - size, 1e-3), 1.0)
    bends = max(with_slopes - 2 * freedom, 0) / _MOST_LEFT
    kept = np.float32(max(1 - (chance + bends) / max(explained, 1e-30), 0))
    slope_variance = np.diag(covariance).reshape(ndim, -1)[:, 1:].astype(np.float32)
    variance = np.einsum("ia,an->in", slope_variance, np.square(basis[1:])).reshape(flow.shape)
    return kept * flow, kept * variance


def _misfit(equations: Equations) -> tuple[float, float]:
    """The χ² of the blocks against no flow, and its degrees of freedom."""
    matrix, right = equations.matrix, equations.right
    for axis, count in enumerate(right.shape[1:], 1):
        starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
        matrix, right = (np.add.reduceat(part, starts, axis) for part in (matrix, right))
    covariance = inverse(matrix, _LEAST_INFORMATION)
    freedom = len(right) - _LEAST_INFORMATION * diagonal(covariance).sum(axis=0)
    return float(dot(right, times(covariance, right)).sum()), float(freedom.sum())
