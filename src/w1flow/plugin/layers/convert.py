"""Results as the arrays that napari's layers take."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from w1flow.analysis import Grid, Movie, PairResult
from w1flow.analysis.pair_result import HIDDEN_COLUMNS, PairRow
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded, with_error
from w1flow.measure.arrows import SHORTEST_ARROW, block_vectors
from w1flow.measure.pair_maps import carried_frames
from w1flow.plugin.layers.style import direction_colours
from w1flow.plugin.results.placement import Placement

LayerData = tuple[Any, dict[str, Any], str]

#: Keys of ``layer.metadata``: the `Movie` behind an input layer, and the handle of a result layer.
MOVIE_KEY = "w1flow_movie"
RESULT_KEY = "w1flow"
#: On a layer that stands in for a stored result's movie, which was not found.
MISSING_MOVIE_KEY = "w1flow_missing_movie"
#: The layer of dark strips under the names of drawings.
NAME_PLATES = "name plates"

_MOST_SAMPLED = 2**24  # voxels; chosen by hand, since a larger volume would hold up the opening


def movie_layer(movie: Movie) -> LayerData:
    """A movie as one image layer, with its axes and calibration."""
    shape, calibration = tuple(movie.data.shape), movie.calibration
    rgb = movie.axes.endswith("S") and shape[-1] in (3, 4)
    axes = movie.axes[:-1] if rgb else movie.axes
    if axes.count("?") == 1 and "T" not in axes:
        axes = axes.replace("?", "T")
    sizes = dict(zip("XYZ", reversed(calibration.spacing or ()), strict=False))
    units = {letter: "um" for letter in sizes if not calibration.relative}
    options = {
        "name": movie.name,
        "rgb": rgb,
        # Time stays in frames, so that the slider shows the numbers that the table uses.
        "scale": [sizes.get(letter, 1.0) for letter in axes],
        "units": [units.get(letter, "pixel") for letter in axes],
        "axis_labels": [str(i - len(axes)) if a == "?" else a.lower() for i, a in enumerate(axes)],
        "metadata": {MOVIE_KEY: movie},
    }
    if not rgb and (limits := movie_contrast(movie)):
        options["contrast_limits"] = limits
    return movie.data, options, "image"


def movie_contrast(movie: Movie, channel: int = 0) -> tuple[float, float] | None:
    """Contrast limits for one channel, from the middle frame; None if that is blank."""
    sizes = list(zip(movie.axes, movie.data.shape, strict=True))
    whole = "ZYX" if prod(size for letter, size in sizes if letter in "ZYX") <= _MOST_SAMPLED else "YX"
    chosen = {"C": channel, **dict.fromkeys(whole, slice(None))}
    middle = tuple(chosen.get(letter, size // 2) for letter, size in sizes)
    sample = np.asarray(movie.data[middle], np.float32)
    finite = sample[np.isfinite(sample)]
    low, high = np.percentile(finite, (0.1, 99.95)) if finite.size else (0, 0)
    return (float(low), float(high)) if high > low else None


def arrow_data(
    pair: PairResult,
    placement: Placement,
    index: tuple[int, ...],
    displayed: tuple[int, ...],
    *,
    quantity: str,
    spacing: int,
    top: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The arrows seen at slider position ``index``, as (n, 2, ndim) layer coordinates, and their magnitudes.

    An arrow of magnitude ``top`` is ``spacing`` pixels long.
    """
    grid = pair.grid
    hidden = [i for i, axis in enumerate(placement.space_axes) if axis not in displayed]
    plane = None
    if len(hidden) == 1:
        plane = hidden[0], index[placement.space_axes[hidden[0]]] // grid.binning[hidden[0]]
    centres, vectors = block_vectors(pair, quantity, spacing, plane)
    magnitudes = np.linalg.norm(vectors, axis=1).astype(float)
    kept = magnitudes > SHORTEST_ARROW * top
    data = np.zeros((int(kept.sum()), 2, placement.ndim))
    pixels = np.minimum(grid.to_source(centres[kept]), np.subtract(grid.source_shape, 1))
    data[:, 0] = placement.to_layer(pixels, placement.frame_at(index), index)
    if plane is not None:
        axis = placement.space_axes[plane[0]]
        data[:, 0, axis] = index[axis]
    data[:, 1, placement.space_axes] = vectors[kept] * (spacing / top) * np.divide(grid.binning, grid.steps)
    return data, magnitudes[kept]


def direction_image(pair: PairResult, quantity: str, top: float) -> NDArray[np.uint8]:
    """An RGBA image whose hue is the direction in the y, x plane and whose opacity is the magnitude."""
    down, right = (pair.flux if quantity == "flux" else pair.velocity)[-2:]
    return direction_colours(down, right, np.hypot(down, right) * pair.counted / np.float32(top))


def match_image(pair: PairResult) -> NDArray[np.uint8]:
    """An RGBA image of the carried frames: the first in green, the second in magenta, and grey where they match."""
    frames = carried_frames(pair)
    lit = frames[frames > 0]
    top = np.percentile(lit, 99.5) if lit.size else 1
    first, second = np.clip(np.nan_to_num(frames / top), 0, 1)
    return (np.stack([second, first, second, pair.inside], axis=-1) * 255).astype(np.uint8)


def _caption(row: PairRow, grid: Grid, note: str, label: str) -> str:
    parts = []
    if np.isfinite(row.get("mean_speed", np.nan)):
        parts.append(
            f"speed {with_error(row['mean_speed'], row['mean_speed_error'])} {grid.unit(Unit.SPEED)}"
        )
    if np.isfinite(row["discrepancy"]):
        parts.append(f"discrepancy {rounded(row['discrepancy'])}")
    text = ("\n" if label else ", ").join(parts)  # Beside another movie, it has half the width.
    text = f"{text} ({note})" if text and note else text or note
    return f"{label}\n{text}" if label else text


def discrepancy_points(
    rows: list[PairRow], notes: list[str], label: str, placement: Placement, index: tuple[int, ...]
) -> tuple[NDArray[np.float64], pd.DataFrame]:
    """A point for each pair in the image's top left corner, with the table and a caption as features."""
    features = pd.DataFrame(rows).drop(columns=HIDDEN_COLUMNS, errors="ignore")
    features["status"] = pd.Series([note or "up to date" for note in notes], dtype=object)
    captions = [_caption(row, placement.grid, note, label) for row, note in zip(rows, notes, strict=True)]
    features["caption"] = pd.Series(captions, dtype=object)
    frames = [row["frame"] for row in rows]
    return placement.to_layer(np.zeros((len(rows), 2)), frames, index), features
