"""The mean speed of a flow, without what noise adds to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from w1flow.motion.resampling import Array
from w1flow.motion.time_window import Flow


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
    weights = mass[flow.reliable].astype(float)
    total = float(mass.sum(dtype=float))
    if not weights.sum() > 0:
        return MeanMove(np.nan, np.nan, 0.0 if total > 0 else np.nan)
    sizes = np.array(spacing, np.float32)[:, None]
    move, error, noise = (
        (np.array([component[flow.reliable] for component in part]) * sizes) ** 2
        for part in (flow.displacement, flow.error, flow.noise)
    )
    squared = move.sum(axis=0)
    along = np.where(squared > 0, move / np.maximum(squared, 1e-37), 1 / len(move))
    lengths = np.sqrt(np.maximum(squared - (noise * (1 - along)).sum(axis=0), 0))
    errors = np.sqrt((error * along).sum(axis=0))
    length, spread = (float(np.average(values, weights=weights)) for values in (lengths, errors))
    return MeanMove(length, spread, min(float(weights.sum()) / total, 1.0))
