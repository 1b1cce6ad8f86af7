"""How another layer's data coordinates relate to the movie's pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import affine_transform

from w1flow.errors import InputError
from w1flow.plugin.results.placement import Placement, to_world


class Alignment:
    """The map between a layer and the source layer, through the world that both are shown in.

    Parameters
    ----------
    source_to_world, layer_to_world
        Homogeneous matrices, in the same units.
    shape
        The layer's shape, if it is an image.

    Attributes
    ----------
    axes
        For each of the source's axes that the layer has, its number in the layer.
    """

    def __init__(
        self,
        placement: Placement,
        source_to_world: NDArray[Any],
        layer_to_world: NDArray[Any],
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.placement = placement
        ndim, count = placement.ndim, len(layer_to_world) - 1
        self.axes = {axis: axis + count - ndim for axis in range(max(ndim - count, 0), ndim)}
        time, first = placement.time_axis, ndim - count
        # napari lines layers up by their last axes, which would put the time axis of a segmentation on the
        # channel or z axis of its movie. Its length tells which is meant.
        is_displaced = False
        if shape is not None and time is not None and time < first < ndim - 2:
            is_displaced = shape[0] == placement.shape[time] != placement.shape[first]
            if is_displaced:
                self.axes[time] = self.axes.pop(first)
        if not all(axis in self.axes for axis in placement.space_axes[-2:]):
            raise InputError("This layer lacks the movie's y or x axis; draw on a new one.", "annotations")
        ours, theirs = [*self.axes, ndim], [*self.axes.values(), count]
        matrix = np.linalg.solve(source_to_world[np.ix_(ours, ours)], layer_to_world[np.ix_(theirs, theirs)])
        if is_displaced:
            matrix[-2] = np.eye(len(ours))[-2]
        self._to_source = matrix.round(9)
        self._to_layer = np.linalg.inv(matrix).round(9)
        self._row = {axis: row for row, axis in enumerate(self.axes)}

    @property
    def key(self) -> tuple[Any, ...]:
        """Changes whenever the same layer would give other annotations."""
        where = self.placement
        return self._to_source.tobytes(), where.time_axis, where.space_axes, where.shape, self._slices()

    @property
    def pixel_size(self) -> float:
        """The size of the layer's pixels in the movie's."""
        rows = [self._row[axis] for axis in self.placement.space_axes[-2:]]
        return float(np.sqrt(abs(np.linalg.det(self._to_source[np.ix_(rows, rows)]))))

    def to_source(self, points: NDArray[Any]) -> dict[int, NDArray[np.float64]]:
        """The coordinates of the layer's (n, ndim) points along each source axis that the layer has."""
        mapped = np.asarray(points, float)[:, list(self.axes.values())] @ self._to_source[:-1, :-1].T
        return dict(zip(self.axes, (mapped + self._to_source[:-1, -1]).T, strict=True))

    def has_time(self, shape: tuple[int, ...]) -> bool:
        """Whether an image of this shape differs from frame to frame."""
        time = self.placement.time_axis
        return time in self.axes and shape[self.axes[time]] > 1

    def cut(self, data: Any, t: int | None) -> NDArray[Any] | None:
        """The layer's own pixels at frame `t`, or merged over all frames; None where it does not reach."""
        where = self.placement
        wanted = {axis: at for axis, at in self._slices().items() if data.shape[self.axes[axis]] > 1}
        if t is not None and where.time_axis is not None:
            wanted[where.time_axis] = t
        point = [wanted.get(axis, (where.shape[axis] - 1) / 2) for axis in self.axes]
        at = np.floor(self._to_layer @ [*point, 1] + 0.5).astype(int)
        index = {self.axes[axis]: int(at[self._row[axis]]) for axis in wanted}
        if any(not 0 <= place < data.shape[axis] for axis, place in index.items()):
            return None
        # An axis that only repeats the same memory adds nothing.
        flat = [self.axes[axis] for axis in where.space_axes[-2:]]
        for axis, stride in enumerate(getattr(data, "strides", ())):
            if stride == 0 and data.shape[axis] > 1 and axis not in flat:
                index[axis] = 0
        slab = np.asarray(data[tuple(index.get(axis, slice(None)) for axis in range(len(data.shape)))])
        kept = [axis for axis in range(len(data.shape)) if axis not in index]
        space = [kept.index(self.axes[axis]) for axis in where.space_axes if self.axes.get(axis) in kept]
        others = [axis for axis in range(slab.ndim) if axis not in space]
        slab = slab.transpose(others + space)
        return slab.max(axis=tuple(range(len(others)))) if others else slab

    def resample(self, slab: NDArray[Any], *, watertight: bool) -> NDArray[Any]:
        """Put what `cut` gave on the movie's pixels. With `watertight`, a thin wall stays closed."""
        axes = self.placement.space_axes[-slab.ndim :]
        rows = [*(self._row[axis] for axis in axes), len(self.axes)]
        shape = tuple(self.placement.shape[axis] for axis in axes)
        to_layer = self._to_layer[np.ix_(rows, rows)]
        if slab.shape == shape and np.allclose(to_layer, np.eye(len(rows)), atol=1e-6):
            return slab
        if watertight:
            slab = _fill_corners(slab != 0)
        pixels = affine_transform(slab, to_layer, output_shape=shape, order=0, mode="grid-constant")
        if watertight:  # Sampling a finer layer steps over thin lines, so their pixels are also sent forward.
            to_source = np.linalg.inv(to_layer)
            exact = np.argwhere(slab) @ to_source[:-1, :-1].T + to_source[:-1, -1]
            points = np.floor(exact + 0.5).astype(int)
            pixels[tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T)] = True
        return pixels

    def _slices(self) -> dict[int, int]:
        """The position and plane that are analysed. Annotations hold for every channel."""
        fixed, channel = self.placement.fixed, self.placement.channel_axis
        return {axis: at for axis, at in fixed.items() if axis in self.axes and axis != channel}


def _fill_corners(wall: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Join pixels that touch only at a corner, which enlarging and turning would open."""
    filled = wall.copy()
    filled[..., :-1, 1:] |= wall[..., :-1, :-1] & wall[..., 1:, 1:] & ~wall[..., 1:, :-1]
    filled[..., :-1, :-1] |= wall[..., :-1, 1:] & wall[..., 1:, :-1] & ~wall[..., 1:, 1:]
    return filled


def trailing_transform(placement: Placement, ndim: int) -> dict[str, Any]:
    """The options that put a layer with only the source's last `ndim` axes in the same place."""
    matrix = to_world(placement.transform)[-ndim - 1 :, -ndim - 1 :]
    scale = np.diag(matrix)[:-1]
    if np.array_equal(matrix[:-1, :-1], np.diag(scale)):
        placed = {"scale": scale, "translate": matrix[:-1, -1], "affine": np.eye(ndim + 1)}
    else:
        placed = {"scale": np.ones(ndim), "translate": np.zeros(ndim), "affine": matrix}
    return {**placed, "units": placement.transform["units"][-ndim:]}
