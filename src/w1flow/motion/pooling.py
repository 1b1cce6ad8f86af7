"""From noisy local equations to a flow that is as smooth as they allow, with its variance.

The flow is built from coarse to fine. At each scale the equations are summed over a window, and their χ² against
the flow so far tells how much true detail that scale holds: whatever exceeds the χ² of noise. The detail is then
fitted with that variance as its prior (empirical Bayes). So a sheet is averaged widely, a vortex is resolved, and a
lone spot keeps its own move. The variance adds up, scale by scale, the noise that was let in and the detail
that was left out.

The constants were chosen like those of `local_fit`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from w1flow.motion.equations import Equations, diagonal, dot, inverse, times, trace
from w1flow.motion.resampling import Array, blur, double, halve
from w1flow.motion.uniform_deformation import uniform_deformation
from w1flow.motion.windows import wide_blur, window_size, window_sums

_WINDOW = 2.0  # σ in the samples of each scale; the cells get a last pass with half of it
_FIT_BLUR = 2.2  # the variance, in cells², over which `local_fit` has already spread each observation
# Detail is believed where the χ² for each degree of freedom exceeds a level: a little over a region, or much at one
# place. The second level falls to the first in a region full of detail, as among particles in Brownian motion.
_REGION = 8.0  # σ in samples
_REGION_LEVEL, _LONE_LEVEL = 1.45, 7.0
_SUSPECT_LEVEL = 0.9  # above this it is not yet fitted, but the error allows for it
_FIRST_SUSPECT_SCALE = 2  # at finer ones, turnover alone gives that much
_DETAIL_GAIN = 3.0  # the window flattens the detail that it measures, to about this fraction of its variance
_LEAST_DECAY = 0.05  # a scale is given this share of the last one's detail, as in a smooth field
_USUAL_DECAY = 0.15  # and the error allows for this share
_LEAST_INFORMATION = 0.3  # 1/px²; a window with less has no degrees of freedom to speak of
LONGEST_MOVE = 10.0  # px; the error of a flow about which nothing is known
_SWEEPS = 2
_NOISE_CHI2 = 0.8  # what the last pass measures when the equations' weights are right
_LEAST_SCATTER = 0.8  # for one pair; the last pass sees little of the noise on large or lone objects
_DENSE = 0.8  # of a region is filled by dense speckles; lone spots have up to twice the variance
_SCATTER_REGION = 12.0  # σ in cells


class Pooled(NamedTuple):
    """A flow on the cells. Each is (ndim, *shape)."""

    flow: Array
    noise: Array  # the variance that noise has added to the flow
    blurred: Array  # the variance of the detail that is missing from it

    @property
    def error(self) -> Array:
        """The standard error."""
        return np.sqrt(self.noise + self.blurred)


def pool(
    equations: Equations, spacing: Sequence[float] | None = None, pairs: float = 1, has_rim: bool = False
) -> Pooled:
    """The flow, in pixels, that `equations` support. With a `spacing`, detail is equally likely in every direction.

    With `has_rim` the equations end short of the edge. No linear flow is fitted first, which would overshoot.
    """
    ndim = len(equations.right)
    equations, sizes = _in_equal_units(equations, spacing)
    pooled, chi2 = _all_scales(equations, has_rim)
    # Less scatter than expected lowers the variance, as the reduced χ² does in any fit. More was fitted as detail.
    information = np.sqrt(np.maximum(trace(equations.matrix), 0))
    usual = wide_blur(information, _SCATTER_REGION)
    scatter = (wide_blur(information * chi2, _SCATTER_REGION) + 1e-3) / (usual * _NOISE_CHI2 + 1e-3)
    # The last pass misses a share of the noise along each axis, and its usual χ² was measured on images.
    scatter = np.clip(np.maximum(scatter, 0) ** (2 / ndim), _LEAST_SCATTER / pairs, 1)
    if pairs > 1:
        # The noise of a frame partly cancels between its two pairs, which brings more detail into view.
        pooled, scatter = _all_scales(equations.weighted(1 / scatter), has_rim)[0], np.ones_like(scatter)
    else:
        # Photon noise gathers on lone spots, but their weights take a part of it from the dark between them.
        filled = usual**2 / (wide_blur(information**2, _SCATTER_REGION) + 1e-12)
        scatter *= 2 - np.minimum(filled / _DENSE, 1)
    factor = scatter / sizes**2
    return Pooled(pooled.flow / sizes, pooled.noise * factor, pooled.blurred * factor)


def fitted_flow(equations: Equations, spacing: Sequence[float] | None = None) -> Array:
    """The flow that `pool` gives for one pair, without the work for its variance."""
    equations, sizes = _in_equal_units(equations, spacing)
    return _all_scales(equations, has_rim=False, with_variance=False)[0].flow / sizes


def _in_equal_units(equations: Equations, spacing: Sequence[float] | None) -> tuple[Equations, Array]:
    """The equations for lengths in the shortest side of a pixel, and each side in that unit."""
    ndim = len(equations.right)
    sizes = np.array((spacing or (1,) * ndim)[-ndim:], np.float32).reshape(-1, *(1,) * ndim)
    sizes /= sizes.min()
    return (equations if sizes.max() == 1 else equations.in_units_of(1 / sizes)), sizes


def _all_scales(equations: Equations, has_rim: bool, with_variance: bool = True) -> tuple[Pooled, Array]:
    """The flow, and the χ² for each component that its last pass met. Without variance, those have no channels."""
    uniform = None if has_rim else uniform_deformation(equations)
    rest = equations if uniform is None else equations.less(uniform[0])
    pooled, detail = _from_coarser(rest, 0, with_variance)
    _, chi2 = _add_detail(rest, pooled, detail, _WINDOW / 2, 0)
    if uniform is not None:
        pooled.flow[:] += uniform[0]
        if with_variance:
            pooled.noise[:] += uniform[1]
    return pooled, chi2


def _from_coarser(equations: Equations, scale: int, with_variance: bool) -> tuple[Pooled, Array]:
    """The flow down to this scale, and the variance of this scale's detail."""
    shape = equations.right.shape[1:]
    if max(shape) <= 2:
        flow, noise, blurred = _common_move(equations)
        common = Pooled(flow, noise, blurred) if with_variance else Pooled(flow, noise[:0], blurred[:0])
        return common, np.zeros(shape, np.float32)
    halved = Equations(halve(equations.matrix, len(shape)), halve(equations.right, len(shape)))
    # An axis of odd length is not quite halved, and one of length 1 not at all.
    halved = halved.weighted(equations.right.size / halved.right.size)
    coarse, detail = _from_coarser(halved, scale + 1, with_variance)
    pooled = Pooled(*(double(part, shape) for part in coarse))
    return pooled, _add_detail(equations, pooled, double(detail, shape), _WINDOW, scale)[0]


