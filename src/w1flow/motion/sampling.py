"""Read images and volumes between their pixels, at every pixel's position plus a shift.

Neighbouring pixels move alike, so `WIDTH` of them are read as one: as a sum over the few whole-pixel offsets that any
of them needs, each with the weight that it has for each pixel.
"""

from typing import Any

import numpy as np

from w1flow.motion.resampling import Array, as_volume
from w1flow.solver.kernels.compiling import compiled, inlined
from w1flow.solver.kernels.lanes import WIDTH, anywhere, convert, load, store, where

_MARGIN = (
    WIDTH + 4
)  # samples on either side of a row: as far as a vector can reach with one of its pixels inside
_LANES = np.arange(WIDTH, dtype=np.float32)


def sampled(channels: Array, shift: Array, factor: float, is_cubic: bool, step: int = 1) -> Array:
    """The float32 `channels` at every `step`-th pixel plus ``factor * shift``, linearly or by a cubic B-spline.

    The `step` is 1 or 2. The edge's values continue outside.
    """
    ndim = len(shift)
    channels, shift = (as_volume(np.asarray(part, np.float32), ndim) for part in (channels, shift))
    size, width = channels.shape[-1], shift.shape[-1]
    if width < WIDTH:
        shift = np.take(shift, np.arange(WIDTH), axis=-1, mode="clip")
    # The columns are dealt into `step` rows, so that what a vector reads lies side by side.
    rows = np.empty((*channels.shape[:-1], step, size // step + 1 + 2 * _MARGIN), np.float32)
    for phase in range(step):
        columns = channels[..., phase::step]
        end = _MARGIN + columns.shape[-1]
        rows[..., phase, :_MARGIN], rows[..., phase, end:] = channels[..., :1], channels[..., -1:]
        rows[..., phase, _MARGIN:end] = columns
    out = np.empty((len(channels), *shift.shape[1:]), np.float32)
    x_weights = np.empty(
        (size + step * WIDTH + 8, WIDTH), np.float32
    )  # for each offset that a vector may need
    _sample(rows, size, shift, float(factor), 2 if is_cubic else 1, _LANES * step, x_weights, out)
    return np.ascontiguousarray((out if ndim == 3 else out[:, 0])[..., :width])


@inlined
def _weight(distance: Any, radius: int) -> Any:
    near = np.maximum(1 - abs(distance), 0)
    if radius == 1:
        return near
    far = np.maximum(2 - abs(distance), 0)
    return (far * far * far - 4 * near * near * near) * (1 / 6)


@inlined
def _added(total: Any, weight: Any, value: Any) -> Any:
    """What has no weight must not matter, even if it is not finite."""
    return where(weight > 0, total + weight * value, total)


@inlined
def _offsets(move: Any, position: Any, size: int, radius: int, guess: int) -> tuple[Any, int, int]:
    """The move, ended where the edge's values begin, and the first and last offset that it needs."""
    move = np.minimum(np.maximum(move, 1 - radius - position), size + radius - 2 - position)  # NaN too
    low = guess + radius - 1
    while not anywhere(move < low + 1):
        low += 1
    while anywhere(move < low):
        low -= 1
    high = low + 1
    while anywhere(move > high):
        high += 1
    return move, low + 1 - radius, high + radius - 1


@inlined
def _taps(distance: Any, radius: int) -> tuple[Any, Any, Any, Any]:
    """The weights of the four samples from one that lies `distance` back."""
    if radius == 1:
        return 1 - distance, distance, distance, distance
    near = distance - 1
    far = 1 - near
    first, last = far * far * far * (1 / 6), near * near * near * (1 / 6)
    return first, 2 / 3 - near * near + 3 * last, 2 / 3 - far * far + 3 * first, last


@inlined
def _column(source: int, centre: int, offset: int, step: int, length: int) -> Any:
    return load(np.float32, source, centre + (offset if step == 1 else (offset & 1) * length + (offset >> 1)))


@inlined
def _along_row(source: int, centre: int, first: int, step: int, length: int, taps: Any, radius: int) -> Any:
    total = convert(np.float32, 0.0)
    for n in range(4):
        if n < 2 * radius:
            total = _added(total, taps[n], _column(source, centre, first + n, step, length))
    return total


@compiled
def _sample(
    rows: Array,
    size: int,
    shift: Array,
    factor: float,
    radius: int,
    lanes: Array,
    x_weights: Array,
    out: Array,
) -> None:
    count, depth, height, step, length = rows.shape
    width, pixels, zero = shift.shape[3], shift.size // len(shift), convert(np.float32, 0.0)
    source, moves, weights, target = (
        rows.ctypes.data,
        shift.ctypes.data,
        x_weights.ctypes.data,
        out.ctypes.data,
    )
    columns = load(np.float32, lanes.ctypes.data, 0)
    dz, z_first, z_last, y_first, x_first = zero, 0, 0, 0, 0
    for z in range(shift.shape[1]):
        for y in range(shift.shape[2]):
            for start in range(0, width, WIDTH):
                x = min(start, width - WIDTH)
                p = (z * shift.shape[2] + y) * width + x
                if len(shift) == 3:
                    dz = load(np.float32, moves, p) * factor
                    dz, z_first, z_last = _offsets(dz, zero + step * z, depth, radius, z_first)
                dy = load(np.float32, moves, (len(shift) - 2) * pixels + p) * factor
                dy, y_first, y_last = _offsets(dy, zero + step * y, height, radius, y_first)
                dx = load(np.float32, moves, (len(shift) - 1) * pixels + p) * factor
                dx, x_first, x_last = _offsets(dx, columns + step * x, size, radius, x_first)
                top, left, z_radius = step * y + y_first, _MARGIN + x, radius if len(shift) == 3 else 1
                if y_last - y_first == x_last - x_first == 2 * radius - 1:
                    # The usual case: all lanes lie between the same rows and columns.
                    across, down = _taps(dx - x_first, radius), _taps(dy - y_first, radius)
                    for c in range(count):
                        total = zero
                        for k in range(z_first, z_last + 1):
                            plane, in_plane = c * depth + min(max(step * z + k, 0), depth - 1), zero
                            for j in range(4):
                                if j < 2 * radius:
                                    row = plane * height + min(max(top + j, 0), height - 1)
                                    centre = row * step * length + left
                                    along = _along_row(source, centre, x_first, step, length, across, radius)
                                    in_plane = _added(in_plane, down[j], along)
                            total = _added(total, _weight(dz - k, z_radius), in_plane)
                        store(target, c * pixels + p, total)
                    continue
                for i in range(x_first, x_last + 1):
                    store(weights, (i - x_first) * WIDTH, _weight(dx - i, radius))
                for c in range(count):
                    total = zero
                    for k in range(z_first, z_last + 1):
                        z_weight = _weight(dz - k, z_radius)
                        plane = c * depth + min(max(step * z + k, 0), depth - 1)
                        for j in range(y_first, y_last + 1):
                            weight = z_weight * _weight(dy - j, radius)
                            if not anywhere(weight > 0):
                                continue
                            row = plane * height + min(max(step * y + j, 0), height - 1)
                            along, centre = zero, row * step * length + left
                            for i in range(x_first, x_last + 1):
                                x_weight = load(np.float32, weights, (i - x_first) * WIDTH)
                                along = _added(along, x_weight, _column(source, centre, i, step, length))
                            total = _added(total, weight, along)
                    store(target, c * pixels + p, total)
