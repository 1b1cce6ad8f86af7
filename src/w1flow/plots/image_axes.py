"""Axes that show the field of view, with a scale bar and a time stamp."""

import math
from typing import Any

import numpy as np
from matplotlib.transforms import offset_copy

from w1flow.analysis import Grid
from w1flow.analysis.wording import round_below
from w1flow.measure.selection import Selection
from w1flow.plots.figure_style import drawable
from w1flow.plots.paper_figure import PaperFigure

_BAR_MM, _TEXT_MM = 16, 16  # beside, and above and below, each panel


def extent_of(grid: Grid, shape: tuple[int, ...] | None = None) -> tuple[float, float, float, float]:
    """Left, right, bottom and top of an image of the grid's or the movie's pixels.

    As in the tables, 0 is the centre of the movie's first pixel.
    """
    pixel = np.divide(grid.spacing, grid.binning)[-2:]
    is_unbinned = shape is None or shape == grid.source_shape[-2:]
    sizes = pixel * grid.source_shape[-2:] if is_unbinned else np.multiply(grid.shape, grid.spacing)[-2:]
    (top, left), (height, width) = -pixel / 2, sizes
    return left, left + width, top + height, top


def field_figure(
    grid: Grid, panels: int, width_mm: float, *, has_bar: bool = True
) -> tuple[PaperFigure, Any]:
    """A figure with axes for the field of view, one above the other."""
    left, right, bottom, top = extent_of(grid)
    height = (width_mm - _BAR_MM * has_bar) * np.clip((bottom - top) / (right - left), 0.4, 2) + _TEXT_MM
    figure = PaperFigure.sized(width_mm, panels * height)
    return figure, figure.subplots(panels, squeeze=False)[:, 0]


def time_stamp(pairs: Selection) -> str:
    """From the first frame of these pairs to the last."""
    start, end = (
        min(row["time"] for row in pairs.rows),
        max(row["time"] + row["duration"] for row in pairs.rows),
    )
    if pairs.grid.seconds is None:
        return f"frames {start:.0f}–{end:.0f}"
    decimals = max(1 - math.floor(math.log10(end - start)), 0)  # enough to tell the two apart
    return f"{round(start, decimals):.10g}–{round(end, decimals):.10g} {pairs.grid.time_unit}"


def frame_field(axes: Any, grid: Grid, caption: str) -> None:
    """Fit the axes to the field. The caption stands above it and the scale bar below, so they hide nothing."""
    left, right, bottom, top = extent_of(grid)
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
    axes.patch.set_gid("image_area")
    axes.set_title(drawable(caption), loc="left", parse_math=False)
    length = round_below((right - left) / 4)
    below = offset_copy(axes.transData, axes.figure, y=-5, units="points")
    look = {"lw": 2.5, "solid_capstyle": "butt", "clip_on": False, "gid": "scale_bar"}
    axes.plot([left, left + length], [bottom] * 2, "k", transform=below, **look)
    axes.set_xlabel(f"{length:g} {grid.length_unit}", loc="left", labelpad=9)
