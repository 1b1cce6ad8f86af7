"""Where the optical flow has matched the frames, so that what remains there is turnover and not motion.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from w1flow.model import Model
from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array, double, halve

_MISMATCH = 0.6  # of the sum of the two frames: one is four times the other
_NOISE_LEVELS = 6.0  # standard deviations; a smaller difference is not a lost structure
_FAINTEST = 0.02  # of the brightest pixel
_CHANCE = 0.2  # links in a pair of frames that may be accidents


def change_length(model: Model) -> float:
    """The distance that costs as much as making or removing mass; 0 if neither can be done."""
    prices = min(step.creation_cost for step in model), min(step.removal_cost for step in model)
    return max((price for price in prices if np.isfinite(price)), default=0.0)


def chance_distance(shape: tuple[int, ...], spacing: ArrayLike, losses: int, gains: int) -> float:
    """How near a loss and a gain must be to belong together, if so many of each may be turnover.

    Scattered at random over the frame, two would come this near only now and then.
    """
    rivals = losses * gains - 1
    if rivals <= 0:
        return np.inf
    unit_ball = np.pi if len(shape) == 2 else 4 * np.pi / 3
    return float((np.prod(np.multiply(shape, spacing)) * _CHANCE / (rivals * unit_ball)) ** (1 / len(shape)))


def unmatched_share(
    before: Array, after: Array, length: float, spacing: Sequence[float], is_coherent: bool
) -> Array | None:
    """1 at structures that one carried frame has and the other has elsewhere; None if there are none.

    The share falls to 0 over `length`. Were it steeper, mass would be made where that is cheap and moved in.
    If the flow `is_coherent` and matches most of the mass, what it leaves may have vanished or be new.
    """
    first, second = halve(before), halve(after)
    difference, total = second - first, second + first
    noise = 1.5 * sampled_percentile(np.abs(difference), 50)
    is_unmatched = np.abs(difference) > np.maximum(_MISMATCH * total, _NOISE_LEVELS * noise)
    is_unmatched &= np.abs(difference) > _FAINTEST * max(first.max(), second.max())
    gains, losses = is_unmatched & (difference > 0), is_unmatched & (difference < 0)
    if not (length > 0 and gains.any() and losses.any()):
        return None

    def distance(targets: Array) -> Array:
        return ndimage.distance_transform_edt(~targets, sampling=2 * np.asarray(spacing))

    # A gain with no loss within the model's reach is growth, and the other way round.
    reach = 2 * length
    if is_coherent:
        gains, losses = _peaks(difference, gains), _peaks(-difference, losses)
        reach = min(reach, chance_distance(before.shape, spacing, int(losses.sum()), int(gains.sum())))
    linked = (gains & (distance(losses) < reach)) | (losses & (distance(gains) < reach))
    if not linked.any():
        return None
    return double(np.clip(1.1 - distance(linked) / length, 0, 1), before.shape)


def _peaks(image: Array, patches: Array) -> Array:
    """The highest pixel of each patch."""
    labels, count = ndimage.label(patches)
    heights = np.zeros(count + 1)
    np.maximum.at(heights, labels[patches], image[patches])
    return patches & (image == heights[labels])
