"""Compiled interpolation between pixels. Kernels take (z, y, x) volumes, and 2 or 3 vector components."""

from functools import partial

import numpy as np
from numba import njit

from w1flow.motion.resampling import Array, as_volume
from w1flow.motion.sampling import sampled
from w1flow.solver.kernels.compiling import compiled

kernel = partial(compiled, fastmath=True)
inlined = njit(inline="always")


@inlined
def neighbours(position: float, size: int) -> tuple[int, int, float]:
    """The samples on either side of a position, and the upper one's share."""
    position = min(max(position, 0.0), size - 1.0)
    low = int(position)
    return low, min(low + 1, size - 1), position - low


def gather(channels: Array, shift: Array, factor: float = 1.0, step: int = 1) -> Array:
    """Read `channels` at the position of each pixel, or with a `step` of 2 each even one, plus ``factor * shift``."""
    return sampled(channels, shift, factor, is_cubic=False, step=step)


@kernel
def _scatter(flow: Array, weight: Array, factor: float, out: Array) -> None:
    ndim, depth, height, width = flow.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                z0, z1, up = neighbours(z + (factor * flow[0, z, y, x] if ndim == 3 else 0.0), depth)
                y0, y1, down = neighbours(y + factor * flow[-2, z, y, x], height)
                x0, x1, right = neighbours(x + factor * flow[-1, z, y, x], width)
                # Unsigned, so that they need no check for counting from the end.
                top, bottom, first, second = np.uintp(y0), np.uintp(y1), np.uintp(x0), np.uintp(x1)
                for side in range(ndim - 1):
                    k, share = np.uintp(z1 if side else z0), weight[z, y, x] * (up if side else 1 - up)
                    for c in range(ndim + 1):
                        value = share * flow[c, z, y, x] if c < ndim else share
                        upper, lower = value * (1 - down), value * down
                        out[c, k, top, first] += upper * (1 - right)
                        out[c, k, top, second] += upper * right
                        out[c, k, bottom, first] += lower * (1 - right)
                        out[c, k, bottom, second] += lower * right


def retime(flow: Array, weight: Array, factor: float) -> Array:
    """Restate a flow at the positions ``pixel + factor * flow``.

    Where several pixels land on one, the heavier `weight` wins; where none lands, the flow stays as it is.
    """
    ndim = len(flow)
    weight = weight.astype(np.float32) / max(float(weight.max()), 1e-30) + np.float32(1e-9)
    sums = np.zeros((ndim + 1, *weight.shape), np.float32)
    _scatter(as_volume(flow, ndim), as_volume(weight, ndim), float(factor), as_volume(sums, ndim))
    return (sums[:-1] + 1e-12 * flow) / (sums[-1] + 1e-12)
