"""Where the optical flow has matched the frames, so that what remains there is turnover and not motion.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from w1flow.model import Model
from w1flow.motion.resampling import Array, double, halve

_MISMATCH = 0.6  # of the sum of the two frames: one is four times the other
_NOISE_LEVELS = 6.0  # standard deviations; a smaller difference is not a lost structure
_FAINTEST = 0.02  # of the brightest pixel


def change_length(model: Model) -> float:
    """The distance that costs as much as making or removing mass; 0 if neither can be done."""
    prices = min(step.creation_cost for step in model), min(step.removal_cost for step in model)
    return max((price for price in prices if np.isfinite(price)), default=0.0)


def unmatched_share(before: Array, after: Array, length: float, spacing: Sequence[float]) -> Array | None:
    """1 at structures that one carried frame has and the other has elsewhere; None if there are none.

    The share falls to 0 over `length`. Were it steeper, mass would be made where that is cheap and moved in.
    """
    first, second = halve(before), halve(after)
    difference, total = second - first, second + first
    noise = 1.5 * float(np.median(np.abs(difference)))
    is_unmatched = np.abs(difference) > np.maximum(_MISMATCH * total, _NOISE_LEVELS * noise)
    is_unmatched &= np.abs(difference) > _FAINTEST * max(first.max(), second.max())
    gains, losses = is_unmatched & (difference > 0), is_unmatched & (difference < 0)
    if not (length > 0 and gains.any() and losses.any()):
        return None

    def distance(targets: Array) -> Array:
        return ndimage.distance_transform_edt(~targets, sampling=2 * np.asarray(spacing))

    # A gain with no loss within the model's reach is growth, and the other way round.
    linked = (gains & (distance(losses) < 2 * length)) | (losses & (distance(gains) < 2 * length))
    if not linked.any():
        return None
    return double(np.clip(1.1 - distance(linked) / length, 0, 1), before.shape)
