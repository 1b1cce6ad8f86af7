"""Where the results of an analysis lie among the axes of its source layer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from w1flow.analysis import Movie, Settings
from w1flow.analysis.grid import Grid


@dataclass(frozen=True)
class Placement:
    """The link between a result's grid and a layer's data coordinates.

    Attributes
    ----------
    shape
        The layer's shape, without a colour axis.
    time_axis
        None when the frames are two separate layers.
    space_axes
        The layer's axes for (z,) y, x.
    fixed
        The index analysed along each other axis that was not projected.
    letters
        What each of the layer's axes is, as in `Movie.axes`.
    transform
        The layer's scale, translate, rotate, shear, affine and units.
    """

    shape: tuple[int, ...]
    time_axis: int | None
    space_axes: tuple[int, ...]
    fixed: dict[int, int]
    letters: str
    grid: Grid
    transform: dict[str, Any] = field(compare=False)

    @classmethod
    def of(
        cls, movie: Movie, settings: Settings, grid: Grid, shape: tuple[int, ...], **transform: Any
    ) -> Placement:
        """Place an analysis of ``movie``, which may add a leading time and a colour axis to ``shape``."""
        frames = movie.select(settings)
        axes = frames.axes.removesuffix("S") if len(frames.axes) > len(shape) else frames.axes
        axes = axes[-len(shape) :]
        return cls(
            shape=shape,
            time_axis=axes.index("T") if "T" in axes else None,
            space_axes=tuple(axes.index(letter) for letter in "ZYX"[-grid.ndim :]),
            fixed={axis: frames.picks[letter] for axis, letter in enumerate(axes) if letter in frames.picks},
            letters=axes,
            grid=grid,
            transform=transform,
        )

    @property
    def ndim(self) -> int:
        """The number of the layer's axes."""
        return len(self.shape)

    @property
    def channel_axis(self) -> int | None:
        """The layer's axis of channels, if it has one."""
        return self.letters.index("C") if "C" in self.letters else None

    def covers(self, index: tuple[int, ...]) -> bool:
        """Whether the sliders are at the analysed channel, position and plane, where results are shown."""
        return all(index[axis] == at for axis, at in self.fixed.items())

    def frame_at(self, index: tuple[int, ...]) -> int:
        """The frame at this position of the sliders."""
        return 0 if self.time_axis is None else index[self.time_axis]

    def to_layer(
        self, points: ArrayLike, t: ArrayLike = 0, index: tuple[int, ...] | None = None
    ) -> NDArray[Any]:
        """Turn (n, (z,) y, x) movie pixels at frame ``t`` into the layer's (n, ndim) data coordinates.

        The other axes are taken from ``index`` if given, else they are the ones analysed.
        """
        spatial = np.asarray(points, float).reshape(-1, np.shape(points)[-1])
        others = index or [self.fixed.get(axis, 0) for axis in range(self.ndim)]
        coordinates = np.tile(np.asarray(others, float), (len(spatial), 1))
        if self.time_axis is not None:
            coordinates[:, self.time_axis] = t
        coordinates[:, self.space_axes[-spatial.shape[1] :]] = spatial
        return coordinates

    @property
    def grid_transform(self) -> dict[str, Any]:
        """The transform of an image layer with the grid's binned pixels."""
        bins = np.ones(self.ndim)
        bins[list(self.space_axes)] = self.grid.binning
        scale = np.asarray(self.transform["scale"])
        offset = linear_part(self.transform) @ ((bins - 1) / 2)
        return {**self.transform, "scale": scale * bins, "translate": self.transform["translate"] + offset}

    def beside(self) -> Placement:
        """The same placement, moved along x to lie left of the movie, and so of any other one."""
        step = np.zeros(self.ndim)
        step[self.space_axes[-1]] = -round(1.04 * self.shape[self.space_axes[-1]]) - 1
        translate = self.transform["translate"] + linear_part(self.transform) @ step
        return replace(self, transform={**self.transform, "translate": translate})


def linear_part(transform: dict[str, Any]) -> NDArray[np.float64]:
    """The matrix of a layer's scale, shear and rotation."""
    shear, ndim = np.asarray(transform["shear"]), len(transform["scale"])
    if shear.ndim == 1:  # napari's short form of an upper triangle
        shear, upper = np.eye(ndim), shear
        shear[np.triu_indices(ndim, 1)] = upper
    return transform["rotate"] @ shear @ np.diag(transform["scale"])


def to_world(transform: dict[str, Any]) -> NDArray[np.float64]:
    """The homogeneous matrix from a layer's data coordinates to the world."""
    matrix = np.eye(len(transform["scale"]) + 1)
    matrix[:-1] = np.column_stack([linear_part(transform), transform["translate"]])
    return transform["affine"] @ matrix


class LazyField:
    """An array with the source layer's axes, which fetches a frame only when it is looked at.

    ``read(t)`` gives an array on the grid, or None; with ``colours``, it has a last axis of that length.
    Where there is no result the array holds NaN, or transparent black.
    """

    def __init__(
        self, placement: Placement, read: Callable[[int], NDArray[Any] | None], colours: int = 0
    ) -> None:
        sizes = dict(zip(placement.space_axes, placement.grid.shape, strict=True))
        self.placement = placement
        self.shape = tuple(sizes.get(axis, size) for axis, size in enumerate(placement.shape))
        if colours:
            self.shape += (colours,)
        self.dtype = np.dtype(np.uint8 if colours else np.float32)
        self.ndim = len(self.shape)
        self.size = prod(self.shape)
        self._read = read
        self._image_axes = (*placement.space_axes, *range(placement.ndim, self.ndim))

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, _memo: object) -> LazyField:
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        parts = list(key) if isinstance(key, tuple) else [key]
        gap = next((place for place, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - len(parts) + (gap < len(parts)))
        chosen = [range(size)[part] for part, size in zip(parts, self.shape, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in chosen]
        inner = sorted(self._image_axes)
        outer = [axis for axis in range(self.ndim) if axis not in inner]
        window = tuple(
            parts[a] if isinstance(parts[a], slice) else slice(spans[a][0], spans[a].stop) for a in inner
        )

        out = np.full([len(span) for span in spans], np.nan if self.dtype.kind == "f" else 0, self.dtype)
        images = out.transpose(outer + inner)
        for place in np.ndindex(images.shape[: len(outer)]):
            at = {axis: spans[axis][step] for axis, step in zip(outer, place, strict=True)}
            index = tuple(at.get(axis, 0) for axis in range(self.ndim))
            image = self._read(self.placement.frame_at(index)) if self.placement.covers(index) else None
            if image is not None:
                images[place] = image.transpose(np.argsort(self._image_axes))[window]
        return out[tuple(slice(None) if isinstance(part, range) else 0 for part in chosen)]
