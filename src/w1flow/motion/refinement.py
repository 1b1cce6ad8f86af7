"""Sharpen an optical flow in floating point, without mistaking a change of brightness for motion.

Near each point the frames should obey ``after - before = gain * mean - gradient · flow``. Least squares in a
small window, with the gain eliminated, gives linear equations for the flow there, weighted by how well the
window fits. These are pooled from coarse to fine, and a finer scale only has a say where it disagrees with
the coarser one by more than its noise. So a sheet is averaged widely, and a lone spot keeps its own move.

Flows live on the even pixels. A *system* holds the equations as channels: the matrix's upper triangle row by
row, then the right-hand side.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

import numpy as np

from w1flow.motion.interpolation import kernel, spline_samples
from w1flow.motion.resampling import Array, blur, double, halve, per_channel

_WINDOW = 1.0  # σ of the window of one fit, in samples
_WINDOW_SIZES = 4  # each twice as wide as the last; the wide ones see large, smooth objects
_POOL = 1.6  # σ of the pooling at each scale, in samples
_NOISE_SLOPE = 0.25  # the squared gradient over the residual variance that noise alone gives
_FIT_FLOOR = 1e-4  # the relative variance below which a perfect match earns no more trust
_EVIDENCE = 0.35  # the disagreement (a χ²) that noise explains
_FINE_EVIDENCE = 5.0  # and at the finest scale flicker too: it shifts the centre of overlapping spots
_FLICKER_SHIFT = 0.4  # px; but by no more than about this
_STIFFNESS = 0.25  # the pull towards the coarser scale
_WIDER_WINDOW_SHARE = 0.5  # its weight next to the narrower window
_ENOUGH = 3.0  # 1/px²; this much information from the narrower window halves that weight


@kernel
def _solve_all(matrix: Array, right: Array, ridge: Array) -> Array:
    out = np.empty_like(right)
    for p in range(len(ridge)):
        # A small share of the trace on the diagonal keeps straight edges solvable.
        if len(right) == 2:
            extra = 1e-30 + ridge[p] + 1e-3 * abs(matrix[0, p] + matrix[2, p])
            a, b, d = matrix[0, p] + extra, np.float64(matrix[1, p]), matrix[2, p] + extra
            scale = 1 / max(a * d - b * b, extra * extra)
            out[0, p] = (d * right[0, p] - b * right[1, p]) * scale
            out[1, p] = (a * right[1, p] - b * right[0, p]) * scale
        else:
            extra = 1e-30 + ridge[p] + 1e-3 * abs(matrix[0, p] + matrix[3, p] + matrix[5, p])
            a, d, f = matrix[0, p] + extra, matrix[3, p] + extra, matrix[5, p] + extra
            b, c, e = np.float64(matrix[1, p]), np.float64(matrix[2, p]), np.float64(matrix[4, p])
            zz, zy, zx = d * f - e * e, c * e - b * f, b * e - c * d
            yy, yx, xx = a * f - c * c, b * c - a * e, a * d - b * b
            scale = 1 / max(a * zz + b * zy + c * zx, extra * extra * extra)
            out[0, p] = (zz * right[0, p] + zy * right[1, p] + zx * right[2, p]) * scale
            out[1, p] = (zy * right[0, p] + yy * right[1, p] + yx * right[2, p]) * scale
            out[2, p] = (zx * right[0, p] + yx * right[1, p] + xx * right[2, p]) * scale
    return out


def _solution(matrix: Array, right: Array, ridge: Array | float) -> Array:
    """Solve the equations at every point, with `ridge` added to their diagonal."""
    ridges = np.full(right.shape[1:], ridge, np.float32).ravel()
    return _solve_all(matrix.reshape(len(matrix), -1), right.reshape(len(right), -1), ridges).reshape(
        right.shape
    )


def _entries(ndim: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(ndim) for j in range(i, ndim)]


def _trace(matrix: Array) -> Array:
    return matrix[0] + matrix[2] if len(matrix) == 3 else matrix[0] + matrix[3] + matrix[5]


def _times(matrix: Array, vector: Array) -> Array:
    product = np.zeros_like(vector)
    for entry, (i, j) in zip(matrix, _entries(len(vector)), strict=True):
        product[i] += entry * vector[j]
        if i != j:
            product[j] += entry * vector[i]
    return product


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("i...,i...->...", left, right)


def _window_system(terms: Array, floor: float) -> Array:
    """The weighted equations of each window, from the channels gradient, mean, difference and target."""
    ndim, mean, difference = len(terms) - 3, terms[-3], terms[-2]
    power = blur(mean * mean, _WINDOW) + 1e-12
    with_mean = {i: blur(terms[i] * mean, _WINDOW) for i in (*range(ndim), -1)}

    def moment(i: int, j: int) -> Array:
        return blur(terms[i] * terms[j], _WINDOW) - with_mean[i] * with_mean[j] / power

    system = np.stack([moment(i, j) for i, j in _entries(ndim) + [(i, -1) for i in range(ndim)]])
    matrix, right = system[:-ndim], system[-ndim:]
    explained = _dot(_solution(matrix, right, 1e-14), right)
    variance = np.maximum(moment(-1, -1) - explained, 0) + floor * power + 1e-10
    # Gradients that are only noise say nothing; nor does what only one frame shows, though a gain fits it.
    trust = np.maximum(1 - _NOISE_SLOPE * variance / np.maximum(_trace(matrix), 1e-14), 0)
    trust *= np.maximum(1 - blur(difference * difference, _WINDOW) / (2 * power), 0)
    system *= trust / variance
    return system


def _local_system(terms: Array, level: int = 0) -> Array:
    """The equations of all sizes of window together."""
    system = _window_system(terms, _FIT_FLOOR / 4**level)
    if level + 1 < _WINDOW_SIZES:
        wider = _local_system(per_channel(halve, terms), level + 1)
        # A gain that varies across a wide window looks like motion, so fine detail goes first.
        known = blur(halve(_trace(system[: 3 - len(terms)])), 2.0)
        system += per_channel(double, wider * (_WIDER_WINDOW_SHARE / (1 + known / _ENOUGH)), system.shape[1:])
    return system


def _pooled(system: Array, ndim: int, level: int = 0) -> Array:
    """The flow that the equations support, as smooth as they allow."""
    shape = system.shape[1:]
    if max(shape) > 4:
        flow = per_channel(double, _pooled(per_channel(halve, system) * 2**ndim, ndim, level + 1), shape)
    else:
        flow = np.zeros((ndim, *shape), np.float32)
    matrix, right = system[:-ndim], system[-ndim:]
    pooled = per_channel(blur, matrix, _POOL)

    def misfit() -> Array:
        return per_channel(blur, right - _times(matrix, flow), _POOL)

    residual = misfit()
    disagreement = blur(_dot(_solution(pooled, residual, 1e-3), residual), _POOL)
    information = blur(_trace(pooled), _POOL) + 1e-3
    excused = _EVIDENCE + np.minimum(_FINE_EVIDENCE / 4**level, _FLICKER_SHIFT**2 * information)
    spread = np.maximum(disagreement - excused, 0) / information
    ridge = _STIFFNESS / (spread + 1e-9)
    # The plain weighted mean first, which moves a lone object as one piece; then what it has flattened.
    flow += _solution(pooled, per_channel(blur, right, _POOL) - _times(pooled, flow), ridge)
    for _ in range(2):
        flow += _solution(pooled, misfit(), ridge)
    return flow


def refine(before: Array, after: Array, flow: Array, valid: Array, *, is_rough: bool) -> Array:
    """One Gauss–Newton step from `flow`, which is given on the even pixels at the halfway time.

    Parameters
    ----------
    before, after
        float32 frames, at most 1.
    valid
        The weight, from 0 to 1, of each even pixel.
    is_rough
        Whether `flow` is noisy. Each window then fits the whole flow, which forgets that noise; otherwise it
        fits a correction, which keeps the detail.
    """
    ndim = len(flow)
    first, second = spline_samples(before, flow, -0.5), spline_samples(after, flow, 0.5)
    mean = (first + second) / 2
    difference = first[-1] - second[-1]
    target = difference + _dot(mean[:-1], flow) if is_rough else difference
    system = _local_system(np.concatenate([mean, difference[None], target[None]]) * valid)
    if not is_rough:
        system[-ndim:] += _times(system[:-ndim], flow)
    return _pooled(system, ndim)
