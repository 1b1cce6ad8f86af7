"""Directions and streamlines of the flux field."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult
from w1flow.errors import InputError
from w1flow.motion.filters import smooth

ANGLE = "0° is the image's +x, and 90° its −y: right and up, unless the view is turned or mirrored."

_STREAMLINE_STEP = 0.5  # Grid pixels: short enough not to step over a wall.
_STREAMLINE_FLOOR = 0.03  # Of the strongest flux; below it, directions are mostly noise.


def screen_angle(vectors: NDArray[Any]) -> NDArray[Any]:
    """The direction in the image plane of (ndim, ...) vectors, in degrees: 0 is right and 90 is up."""
    return np.degrees(np.arctan2(-vectors[-2], vectors[-1])).round(9) % 360


def direction_histogram(pair: PairResult, bins: int, pixels: NDArray[np.intp] | None = None) -> NDArray[Any]:
    """The flux that is `counted` in each of `bins` directions, of which the first is centred on right.

    Parameters
    ----------
    pair
        A solved pair.
    bins
        The number of directions, which turn from the image's +x towards its −y.
    pixels
        Flat indices of the pixels to count; by default all.

    Returns
    -------
    numpy.ndarray
        The summed length of the flux in the y, x plane for each bin, in mass × length.
    """
    chosen = np.flatnonzero(pair.counted) if pixels is None else pixels[pair.counted.ravel()[pixels]]
    down, right = (component.ravel()[chosen] for component in pair.flux[-2:])
    sector = np.rint(np.arctan2(-down, right) * (bins / (2 * np.pi))).astype(np.intp) % bins
    return np.bincount(sector, np.hypot(down, right), bins).astype(float)


def derivative(image: NDArray[Any], inside: NDArray[np.bool_], axis: int) -> NDArray[Any]:
    """Central differences, and one-sided ones beside the edge of the domain."""
    values, known = np.moveaxis(image, axis, -1), np.moveaxis(inside, axis, -1)
    usable = known[..., 1:] & known[..., :-1]
    pad = [(0, 0)] * (image.ndim - 1) + [(1, 1)]
    steps, counts = np.pad(np.diff(values) * usable, pad), np.pad(usable.astype(np.float32), pad)
    mean = (steps[..., 1:] + steps[..., :-1]) / np.maximum(counts[..., 1:] + counts[..., :-1], 1)
    return np.moveaxis(mean, -1, axis)


def sample(field: Iterable[NDArray[Any]], inside: NDArray[np.bool_], points: NDArray[Any]) -> NDArray[Any]:
    """Interpolate vectors at (n, ndim) grid points from inside pixels alone; NaN for points outside."""
    from scipy.ndimage import map_coordinates

    nearest = np.rint(points).astype(np.intp)
    clipped = nearest.clip(0, np.array(inside.shape) - 1)
    valid = (nearest == clipped).all(axis=1) & inside[tuple(clipped.T)]
    weight, *values = (
        map_coordinates(image, points.T, float, order=1, mode="nearest")
        for image in (inside.view(np.uint8), *field)
    )
    return np.transpose(values / np.where(valid, weight, np.nan))


def streamlines(
    flux: NDArray[Any], inside: NDArray[np.bool_], grid: Grid, seeds: ArrayLike | None = None
) -> list[NDArray[np.float64]]:
    """Trace curves that follow a flux field both ways from each seed, until it fades or the domain ends.

    Parameters
    ----------
    flux, inside
        The ``(ndim, *shape)`` field and its domain, on the grid.
    grid
        Their pixels.
    seeds
        ``(n, ndim)`` in the movie's pixels. By default, the strongest pixel in each block of a lattice.

    Returns
    -------
    list of numpy.ndarray
        ``(points, ndim)`` for each curve, in the movie's pixels, running with the flux.
    """
    field = np.array([smooth(np.where(inside, component, 0), 1.0, inside) for component in flux])
    strength = np.linalg.norm(field, axis=0)
    if not strength.any():
        return []
    floor = _STREAMLINE_FLOOR * strength.max()
    block = max(4, max(grid.shape) // (24 if grid.ndim == 2 else 10))
    points = _strongest(strength, block) if seeds is None else _seeds_on_grid(seeds, grid)

    def heading(at: NDArray[Any]) -> NDArray[Any]:
        vectors = sample(field, inside, at)
        strong = np.linalg.norm(vectors, axis=1, keepdims=True) > floor
        vectors = np.where(strong, vectors / grid.spacing, np.nan)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    points = points[np.isfinite(heading(points)).all(axis=1)]
    steps = int((3 * block if seeds is None else 2 * max(grid.shape)) / _STREAMLINE_STEP)
    back, ahead = (_trace(heading, points, sign * _STREAMLINE_STEP, steps) for sign in (-1, 1))
    curves = np.concatenate([back[:0:-1], ahead]).swapaxes(0, 1)
    kept = [curve[np.isfinite(curve[:, 0])] for curve in curves]
    kept = [curve for curve in kept if len(curve) > 2]
    return [grid.to_source(curve) for curve in (_spread_out(kept, block / 2) if seeds is None else kept)]


def _spread_out(curves: list[NDArray[Any]], distance: float) -> Iterator[NDArray[Any]]:
    """Drop the curves that mostly run alongside a longer one."""
    visited: set[tuple[float, ...]] = set()
    for curve in sorted(curves, key=len, reverse=True):
        cells = set(map(tuple, (curve // distance).tolist()))
        if 3 * len(cells & visited) <= len(cells):
            visited |= cells
            yield curve


def _seeds_on_grid(seeds: ArrayLike, grid: Grid) -> NDArray[Any]:
    points = np.atleast_2d(np.asarray(seeds, float))
    if points.shape[1:] != (grid.ndim,) or not np.isfinite(points).all():
        raise InputError(
            f"The seeds have shape {points.shape}; give finite points of {grid.ndim} coordinates."
        )
    return grid.from_source(points)


def _strongest(strength: NDArray[Any], block: int) -> NDArray[Any]:
    corners = np.array(list(np.ndindex(*(-(-size // block) for size in strength.shape)))) * block
    tiles = (strength[tuple(slice(at, at + block) for at in corner)] for corner in corners)
    return corners + np.array([np.unravel_index(tile.argmax(), tile.shape) for tile in tiles], float)


def _trace(heading: Callable[[Any], Any], seeds: NDArray[Any], step: float, count: int) -> NDArray[Any]:
    """Midpoint steps for all seeds at once: (steps, seeds, ndim), NaN once a curve has ended."""
    trail, alive, points = [seeds], np.arange(len(seeds)), seeds
    direction = heading(points)
    while len(trail) <= count and alive.size:
        middle = heading(points + step / 2 * direction)
        points = points + step * np.nan_to_num(middle)
        onward = heading(points)
        going = (onward * middle).sum(axis=1) > 0  # False for NaN, and where the field turns back at a sink.
        alive, points, direction = alive[going], points[going], onward[going]
        trail.append(np.full(seeds.shape, np.nan))
        trail[-1][alive] = points
    return np.array(trail)
