"""Whether structures that stay in place hold a flow back.

A flow between moving and still material carries the still part too far. What is then left of the frames' difference
looks like the gradient of the still pattern, which distant frames of the movie show too. Material that only wanders,
shakes or turns over leaves nothing of that kind, and nor does noise.
"""

from typing import NamedTuple

import numpy as np

from w1flow.motion.equations import dot
from w1flow.motion.resampling import Array, even, halve
from w1flow.motion.time_window import Flow
from w1flow.motion.warping import WarpedPair, with_gradient

_BLOCK = 8  # cells a side, of the blocks that count as independent


class Pull(NamedTuple):
    """About the share by which the flow is too slow, and its standard error."""

    share: float
    error: float


def still_pull(frames: tuple[Array, Array], distant: Array, flow: Flow, mask: Array | None) -> Pull:
    """From a pair's `frames`, and the mean of `distant` ones on the cells."""
    ndim, span = distant.ndim, np.float32(np.ptp(frames[0]) or 1)
    moves = np.ascontiguousarray(even(flow.displacement, ndim) / 2)
    inside = np.ones(distant.shape, bool) if mask is None else halve(mask.astype(np.float32)) > 0.99
    pair = WarpedPair.of(halve(frames[0] / span), halve(frames[1] / span), moves, inside)
    lengths = np.sqrt(dot(moves, moves))
    direction = moves * even(flow.reliable, ndim) / (lengths + 1e-9)
    still, mean, apart = (
        dot(direction, image[:-1])
        for image in (with_gradient(distant / span) * pair.weight, pair.mean, pair.difference)
    )
    left, explained = (
        _block_sums(-pair.difference[-1] * still),
        _block_sums(lengths * (mean**2 - apart**2 / 4)),
    )
    total, size = float(explained.sum()), float(np.abs(explained).sum())
    if not total > 0:
        return Pull(0.0, np.inf)
    share = float(left.sum()) / total
    # A few blocks that hold all of the pattern would hide their own scatter.
    scatter = (left - share * explained) / np.maximum(1 - np.abs(explained) / size, 1e-3)
    return Pull(share, float(np.linalg.norm(scatter)) / total if np.count_nonzero(explained) > 1 else np.inf)


def _block_sums(image: Array) -> Array:
    for axis, size in enumerate(image.shape):
        image = np.add.reduceat(image, np.arange(0, size, _BLOCK), axis, float)
    return image
