"""A map, or a measurement that lies on the image, as a figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from numpy.typing import NDArray

from w1flow.analysis import Grid
from w1flow.analysis.tiles import ratio
from w1flow.measure.arrows import arrow_spacing
from w1flow.measure.deformation import cross_ends
from w1flow.measure.gradient import read_scale
from w1flow.measure.pair_maps import map_of_pairs
from w1flow.measure.registry import Map, Measurement
from w1flow.measure.selection import Selection
from w1flow.plots.charts import heading, suitable_limits
from w1flow.plots.colours import GAIN, LOSS
from w1flow.plots.figure_style import own_style
from w1flow.plots.image_axes import extent_of, field_figure, frame_field, time_stamp
from w1flow.plots.look import Limits
from w1flow.plots.paper_figure import PaperFigure, signed_colours

_STRAIN_COLOURS: Colormap = LinearSegmentedColormap.from_list(
    "strain", [LOSS, (0.45, 0.7, 1), (1, 0.7, 0.4), GAIN]
)
_MOST_ROWS = 1_000_000  # what a spreadsheet opens


def _add_bar(axes: Any, colours: ScalarMappable, label: str) -> None:
    axes.figure.colorbar(colours, axes.inset_axes([1.03, 0, 0.04, 1]), label=label)


def _flat(image: NDArray[Any], grid: Grid) -> NDArray[Any]:
    """A volume's mean along z, over the planes that have a value."""
    return ratio(np.nansum(image, axis=-3), np.isfinite(image).sum(axis=-3)) if grid.ndim == 3 else image


@own_style()
def map_figure(chosen: Map, pairs: Selection, limits: Limits, width_mm: float) -> PaperFigure:
    """A panel for each of the map's images, on one scale."""
    grid, names = pairs.grid, chosen.channel_names(pairs.grid)
    images = _flat(map_of_pairs(chosen, pairs), grid).reshape(len(names), *grid.shape[-2:])
    low, high = limits or suitable_limits(images, chosen.plot == "signed" or bool((images < 0).any()))
    colours = signed_colours() if low < 0 else colormaps["magma"].with_extremes(bad="0.75")
    is_mean = len(pairs.rows) > 1 and not chosen.is_span
    remark = ""
    if "scale" in chosen.options:
        remark = f"scale {read_scale(chosen.option('scale'), grid):.3g} {grid.length_unit}"
    remarks = [
        time_stamp(pairs),
        "mean" * is_mean,
        "mean over z" * (grid.ndim == 3),
        remark,
        pairs.settings.mode,
    ]
    figure, all_axes = field_figure(grid, len(names), width_mm)
    unit = grid.unit(chosen.unit)
    for axes, name, image in zip(all_axes, names, images, strict=True):
        drawn = axes.imshow(
            image, colours, vmin=low, vmax=high, extent=extent_of(grid, grid.shape[-2:]), interpolation="none"
        )
        frame_field(axes, grid, ", ".join(filter(None, remarks)))
        label = name.replace("_", " ") if len(names) > 1 else chosen.title
        _add_bar(axes, drawn, f"{label} ({unit})" if unit else label)
    figure.table = _pixel_table(dict(zip(names, images, strict=True)), unit, pairs)
    return figure


def _pixel_table(images: dict[str, NDArray[Any]], unit: str, pairs: Selection) -> pd.DataFrame:
    """A row for each pixel, or for every few of a large image."""
    grid = pairs.grid
    step = int(np.ceil(np.sqrt(np.prod(grid.shape[-2:]) / _MOST_ROWS)))
    pixels = np.indices(grid.shape[-2:])[:, ::step, ::step].reshape(2, -1).T
    y, x = (grid.to_source(pixels) * np.divide(grid.spacing, grid.binning)[-2:]).round(9).T
    values = {name: image[::step, ::step].ravel() for name, image in images.items()}
    table = pd.DataFrame({"y": y, "x": x, **values, "mode": pairs.settings.mode})
    table.attrs["units"] = {"y": grid.length_unit, "x": grid.length_unit, **dict.fromkeys(images, unit)}
    return table


@own_style()
def geometry_figure(
    entry: Measurement, table: pd.DataFrame, pairs: Selection, limits: Limits, width_mm: float
) -> PaperFigure:
    """Crosses, paths or arrows over the first frame of the pairs."""
    grid = pairs.grid
    figure, (axes,) = field_figure(grid, 1, width_mm)
    frame = _flat(pairs.read(min(pairs.frames)).before, grid)
    # Dimmed, so that the lines stand out on the brightest structures.
    axes.imshow(
        frame,
        "gray",
        vmin=0,
        vmax=2 * suitable_limits(frame, False)[1],
        extent=extent_of(grid, grid.shape[-2:]),
    )
    spacing = arrow_spacing(grid, pairs.settings.arrow_spacing) * grid.pixel_size
    if "rate" in table:
        values, label = table["rate"].to_numpy(), "principal strain " + heading(entry, "rate", pairs)
        scale = limits or suitable_limits(values, True)
        ends, colours = cross_ends(table, grid, spacing / max(map(abs, scale))), _STRAIN_COLOURS
    elif "track" in table:
        places = table[list(grid.axes)].to_numpy() * np.divide(grid.spacing, grid.binning)
        is_step = np.diff(table["track"]) == 0
        values, label = table["speed"].to_numpy()[1:][is_step], heading(entry, "speed", pairs)
        scale, colours = limits or suitable_limits(values, False), colormaps["summer"]
        ends = np.stack([places[:-1], places[1:]], axis=1)[is_step]
    else:
        blocks = table.dropna(subset="velocity_x").groupby(["x", "y"])[["velocity_x", "velocity_y"]].mean()
        values, label = np.hypot(*blocks.to_numpy().T), f"speed ({entry.unit('velocity_x', grid)})"
        scale, colours, ends = (
            limits or suitable_limits(values, False),
            colormaps["summer"],
            np.empty((0, 2, 2)),
        )
        look = {"angles": "xy", "scale_units": "xy", "scale": scale[1] / spacing, "pivot": "middle"}
        axes.quiver(*blocks.reset_index().to_numpy().T, values, cmap=colours, norm=Normalize(*scale), **look)
    lines = LineCollection(
        list(ends[..., :-3:-1]), array=values[: len(ends)], cmap=colours, norm=Normalize(*scale), lw=0.7
    )
    axes.add_collection(lines)
    remarks = [time_stamp(pairs), "along z" * (grid.ndim == 3), pairs.settings.mode]
    frame_field(axes, grid, ", ".join(filter(None, remarks)))
    _add_bar(axes, lines, label)
    figure.table = table
    return figure
