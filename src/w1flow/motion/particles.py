"""Particles that each go their own way, as in Brownian motion.

A smooth flow blends the moves of neighbours, and gives the ground between them a velocity that nothing has. So each
patch of pattern gets one move, by least squares. If a patch's neighbour says nothing about that move, the patches are
particles: they keep their own moves, and only they are reliable.

The constants were chosen on the scenes of ``tests/benchmarks/ground_truth/particles.py`` with other sizes and seeds
than those that it reports on, and on the tracked movies.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from w1flow.motion.equations import dot, entries
from w1flow.motion.pooling import LONGEST_MOVE, Pooled
from w1flow.motion.resampling import Array, even
from w1flow.motion.shared_pattern import SharedPattern, filled
from w1flow.motion.warping import WarpedPair
from w1flow.motion.windows import window_size

_ABOVE_NOISE = 2.0  # times the noise's squared gradient: the lowest peak of contrast
_SADDLE = 0.7  # of a peak of contrast; peaks with no deeper dip between them are one patch, as on a ring
_RIM = 0.2  # of its peak, where a patch ends
_LONGEST_CLIMB = 6  # doublings of the way uphill
_LARGE = 7  # cells across; a smaller patch is fitted on the pixels, where its neighbours blur into it less
_NOISE_WIDTH = 1 / 3  # the variance, in samples², of the blur that the spline or a halving gives to noise
_CLEAR_MATCH = 0.5  # of a patch's squared gradient must be in both frames
_SHOWN = 0.4  # and this much of it along an axis
_ONE_SIDED = 0.25  # of it may be in its mean; half of a ring has 0.4
_WHOLE = 2 / 3  # of all patches' squared gradient must be in those that match and are not one-sided
# A patch turns or changes its shape if one move leaves so many times the flow's residual, and as much as so many px.
_DEFORMED, _LEAST_DEFORMATION = 2.0, 0.2
_DIFFERENT = 2.0  # standard errors by which the moves must spread
_KNOWN = 0.75  # of that spread: the largest error of a particle
_USUAL = 3.0  # times the usual error, where the moves do not spread; dirt has more
_APART = 0.75  # groups of touching patches, over the patches; the speckles of a cell touch
_MINOR = 0.25  # of the usual patch's squared gradient
_UNRELATED = 0.7  # how much neighbours differ, over how much any two patches do; 1 if each goes its own way


class _Fits(NamedTuple):
    """A row for each patch."""

    moves: Array
    errors: Array
    holds: Array  # for each component: whether the patch shows it, and moves as one


def with_own_moves(
    pooled: Pooled, pattern: SharedPattern, spacing: Sequence[float] | None, is_dirty: bool
) -> tuple[Pooled, Array] | None:
    """The flow in which particles have their own moves, and the cells of those; None if there are no particles.

    If the ground `is_dirty`, its still pattern holds a smooth flow back, so lone patches are particles even if they
    move together.
    """
    shared, total = pattern.shared_and_total
    noise = float(np.median((total - shared).ravel()[::3]))
    labels = _patches(pattern.contrast, max(pattern.faint_level, _ABOVE_NOISE * noise))
    count, ndim = int(labels.max()), labels.ndim
    if not count:
        return None
    fits = _fit(pattern.pair, even(pattern.displacement, ndim), labels, count)
    is_particle = _particles_among(
        fits, labels, pattern, np.array(spacing or (1.0,) * ndim)[-ndim:], is_dirty
    )
    if is_particle is None:
        return None

    is_small = is_particle & [not _is_large(box) for box in ndimage.find_objects(labels)]
    index = labels - 1
    on_pixels = (labels * is_small[index])[np.ix_(*(np.arange(size) // 2 for size in pattern.before.shape))]
    finer = _fit(pattern.on_pixels, pattern.displacement, on_pixels, count)
    for coarse, fine in zip(fits, finer, strict=True):
        coarse[is_small] = fine[is_small]

    is_inside = (labels > 0) & is_particle[index]
    moves, errors = (part.T.astype(np.float32)[:, index] for part in (fits.moves, fits.errors))
    own = (moves, errors**2, np.zeros_like(errors))
    is_taken = is_inside & fits.holds.T[:, index]
    mended = Pooled(*(np.where(is_taken, new, old) for new, old in zip(own, pooled, strict=True)))
    return mended, filled(is_inside)


def _patches(contrast: Array, least: float) -> Array:
    """Labels from 1 for the hills of `contrast` that rise above `least`."""
    padded = np.pad(contrast, 1)
    heights, strides = padded.ravel(), np.array(padded.strides) // padded.itemsize
    cells = np.flatnonzero(heights > _RIM * least)
    highest, best = cells.copy(), heights[cells]
    for offset in np.dot(list(product((-1, 0, 1), repeat=contrast.ndim)), strides):
        there = heights[cells + offset]
        highest, best = np.where(there > best, cells + offset, highest), np.maximum(there, best)
    peak = np.arange(heights.size)
    peak[cells] = highest
    for _ in range(_LONGEST_CLIMB):
        peak = peak[peak]
    top = heights[peak].reshape(padded.shape)
    tops, count = ndimage.label((padded > _SADDLE * top) & (top > least))
    labels = tops.ravel()[peak].reshape(padded.shape) * (padded > _RIM * top)
    labels = labels[(slice(1, -1),) * contrast.ndim]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        # What an edge or a ring encloses is the same object.
        if box and _is_large(box) and labels[tuple((span.start + span.stop) // 2 for span in box)] != label:
            labels[box][filled(labels[box] == label)] = label
    is_used = np.bincount(labels.ravel(), minlength=count + 1) > 0
    is_used[0] = False
    return np.cumsum(is_used)[labels]


def _is_large(box: tuple[slice, ...]) -> bool:
    return bool(min(span.stop - span.start for span in box[-2:]) >= _LARGE)


def _fit(pair: WarpedPair, flow: Array, labels: Array, count: int) -> _Fits:
    """Fit ``first - second = gradient · move + gain * mean + offset`` to each patch."""
    ndim, where = labels.ndim, np.nonzero(labels)
    patch = labels[where] - 1

    def total(values: Array) -> Array:
        return np.bincount(patch, values, count)

    terms = np.array([part[where] for part in (*pair.mean, pair.weight)], float)
    normal = np.empty((count, len(terms), len(terms)))
    for i, j in entries(len(terms)):
        normal[:, i, j] = normal[:, j, i] = total(terms[i] * terms[j])
    # The ridge keeps a straight edge, which shows no move along itself, from making this singular.
    steepness = np.trace(normal[:, :ndim, :ndim], axis1=1, axis2=2)
    inverse = np.linalg.inv(normal + (1e-6 * steepness + 1e-30)[:, None, None] * np.eye(len(terms)))

    def fitted(values: Array) -> tuple[Array, Array]:
        amounts = np.einsum("nij,jn->ni", inverse, [total(term * values) for term in terms])
        return amounts[:, :ndim], np.square(values - dot(amounts.T[:, patch], terms))

    left = pair.difference[-1][where].astype(float)
    moves, misfit = fitted(left + dot(terms[:ndim], np.array([part[where] for part in flow])))
    steps, flow_misfit = fitted(left)
    by_move, by_flow = total(misfit), total(flow_misfit)
    is_rigid = by_move <= np.maximum(_DEFORMED * by_flow, by_flow + _LEAST_DEFORMATION**2 * steepness)
    misfit = np.where(
        (by_move > _DEFORMED * by_flow)[patch], flow_misfit, misfit
    )  # A change of shape is no noise.
    # Each sample's residual counts by its pull on the move, since bright ones are the noisier.
    pulls = (dot(inverse[:, axis].T[:, patch], terms) for axis in range(ndim))
    area, size = window_size(_NOISE_WIDTH, ndim), normal[:, -1, -1]
    absorbed = 1 + len(terms) * area / np.maximum(size, 1e-9)  # The fit takes up a part of the noise.
    errors = np.sqrt(np.array([total(pull**2 * misfit) for pull in pulls]) * area * absorbed).T
    # Noise in the gradient holds a fit near the flow that it starts from. An axis with little else shows no move.
    noise = np.transpose([total(part[where] ** 2 / 4) for part in pair.difference[:ndim]])
    coherence = 1 - noise / (np.diagonal(normal, axis1=1, axis2=2)[:, :ndim] + 1e-30)
    is_shown = coherence > _SHOWN
    moves += steps * (is_shown / np.maximum(coherence, _SHOWN) - 1)
    errors /= np.maximum(coherence, _SHOWN)
    errors[size < len(terms) + 1] = LONGEST_MOVE  # So few samples fit by luck.
    return _Fits(moves, errors, is_shown & is_rigid[:, None])


def _particles_among(
    fits: _Fits, labels: Array, pattern: SharedPattern, spacing: Array, is_dirty: bool
) -> Array | None:
    """Which patches have a move that is known better than it could be guessed; None if they move together."""
    where = np.nonzero(labels)
    patch = labels[where] - 1
    shared, total = (np.bincount(patch, part[where]) for part in pattern.shared_and_total)
    # The gradients around a whole object cancel, unlike those on a piece of an edge or on a slope of the ground.
    sizes = np.bincount(patch)
    slope = sum(np.bincount(patch, part[where]) ** 2 for part in pattern.pair.mean[:-1]) / sizes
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
    centres = np.transpose([np.bincount(patch, along) for along in where] / sizes)
    centres, moves = centres[is_main] * spacing, moves[is_main]
    nearest = spatial.KDTree(centres).query(centres, 2)[1][:, 1]
    from_neighbour = np.linalg.norm(moves - moves[nearest], axis=1).mean()
    from_any = apart[is_main].mean() * (2 * count / (count - 1)) ** 0.5
    if spread <= (_DIFFERENT + 10 / count) * median(errors):
        return None
    least = min(_UNRELATED, 1 - 1.5 / count**0.5)  # A few may be alike by chance.
    return is_known if from_neighbour > least * from_any else None
