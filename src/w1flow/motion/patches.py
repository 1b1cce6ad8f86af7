"""Cut the pattern that two frames share into patches, each of which may be one object.

The constants were chosen like those of `particles`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array
from w1flow.motion.shared_pattern import SharedPattern, filled

_ABOVE_NOISE = 2.0  # times the noise's squared gradient: the lowest peak of contrast
_SADDLE = 0.7  # of a peak of contrast; peaks with no deeper dip between them are one patch, as on a ring
_RIM = 0.2  # of its peak, where a patch ends
_LONGEST_CLIMB = 6  # doublings of the way uphill
_LARGE = 7  # cells across
_CLEAR_MATCH = 0.5  # of a patch's squared gradient must be in both frames
_ONE_SIDED = 0.25  # of it may be in its mean; half of a ring has 0.4


class Patches(NamedTuple):
    """`labels` counts from 1 on the cells. The others have an entry for each patch."""

    labels: Array
    strength: Array  # the sum of its squared gradient
    is_matched: Array
    is_whole: Array  # and not a piece of an edge or a slope of the ground
    is_large: Array


def find_patches(pattern: SharedPattern) -> Patches:
    """The hills of the pattern's contrast. A large object has what it encloses, and its fringes."""
    shared, total = pattern.shared_and_total
    noise = sampled_percentile(total - shared, 50)
    patches = _described(_hills(pattern.contrast, max(pattern.faint_level, _ABOVE_NOISE * noise)), pattern)
    is_host = patches.is_large & patches.is_whole & patches.is_matched
    if not is_host.any() or patches.is_whole.all():
        return patches
    labels = patches.labels
    hosts = ndimage.maximum_filter(labels * is_host[labels - 1], 3)
    is_fringe = (labels > 0) & (hosts > 0) & ~patches.is_whole[labels - 1]
    fringe, host = labels[is_fringe], hosts[is_fringe]
    is_weaker = patches.strength[fringe - 1] < patches.strength[host - 1]
    owners = np.arange(len(is_host) + 1)
    owners[fringe[is_weaker]] = host[is_weaker]
    return _described(_renumbered(owners[labels]), pattern)


def _described(labels: Array, pattern: SharedPattern) -> Patches:
    where = np.flatnonzero(labels > 0)
    patch = labels.take(where) - 1
    shared, total = (np.bincount(patch, part.take(where)) for part in pattern.shared_and_total)
    # The gradients around a whole object cancel.
    slope = sum(np.bincount(patch, part.take(where)) ** 2 for part in pattern.pair.mean[:-1])
    is_whole = slope < _ONE_SIDED * total * np.bincount(patch)
    return Patches(
        labels, total, shared > _CLEAR_MATCH * total, is_whole, _are_large(*_boxes(labels, len(total)))
    )


def _renumbered(labels: Array) -> Array:
    is_used = np.bincount(labels.ravel()) > 0
    is_used[0] = False
    return np.cumsum(is_used)[labels]


def _hills(contrast: Array, least: float) -> Array:
    """Labels from 1 for the hills of `contrast` that rise above `least`."""
    padded = np.pad(contrast, 1)
    heights, peak = padded.ravel(), _uphill(padded, _RIM * least)
    for _ in range(_LONGEST_CLIMB):
        last, peak = peak, peak[peak]
        if np.array_equal(last, peak):
            break
    top = heights[peak].reshape(padded.shape)
    tops, count = ndimage.label((padded > _SADDLE * top) & (top > least))
    labels = tops.ravel()[peak].reshape(padded.shape) * (padded > _RIM * top)
    labels = np.ascontiguousarray(labels[(slice(1, -1),) * contrast.ndim])
    starts, stops = _boxes(labels, count)
    for index in np.flatnonzero(_are_large(starts, stops)):
        # What an edge or a ring encloses is the same object.
        if labels[tuple((starts[index] + stops[index]) // 2)] != index + 1:
            box = tuple(map(slice, starts[index], stops[index]))
            labels[box][filled(labels[box] == index + 1)] = index + 1
    return _renumbered(labels)


def _uphill(padded: Array, least: float) -> Array:
    """The flat index of each cell's highest neighbour, or its own if none is higher or it is not above `least`."""
    heights, strides = padded.ravel(), np.array(padded.strides) // padded.itemsize
    offsets = np.r_[0, np.dot(list(product((-1, 0, 1), repeat=padded.ndim)), strides)]
    start, stop = strides.sum(), heights.size - strides.sum()
    best, choice = heights[start:stop].copy(), np.zeros(stop - start, np.uint8)
    for number, offset in enumerate(offsets):
        there = heights[start + offset : stop + offset]
        np.maximum(choice, (there > best) * np.uint8(number), out=choice)
        np.maximum(best, there, out=best)
    uphill = np.arange(heights.size)
    uphill[start:stop] += offsets.take(choice * (heights[start:stop] > least))
    return uphill


def _boxes(labels: Array, count: int) -> tuple[Array, Array]:
    """A row for each label from 1: where its box starts, and where it stops."""
    starts, stops = np.full((labels.ndim, count + 1), labels.size), np.zeros((labels.ndim, count + 1), int)
    # The ends of each run along x are enough.
    is_end = np.ones(labels.shape, bool)
    is_end[..., 1:-1] = (labels[..., 1:-1] != labels[..., 2:]) | (labels[..., 1:-1] != labels[..., :-2])
    ends = np.flatnonzero(is_end & (labels > 0))
    for start, stop, along in zip(starts, stops, np.unravel_index(ends, labels.shape), strict=True):
        np.minimum.at(start, labels.take(ends), along)
        np.maximum.at(stop, labels.take(ends), along + 1)
    return starts.T[1:], stops.T[1:]


def _are_large(starts: Array, stops: Array) -> Array:
    return (stops - starts)[:, -2:].min(axis=1) >= _LARGE
