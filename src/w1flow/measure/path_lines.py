"""Path lines: where material that starts at given points goes over the movie."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.motion.interpolation import retime
from w1flow.motion.optical_flow import passing_weight
from w1flow.motion.resampling import Array

_GRID_POINTS = 150  # by eye: more paths hide the image
_SIGNAL = 0.2  # of the 99.5th percentile


@measurement(
    "Path lines",
    plot="geometry",
    options={
        "points": "The (n, ndim) starting points, in the movie's pixels. By default, a lattice over the signal.",
        "start": "The frame that the points belong to. By default, the first computed one.",
        "proceed": "A function of each frame; returning False ends the paths there.",
    },
    columns={
        "track": Column(Unit.NONE, "The point's number."),
        "[zyx]": Column(Unit.PIXELS, "Its position in the movie, with any removed drift."),
        "speed": Column(Unit.SPEED, "Of the step that led there, without the drift."),
    },
)
def paths(
    pairs: Selection,
    points: ArrayLike | None = None,
    start: int | None = None,
    proceed: Callable[[int], bool] | None = None,
) -> pd.DataFrame:
    """Where material goes, following the velocity pair after pair.

    A path ends where it leaves the image or the domain, and at the first pair that is not computed.
    """
    grid, computed = pairs.grid, set(pairs.frames)
    frame = min(computed) if start is None else start
    first = pairs.read(frame)
    positions = _grid_seeds(first) if points is None else grid.from_source(_checked(points, grid.ndim))
    tracks = np.flatnonzero(_is_inside(positions, first.inside))
    positions = positions[tracks]
    axes = list(grid.axes)

    def rows(time: float, speed: Array | float) -> pd.DataFrame:
        place = dict(zip(axes, grid.to_source(positions).T, strict=True))
        return pd.DataFrame({"track": tracks, "frame": frame, "time": time, **place, "speed": speed})

    steps = [rows(first.row["time"], np.nan)]
    while frame in computed and len(tracks) and (proceed is None or proceed(frame)):
        pair = pairs.read(frame)
        moves = _moves_from(pair, positions)
        drift = np.array([pair.row.get(f"drift_{axis}", 0.0) for axis in axes]) / grid.spacing
        stays = _is_inside(positions + moves + drift, pair.inside)
        tracks, positions, moves = tracks[stays], (positions + moves + drift)[stays], moves[stays]
        frame += pairs.settings.gap
        duration = pair.row["duration"]
        steps.append(
            rows(pair.row["time"] + duration, np.linalg.norm(moves * grid.spacing, axis=1) / duration)
        )
    return pd.concat(steps).sort_values(["track", "frame"], ignore_index=True)


def _checked(points: ArrayLike, ndim: int) -> Array:
    try:
        array = np.atleast_2d(np.asarray(points, float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != ndim or not np.isfinite(array).all():
        raise InputError(
            f"Give each point as {ndim} finite coordinates: {', '.join('zyx'[-ndim:])}.", "points"
        )
    return array


def _is_inside(positions: Array, inside: Array) -> Array:
    return ndimage.map_coordinates(inside, positions.T, order=0, mode="grid-constant").astype(bool)


def _grid_seeds(pair: PairResult) -> Array:
    """About `_GRID_POINTS` evenly spaced pixels that hold signal."""
    frame = pair.before
    has_signal = frame > _SIGNAL * max(np.percentile(frame, 99.5), frame.max() / 10)
    step = max(round((has_signal.sum() / _GRID_POINTS) ** (1 / frame.ndim)), 3)
    offsets = np.minimum(step // 2, np.array(frame.shape) // 2)
    return (np.argwhere(has_signal[tuple(slice(o, None, step) for o in offsets)]) * step + offsets).astype(
        float
    )


def _moves_from(pair: PairResult, positions: Array) -> Array:
    """The displacements, in grid pixels, of material that is at `positions` in the pair's first frame."""
    flow = pair.velocity / pair.speed_of_one_pixel * pair.significant
    at_start = retime(flow, passing_weight(*pair.moving, flow), -0.5)
    return np.stack(
        [ndimage.map_coordinates(part, positions.T, order=1, mode="nearest") for part in at_start], 1
    )
