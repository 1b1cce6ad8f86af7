"""Compiled interpolation between pixels. Kernels take (z, y, x) volumes, and 2 or 3 vector components."""

from functools import partial
from typing import Any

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
def _scatter(flow: Array, weight: Array, factor: float, sums: Array) -> None:
    """`sums` has four values for each pixel: the weighted components, and last the weights."""
    ndim, depth, height, width = flow.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                first, down_by, right_by = flow[0, z, y, x], flow[ndim - 2, z, y, x], flow[ndim - 1, z, y, x]
                z0, z1, up = neighbours(z + factor * first, depth) if ndim == 3 else (0, 0, 0.0)
                y0, y1, down = neighbours(y + factor * down_by, height)
                x0, x1, right = neighbours(x + factor * right_by, width)
                values = (first, down_by, right_by, np.float32(1))
                for side in range(ndim - 1):
                    k, share = z1 if side else z0, weight[z, y, x] * (up if side else 1 - up)
                    for j, part in ((y0, share * (1 - down)), (y1, share * down)):
                        _add_four(sums, ((k * height + j) * width + x0) * 4, values, part * (1 - right))
                        _add_four(sums, ((k * height + j) * width + x1) * 4, values, part * right)


@inlined
def _add_four(sums: Array, start: int, values: tuple[Any, ...], share: float) -> None:
    for n in range(4):
        sums[np.uintp(start + n)] += values[n] * np.float32(share)  # Unsigned, it needs no test for the end.


def retime(flow: Array, weight: Array, factor: float) -> Array:
    """Restate a flow at the positions ``pixel + factor * flow``.

    Where several pixels land on one, the heavier `weight` wins; where none lands, the flow stays as it is.
    """
    ndim = len(flow)
    weight = (weight / max(float(weight.max()), 1e-30)).astype(np.float32, copy=False) + np.float32(1e-9)
    sums = np.zeros((*weight.shape, 4), np.float32)
    _scatter(as_volume(flow, ndim), as_volume(weight, ndim), float(factor), sums.ravel())
    restated = 1e-12 * flow
    restated += np.moveaxis(sums[..., 3 - ndim : 3], -1, 0)
    restated /= sums[..., 3] + 1e-12
    return restated
