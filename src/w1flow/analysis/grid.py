"""The pixels that results live on, and their units."""

from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow import _released
from w1flow.analysis.movie import Calibration
from w1flow.analysis.units import SECONDS, Unit, readable_time_unit
from w1flow.analysis.validated import Validated


class Grid(Validated):
    """The binned (z,) y, x grid of an analysis.

    Parameters
    ----------
    source_shape
        The size of a frame of the movie.
    binning
        Movie pixels in one grid pixel, along each axis. The last bin may be partly filled.
    spacing
        The size of one grid pixel, in `length_unit`.
    length_unit, time_unit
        ``µm`` or ``px``, and ``ms``, ``s``, ``min``, ``h`` or ``frame``.
    """

    source_shape: tuple[int, ...]
    binning: tuple[int, ...]
    spacing: tuple[float, ...]
    length_unit: str = "px"
    time_unit: str = "frame"

    @classmethod
    def for_frames(
        cls, shape: tuple[int, ...], calibration: Calibration, binning: int, time_unit: str = "s"
    ) -> Self:
        """Bin y and x as asked, and z only as far as it stays no coarser than x."""
        sizes = np.array(calibration.spacing or (1.0,) * len(shape))
        is_physical = calibration.spacing is not None and not calibration.relative
        sizes = sizes if is_physical else sizes / sizes[-1]
        depth = [int(np.clip(binning * sizes[-1] / step + 1e-9, 1, binning)) for step in sizes[:-2]]
        bins = (*depth, binning, binning)
        if not calibration.interval:
            time_unit = "frame"
        elif time_unit == "auto":
            time_unit = readable_time_unit(sizes[-1], calibration.interval)
        return cls(
            source_shape=shape,
            binning=bins,
            spacing=(sizes * bins).tolist(),
            length_unit="µm" if is_physical else "px",
            time_unit=time_unit,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of the result arrays."""
        return tuple(-(-size // step) for size, step in zip(self.source_shape, self.binning, strict=True))

    @property
    def ndim(self) -> int:
        """2 or 3."""
        return len(self.binning)

    @property
    def pixel_size(self) -> float:
        """The width of one of the movie's own pixels, in `length_unit`."""
        return self.spacing[-1] / self.binning[-1]

    @property
    def seconds(self) -> float | None:
        """The length of one `time_unit`; None if times are in frames."""
        return SECONDS.get(self.time_unit)

    @property
    def steps(self) -> tuple[float, ...]:
        """The size of one grid pixel, in the movie's x pixels."""
        return tuple(round(size / self.pixel_size, 12) for size in self.spacing)

    @property
    def pixel_counts(self) -> NDArray[np.float32]:
        """How many of the movie's pixels each of the grid's holds."""
        along = (
            np.minimum(step, size - step * np.arange(count)).astype(np.float32)
            for count, step, size in zip(self.shape, self.binning, self.source_shape, strict=True)
        )
        return reduce(np.multiply.outer, along)

    @property
    def origin(self) -> tuple[float, ...]:
        """The centre of the first grid pixel, in the movie's pixel coordinates."""
        return tuple((step - 1) / 2 for step in self.binning)

    @property
    def axes(self) -> str:
        """``yx`` or ``zyx``."""
        return "zyx"[-self.ndim :]

    def unit(self, kind: Unit) -> str:
        """A unit as text, such as ``µm/s``."""
        return kind.value.format(length=self.length_unit, time=self.time_unit)

    @property
    def units(self) -> dict[str, str]:
        """The same as ``run.units``."""
        return _released.grid_units(self)

    def source_box(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        """The movie's pixels that a box of the grid holds."""
        steps = zip(box, self.binning, strict=True)
        return tuple(slice(span.start * step, span.stop * step) for span, step in steps)

    def to_source(self, points: ArrayLike) -> NDArray[np.float64]:
        """Turn grid coordinates, (z,) y, x along the last axis, into the movie's pixel coordinates."""
        array = np.asarray(points, float)
        count = array.shape[-1]
        return array * self.binning[-count:] + self.origin[-count:]

    def from_source(self, points: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `to_source`; (y, x) points are accepted in a volume too."""
        array = np.asarray(points, float)
        count = array.shape[-1]
        return (array - self.origin[-count:]) / self.binning[-count:]

    def bin(self, image: NDArray[Any], combine: np.ufunc = np.add) -> NDArray[Any]:
        """Combine the movie's pixels into the grid's."""
        for axis, step in enumerate(self.binning):
            if step > 1:
                lines = np.moveaxis(image, axis, 0)
                binned = lines[::step].copy(order="K")
                for offset in range(1, step):
                    part = lines[offset::step]
                    combine(binned[: len(part)], part, out=binned[: len(part)])
                image = np.moveaxis(binned, 0, axis)
        return image
