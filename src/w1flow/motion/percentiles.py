"""Percentiles of large arrays."""

import numpy as np

from w1flow.motion.resampling import Array

_SAMPLES = 2**14


def percentile(values: Array, percent: float) -> float:
    """What `numpy.percentile` gives for finite values, several times sooner: it splits them at one place only."""
    place = percent / 100 * (values.size - 1)
    rank = int(place)
    split = np.partition(values, rank, axis=None)
    below = float(split[rank])
    return below if place == rank else below + (place - rank) * (float(split[rank + 1 :].min()) - below)


def sampled_percentile(values: Array, percent: float) -> float:
    """The `percentile` of evenly spread values, enough for a level of noise or of contrast."""
    return percentile(values.ravel()[:: values.size // _SAMPLES | 1], percent)
