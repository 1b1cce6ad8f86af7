"""Displacements, from following the flux.

Between the frames the density passes linearly from what sets out to what arrives, and material moves at flux
over density. That speed is infinite in a dark pixel, so the paths are stepped by length, not by time: a step
costs ``density / |flux|`` of the time available, and crossing the dark costs none.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

import numpy as np

from w1flow.motion.filters import smooth
from w1flow.motion.interpolation import interpolate, kernel
from w1flow.motion.resampling import Array, as_volume
from w1flow.solver.faces import centred_flux

_SMOOTHING = 1.0  # px; the least flux runs in thin streaks, which would tear an object apart
_DARKEST = 1e-3  # of the brightest pixel, so that a flux that is only rounding moves nothing
_SHORT = 0.5  # px; up to here flux over density is the answer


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
    top = max(float(before.max()), float(after.max())) or 1.0
    # What is lost does not set out, and what is gained does not arrive.
    leaving, arriving = before + np.minimum(mass_change, 0), after - np.maximum(mass_change, 0)
    shortfall = np.minimum(np.minimum(leaving, arriving), 0)
    fields = (*centred_flux(edge_flux), leaving - shortfall, arriving - shortfall, (before + after) / 2)
    mask = None if mask is None or mask.all() else np.ascontiguousarray(mask)
    channels = np.stack([smooth((field / top).astype(np.float32), _SMOOTHING, mask) for field in fields])
    # Where nearly all is lost, the rest must not race away on a trace of flux.
    channels[-1] = np.maximum(0.1 * channels[-1], _DARKEST)
    inside = np.ones(before.shape, bool) if mask is None else mask
    back, ahead = _trace(as_volume(channels, before.ndim), as_volume(inside, before.ndim))
    return back.reshape(edge_flux.shape), ahead.reshape(edge_flux.shape)


@kernel
def _trace(channels: Array, inside: Array) -> Array:
    ndim = len(channels) - 3
    depth, height, width = inside.shape
    ends = np.zeros((2, ndim, depth, height, width), np.float32)
    values, position = np.empty(len(channels), np.float32), np.empty(3)
    for z, y, x in np.ndindex(inside.shape):
        density = max((channels[-3, z, y, x] + channels[-2, z, y, x]) / 2, channels[-1, z, y, x])
        largest = 0.0
        for c in range(ndim):
            largest = max(largest, abs(channels[c, z, y, x]))
        if largest <= _SHORT * density:
            for c in range(ndim):
                ends[1, c, z, y, x] = channels[c, z, y, x] / density / 2
                ends[0, c, z, y, x] = -ends[1, c, z, y, x]
            continue
        for end in range(2):
            position[0], position[1], position[2] = z, y, x
            for c in range(len(channels)):
                values[c] = channels[c, z, y, x]
            _follow(channels, inside, 2.0 * end - 1, position, values)
            ends[end, 0, z, y, x] = position[0] - z
            ends[end, -2, z, y, x], ends[end, -1, z, y, x] = position[1] - y, position[2] - x
    return ends


@kernel
def _follow(channels: Array, inside: Array, sign: float, position: Array, values: Array) -> None:
    """Advance `position`, where the channels have `values`, from time ½ to 0 or 1 by the midpoint rule."""
    depth, height, width = inside.shape
    z, y, x = position[0], position[1], position[2]
    left = 0.5
    dz = dy = dx = 0.0
    for step in range(2 * (depth + height + width)):
        fz, fy, fx = values[0] if len(values) == 6 else 0.0, np.float64(values[-5]), np.float64(values[-4])
        strength = np.sqrt(fz * fz + fy * fy + fx * fx)
        if strength < 1e-9 or sign * (fz * dz + fy * dy + fx * dx) < 0:  # a source or a sink
            break
        dz, dy, dx = sign * fz / strength, sign * fy / strength, sign * fx / strength
        time = 0.5 + sign * (0.5 - left)
        density = values[-3] + (values[-2] - values[-3]) * time
        duration = min(max(density, values[-1]) / strength, left)
        density = max(density + (values[-2] - values[-3]) * sign * duration / 2, values[-1])
        length = min(left * strength / density, 1.0)
        if step > 0:  # The first round only finds the first midpoint.
            left -= length * density / strength
            # One axis at a time, so that a path slides along a wall and never steps into it.
            ahead = min(max(z + length * dz, 0.0), depth - 1.0)
            z = ahead if inside[int(ahead + 0.5), int(y + 0.5), int(x + 0.5)] else z
            ahead = min(max(y + length * dy, 0.0), height - 1.0)
            y = ahead if inside[int(z + 0.5), int(ahead + 0.5), int(x + 0.5)] else y
            ahead = min(max(x + length * dx, 0.0), width - 1.0)
            x = ahead if inside[int(z + 0.5), int(y + 0.5), int(ahead + 0.5)] else x
            if length < 1.0:
                break
            length = min(left * strength / density, 1.0)
        interpolate(channels, z + length * dz / 2, y + length * dy / 2, x + length * dx / 2, values)
    position[0], position[1], position[2] = z, y, x
