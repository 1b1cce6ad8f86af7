"""Displacements, from following the flux.

Between the frames the density passes linearly from what sets out to what arrives, and material moves at flux
over density. That speed is infinite in a dark pixel, so the paths are stepped by length, not by time: a step
costs ``density / |flux|`` of the time available, and crossing the dark costs none.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from typing import Any

import numpy as np

from w1flow.motion.filters import smooth
from w1flow.motion.resampling import Array, as_volume
from w1flow.solver.kernels.compiling import compiled, inlined
from w1flow.solver.kernels.lanes import WIDTH, load, store

_SMOOTHING = 1.0  # px; the least flux runs in thin streaks, which would tear an object apart
_DARKEST = 1e-3  # of the brightest pixel, so that a flux that is only rounding moves nothing
_SHORT = 0.5  # px; up to here flux over density is the answer
_LONG_STEP, _FAR = 2.0, 4.0  # px; where no wall can be jumped, a path with this far to go takes such steps
_BATCH = 64  # pixels whose paths take turns; it changes the speed, never the numbers

_EVERYWHERE = np.zeros((0, 0, 0), bool)  # in place of a mask
# Backwards or forwards, the time left, the place, and the next step's direction, half length and limit.
_PATH = np.dtype(
    [(name, float) for name in ("sign", "left", "z", "y", "x", "dz", "dy", "dx", "half_step", "stride")]
)

Shape = tuple[int, ...]


def trace_displacement(
    before: Array, after: Array, edge_flux: Array, mass_change: Array, mask: Array | None = None
) -> Array:
    """The displacement, in pixels, of the mass that passes each pixel halfway between the frames.

    Parameters
    ----------
    before, after
        The prepared frames, 2D or 3D.
    edge_flux, mass_change
        As in a `Result` for these frames.
    mask
        True inside the domain; by default all.

    Returns
    -------
    numpy.ndarray
        ``(ndim, *shape)``. It is the least motion that explains the frames.
    """
    back, ahead = trace_ends(before, after, edge_flux, mass_change, mask)
    return ahead - back


def trace_ends(
    before: Array, after: Array, edge_flux: Array, mass_change: Array, mask: Array | None = None
) -> tuple[Array, Array]:
    """Where that mass starts and where it ends, relative to the pixel."""
    mask = None if mask is None or mask.all() else np.ascontiguousarray(mask)
    ndim = len(edge_flux)
    # Two blocks serve for everything, since fresh memory costs as much as the arithmetic.
    table = np.empty((ndim + 3) * before.size + WIDTH, np.float32)
    fields = _fields(
        before, after, edge_flux, mass_change, table[: 2 * before.size].reshape(2, *before.shape)
    )
    for field in fields:
        field[...] = smooth(field, _SMOOTHING, mask)
    leaving, arriving, least = fields[ndim:]
    # Where nearly all is lost, the rest must not race away on a trace of flux.
    least *= 0.1
    np.maximum(least, _DARKEST, out=least)
    _interleave(fields.reshape(len(fields), -1), table)

    ahead, back = fields[:ndim], fields[ndim : 2 * ndim]
    leaving += arriving
    least *= 2
    ahead /= np.maximum(leaving, least, out=least)
    far = np.flatnonzero((np.abs(ahead, out=back) > _SHORT / 2).any(axis=0))
    np.negative(ahead, out=back)
    inside = _EVERYWHERE if mask is None else as_volume(mask, mask.ndim)
    _trace(table, before.shape, inside, far, back.reshape(ndim, -1), ahead.reshape(ndim, -1))
    return back, ahead


def _fields(before: Array, after: Array, edge_flux: Array, mass_change: Array, scratch: Array) -> Array:
    """The flux along each axis, what sets out, what arrives and the mean frame, over the brightest pixel."""
    top = max(float(before.max()), float(after.max())) or 1.0
    fields = np.empty((len(edge_flux) + 3, *before.shape), np.float32)
    leaving, arriving, mean = fields[-3:]
    for axis, (centred, crossing) in enumerate(zip(fields, edge_flux, strict=False)):
        np.divide(crossing, top, out=mean)
        mean /= 2
        centred[...] = mean
        centred.swapaxes(0, axis)[1:] += mean.swapaxes(0, axis)[:-1]
    np.divide(before, top, out=leaving)
    np.divide(after, top, out=arriving)
    np.add(leaving, arriving, out=mean)
    mean /= 2
    # What is lost does not set out, and what is gained does not arrive.
    change, part = scratch
    np.divide(mass_change, top, out=change)
    leaving += np.minimum(change, 0, out=part)
    arriving -= np.maximum(change, 0, out=part)
    fields[-3:-1] -= np.minimum(np.minimum(leaving, arriving, out=part), 0, out=part)
    return fields


@compiled
def _interleave(fields: Array, table: Array) -> None:
    """Write the fields pixel by pixel, so that one load of lanes reads all of a pixel's."""
    count, pixels = fields.shape
    table[count * pixels :] = 0
    for first in range(0, pixels, 1024):  # in pieces that stay in the cache
        for number in range(count):
            for pixel in range(first, min(first + 1024, pixels)):
                table[np.uint64(count * pixel + number)] = fields[number, np.uint64(pixel)]


