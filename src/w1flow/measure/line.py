"""The mass that crosses a line, and the flux along it.

A line's positive side is on the left of someone who walks along it on the screen. So mass that moves to the
right counts as positive for a line drawn downwards.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.raster import Points, crossings, outline
from w1flow.measure.fields import sample

_MAX_SAMPLES = 4096  # bounds a line that reaches far beyond the image


class Line:
    """A measuring line on a grid. In a volume it is a curtain through all planes, or through its own."""

    def __init__(self, annotation: Annotation, grid: Grid) -> None:
        self.name = annotation.name
        self._grid = grid
        self._path = grid.from_source(outline(annotation))
        plane = None if annotation.plane is None else annotation.plane // grid.binning[0]
        self._planes = slice(None) if plane is None or grid.ndim == 2 else slice(plane, plane + 1)
        self._faces = [self._crossed_faces(axis) for axis in (0, 1)]
        steps = np.diff(self._path, axis=0) * grid.spacing[-2:]
        self._reach = np.concatenate([[0], np.cumsum(np.hypot(*steps.T))])
        self.length = float(self._reach[-1])

    def crossing(self, pair: PairResult) -> float:
        """The net mass that crosses to the positive side."""
        parts = zip(pair.edge_flux[-2:], self._faces, strict=True)
        return float(sum((self._slab(flux)[:, y, x] * sign).sum() for flux, (y, x, sign) in parts))

    def distances(self) -> NDArray[Any]:
        """Distances along the line, a pixel apart."""
        step = max(min(self._grid.spacing[-2:]), self.length / _MAX_SAMPLES)
        return np.arange(0, self.length * (1 + 1e-9), step)

    def summed(self, image: NDArray[Any]) -> NDArray[Any]:
        """An image, or the sum of a volume's planes that the line holds for."""
        return self._slab(image).sum(axis=0)

    def stations(self, distances: NDArray[Any]) -> tuple[Points, Points, Points]:
        """The grid coordinates, unit tangents and unit normals at distances along a line of some length."""
        segment = np.searchsorted(self._reach, distances, side="right").clip(1, len(self._path) - 1) - 1
        lengths = np.diff(self._reach)[segment, None]
        heading = np.diff(self._path, axis=0)[segment] / np.where(lengths > 0, lengths, 1)
        tangent = heading * self._grid.spacing[-2:]
        points = self._path[segment] + (distances - self._reach[segment])[:, None] * heading
        return points, tangent, tangent[:, ::-1] * (-1, 1)

    def profile(self, pair: PairResult) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Distances along the line, and the flux along and across it there; NaN outside the domain."""
        if not self.length:
            return np.zeros(0), np.zeros(0), np.zeros(0)
        distances = self.distances()
        points, tangent, normal = self.stations(distances)
        flux = sample(map(self.summed, pair.flux[-2:]), self.summed(pair.inside) > 0, points)
        return distances, (flux * tangent).sum(axis=1), (flux * normal).sum(axis=1)

    def _slab(self, image: NDArray[Any]) -> NDArray[Any]:
        return image.reshape(-1, *image.shape[-2:])[self._planes]

    def _crossed_faces(self, axis: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Points]:
        """The faces that carry the flux along `axis` over the line, and the sign that each counts with."""
        shape = self._grid.shape[-2:]
        line, position, sign = crossings(self._path, 1 - axis, shape[1 - axis])
        kept = (position > 0) & (position <= shape[axis] - 1)
        line, face, sign = line[kept], np.ceil(position[kept]).astype(np.intp) - 1, sign[kept]
        return (line, face, sign) if axis else (face, line, -sign)
