"""Arrows and mass change over the prepared frames, with a scale bar, an arrow key and a colour bar."""

import math
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from w1flow.analysis import Grid, PairResult
from w1flow.measure.arrows import (
    SHORTEST_ARROW,
    arrow_spacing,
    block_vectors,
    common_scale,
    pair_scale,
    scale_sample,
)
from w1flow.measure.registry import units_on
from w1flow.measure.selection import Selection
from w1flow.plots.colours import GAIN, LOSS
from w1flow.plots.figure_style import drawable, own_style

_ARROWS, _OUTSIDE = "#f5f03c", "#77707f"
# In inches. The margins hold the title, the colour bar and the keys.
_IMAGE, _LEAST_WIDTH, _LEAST_HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 5.0, 4.0, 2.2, 0.2, 1.2, 0.55, 0.6


def _change_colours() -> LinearSegmentedColormap:
    stops = [(0, (*LOSS, 0.9)), (0.48, (*LOSS, 0)), (0.52, (*GAIN, 0)), (1, (*GAIN, 0.9))]
    return LinearSegmentedColormap.from_list("change", stops)


class PairFigure:
    """A figure whose scales suit the whole run, and that shows one pair at a time."""

    @own_style()
    def __init__(self, pairs: Selection, dpi: int) -> None:
        self._pairs, self._quantity = pairs, pairs.settings.arrows
        self._name = drawable(pairs.name[:60])
        self._spacing = arrow_spacing(pairs.grid, pairs.settings.arrow_spacing)
        scales, brightest = [], []
        for t in scale_sample(pairs.frames):
            pair = self._flat(pairs.read(t))
            scales.append(pair_scale(pair, self._quantity))
            brightest.append(np.percentile(pair.before, 99.5) or pair.before.max())
        self._scale, self._grid = common_scale(scales), pair.grid

        height, width = np.multiply(self._grid.shape, self._grid.spacing)
        self._inches = _IMAGE / max(height, width)  # for one unit of length
        self._axes = self._lay_out(height * self._inches, width * self._inches, dpi)
        empty = np.zeros(self._grid.shape)
        options: dict[str, Any] = {"extent": (0, width, height, 0), "interpolation": "nearest"}
        # Dimmed, so that the arrows stand out on the brightest structures.
        self._image = self._axes.imshow(
            empty, cmap="gray", vmin=0, vmax=1.2 * (max(brightest) or 1), **options
        )
        colours = ScalarMappable(Normalize(-self._scale.change, self._scale.change), _change_colours())
        self._change = self._axes.imshow(empty, cmap=colours.cmap, norm=colours.norm, **options)
        self._axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], facecolor=_OUTSIDE)
        self._axes.patch.set_gid("image_area")
        self._arrows: Any = None
        self._add_keys(colours, width)

    @own_style()
    def show(self, pair: PairResult) -> None:
        """Draw this pair in place of the last."""
        pair, row, pairs = self._flat(pair), pair.row, self._pairs
        self._image.set_data(np.where(pair.inside, (pair.before + pair.after) / 2, np.nan))
        self._change.set_data(np.where(pair.significant_change, pair.mass_change, np.nan))
        centres, vectors = block_vectors(pair, self._quantity, self._spacing)
        kept = np.linalg.norm(vectors, axis=1) > SHORTEST_ARROW * self._scale.arrows
        if self._arrows is not None:
            self._arrows.remove()
        y, x = ((centres[kept] + 0.5) * self._grid.spacing).T
        down, right = vectors[kept].T
        self._arrows = self._draw_arrows(x, y, right, down, _ARROWS, pivot="middle", ec="black", lw=0.25)
        captions = {
            f"frame {row['frame']} → {row['frame'] + pairs.settings.gap}": True,
            f"{row['time']:.6g} {pairs.grid.time_unit}": pairs.grid.seconds is not None,
            row["mode"]: True,
            "summed over z": pairs.grid.ndim == 3,
            "not converged": not row["converged"],
        }
        caption = ", ".join(text for text, applies in captions.items() if applies)
        self._title.set_text(f"{self._name}\n{caption}")

    @own_style()
    def pixels(self) -> NDArray[np.uint8]:
        """The figure as RGBA."""
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())

    @own_style()
    def encoded(self, file_format: str) -> bytes:
        """The figure as the content of a file."""
        content = BytesIO()
        self.figure.savefig(content, format=file_format)
        return content.getvalue()

    def _lay_out(self, height: float, width: float, dpi: int) -> Any:
        # Video codecs want an even number of pixels, which tenths of an inch give at our resolutions.
        room = (_LEFT + max(width, _LEAST_WIDTH) + _RIGHT, _BOTTOM + max(height, _LEAST_HEIGHT) + _TOP)
        across, up = (math.ceil(10 * side) / 10 + 1e-9 for side in room)
        self._size = across, up
        self.figure = Figure(figsize=self._size, dpi=dpi, facecolor="white")
        self._canvas = FigureCanvasAgg(self.figure)
        self._title = self._text(_LEFT, self._size[1] - 0.1, "")
        self._bar_axes = self._add_axes(_LEFT + width + 0.12, _BOTTOM, 0.15, max(height, _LEAST_HEIGHT))
        return self._add_axes(_LEFT, _BOTTOM, width, height)

    def _add_axes(self, left: float, bottom: float, width: float, height: float) -> Any:
        return self.figure.add_axes(tuple(np.divide((left, bottom, width, height), self._size * 2)))

    def _text(self, x: float, y: float, text: str) -> Any:
        inches = self.figure.dpi_scale_trans
        return self.figure.text(x, y, text, transform=inches, va="top", fontsize=9, parse_math=False)

    def _draw_arrows(self, x: Any, y: Any, right: Any, down: Any, colour: str, **options: Any) -> Any:
        """The top of the scale is one spacing long."""
        length = self._spacing * self._grid.pixel_size
        options |= {"angles": "xy", "scale_units": "xy", "scale": self._scale.arrows / length, "units": "xy"}
        return self._axes.quiver(x, y, right, down, color=colour, width=0.09 * length, **options)

    def _add_keys(self, colours: ScalarMappable, width: float) -> None:
        grid, units = self._grid, units_on(self._grid)
        bar = self.figure.colorbar(colours, self._bar_axes)
        bar.ax.set_facecolor("black")  # as on the image's background
        bar.ax.tick_params(labelsize=8)
        bar.set_label(f"mass change [{units['mass_change']}]: loss < 0 < gain", fontsize=9)

        level = self._axes.get_ylim()[0] + 0.18 / self._inches
        power = 10 ** math.floor(math.log10(width / 4))
        length = max(step * power for step in (1, 2, 5) if step * power <= width / 4 * (1 + 1e-9))
        self._axes.plot(
            [0, length], [level] * 2, "k", lw=3, solid_capstyle="butt", clip_on=False, gid="scale_bar"
        )
        self._text(_LEFT, _BOTTOM - 0.3, f"{length:g} {grid.length_unit}")

        self._draw_arrows(
            1.5 / self._inches, level, self._scale.arrows, 0, "black", clip_on=False, gid="arrow_key"
        )
        is_least = self._quantity == "velocity" and not self._pairs.settings.follow_motion
        label = "velocity (least motion that explains the frames)" if is_least else self._quantity
        self._text(_LEFT + 1.5, _BOTTOM - 0.3, f"{self._scale.arrows:g} {units[self._quantity]} {label}")

    def _flat(self, pair: PairResult) -> PairResult:
        """A volume's sum along z, of what passes the noise floor."""
        grid = pair.grid
        if grid.ndim == 2:
            return pair
        flat = {name: getattr(grid, name)[1:] for name in ("source_shape", "binning", "spacing")}
        displacement = None
        if self._quantity == "velocity":
            weight = np.add(*pair.moving) * pair.counted * pair.velocity.any(axis=0)
            total = weight.sum(axis=0)
            velocity = (pair.velocity[1:] * weight).sum(axis=1) / np.where(total > 0, total, 1)
            displacement = velocity * pair.row["duration"] / np.reshape(flat["spacing"], (2, 1, 1))
        return PairResult(
            Grid(**{**dict(grid), **flat}),
            pair.row,
            edge_flux=(pair.edge_flux[1:] * pair.counted).sum(axis=1),
            mass_change=(pair.mass_change * pair.significant_change).sum(axis=0),
            cost=pair.cost.sum(axis=0),
            before=pair.before.sum(axis=0),
            after=pair.after.sum(axis=0),
            inside=np.asarray(pair.inside.any(axis=0)),
            displacement=displacement,
        )
