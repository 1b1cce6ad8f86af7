"""Path lines: where material that starts at given points goes over the movie."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from w1flow.errors import InputError
from w1flow.motion.interpolation import retime
from w1flow.motion.optical_flow import passing_weight
from w1flow.motion.resampling import Array

if TYPE_CHECKING:
    from w1flow.analysis.pair_result import PairResult
    from w1flow.run import Run

_GRID_POINTS = 150
_SIGNAL = 0.2  # of the 99.5th percentile


def run_path_lines(
    run: "Run",
    points: ArrayLike | None = None,
    start: int | None = None,
    proceed: Callable[[int], bool] | None = None,
) -> pd.DataFrame:
    """Follow points along the velocity, pair after pair.

    A path ends where it leaves the image or the domain, and at the first pair that is not computed.

    Parameters
    ----------
    points
        (n, ndim) in the movie's pixels. By default a grid over the signal.
    start
        The frame that the points belong to; by default the first computed one.
    proceed
        Called with each frame; returning False ends the paths there.

    Returns
    -------
    pandas.DataFrame
        Columns ``track`` (the point's number), ``frame``, ``time``, ``(z,) y, x`` in the movie's pixels, and
        ``speed`` of the step that led there and ``mode``. Positions include removed drift; speeds do not.
    """
    grid = run.grid
    if not len(run):
        raise InputError("No pair has been computed; run the analysis before tracing paths.")
    frame = run.pairs[0] if start is None else start
    first = run[frame]
    positions = _grid_seeds(first) if points is None else grid.from_source(_checked(points, grid.ndim))
    tracks = np.flatnonzero(_is_inside(positions, first.inside))
    positions = positions[tracks]
    axes = ["z", "y", "x"][-grid.ndim :]

    def rows(time: float, speed: Array | float) -> pd.DataFrame:
        place = dict(zip(axes, grid.to_source(positions).T, strict=True))
        return pd.DataFrame({"track": tracks, "frame": frame, "time": time, **place, "speed": speed})

    steps = [rows(first.row["time"], np.nan)]
    while frame in run and len(tracks) and (proceed is None or proceed(frame)):
        pair = run[frame]
        moves = _moves_from(pair, positions)
        drift = np.divide([pair.row.get(f"drift_{axis}", 0.0) for axis in axes], grid.spacing)
        stays = _is_inside(positions + moves + drift, pair.inside)
        tracks, positions, moves = tracks[stays], (positions + moves + drift)[stays], moves[stays]
        frame += run.settings.gap
        duration = pair.row["duration"]
        steps.append(
            rows(pair.row["time"] + duration, np.linalg.norm(moves * grid.spacing, axis=1) / duration)
        )
    table = pd.concat(steps).sort_values(["track", "frame"], ignore_index=True)
    table["mode"] = first.row["mode"]
    table.attrs["units"] = {
        "time": grid.time_unit,
        **dict.fromkeys(axes, "px"),
        "speed": grid.units["velocity"],
    }
    return table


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


def _grid_seeds(pair: "PairResult") -> Array:
    """About `_GRID_POINTS` evenly spaced pixels that hold signal."""
    frame = pair.before
    has_signal = frame > _SIGNAL * max(np.percentile(frame, 99.5), frame.max() / 10)
    step = max(round((has_signal.sum() / _GRID_POINTS) ** (1 / frame.ndim)), 3)
    offsets = np.minimum(step // 2, np.array(frame.shape) // 2)
    return (np.argwhere(has_signal[tuple(slice(o, None, step) for o in offsets)]) * step + offsets).astype(
        float
    )


def _moves_from(pair: "PairResult", positions: Array) -> Array:
    """The displacements, in grid pixels, of material that is at `positions` in the pair's first frame."""
    pixels = np.reshape(np.divide(pair.row["duration"], pair.grid.spacing), (-1, *(1,) * pair.grid.ndim))
    flow = (pair.velocity * pixels).astype(np.float32) * pair.significant
    at_start = retime(flow, passing_weight(pair.before, pair.after, flow), -0.5)
    return np.stack(
        [ndimage.map_coordinates(part, positions.T, order=1, mode="nearest") for part in at_start], 1
    )
