"""A small picture of a movie with its arrows. It is drawn without a layout, since a report has hundreds."""

from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from w1flow.analysis import Grid
from w1flow.analysis.tiles import Values
from w1flow.analysis.wording import round_below
from w1flow.plots.colours import ARROW_COLOURS, even_colours
from w1flow.plots.figure_style import own_style
from w1flow.plots.image_axes import extent_of

_PIXELS, _DPI = 440, 100
_LONGEST_ARROW = 1 / 16  # of the picture's longer side, at the top of the scale
_SHORTEST_ARROW = 0.05  # of the top of the scale; a shorter one would be a speck
_DIMMED = 0.8  # so that the arrows stand out


@own_style()
def thumbnail(frame: Values, grid: Grid, arrows: pd.DataFrame, top: float) -> bytes:
    """A JPEG of a flat frame. An arrow of length `top` has the same length and colour in every picture."""
    left, right, bottom, upper = extent = extent_of(grid)
    side = max(right - left, bottom - upper)
    size = np.maximum(np.array([right - left, bottom - upper]) / side, 0.2) * _PIXELS / _DPI
    figure = Figure(tuple(size), _DPI, facecolor="black")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    finite = frame[np.isfinite(frame)].astype(float)
    low, high = np.percentile(finite, (0.5, 99.8)) if finite.size else (0, 1)
    axes.imshow(frame, cmap="gray", vmin=low, vmax=low + (high - low or 1) / _DIMMED, extent=extent)
    lengths = np.hypot(arrows["down"], arrows["right"]).to_numpy()
    arrows, lengths = arrows[lengths > _SHORTEST_ARROW * top], lengths[lengths > _SHORTEST_ARROW * top]
    if len(arrows):
        shrink = _LONGEST_ARROW * side / np.maximum(lengths, top)
        axes.quiver(
            *(arrows["x"], arrows["y"], arrows["right"] * shrink, arrows["down"] * shrink, lengths),
            cmap=ListedColormap(even_colours(ARROW_COLOURS)),
            norm=Normalize(0, top),
            angles="xy",
            scale_units="xy",
            scale=1,
            units="xy",
            width=side / 220,
            pivot="mid",
        )
    bar = round_below((right - left) / 4)
    start, level = left + 0.03 * side, bottom - 0.03 * side
    axes.plot([start, start + bar], [level] * 2, "w", lw=4, solid_capstyle="butt")
    backing = {"facecolor": "black", "alpha": 0.6, "pad": 1.5, "lw": 0}
    axes.annotate(
        f"{bar:g} {grid.length_unit}",
        (start, level),
        (1, 6),
        textcoords="offset points",
        color="w",
        size=11,
        bbox=backing,
    )
    axes.set(xlim=(left, right), ylim=(bottom, upper))
    content = BytesIO()
    figure.savefig(content, format="jpeg", pil_kwargs={"quality": 80})
    figure.clear()  # Its parts refer to each other, so hundreds would wait for the garbage collector.
    return content.getvalue()
