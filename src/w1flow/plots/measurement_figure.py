"""A measurement's table as a figure."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from w1flow.errors import InputError
from w1flow.measure.registry import Measurement, NothingToMeasureError
from w1flow.measure.selection import Selection
from w1flow.plots.charts import (
    Curves,
    Kymograph,
    Means,
    Rose,
    chart_of,
    curve_names,
    notes_of,
    suitable_limits,
)
from w1flow.plots.colours import series_colours
from w1flow.plots.figure_style import drawable, own_style
from w1flow.plots.look import Limits
from w1flow.plots.paper_figure import PaperFigure, signed_colours
from w1flow.plots.tool_figures import matrix_figure

_PANEL_HEIGHT = 0.62  # of the width, for one panel; further ones add half as much
_MOST_NAMED = 8
_MOST_KYMOGRAPHS = 6
_MOST_MARKERS = 40
_LETTERS_PER_MM = 0.8
_CAPTION_LINE = 0.1  # inches


@own_style()
def measurement_figure(
    entry: Measurement,
    table: pd.DataFrame,
    pairs: Selection,
    quantity: str | Sequence[str] | None,
    limits: Limits,
    width_mm: float,
) -> PaperFigure:
    """A panel for each quantity, and for each region or line of a kymograph. `limits` hold for the first quantity."""
    if table.empty:
        cure = f" Draw a {entry.role} first." if entry.role else ""
        raise NothingToMeasureError(f"These pairs have nothing to draw for {entry.name}.{cure}")
    quantities = _quantities(entry, table, quantity)
    if entry.plot == "matrix":
        figure = matrix_figure(table[[table.columns[0], *entry.quantities(table)]], limits, width_mm)
    else:
        figure = _panels(entry, table, pairs, quantities, limits, width_mm)
    remarks = [pairs.settings.mode, *_scale(entry, table, pairs), *notes_of(entry, table)]
    _add_caption(figure, "; ".join(remarks), width_mm)
    figure.table = table
    return figure


def _scale(entry: Measurement, table: pd.DataFrame, pairs: Selection) -> list[str]:
    return (
        [f"scale {table['scale'].iloc[0]:.3g} {pairs.grid.length_unit}"] if "scale" in entry.options else []
    )


def _quantities(entry: Measurement, table: pd.DataFrame, quantity: str | Sequence[str] | None) -> list[str]:
    offered = entry.quantities(table)
    if quantity is None:
        return [name for name in entry.panels if name in offered] or offered[:1]
    chosen = [name.strip() for name in quantity.split(",")] if isinstance(quantity, str) else list(quantity)
    if not chosen or set(chosen) - set(offered):
        raise InputError(
            f"{entry.name} has no quantity {quantity!r}; choose from {', '.join(offered)}.", "quantity"
        )
    return chosen


def _panels(
    entry: Measurement,
    table: pd.DataFrame,
    pairs: Selection,
    quantities: list[str],
    limits: Limits,
    width_mm: float,
) -> PaperFigure:
    names = curve_names(entry, table)
    colours = series_colours(pairs.settings, names.unique())
    parts = {"": table}
    if isinstance(chart_of(entry, table, quantities[0], pairs), Kymograph) and names.nunique() > 1:
        shown = names.unique()[: max(_MOST_KYMOGRAPHS // len(quantities), 1)]
        parts = {name: table[names == name] for name in shown}
    panels = [(name, part, each) for name, part in parts.items() for each in quantities]
    is_rose = entry.plot == "rose"
    height = 0.9 * len(panels) if is_rose else _PANEL_HEIGHT * (len(panels) + 1) / 2
    figure = PaperFigure.sized(width_mm, height * width_mm)
    layout = {"subplot_kw": {"polar": True}} if is_rose else {"sharex": len(parts) == 1}
    all_axes = figure.subplots(len(panels), squeeze=False, **layout)[:, 0]
    for axes, (name, part, each) in zip(all_axes, panels, strict=True):
        chart, fixed = chart_of(entry, part, each, pairs), limits if each == quantities[0] else None
        if isinstance(chart, Kymograph):
            _draw_kymograph(axes, chart, fixed or _common_limits(table[each]))
            axes.set_title(drawable(name[:60]), loc="left", parse_math=False)
        elif isinstance(chart, Rose):
            _draw_rose(axes, chart, colours)
        else:
            _draw_curves(axes, chart, colours)
        if not isinstance(chart, Kymograph):
            axes.set_ylim(fixed)
            if axes is all_axes[0] and not isinstance(chart, Means):
                _add_legend(axes, chart)
        if axes is all_axes[-1]:
            axes.set_xlabel(drawable(chart.x_label), parse_math=False)
    figure.align_ylabels()
    return figure


def _common_limits(values: pd.Series) -> tuple[float, float]:
    """So that the panels of several regions share a scale."""
    return suitable_limits(values.to_numpy(float), bool((values < 0).any()))


def _two_lines(label: str) -> str:
    return label.replace(" (", "\n(") if len(label) > 16 else label


def _draw_curves(axes: Any, chart: Curves, colours: dict[str, str]) -> None:
    for curve in chart.curves:
        look = {"color": colours[curve.name], "markersize": 2.5}
        if np.count_nonzero(np.isfinite(curve.y)) == 1:
            axes.errorbar(curve.x, curve.y, curve.error, fmt="o", capsize=2, label="curve", **look)
            continue
        axes.plot(curve.x, curve.y, "o-" if len(curve.x) <= _MOST_MARKERS else "-", label="curve", **look)
        axes.fill_between(
            curve.x, curve.y - curve.error, curve.y + curve.error, color=look["color"], alpha=0.25, lw=0
        )
    axes.axhline(0, color="0.6", lw=0.5, zorder=0)
    axes.set_ylabel(_two_lines(chart.y_label))
    axes.spines[["top", "right"]].set_visible(False)
    if isinstance(chart, Means):
        names = [drawable(curve.name[:24]) for curve in chart.curves]
        slant = {"rotation": 45, "ha": "right"} if len(names) > 3 else {}
        every = -(-len(names) // 24)
        axes.set_xticks(range(0, len(names), every), names[::every], parse_math=False, **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)


def _draw_rose(axes: Any, chart: Rose, colours: dict[str, str]) -> None:
    for curve in chart.curves[:_MOST_NAMED]:
        colour, width = colours[curve.name], 2 * np.pi / len(curve.x)
        look = {"color": (colour, 0.45), "edgecolor": colour, "linewidth": 0.5}
        axes.bar(np.radians(curve.x), np.nan_to_num(curve.y), width, label="curve", **look)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.grid(linewidth=0.3)
    axes.set_title(chart.y_label)


def _add_legend(axes: Any, chart: Curves) -> None:
    curves = chart.curves[:_MOST_NAMED]
    labels = [
        ": ".join(filter(None, (curve.name[:30] * (len(curves) > 1), curve.remark))) for curve in curves
    ]
    if any(labels):
        # Given directly, since matplotlib would hide a name that starts with an underscore.
        handles = axes.get_legend_handles_labels()[0][: len(labels)]
        columns = max(
            int(_LETTERS_PER_MM * 25.4 * axes.figure.get_figwidth()) // (max(map(len, labels)) + 12), 1
        )
        legend = axes.figure.legend(
            handles, [""] * len(labels), loc="outside lower center", ncols=columns, frameon=False
        )
        for text, label in zip(legend.get_texts(), labels, strict=False):
            text.set(text=drawable(label), parse_math=False)


def _draw_kymograph(axes: Any, chart: Kymograph, limits: tuple[float, float]) -> None:
    low, high = limits
    name, missing = ("gray", "steelblue") if chart.is_grey else ("magma", "0.75")
    colours = signed_colours() if low < 0 else colormaps[name].with_extremes(bad=missing)
    mesh = axes.pcolormesh(
        chart.x_edges, chart.time_edges, chart.values, cmap=colours, vmin=low, vmax=high, rasterized=True
    )
    axes.add_collection(LineCollection(list(chart.slopes), colors="#f5f03c", linewidths=0.7), autolim=False)
    axes.set(ylim=chart.time_edges[[-1, 0]], ylabel=chart.y_label)
    axes.figure.colorbar(mesh, label=_two_lines(chart.value_label))


@own_style()
def curves_figure(
    chart: Curves, colours: dict[str, str], caption: str, limits: Limits, width_mm: float
) -> PaperFigure:
    """One panel of curves."""
    figure = PaperFigure.sized(width_mm, _PANEL_HEIGHT * width_mm)
    axes = figure.subplots()
    _draw_curves(axes, chart, colours)
    _add_legend(axes, chart)
    axes.set(xlabel=chart.x_label, ylim=limits)
    _add_caption(figure, caption, width_mm)
    return figure


def _add_caption(figure: PaperFigure, caption: str, width_mm: float) -> None:
    text = drawable(fill(caption, int(_LETTERS_PER_MM * width_mm)))
    figure.set_figheight(figure.get_figheight() + text.count("\n") * _CAPTION_LINE)
    figure.suptitle(text, x=0.01, ha="left", fontsize=6, color="0.35", parse_math=False)
