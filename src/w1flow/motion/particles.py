"""Particles that each go their own way, as in Brownian motion.

A smooth flow blends the moves of neighbours, and gives the ground between them a velocity that nothing has. So each
patch of pattern gets one move, by least squares. If a patch's neighbour says nothing about that move, the patches are
particles: they keep their own moves, and only they are reliable.

The constants were chosen on the scenes of ``tests/benchmarks/ground_truth/particles.py`` with other sizes and seeds
than those that it reports on, and on the tracked movies.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage, spatial

from w1flow.motion.patch_fit import PatchFits, fit_patches
from w1flow.motion.percentiles import percentile
from w1flow.motion.pooling import Pooled
from w1flow.motion.resampling import Array, blur, even
from w1flow.motion.shared_pattern import SharedPattern, filled

_ABOVE_NOISE = 2.0  # times the noise's squared gradient: the lowest peak of contrast
_SADDLE = 0.7  # of a peak of contrast; peaks with no deeper dip between them are one patch, as on a ring
_RIM = 0.2  # of its peak, where a patch ends
_LONGEST_CLIMB = 6  # doublings of the way uphill
_LARGE = 7  # cells across; a smaller patch is fitted on the pixels, where its neighbours blur into it less
_TAPER = 1.5  # σ in cells, of the edge of a large patch
_CLEAR_MATCH = 0.5  # of a patch's squared gradient must be in both frames
_ONE_SIDED = 0.25  # of it may be in its mean; half of a ring has 0.4
_WHOLE = 2 / 3  # of all patches' squared gradient must be in those that match and are not one-sided
_DIFFERENT = 2.0  # standard errors by which the moves must spread
_KNOWN = 0.75  # of that spread: the largest error of a particle
_USUAL = 3.0  # times the usual error, where the moves do not spread; dirt has more
_APART = 0.75  # groups of touching patches, over the patches; the speckles of a cell touch
_MINOR = 0.25  # of the usual patch's squared gradient
_UNRELATED = 0.7  # how much neighbours differ, over how much any two patches do; 1 if each goes its own way


def with_own_moves(
    pooled: Pooled, pattern: SharedPattern, spacing: Sequence[float] | None, is_dirty: bool
) -> tuple[Pooled, Array] | None:
    """The flow in which particles have their own moves, and the cells of those; None if there are no particles.

    If the ground `is_dirty`, its still pattern holds a smooth flow back, so lone patches are particles even if they
    move together.
    """
    shared, total = pattern.shared_and_total
    noise = percentile((total - shared).ravel()[::3], 50)
    labels = _patches(pattern.contrast, max(pattern.faint_level, _ABOVE_NOISE * noise))
    count, ndim = int(labels.max()), labels.ndim
    if not count:
        return None
    fits = fit_patches(pattern.pair, even(pattern.displacement, ndim), labels, count)
    is_particle = _particles_among(
        fits, labels, pattern, np.array(spacing or (1.0,) * ndim)[-ndim:], is_dirty
    )
    if is_particle is None:
        return None

    is_small = is_particle & ~_are_large(*_boxes(labels, count))
    index = labels - 1
    on_pixels = (labels * is_small[index])[np.ix_(*(np.arange(size) // 2 for size in pattern.before.shape))]
    finer = fit_patches(pattern.on_pixels, pattern.displacement, on_pixels, count)
    for coarse, fine in zip(fits, finer, strict=True):
        coarse[is_small] = fine[is_small]

    if (is_large := is_particle & ~is_small).any():
        tapered = _fit_tapered(pattern, labels * is_large[index], count)
        fits.moves[is_large], fits.errors[is_large] = tapered.moves[is_large], tapered.errors[is_large]

    is_inside = (labels > 0) & is_particle[index]
    moves, errors = (part.T.astype(np.float32)[:, index] for part in (fits.moves, fits.errors))
    own = (moves, errors**2, np.zeros_like(errors))
    is_taken = is_inside & fits.holds.T[:, index]
    mended = Pooled(*(np.where(is_taken, new, old) for new, old in zip(own, pooled, strict=True)))
    return mended, filled(is_inside)


def _patches(contrast: Array, least: float) -> Array:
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
    is_used = np.bincount(labels.ravel(), minlength=count + 1) > 0
    is_used[0] = False
    return np.cumsum(is_used)[labels]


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


def _fit_tapered(pattern: SharedPattern, labels: Array, count: int) -> PatchFits:
    """A hard edge cuts an object unevenly, and a change of its size or contrast would then read as a move."""
    taper = blur((labels > 0).astype(np.float32), _TAPER)
    widened = np.where(labels > 0, labels, ndimage.maximum_filter(labels, 2 * round(2 * _TAPER) + 1))
    return fit_patches(pattern.pair, even(pattern.displacement, labels.ndim), widened, count, taper)


def _particles_among(
    fits: PatchFits, labels: Array, pattern: SharedPattern, spacing: Array, is_dirty: bool
) -> Array | None:
    """Which patches have a move that is known better than it could be guessed; None if they move together."""
    where = np.flatnonzero(labels > 0)
    patch = labels.take(where) - 1
    shared, total = (np.bincount(patch, part.take(where)) for part in pattern.shared_and_total)
    # The gradients around a whole object cancel, unlike those on a piece of an edge or on a slope of the ground.
    sizes = np.bincount(patch)
    slope = sum(np.bincount(patch, part.take(where)) ** 2 for part in pattern.pair.mean[:-1]) / sizes
    is_matched = shared > _CLEAR_MATCH * total
    weights = total * is_matched
    if weights.sum(where=slope < _ONE_SIDED * total) <= _WHOLE * total.sum():
        return None
    moves, errors = fits.moves * spacing, np.linalg.norm(fits.errors * spacing, axis=1)

    def median(values: Array) -> Array:
        return np.asarray(np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf"))

    apart = np.linalg.norm(moves - np.average(moves, axis=0, weights=weights), axis=1)
    spread = median(apart)
    is_known = is_matched & (errors < _KNOWN * spread)
    if is_dirty:
        is_clear = is_known | (is_matched & (errors < _USUAL * median(errors)))
        islands = ndimage.label((labels > 0) & is_clear[labels - 1])[1]
        if islands > _APART * is_clear.sum():
            return is_clear
    is_main = is_known & (total > _MINOR * median(total))  # The fringes of an object are not its neighbours.
    count = int(is_main.sum())
    if count < 2:
        return None
    centres = np.transpose(
        [np.bincount(patch, along) for along in np.unravel_index(where, labels.shape)] / sizes
    )
    centres, moves = centres[is_main] * spacing, moves[is_main]
    nearest = spatial.KDTree(centres).query(centres, 2)[1][:, 1]
    from_neighbour = np.linalg.norm(moves - moves[nearest], axis=1).mean()
    from_any = apart[is_main].mean() * (2 * count / (count - 1)) ** 0.5
    if spread <= (_DIFFERENT + 10 / count) * median(errors):
        return None
    least = min(_UNRELATED, 1 - 1.5 / count**0.5)  # A few may be alike by chance.
    return is_known if from_neighbour > least * from_any else None
