"""The mean speed of a flow, without what noise adds to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from w1flow.motion.interpolation import kernel
from w1flow.motion.resampling import Array
from w1flow.motion.time_window import Flow
from w1flow.solver.kernels.compiling import inlined


class MeanMove(NamedTuple):
    """The mean length of the reliable moves, its error, and their share of the mass. NaN where there are none."""

    length: float
    error: float
    reliable_share: float


def mean_move(flow: Flow, mass: Array, spacing: Sequence[float]) -> MeanMove:
    """Average by `mass`, in the unit of `spacing`.

    Noise across a vector lengthens it, so that variance is taken off its squared length. The error is the mean of
    the vectors' own. Smoothing makes neighbours err together, so it is not divided by their number.
    """
    weights, total = mass * flow.reliable, float(mass.sum(dtype=float))
    reliable = float(weights.sum(dtype=float))
    if not reliable > 0:
        return MeanMove(np.nan, np.nan, 0.0 if total > 0 else np.nan)
    parts = lengths_and_errors(flow.displacement, flow.error, flow.noise, spacing)
    length, error = (float((part * weights).sum(dtype=float)) / reliable for part in parts)
    return MeanMove(length, error, min(reliable / total, 1.0))


def lengths_and_errors(
    moves: Array, error: Array, noise: Array, sizes: ArrayLike, noise_share: float = 1.0
) -> Array:
    """Each move's length, less what the noise across it adds; and its standard error along itself.

    The arrays are those of a `Flow`. `sizes` scales each component, and `noise_share` the variance of the noise.
    """
    flat = (np.ascontiguousarray(part, np.float32).reshape(len(moves), -1) for part in (moves, error, noise))
    return _lengths_and_errors(*flat, np.square(sizes, dtype=float).ravel(), noise_share).reshape(
        2, *moves.shape[1:]
    )


@kernel
def _lengths_and_errors(
    moves: Array, error: Array, noise: Array, squared_sizes: Array, noise_share: float
) -> Array:
    ndim, out = len(moves), np.empty((2, moves.shape[1]), np.float32)
    size_z, size_y, size_x = squared_sizes[0] if ndim == 3 else 0.0, squared_sizes[-2], squared_sizes[-1]
    for p in range(moves.shape[1]):
        z, y, x = _squares(moves, p, size_z, size_y, size_x)
        squared = z + y + x
        z, y, x = (z / squared, y / squared, x / squared) if squared > 0 else (1 / ndim, 1 / ndim, 1 / ndim)
        noise_z, noise_y, noise_x = _squares(noise, p, size_z, size_y, size_x)
        error_z, error_y, error_x = _squares(error, p, size_z, size_y, size_x)
        across = noise_z * (1 - z) + noise_y * (1 - y) + noise_x * (1 - x)
        out[0, p] = np.sqrt(max(squared - noise_share * across, 0.0))
        out[1, p] = np.sqrt(error_z * z + error_y * y + error_x * x)
    return out


@inlined
def _squares(vectors: Array, p: int, z: float, y: float, x: float) -> tuple[float, float, float]:
    """The squared components at a point, times these factors."""
    first, middle, last = vectors[0, p], vectors[len(vectors) - 2, p], vectors[len(vectors) - 1, p]
    return z * first * first, y * middle * middle, x * last * last
