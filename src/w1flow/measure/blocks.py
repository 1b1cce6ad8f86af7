"""A coarser grid of blocks, for quantities that are smooth."""

from dataclasses import dataclass

import numpy as np

from w1flow.analysis import Grid
from w1flow.analysis.tiles import Values


@dataclass(frozen=True)
class Blocks:
    """Blocks of `size` pixels along each axis, which cover an image of `pixels`."""

    pixels: tuple[int, ...]
    size: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid, width: float) -> "Blocks":
        """Blocks that are about so wide in the grid's unit, with several along each axis if it is long enough."""
        sizes = (
            min(round(width / step), count // 4) for step, count in zip(grid.spacing, grid.shape, strict=True)
        )
        return cls(grid.shape, tuple(max(size, 1) for size in sizes))

    @classmethod
    def for_velocity(cls, grid: Grid) -> "Blocks":
        """Blocks of four pixels, within which the velocity has no detail to speak of."""
        return cls.of(grid, 4 * grid.spacing[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of blocks along each axis."""
        return tuple(-(-count // size) for count, size in zip(self.pixels, self.size, strict=True))

    def centres(self) -> Values:
        """(ndim, *shape), in pixels."""
        along = (
            np.minimum(np.arange(count) * size + (size - 1) / 2, pixels - 1)
            for count, size, pixels in zip(self.shape, self.size, self.pixels, strict=True)
        )
        return np.array(np.meshgrid(*along, indexing="ij"))

    def sums(self, image: Values) -> Values:
        """The sum of an image in each block."""
        for axis, size in enumerate(self.size):
            lines = np.moveaxis(image, axis, 0)
            summed = lines[::size].astype(np.float32, order="K")
            for offset in range(1, size):
                part = lines[offset::size]
                summed[: len(part)] += part
            image = np.moveaxis(summed, 0, axis)
        return image

    def to_pixels(self, values: Values) -> Values:
        """Interpolate a value for each block onto the pixels."""
        values = values.astype(np.float32)
        for axis, (size, count) in enumerate(zip(self.size, self.pixels, strict=True)):
            position = np.clip((np.arange(count) - (size - 1) / 2) / size, 0, values.shape[axis] - 1)
            share = (position % 1).astype(np.float32).reshape(-1, *(1,) * (values.ndim - 1 - axis))
            low, high = (values.take(end(position).astype(np.intp), axis) for end in (np.floor, np.ceil))
            values = low + (high - low) * share
        return values
