"""One move for each patch of a pair of frames, by least squares."""

from typing import NamedTuple

import numpy as np

from w1flow.motion.equations import dot, entries
from w1flow.motion.pooling import LONGEST_MOVE
from w1flow.motion.resampling import Array
from w1flow.motion.warping import WarpedPair
from w1flow.motion.windows import window_size

_NOISE_WIDTH = 1 / 3  # the variance, in samples², of the blur that the spline or a halving gives to noise
_SHOWN = 0.4  # of a patch's squared gradient along an axis must be in both frames
# A patch turns or changes its shape if one move leaves so many times the flow's residual, and as much as so many px.
_DEFORMED, _LEAST_DEFORMATION = 2.0, 0.2


class PatchFits(NamedTuple):
    """A row for each patch."""

    moves: Array
    errors: Array
    holds: Array  # for each component: whether the patch shows it, and moves as one


def fit_patches(
    pair: WarpedPair, flow: Array, labels: Array, count: int, taper: Array | None = None
) -> PatchFits:
    """Fit ``first - second = gradient · move + gain * mean + offset`` to each patch.

    With a `taper`, the samples count by it, and each patch may also swell about its centre, as with the focus.
    """
    ndim, where = labels.ndim, np.nonzero(labels)
    patch = labels[where] - 1

    def total(values: Array) -> Array:
        return np.bincount(patch, values, count)

    terms = np.array([part[where] for part in (*pair.mean, pair.weight)], float)
    left = pair.difference[-1][where].astype(float)
    root = np.ones_like(left) if taper is None else np.sqrt(taper[where])
    terms, left = terms * root, left * root
    if taper is not None:
        steep = dot(terms[:ndim], terms[:ndim])
        offsets = np.array(
            [along - (total(along * steep) / (total(steep) + 1e-30))[patch] for along in where]
        )
        terms = np.insert(terms, ndim, dot(terms[:ndim], offsets), axis=0)
    normal = np.empty((count, len(terms), len(terms)))
    for i, j in entries(len(terms)):
        normal[:, i, j] = normal[:, j, i] = total(terms[i] * terms[j])
    # The ridge keeps a straight edge, which shows no move along itself, from making this singular.
    steepness = np.trace(normal[:, :ndim, :ndim], axis1=1, axis2=2)
    inverse = np.linalg.inv(normal + (1e-6 * steepness + 1e-30)[:, None, None] * np.eye(len(terms)))

    def fitted(values: Array) -> tuple[Array, Array]:
        amounts = np.einsum("nij,jn->ni", inverse, [total(term * values) for term in terms])
        return amounts[:, :ndim], np.square(values - dot(amounts.T[:, patch], terms))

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
    noise = np.transpose([total((root * part[where]) ** 2 / 4) for part in pair.difference[:ndim]])
    coherence = 1 - noise / (np.diagonal(normal, axis1=1, axis2=2)[:, :ndim] + 1e-30)
    is_shown = coherence > _SHOWN
    moves += steps * (is_shown / np.maximum(coherence, _SHOWN) - 1)
    errors /= np.maximum(coherence, _SHOWN)
    errors[size < len(terms) + 1] = LONGEST_MOVE  # So few samples fit by luck.
    return PatchFits(moves, errors, is_shown & is_rigid[:, None])
