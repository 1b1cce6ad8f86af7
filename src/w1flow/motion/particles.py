"""Particles that each go their own way, as in Brownian motion.

A smooth flow blends the moves of neighbours, and gives the ground between them a velocity that nothing has. So each
patch of pattern gets one move, by least squares. If a patch's neighbour says nothing about that move, the patches are
particles: they keep their own moves, and only they are reliable.

The constants were chosen on the scenes of ``tests/benchmarks/ground_truth/particles.py`` with other sizes and seeds
than those that it reports on, and on the tracked movies.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import ndimage, spatial

from w1flow.motion.patch_fit import PatchFits, fit_patches
from w1flow.motion.patches import Patches, find_patches
from w1flow.motion.pooling import Pooled
from w1flow.motion.resampling import Array, blur, even
from w1flow.motion.shared_pattern import SharedPattern, filled

_SAMPLE, _NARROWEST_SAMPLE = 128**2, 32  # cells in all, and across: a hundred speckles or more
_FILLED = 0.5  # the contrast's squared mean over its mean square, which sparse objects leave far lower
_TAPER = 1.5  # σ in cells, of the edge of a large patch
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
    sides = np.array(spacing or (1.0,) * len(pooled.flow))[-len(pooled.flow) :]
    sample = _typical_part(pattern)
    if sample is not None and _find_particles(sample, sides, is_dirty) is None:
        return None
    found = _find_particles(pattern, sides, is_dirty)
    if found is None:
        return None
    patches, fits, is_particle = found
    labels, count = patches.labels, len(is_particle)

    # On the pixels, a small patch's neighbours blur into it less.
    is_small = is_particle & ~patches.is_large
    index = labels - 1
    on_pixels = (labels * is_small[index])[np.ix_(*(np.arange(size) // 2 for size in pattern.before.shape))]
    finer = fit_patches(pattern.on_pixels, pattern.displacement, on_pixels, count)
    for coarse, fine in zip(fits, finer, strict=True):
        coarse[is_small] = fine[is_small]

    if (is_large := is_particle & ~is_small).any():
        tapered = _fit_tapered(pattern, labels * is_large[index], count)
        # A slight swelling is more likely a change of focus than a move.
        tapered.swelling[fits.holds.any(axis=1)] = 0
        tapered.holds[:] |= fits.holds
        for plain, better in zip(fits, tapered, strict=True):
            plain[is_large] = better[is_large]

    is_inside = (labels > 0) & is_particle[index]
    moves, errors, centres, swelling = (
        part.T.astype(np.float32)[..., index]
        for part in (fits.moves, fits.errors, fits.centres, fits.swelling)
    )
    moves += swelling * (np.indices(labels.shape, np.float32) - centres)
    own = (moves, errors**2, np.zeros_like(errors))
    is_taken = is_inside & fits.holds.T[:, index]
    mended = Pooled(*(np.where(is_taken, new, old) for new, old in zip(own, pooled, strict=True)))
    return mended, filled(is_inside)


def _typical_part(pattern: SharedPattern) -> SharedPattern | None:
    """The middle of a large frame that its pattern fills evenly, which tells sooner that there are no particles."""
    contrast = pattern.contrast
    side = max(round((_SAMPLE * prod(contrast.shape[-2:]) / contrast.size) ** 0.5), _NARROWEST_SAMPLE)
    if 2 * side > min(contrast.shape[-2:]) or contrast.mean() ** 2 <= _FILLED * np.square(contrast).mean():
        return None
    return pattern.within(*(slice((size - side) // 2, (size + side) // 2) for size in contrast.shape[-2:]))


def _find_particles(
    pattern: SharedPattern, spacing: Array, is_dirty: bool
) -> tuple[Patches, PatchFits, Array] | None:
    """All patches, their moves, and which of them are particles; None if there are no particles."""
    patches = find_patches(pattern)
    if patches.strength.sum(where=patches.is_matched & patches.is_whole) <= _WHOLE * patches.strength.sum():
        return None
    flow = even(pattern.displacement, len(spacing))
    fits = fit_patches(pattern.pair, flow, patches.labels, len(patches.strength))
    is_particle = _particles_among(fits, patches, spacing, is_dirty)
    return None if is_particle is None else (patches, fits, is_particle)


def _fit_tapered(pattern: SharedPattern, labels: Array, count: int) -> PatchFits:
    """A hard edge cuts an object unevenly, and a change of its size or contrast would then read as a move."""
    taper = blur((labels > 0).astype(np.float32), _TAPER)
    widened = np.where(labels > 0, labels, ndimage.maximum_filter(labels, 2 * round(2 * _TAPER) + 1))
    return fit_patches(pattern.pair, even(pattern.displacement, labels.ndim), widened, count, taper)


def _particles_among(fits: PatchFits, patches: Patches, spacing: Array, is_dirty: bool) -> Array | None:
    """Which patches have a move that is known better than it could be guessed; None if they move together."""
    labels, total, is_matched = patches.labels, patches.strength, patches.is_matched
    weights = total * is_matched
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
    centres, moves = fits.centres[is_main] * spacing, moves[is_main]
    nearest = spatial.KDTree(centres).query(centres, 2)[1][:, 1]
    from_neighbour = np.linalg.norm(moves - moves[nearest], axis=1).mean()
    from_any = apart[is_main].mean() * (2 * count / (count - 1)) ** 0.5
    if spread <= (_DIFFERENT + 10 / count) * median(errors):
        return None
    least = min(_UNRELATED, 1 - 1.5 / count**0.5)  # A few may be alike by chance.
    return is_known if from_neighbour > least * from_any else None
