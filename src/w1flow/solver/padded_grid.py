"""The pixels of a problem, laid out for the kernels."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from w1flow.solver.kernels.arguments import Stage, Steps
from w1flow.solver.kernels.lanes import WIDTH
from w1flow.solver.kernels.sweeps import Sweep
from w1flow.solver.stencils import Step, routes, stencil_groups
from w1flow.solver.threads import map_in_threads, split

_BLOCK = 1 << 14  # pixels; chosen by hand, so that a sum's temporary arrays stay in the cache


def whole_lanes(count: int) -> int:
    """`count`, rounded up to a multiple of the lanes' width."""
    return math.ceil(count / WIDTH) * WIDTH


def overlap(shape: Sequence[int], step: Step) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The pixels from which `step` stays in the image, and the pixels where it ends."""
    starts, ends = [], []
    for size, by in zip(shape, step, strict=True):
        count = max(size - abs(by), 0)
        starts.append(slice(max(-by, 0), max(-by, 0) + count))
        ends.append(slice(max(by, 0), max(by, 0) + count))
    return tuple(starts), tuple(ends)


def shifted(pixels: NDArray[np.bool_], step: Step) -> NDArray[np.bool_]:
    """What lies a `step` from each pixel; False beyond the edge."""
    starts, ends = overlap(pixels.shape, step)
    out = np.zeros_like(pixels)
    out[starts] = pixels[ends]
    return out


class PaddedGrid:
    """An image's shape, spacing, mask and stencil.

    Kernels work on *planes*: flat arrays in C order, with a margin of zeros beyond both ends so that a step from
    any pixel can be read. One bit for each step says where it is open, which covers edges and masks alike.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: Sequence[float],
        stencil: str,
        mask: NDArray[np.bool_] | None = None,
        threads: int = 1,
    ) -> None:
        self.shape, self.spacing, self.stencil, self.mask = shape, tuple(spacing), stencil, mask
        self.ndim, self.pixels = len(shape), math.prod(shape)
        self.pixels_inside = self.pixels if mask is None else int(np.count_nonzero(mask))
        self.groups = stencil_groups(stencil, self.ndim)
        self.group_size = len(self.groups[0])
        self.steps = [step for group in self.groups for step in group]
        self.strides = [math.prod(shape[axis + 1 :]) for axis in range(self.ndim)]
        self.offsets = [sum(map(operator.mul, step, self.strides)) for step in self.steps]
        self.lengths = [math.hypot(*map(operator.mul, step, spacing)) for step in self.steps]
        self.inverse_lengths = [1 / length for length in self.lengths]
        self.size = whole_lanes(self.pixels)
        self.threads = len(split(self.size, threads))
        self.reach = whole_lanes(max(map(abs, self.offsets)))

    def planes(self, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """`count` planes of zeros."""
        return self._laid_out(count, dtype, np.zeros)

    def unset_planes(self, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """`count` planes that will be written whole. Only their margins hold zeros."""
        return self._laid_out(count, dtype, np.empty)

    def _laid_out(self, count: int, dtype: DTypeLike, allocate: Callable[..., NDArray[Any]]) -> NDArray[Any]:
        # An odd number of cache lines from plane to plane spreads them over the cache's sets.
        stride = (self.size + self.reach) // (16 * WIDTH) * (16 * WIDTH) + 21 * WIDTH
        block = allocate(count * stride + self.reach + 4 * WIDTH, dtype)
        first = self.reach + (-block.ctypes.data // block.itemsize - self.reach) % WIDTH
        rows = block[first : first + count * stride].reshape(count, stride)
        block[:first] = block[first + count * stride :] = rows[:, self.pixels :] = 0
        return rows[:, : self.size]

    def plane(self, dtype: DTypeLike, image: ArrayLike | None = None, padding: float = 0) -> NDArray[Any]:
        """One plane that holds `image` or zeros, and `padding` from its last pixel to the end of the lanes."""
        plane: NDArray[Any] = self.planes(1, dtype)[0]
        plane[self.pixels :] = padding
        if image is not None:
            self.image(plane)[...] = image
        return plane

    def inside(self, dtype: DTypeLike) -> NDArray[Any]:
        """A plane that holds 1 in the pixels inside."""
        return self.plane(dtype, 1 if self.mask is None else self.mask)

    def image(self, planes: NDArray[Any]) -> NDArray[Any]:
        """A view of one or several planes in the image's shape."""
        return planes[..., : self.pixels].reshape(*planes.shape[:-1], *self.shape)

    def sweep(self, *phases: Sequence[Stage]) -> Sweep:
        """The phases, ready to run over this grid."""
        return Sweep(phases, self.size, self.reach, self.threads)

    def copy(self, source: NDArray[Any], out: NDArray[Any], factor: float = 1.0) -> None:
        """``out = source × factor``, for one or several planes."""
        bands = [slice(*band) for band in split(self.size, self.threads)]
        map_in_threads(lambda at: np.multiply(source[..., at], factor, out=out[..., at]), bands, self.threads)

    def total(self, values: Callable[[slice], NDArray[Any]]) -> float:
        """The sum of `values` over blocks that cover a plane, so that its temporary arrays stay small."""
        return sum(float(values(slice(start, start + _BLOCK)).sum()) for start in range(0, self.size, _BLOCK))

    def route_is_open(self, route: Sequence[Step]) -> NDArray[np.bool_]:
        """The pixels from which `route` visits only pixels inside the image and the mask."""
        inside = np.ones(self.shape, bool) if self.mask is None else self.mask
        return np.logical_and.reduce([shifted(inside, step) for step in route])

    @cached_property
    def kernel_steps(self) -> Steps:
        """The stencil, for a kernel's arguments."""
        return Steps(self.open_steps, len(self.steps), self.offsets, self.lengths, self.inverse_lengths)

    @cached_property
    def open_steps(self) -> NDArray[np.uint16]:
        """A plane whose bit k is set where step k is open."""
        plane = self.plane(np.uint16)
        bits = self.image(plane)
        for bit, step in enumerate(self.steps):
            if self.mask is None:
                bits[overlap(self.shape, step)[0]] |= 1 << bit
            else:
                for route in routes(step):
                    bits |= self.route_is_open(route).astype(np.uint16) << bit
        return plane
