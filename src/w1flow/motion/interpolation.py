"""Compiled interpolation between pixels. Kernels take (z, y, x) volumes, and 2 or 3 vector components."""

from functools import partial

import cv2
import numpy as np
from numba import njit

from w1flow.motion.resampling import Array, as_volume, coordinates
from w1flow.solver.kernels.compiling import compiled

kernel = partial(compiled, fastmath=True)
inlined = njit(inline="always")

_WIDEST_REMAP = 32_000  # OpenCV's limit


@inlined
def neighbours(position: float, size: int) -> tuple[int, int, float]:
    """The samples on either side of a position, and the upper one's share."""
    position = min(max(position, 0.0), size - 1.0)
    low = int(position)
    return low, min(low + 1, size - 1), position - low


@inlined
def interpolate(channels: Array, z: float, y: float, x: float, out: Array) -> None:
    """Interpolate every channel linearly at one position; the edge's values continue outside."""
    count, depth, height, width = channels.shape
    z0, z1, up = neighbours(z, depth)
    y0, y1, down = neighbours(y, height)
    x0, x1, right = neighbours(x, width)
    for c in range(count):
        top = channels[c, z0, y0, x0] * (1 - right) + channels[c, z0, y0, x1] * right
        bottom = channels[c, z0, y1, x0] * (1 - right) + channels[c, z0, y1, x1] * right
        out[c] = top + (bottom - top) * down
        if up > 0:
            top = channels[c, z1, y0, x0] * (1 - right) + channels[c, z1, y0, x1] * right
            bottom = channels[c, z1, y1, x0] * (1 - right) + channels[c, z1, y1, x1] * right
            out[c] += (top + (bottom - top) * down - out[c]) * up


@kernel
def _gather(channels: Array, shift: Array, factor: float) -> Array:
    out = np.empty_like(channels)
    values = np.empty(len(channels), np.float32)
    for z in range(shift.shape[1]):
        for y in range(shift.shape[2]):
            for x in range(shift.shape[3]):
                dz = shift[0, z, y, x] if len(shift) == 3 else 0.0
                dy, dx = shift[-2, z, y, x], shift[-1, z, y, x]
                interpolate(channels, z + factor * dz, y + factor * dy, x + factor * dx, values)
                for c in range(len(channels)):
                    out[c, z, y, x] = values[c]
    return out


def gather(channels: Array, shift: Array, factor: float = 1.0) -> Array:
    """Read `channels` at each pixel's position plus ``factor * shift``."""
    channels, shift = np.ascontiguousarray(channels, np.float32), np.ascontiguousarray(shift, np.float32)
    if len(shift) == 3 or max(shift.shape) > _WIDEST_REMAP:
        volumes = as_volume(channels, len(shift)), as_volume(shift, len(shift))
        return _gather(*volumes, float(factor)).reshape(channels.shape)
    rows, columns = coordinates(shift.shape[1:])
    y, x = rows + float(factor) * shift[0], columns + float(factor) * shift[1]
    return np.stack([cv2.remap(c, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for c in channels])


@kernel
def _scatter(flow: Array, weight: Array, factor: float) -> Array:
    ndim, depth, height, width = flow.shape
    out = np.zeros((ndim + 1, depth, height, width), np.float32)
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                z0, z1, up = neighbours(z + (factor * flow[0, z, y, x] if ndim == 3 else 0.0), depth)
                y0, y1, down = neighbours(y + factor * flow[-2, z, y, x], height)
                x0, x1, right = neighbours(x + factor * flow[-1, z, y, x], width)
                for corner in range(4 * (ndim - 1)):
                    k, share_z = (z1, up) if corner & 4 else (z0, 1 - up)
                    j, share_y = (y1, down) if corner & 2 else (y0, 1 - down)
                    i, share_x = (x1, right) if corner & 1 else (x0, 1 - right)
                    share = weight[z, y, x] * share_z * share_y * share_x
                    out[ndim, k, j, i] += share
                    for c in range(ndim):
                        out[c, k, j, i] += share * flow[c, z, y, x]
    return out


def retime(flow: Array, weight: Array, factor: float) -> Array:
    """Restate a flow at the positions ``pixel + factor * flow``.

    Where several pixels land on one, the heavier `weight` wins; where none lands, the flow stays as it is.
    """
    ndim = len(flow)
    weight = weight.astype(np.float32) / max(float(weight.max()), 1e-30) + np.float32(1e-9)
    sums = _scatter(as_volume(flow, ndim), as_volume(weight, ndim), float(factor)).reshape(-1, *weight.shape)
    return (sums[:-1] + 1e-12 * flow) / (sums[-1] + 1e-12)