def _common_move(equations: Equations) -> Pooled:
    """One move for the whole grid, drawn to 0 along the axes where it is no larger than its error."""
    axes = tuple(range(1, equations.right.ndim))
    covariance = inverse(equations.matrix.sum(axes, keepdims=True), LONGEST_MOVE**-2)
    move, variance = times(covariance, equations.right.sum(axes, keepdims=True)), diagonal(covariance)
    kept = move**2 / (move**2 + variance)
    parts = (kept * move, kept * variance, (1 - kept) * variance)
    return Pooled(*(np.broadcast_to(part, equations.right.shape).copy() for part in parts))


def _add_detail(
    equations: Equations, pooled: Pooled, coarser_detail: Array, window: float, scale: int
) -> tuple[Array, Array]:
    """Add one more scale to `pooled`, in place. Returns its detail's variance, and the χ² for each component."""
    ndim = len(pooled.flow)
    size = window_size(window**2 + _FIT_BLUR / 4**scale, ndim)
    rest = equations.less(pooled.flow)
    matrix, right = window_sums(rest.matrix, window, size), window_sums(rest.right, window, size)
    covariance = inverse(matrix, _LEAST_INFORMATION)
    chi2 = dot(right, times(covariance, right))
    freedom = ndim - _LEAST_INFORMATION * trace(covariance)
    measures = np.stack([chi2, freedom, np.maximum(trace(matrix), 0)])
    detail = _believed_detail(measures).clip(_LEAST_DECAY * coarser_detail + 1e-9, LONGEST_MOVE**2)

    prior = 1 / detail
    covariance = inverse(matrix, prior)
    amounts = times(covariance, right)
    for _ in range(_SWEEPS):  # Each restores some of what the windows have flattened.
        left = window_sums(rest.less(blur(amounts, 0.7 * window, ndim)).right, window, size)
        left -= amounts * prior
        amounts += times(covariance, left)
    pooled.flow[:] += blur(amounts, 0.7 * window, ndim)
    if not len(pooled.noise):
        return detail, pooled.noise

    suspected = np.maximum(_USUAL_DECAY * coarser_detail, detail)
    if scale >= _FIRST_SUSPECT_SCALE:
        nearby = wide_blur(measures, _REGION / 2, ndim)
        suspected = np.maximum(suspected, _excess(_SUSPECT_LEVEL, *nearby))
    for variance, noise, blurred in zip(diagonal(covariance), pooled.noise, pooled.blurred, strict=True):
        left_out = variance * prior
        noise += np.maximum(1 - left_out, 0) * variance
        blurred += left_out * left_out * suspected
    return detail, np.minimum(chi2 / np.maximum(freedom, 0.1), 4)


def _believed_detail(measures: Array) -> Array:
    """The variance of the detail that the χ² shows, over a region or at one place."""
    chi2, freedom, information = measures
    region_chi2, region_freedom, region_information = wide_blur(measures, _REGION, chi2.ndim)
    unrest = region_chi2 / (region_freedom + 1e-3)
    lone_level = np.clip(_LONE_LEVEL * _REGION_LEVEL / np.maximum(unrest, 1e-3), _REGION_LEVEL, _LONE_LEVEL)
    lone = _DETAIL_GAIN * blur(chi2 - lone_level * freedom, 1.0) / (blur(information, 1.0) + 1e-3)
    return np.maximum(_excess(_REGION_LEVEL, region_chi2, region_freedom, region_information), lone)


def _excess(level: float, chi2: Array, freedom: Array, information: Array) -> Array:
    """The variance of the detail that would raise the χ² from `level` to what it is."""
    return _DETAIL_GAIN * (chi2 - level * freedom) / (information + 1e-3)
