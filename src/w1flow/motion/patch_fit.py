"""One move for each patch of a pair of frames, by least squares."""

from typing import NamedTuple

import numpy as np

from w1flow.motion.equations import dot
from w1flow.motion.interpolation import kernel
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
    centres: Array
    swelling: Array  # what the move gains with each sample's distance from the centre


def fit_patches(
    pair: WarpedPair, flow: Array, labels: Array, count: int, taper: Array | None = None
) -> PatchFits:
    """Fit ``first - second = gradient · move + gain * mean + offset`` to each patch.

    With a `taper`, the samples count by it, and each patch may also swell about its centre, as with the focus.
    """
    ndim, where = labels.ndim, np.flatnonzero(labels > 0)
    patch = labels.take(where) - 1

    def picked(channels: Array) -> Array:
        return channels.reshape(-1, labels.size).take(where, axis=1)

    def total(values: Array) -> Array:
        return np.bincount(patch, values, count)

    gradient, difference = picked(pair.mean[:-1]), picked(pair.difference)
    weights = np.ones(len(where), np.float32) if taper is None else taper.take(where)
    steep, places = dot(gradient, gradient) * weights, np.array(np.unravel_index(where, labels.shape))
    centres = np.array([total(along * steep) for along in places]) / (total(steep) + 1e-30)
    swelling = [] if taper is None else [dot(gradient, places - centres[:, patch])]
    # The terms; then what they have to explain with one move in place of the flow, and with a step added to it.
    samples = np.vstack(
        [
            gradient,
            *swelling,
            picked(pair.mean[-1]),
            picked(pair.weight),
            difference[-1] + dot(gradient, picked(flow)),
            difference[-1],
        ],
        dtype=np.float32,
    )
    terms = len(samples) - 2
    products = _sums_of_products(patch, samples, weights, count)
    normal = products[:, :terms, :terms]
    # The ridge keeps a straight edge, which shows no move along itself, from making this singular.
    steepness = np.trace(normal[:, :ndim, :ndim], axis1=1, axis2=2)
    inverse = np.linalg.inv(normal + (1e-6 * steepness + 1e-30)[:, None, None] * np.eye(terms))
    amounts = inverse @ products[:, :terms, terms:]
    moves, steps = amounts[:, :ndim, 0].copy(), amounts[:, :ndim, 1]

    misfit, flow_misfit = _squared_residuals(patch, samples, amounts) * weights
    by_move, by_flow = total(misfit), total(flow_misfit)
    is_rigid = by_move <= np.maximum(_DEFORMED * by_flow, by_flow + _LEAST_DEFORMATION**2 * steepness)
    # A change of shape is no noise.
    misfit = np.where((by_move > _DEFORMED * by_flow).take(patch), flow_misfit, misfit)
    # Each sample's residual counts by its pull on the move, since bright ones are the noisier.
    scatter = _sums_of_products(patch, samples[:terms], misfit * weights, count)
    variances = np.maximum(((inverse[:, :ndim] @ scatter) * inverse[:, :ndim]).sum(axis=2), 0)
    area, size = window_size(_NOISE_WIDTH, ndim), normal[:, -1, -1]
    absorbed = 1 + terms * area / np.maximum(size, 1e-9)  # The fit takes up a part of the noise.
    errors = np.sqrt(variances * (area * absorbed)[:, None])
    # Noise in the gradient holds a fit near the flow that it starts from. An axis with little else shows no move.
    noise = np.transpose([total(weights * part**2 / 4) for part in difference[:ndim]])
    coherence = 1 - noise / (np.diagonal(normal, axis1=1, axis2=2)[:, :ndim] + 1e-30)
    is_shown = coherence > _SHOWN
    moves += steps * (is_shown / np.maximum(coherence, _SHOWN) - 1)
    errors /= np.maximum(coherence, _SHOWN)
    errors[size < terms + 1] = LONGEST_MOVE  # So few samples fit by luck.
    rates = amounts[:, ndim, 0] if swelling else np.zeros(count)
    return PatchFits(moves, errors, is_shown & is_rigid[:, None], centres.T, rates)


@kernel
def _sums_of_products(patch: Array, samples: Array, weights: Array, count: int) -> Array:
    """For each patch, the weighted sum of the product of every two channels of `samples`."""
    sums = np.zeros((count, len(samples), len(samples)))
    start = 0
    for stop in range(1, len(patch) + 1):
        if stop == len(patch) or patch[stop] != patch[start]:  # a run of one patch
            for i in range(len(samples)):
                for j in range(i + 1):
                    total = sums[patch[start], i, j]
                    for n in range(np.uintp(start), np.uintp(stop)):
                        total += np.float64(weights[n]) * samples[i, n] * samples[j, n]
                    sums[patch[start], i, j] = sums[patch[start], j, i] = total
            start = stop
    return sums


@kernel
def _squared_residuals(patch: Array, samples: Array, amounts: Array) -> Array:
    """Of the last two channels of `samples`, less each patch's `amounts` of the others."""
    terms, out = len(samples) - 2, np.empty((2, len(patch)), np.float32)
    for n in range(len(patch)):
        first, second = np.float64(samples[terms, n]), np.float64(samples[terms + 1, n])
        for term in range(terms):
            first -= amounts[patch[n], term, 0] * samples[term, n]
            second -= amounts[patch[n], term, 1] * samples[term, n]
        out[0, n], out[1, n] = first * first, second * second
    return out
