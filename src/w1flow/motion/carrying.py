"""Move a frame's mass along a displacement field, and account for every face that it crosses.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from w1flow.motion.resampling import Array, coordinates
from w1flow.solver.kernels.compiling import compiled, inlined
from w1flow.solver.kernels.lanes import WIDTH, anywhere, convert, load, store, where

_LONGEST_CORNER = 2.5  # px; longer moves go both ways round the corner, so that the flux favours no axis
_STRETCH = 0.4  # px; the most by which a neighbour's move shifts a pixel's side


class Carried(NamedTuple):
    """``mass == frame - divergence(edge_flux) - lost``, to rounding."""

    mass: Array
    edge_flux: Array
    lost: Array  # over the image's edge, booked in the outermost pixels


def carry(frame: Array, shift: Array, mask: Array | None = None, *, is_open: bool = False) -> Carried:
    """Move each pixel's mass by its `shift`, in pixels, one axis after the other.

    Mass stops in front of pixels outside `mask`, and at the image's edge unless that `is_open`.
    """
    one_way = _carry_along(1, frame, shift, mask, is_open)
    if _has_long_moves(frame, shift):
        for part, other in zip(one_way, _carry_along(-1, frame, shift, mask, is_open), strict=True):
            part += other
            part /= 2
    return one_way


def _has_long_moves(frame: Array, shift: Array) -> bool:
    if max(shift.max(), -shift.min()) <= _LONGEST_CORNER:
        return False
    is_long = ((shift > _LONGEST_CORNER) | (shift < -_LONGEST_CORNER)).any(axis=0)
    return bool(frame[is_long].sum(dtype=float) > 0.1 * frame.sum())


def _carry_along(order: int, frame: Array, moves: Array, mask: Array | None, is_open: bool) -> Carried:
    """Along the axes in their `order`: 1, or -1 for the last one first."""
    shape, unit = frame.shape, float(frame.max()) or 1.0
    mass = _with_margins(shape, np.float64, frame)
    shift = _with_margins(moves.shape, np.float32, moves[::order])
    edge_flux, lost = _with_margins(moves.shape, np.float64), np.zeros(shape)
    for axis in range(frame.ndim)[::order]:
        lines = (prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))
        moved, escaped = _with_margins(shape, np.float64), np.zeros((2, lines[0], lines[2]))
        sums = _with_margins(shift.shape if len(shift) > 1 else (0,), np.float32)
        results = (moved.ravel(), edge_flux[axis].ravel(), sums.ravel(), escaped)
        _sweep(mass.reshape(lines), shift.ravel(), _room(shape, axis, mask), is_open, 1 / unit, *results)
        mass, shift = moved, shift[1:]
        if len(shift):
            # A pixel that nothing reaches keeps its shift.
            shift *= np.float32(1e-12)
            shift += sums[1:]
            shift /= sums[0] + np.float32(1e-12)
        lost.reshape(lines)[:, 0] += escaped[0]
        lost.reshape(lines)[:, -1] += escaped[1]
    return Carried(mass, edge_flux, lost)


def _with_margins(shape: tuple[int, ...], dtype: type, values: Array | None = None) -> Array:
    """An array that `_sweep` may read and write a little beyond either end."""
    block: Array = (np.zeros if values is None else np.empty)(prod(shape) + 2 * WIDTH, dtype)
    array = block[WIDTH:-WIDTH].reshape(shape)
    if values is not None:
        block[:WIDTH], block[-WIDTH:], array[...] = 0, 0, values
    return array


def _room(shape: tuple[int, ...], axis: int, mask: Array | None) -> tuple[Array, Array, Array]:
    """Flat: each pixel's place along `axis`, and how many steps it can go down and up. Both are -1 outside."""
    index, size = coordinates(shape)[axis], shape[axis]
    if mask is None:
        below, above = index, size - 1 - index
    else:
        below = index - 1 - np.maximum.accumulate(np.where(mask, -1, index), axis)
        above = (
            np.flip(np.minimum.accumulate(np.flip(np.where(mask, size, index), axis), axis), axis) - 1 - index
        )

    def flat(values: Array) -> Array:
        plane = np.empty(prod(shape) + WIDTH, np.float32)
        plane[:-WIDTH].reshape(shape)[...], plane[-WIDTH:] = values, -1
        return plane

    down = flat(below)
    return down if mask is None else flat(index), down, flat(above)


