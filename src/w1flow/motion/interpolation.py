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


@inlined
def _spline_taps(position: float, size: int, index: Array, taps: Array, axis: int) -> None:
    base = int(np.floor(position))
    t = position - base
    s = 1 - t
    taps[axis, 0, 0], taps[axis, 0, 3] = s * s * s / 6, t * t * t / 6
    taps[axis, 0, 1], taps[axis, 0, 2] = 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2)
    taps[axis, 1, 0], taps[axis, 1, 3] = -s * s / 2, t * t / 2
    taps[axis, 1, 1], taps[axis, 1, 2] = t * (1.5 * t - 2), s * (2 - 1.5 * s)
    for tap in range(4):
        index[axis, tap] = min(max(base - 1 + tap, 0), size - 1)


@kernel
def _spline_samples(frame: Array, flow: Array, factor: float) -> Array:
    ndim = len(flow)
    out = np.empty((ndim + 1, flow.shape[1], flow.shape[2], flow.shape[3]), np.float32)
    index, taps = np.zeros((3, 4), np.uintp), np.zeros((3, 2, 4), np.float32)
    taps[0, 0, 0] = 1
    for z in range(flow.shape[1]):
        for y in range(flow.shape[2]):
            for x in range(flow.shape[3]):
                if ndim == 3:
                    _spline_taps(2 * z + factor * flow[0, z, y, x], frame.shape[0], index, taps, 0)
                _spline_taps(2 * y + factor * flow[-2, z, y, x], frame.shape[1], index, taps, 1)
                _spline_taps(2 * x + factor * flow[-1, z, y, x], frame.shape[2], index, taps, 2)
                value = by_z = by_y = by_x = np.float32(0)
                for k in range(4 if ndim == 3 else 1):
                    for j in range(4):
                        row = slope = np.float32(0)
                        for i in range(4):
                            sample = frame[index[0, k], index[1, j], index[2, i]]
                            row += sample * taps[2, 0, i]
                            slope += sample * taps[2, 1, i]
                        value += row * taps[0, 0, k] * taps[1, 0, j]
                        by_z += row * taps[0, 1, k] * taps[1, 0, j]
                        by_y += row * taps[0, 0, k] * taps[1, 1, j]
                        by_x += slope * taps[0, 0, k] * taps[1, 0, j]
                out[0, z, y, x] = by_z
                out[ndim - 2, z, y, x], out[ndim - 1, z, y, x], out[ndim, z, y, x] = by_y, by_x, value
    return out


def spline_samples(frame: Array, flow: Array, factor: float) -> Array:
    """The gradient and then the value of `frame` at its even pixels plus ``factor * flow``.

    The pixels serve as the coefficients of a cubic B-spline. That blurs a little, but by the same amount at
    every fraction of a pixel, so slow motion is not pulled towards whole pixels.
    """
    ndim = frame.ndim
    samples = _spline_samples(as_volume(frame, ndim), as_volume(flow, ndim), float(factor))
    return samples.reshape(-1, *flow.shape[1:])
