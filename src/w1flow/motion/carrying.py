"""Move a frame's mass along a displacement field, and account for every face that it crosses.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from w1flow.motion.interpolation import kernel
from w1flow.motion.resampling import Array

_LONGEST_CORNER = 2.5  # px; longer moves go both ways round the corner, so that the flux favours no axis


class Carried(NamedTuple):
    """``mass == frame - divergence(edge_flux) - lost``, to rounding."""

    mass: Array
    edge_flux: Array
    lost: Array  # over the image's edge, booked in the outermost pixels
    shift: Array  # how far the mass that is now in each pixel has come


def carry(frame: Array, shift: Array, mask: Array | None = None, *, is_open: bool = False) -> Carried:
    """Move each pixel's mass by its `shift`, in pixels, one axis after the other.

    Mass stops in front of pixels outside `mask`, and at the image's edge unless that `is_open`.
    """
    inside = np.ones(frame.shape, bool) if mask is None else np.ascontiguousarray(mask, bool)
    frame, shift = np.ascontiguousarray(frame, np.float64), np.ascontiguousarray(shift, np.float32)
    axes = list(range(frame.ndim))
    one_way = _carry_along(axes, frame, shift, inside, is_open)
    lengths = np.abs(shift).max(axis=0)
    if frame.sum(where=lengths > _LONGEST_CORNER) <= 0.1 * frame.sum():
        return one_way
    other_way = _carry_along(axes[::-1], frame, shift, inside, is_open)
    return Carried(*((a + b) / 2 for a, b in zip(one_way, other_way, strict=True)))


def _carry_along(axes: list[int], mass: Array, shift: Array, inside: Array, is_open: bool) -> Carried:
    shape = mass.shape
    edge_flux, lost = np.zeros(shift.shape), np.zeros(shape)
    unit = float(mass.max()) or 1.0
    for axis in axes:
        lines = (prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))
        source, within = mass.reshape(lines), inside.reshape(lines)
        mass, shift, escaped = _sweep(source, shift.reshape(len(shape), -1), axis, within, is_open, unit)
        _count_crossings(source - mass, escaped[0], within, edge_flux[axis].reshape(lines))
        lost.reshape(lines)[:, 0] += escaped[0]
        lost.reshape(lines)[:, -1] += escaped[1]
    return Carried(mass.reshape(shape), edge_flux, lost, shift.reshape(edge_flux.shape))


@kernel
def _sweep(
    masses: Array, shift: Array, axis: int, within: Array, is_open: bool, unit: float
) -> tuple[Array, Array, Array]:
    """Move mass along the middle axis. Each pixel is a box, stretched by its neighbours' moves.

    The shift travels with the mass, for the next axis. Returns both, and what escaped at either end.
    """
    outer, size, inner = masses.shape
    mass, inside, along = masses.ravel(), within.ravel(), shift[axis]
    moved, escaped = np.zeros(len(mass)), np.zeros((2, outer, inner))
    # A pixel that nothing reaches keeps its shift.
    weights, sums = np.full(len(mass), 1e-12, np.float32), shift * np.float32(1e-12)
    step = np.uintp(inner)
    for o, i, n in np.ndindex(masses.shape):
        p = np.uintp((o * size + i) * inner + n)
        if not inside[p]:
            continue
        own = along[p]
        left = along[p - step] - own if i > 0 and inside[p - step] else np.float32(0)
        right = along[p + step] - own if i < size - 1 and inside[p + step] else np.float32(0)
        low = i + np.float64(own) + min(max(left / 2, -0.4), 0.4)
        high = i + 1 + np.float64(own) + min(max(right / 2, -0.4), 0.4)
        density = 1 / (high - low)
        j, q = i, p
        for cell in range(int(np.floor(low)), int(np.ceil(high))):
            while j < min(cell, size - 1) and inside[q + step]:
                j, q = j + 1, q + step
            while j > max(cell, 0) and inside[q - step]:
                j, q = j - 1, q - step
            share = (min(high, cell + 1.0) - max(low, float(cell))) * density
            if is_open and ((cell < 0 and j == 0) or (cell >= size and j == size - 1)):
                escaped[int(cell >= size), o, n] += share * mass[p]
                continue
            moved[q] += share * mass[p]
            weight = np.float32(share * (mass[p] / unit + 1e-7))
            weights[q] += weight
            sums[0, q] += weight * shift[0, p]
            sums[1, q] += weight * shift[1, p]
            if len(shift) == 3:
                sums[2, q] += weight * shift[2, p]
    for part in sums:
        part /= weights
    return moved.reshape(masses.shape), sums, escaped


@kernel
def _count_crossings(departed: Array, escaped_below: Array, inside: Array, crossing: Array) -> None:
    """What crosses a face is all that has left the pixels before it, back to the last wall."""
    outer, size, inner = departed.shape
    for o in range(outer):
        for i in range(size - 1):
            for n in range(inner):
                if inside[o, i, n] and inside[o, i + 1, n]:
                    crossing[o, i, n] = departed[o, i, n] + (
                        crossing[o, i - 1, n] if i else -escaped_below[o, n]
                    )
