"""Percentiles of large arrays."""

import numpy as np

from w1flow.motion.resampling import Array


def percentile(values: Array, percent: float) -> float:
    """What `numpy.percentile` gives for finite values, several times sooner: it splits them at one place only."""
    place = percent / 100 * (values.size - 1)
    rank = int(place)
    split = np.partition(values, rank, axis=None)
    below = float(split[rank])
    return below if place == rank else below + (place - rank) * (float(split[rank + 1 :].min()) - below)