@inlined
def _add(real: Any, address: int, index: int, values: Any) -> None:
    store(address, index, load(real, address, index) + values)


@inlined
def _share_under(face: Any, box: tuple[Any, Any]) -> Any:
    """The share of a `box`, given by its lower end and its density, that lies under a face."""
    return np.minimum(np.maximum((face - box[0]) * box[1], 0), 1)


@compiled
def _sweep(
    mass: Array,
    shift: Array,
    room: tuple[Array, Array, Array],
    is_open: bool,
    per_mass: float,
    moved: Array,
    crossing: Array,
    sums: Array,
    escaped: Array,
) -> None:
    """Move `mass` along its middle axis. Each pixel is a box, stretched by its neighbours' moves.

    It adds up what arrives, what crosses each face and what escapes at either end. The first component of `shift`
    is the move. Any others travel with the mass, for the next axes: `sums` gets their weights, and then them.
    """
    _, size, inner = mass.shape
    count, zero, spill = mass.size, convert(np.float32, 0.0), np.empty((2, WIDTH))
    masses, shifts, places = mass.ctypes.data, shift.ctypes.data, room[0].ctypes.data
    belows, aboves = room[1].ctypes.data, room[2].ctypes.data
    arrivals, crossings, totals = moved.ctypes.data, crossing.ctypes.data, sums.ctypes.data
    for p in range(0, count, WIDTH):
        place, below, above = (
            load(np.float32, places, p),
            load(np.float32, belows, p),
            load(np.float32, aboves, p),
        )
        inside = below >= 0
        if not anywhere(inside):
            continue
        # Places are counted from each pixel's own lower face.
        amount, own = where(inside, load(np.float64, masses, p), 0), load(np.float32, shifts, p)
        left = where(below > 0, load(np.float32, shifts, max(p - inner, -WIDTH)) - own, 0)
        right = where(above > 0, load(np.float32, shifts, min(p + inner, len(shift))) - own, 0)
        own = where(inside, np.minimum(np.maximum(own, -size - 1), size + 1), 0)
        low = own + np.minimum(np.maximum(left / 2, -_STRETCH), _STRETCH)
        high = own + 1 + np.minimum(np.maximum(right / 2, -_STRETCH), _STRETCH)
        box = (low, 1 / (high - low))
        below, above = np.maximum(below, 0), np.maximum(above, 0)
        first = last = 0
        while anywhere((low < first) & (-below < first)):
            first -= 1
        while anywhere((high > last + 1) & (above > last)):
            last += 1

        bottom, top = zero, zero + 1
        if is_open:
            bottom = where((below == place) & (low < -below), _share_under(-below, box), 0)
            top = where((above == size - 1 - place) & (high > above + 1), _share_under(above + 1, box), 1)
        if anywhere((bottom > 0) | (top < 1)):
            store(spill.ctypes.data, 0, amount * convert(np.float64, bottom))
            store(spill.ctypes.data, WIDTH, amount * (1 - convert(np.float64, top)))
            for q in range(p, min(p + WIDTH, count)):
                for end in range(2):
                    escaped[end, q // (size * inner), q % inner] += spill[end, q - p]

        weight, under = where(inside, convert(np.float32, amount * per_mass) + 1e-7, 0), bottom
        for cell in range(first, last + 1):
            q, is_passable = p + cell * inner, (-below <= cell) & (above > cell)
            upper = where(high > cell + 1, _share_under(zero + (cell + 1), box), 1)
            upper = where(is_passable, np.minimum(upper, top), where(above > cell, bottom, top))
            passed = convert(np.float64, upper)
            _add(np.float64, arrivals, q, amount * (passed - convert(np.float64, under)))
            _add(np.float64, crossings, q, where(is_passable, amount * ((1 if cell >= 0 else 0) - passed), 0))
            share, under = weight * (upper - under), upper
            if len(sums) and anywhere(share > 0):
                _add(np.float32, totals, q, share)
                for part in range(count, len(shift), count):
                    _add(np.float32, totals, part + q, share * load(np.float32, shifts, part + p))