@compiled
def _trace(table: Array, shape: Shape, inside: Array, pixels: Array, back: Array, ahead: Array) -> None:
    """Write the ends of the paths through `pixels`, which are flat indices.

    Each step of a path waits for the last. So the paths of a batch take turns, and the processor overlaps them.
    """
    ndim, paths, turns = len(shape), np.zeros(2 * _BATCH, _PATH), np.empty(2 * _BATCH, np.uint32)
    values = np.empty((2 * _BATCH, WIDTH), np.float32)  # the fields for each turn
    for first in range(0, len(pixels), _BATCH):
        count = min(len(pixels) - first, _BATCH)
        for turn in range(2 * count):
            path, pixel = paths[turn], pixels[first + turn // 2]
            path.z, path.y, path.x = _coordinates(pixel, shape)
            path.sign, path.left, path.stride = 2.0 * (turn % 2) - 1, 0.5, 1.0
            path.dz = path.dy = path.dx = 0.0
            turns[turn] = turn
            store(values.ctypes.data, turn * WIDTH, load(np.float32, table.ctypes.data, pixel * (ndim + 3)))
        running = 2 * count
        for step in range(2 * sum(shape)):
            waiting, running = running, 0
            for turn in range(waiting):
                turns[np.uint64(running)] = number = turns[turn]
                running += _advance(paths[number], values, turn, step, shape, inside)
            if not running:
                break
            for turn in range(running):
                store(
                    values.ctypes.data,
                    turn * WIDTH,
                    _fields_ahead(paths[turns[turn]], table.ctypes.data, shape),
                )
        for number in range(count):
            pixel = pixels[first + number]
            _put_end(back, pixel, paths[2 * number], shape)
            _put_end(ahead, pixel, paths[2 * number + 1], shape)


@inlined
def _coordinates(pixel: int, shape: Shape) -> tuple[int, int, int]:
    row, x = divmod(pixel, shape[-1])
    z, y = divmod(row, shape[-2]) if len(shape) == 3 else (0, row)
    return z, y, x


@inlined
def _put_end(ends: Array, pixel: int, path: Any, shape: Shape) -> None:
    z, y, x = _coordinates(pixel, shape)
    ends[0, pixel] = path.z - z
    ends[-2, pixel], ends[-1, pixel] = path.y - y, path.x - x


@inlined
def _advance(path: Any, values: Array, turn: int, step: int, shape: Shape, inside: Array) -> bool:
    """One step from time ½ towards 0 or 1, by the fields at its middle. Returns whether more follow."""
    ndim, sign = len(shape), path.sign
    fy, fx = np.float64(values[turn, ndim - 2]), np.float64(values[turn, ndim - 1])
    fz = np.float64(values[turn, 0]) if ndim == 3 else 0.0
    leaving, least = values[turn, ndim], values[turn, ndim + 2]
    growth = values[turn, ndim + 1] - leaving
    strength = np.sqrt(fz * fz + fy * fy + fx * fx)
    if strength < 1e-9 or sign * (fz * path.dz + fy * path.dy + fx * path.dx) < 0:  # a source or a sink
        return False
    slowness = 1 / strength
    path.dz, path.dy, path.dx = sign * slowness * fz, sign * slowness * fy, sign * slowness * fx
    density = leaving + growth * (0.5 + sign * (0.5 - path.left))
    duration = min(max(density, least) * slowness, path.left)
    density = max(density + growth * sign * duration / 2, least)
    speed = strength / density
    length = min(path.left * speed, path.stride)
    if step > 0:  # The first round only finds the first midpoint.
        path.left -= length * density * slowness
        z = _within(path.z + length * path.dz, shape[0]) if ndim == 3 else 0.0
        y, x = _within(path.y + length * path.dy, shape[-2]), _within(path.x + length * path.dx, shape[-1])
        if inside.size:  # One axis at a time, so that a path slides along a wall and never steps into it.
            z = z if inside[int(z + 0.5), int(path.y + 0.5), int(path.x + 0.5)] else path.z
            y = y if inside[int(z + 0.5), int(y + 0.5), int(path.x + 0.5)] else path.y
            x = x if inside[int(z + 0.5), int(y + 0.5), int(x + 0.5)] else path.x
        path.z, path.y, path.x = z, y, x
    goes_on = (step == 0) | (length >= path.stride)
    path.stride = _LONG_STEP if (path.left * speed > _FAR) & (inside.size == 0) else 1.0
    path.half_step = min(path.left * speed, path.stride) / 2
    return goes_on


@inlined
def _fields_ahead(path: Any, table: int, shape: Shape) -> Any:
    """The fields at the middle of the path's next step, by linear interpolation."""
    per_pixel = len(shape) + 3
    per_row, per_plane = per_pixel * shape[-1], per_pixel * shape[-1] * shape[-2]
    left, right, rightwards = _around(path.x + path.half_step * path.dx, shape[-1], per_pixel)
    top, bottom, downwards = _around(path.y + path.half_step * path.dy, shape[-2], per_row)
    cell = left, right, rightwards, top, bottom, downwards
    if len(shape) == 2:
        return _in_plane(table, 0, cell)
    lower, upper, upwards = _around(path.z + path.half_step * path.dz, shape[0], per_plane)
    return _between(_in_plane(table, lower, cell), _in_plane(table, upper, cell), upwards)


@inlined
def _in_plane(table: int, plane: int, cell: Any) -> Any:
    left, right, rightwards, top, bottom, downwards = cell
    top, bottom = plane + top, plane + bottom
    above = _between(load(np.float32, table, top + left), load(np.float32, table, top + right), rightwards)
    below = _between(
        load(np.float32, table, bottom + left), load(np.float32, table, bottom + right), rightwards
    )
    return _between(above, below, downwards)


@inlined
def _around(position: float, size: int, stride: int) -> tuple[int, int, float]:
    """The offsets of the samples on either side of a position, and the second one's share."""
    position = _within(position, size)
    low = int(position)
    return low * stride, min(low + 1, size - 1) * stride, position - low


@inlined
def _within(position: float, size: int) -> float:
    """The nearest position on an axis. NaN becomes 0, so that nothing is read beyond the table."""
    position = position if position > 0.0 else 0.0
    return position if position < size - 1.0 else size - 1.0


@inlined
def _between(first: Any, second: Any, share: float) -> Any:
    return first + (second - first) * share
