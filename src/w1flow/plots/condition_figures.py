"""Figures that compare the conditions of an experiment."""

from collections.abc import Callable, Iterable
from itertools import cycle, product
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from w1flow.analysis.tiles import Values
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.experiment.findings import MovieKind, place_of, results_in
from w1flow.measure.experiment.replicates import FEWEST_REPLICATES
from w1flow.measure.experiment.summary import Summary, of_kind
from w1flow.measure.zones import WHOLE_DOMAIN
from w1flow.plots.colours import COLOUR_NAMES, SERIES_COLOURS
from w1flow.plots.figure_style import drawable, own_style
from w1flow.plots.paper_figure import PaperFigure

#: Makes a user's text fit for the font.
Lettering = Callable[[str], str]

_MARKERS = "os^Dv"
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED = 12
_SPREAD = 0.6  # of the distance between conditions, over which their replicates stand
_LETTERS_PER_MM = 0.62


@own_style()
def superplot(
    summary: Summary, quantity: str, kind: MovieKind, width_mm: float, lettering: Lettering = drawable
) -> PaperFigure:
    """Movies as small marks and replicates as large ones (Lord et al. 2020), over the differences from the control."""
    movies, replicates = of_kind(summary.summary, kind), of_kind(summary.replicates, kind)
    offered = [name for name in summary.compared if movies[name].notna().any()]
    if quantity not in offered:
        raise InputError(
            f"No movie has a value of {quantity!r}; choose from {', '.join(offered)}.", "quantity"
        )
    compared = of_kind(summary.comparisons, kind).query("quantity == @quantity").set_index("condition")
    conditions = [name for name in summary.conditions if name in set(movies["condition"])]
    has_intervals = bool(compared["difference_low"].notna().any())
    figure = PaperFigure.sized(width_mm, min(width_mm, 100) * (0.95 if has_intervals else 0.7))
    panels = figure.subplots(
        1 + has_intervals, sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + has_intervals]
    )[:, 0]
    looks = dict(zip(movies["replicate"].unique(), cycle(product(_MARKERS, SERIES_COLOURS))))
    for place, condition in enumerate(conditions):
        own, means = (table[table["condition"] == condition] for table in (movies, replicates))
        _draw_condition(panels[0], place, quantity, own, means, looks)
    about = summary.quantities[quantity]
    panels[0].set_ylabel(_label(about.label, kind.unit(about.column.unit)))
    if (movies[quantity].dropna() >= 0).all():
        panels[0].set_ylim(0, 1.08 * movies[quantity].max() or 1)
    if has_intervals:
        _draw_differences(panels[1], compared.reindex(conditions))
    _name_conditions(panels[-1], conditions, width_mm, lettering)
    if len(looks) <= _MOST_NAMED:
        marks = [panels[0].plot([], [], marker, color=colour, ms=4)[0] for marker, colour in looks.values()]
        _add_legend(panels[0], marks, looks, "replicate", lettering)
    lacking = ""
    if (compared[["replicates", "control_replicates"]] < FEWEST_REPLICATES).any(axis=None):
        lacking = "; fewer than three replicates give no interval"
    return _finished(figure, movies[["movie", "condition", "replicate", quantity]], kind.mode + lacking)


def _draw_condition(
    axes: Any,
    place: int,
    quantity: str,
    movies: pd.DataFrame,
    replicates: pd.DataFrame,
    looks: dict[str, Any],
) -> None:
    means = replicates.set_index("replicate")[quantity].dropna()
    order, room = [name for name in looks if name in means.index], _SPREAD / max(len(means), 1)
    for number, name in enumerate(order):
        (marker, colour), middle = looks[name], place + room * (number - (len(means) - 1) / 2)
        values = movies.loc[movies["replicate"] == name, quantity].dropna()
        apart = room * 0.8 * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
        axes.plot(middle + apart, values, marker, color=colour, ms=2.5, alpha=0.55, mew=0, gid="movies")
        axes.plot(middle, means[name], marker, color=colour, ms=5.5, mec="black", mew=0.5, gid="replicates")
    if len(means):
        axes.hlines(means.mean(), place - 0.38, place + 0.38, "black", lw=0.8, zorder=0)


def _draw_differences(axes: Any, compared: pd.DataFrame) -> None:
    places = np.arange(len(compared))
    low, middle, high = (compared[f"difference{end}"].to_numpy(float) for end in ("_low", "", "_high"))
    axes.axhline(0, color="0.6", lw=0.6)
    axes.vlines(places, low, high, "black", gid="intervals")
    fills = np.where(np.isfinite(low), "black", "white")
    axes.scatter(places, middle, 12, fills, edgecolors="black", linewidths=0.6, zorder=3)
    axes.set_ylabel("difference,\n95 % interval")


def _name_conditions(axes: Any, conditions: list[str], width_mm: float, lettering: Lettering) -> None:
    letters = int(_LETTERS_PER_MM * (width_mm - 30) / len(conditions))
    is_crowded = letters < 8
    names = [lettering(fill(_short(name), 20 if is_crowded else letters)) for name in conditions]
    turned = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(range(len(names)), names, parse_math=False, **turned)
    axes.set_xlim(-0.6, len(names) - 0.4)


def spread_over_replicates(
    summary: Summary, measurement: str, quantity: str, kind: MovieKind
) -> pd.DataFrame:
    """At each place of each condition's curve: the mean and standard deviation of its replicates' means.

    It is the whole domain's curve, or for a measurement of regions or lines the mean of them.
    """
    table, place = of_kind(summary.curves(measurement), kind), place_of(measurement)
    offered = [name for name in results_in(MEASUREMENTS[measurement], table) if table[name].notna().any()]
    if quantity not in offered:
        raise InputError(
            f"No movie has a curve of {quantity!r}; choose from {', '.join(offered)}.", "quantity"
        )
    if (is_whole := table["region"] == WHOLE_DOMAIN).any():
        table = table[is_whole]
    movies = table.groupby(["condition", "replicate", "movie", place])[quantity].mean()
    replicates = movies.groupby(["condition", "replicate", place]).mean()
    spread = replicates.groupby(["condition", place]).agg(["mean", "std", "count"])
    return spread.set_axis([quantity, f"{quantity}_sd", "replicates"], axis="columns").reset_index()


@own_style()
def curves_figure(
    summary: Summary,
    measurement: str,
    quantity: str,
    kind: MovieKind,
    width_mm: float,
    lettering: Lettering = drawable,
) -> PaperFigure:
    """Each condition's mean curve, in a band of the standard deviation over its replicates."""
    table, place = spread_over_replicates(summary, measurement, quantity, kind), place_of(measurement)
    figure = PaperFigure.sized(width_mm, 0.7 * min(width_mm, 100))
    axes, lines = figure.subplots(), {}
    step = np.diff(np.unique(table[place])).min(initial=np.inf)
    for condition, (dashes, colour) in zip(summary.conditions, cycle(product(_DASHES, COLOUR_NAMES))):
        own = table[table["condition"] == condition]
        if own.empty:
            continue
        x = _with_breaks(own[place].to_numpy(float), step)
        mean, deviation, count = own.set_index(place).drop(columns="condition").reindex(x).to_numpy(float).T
        axes.fill_between(x, mean - deviation, mean + deviation, color=colour, alpha=0.2, lw=0)
        # Where replicates drop out, the mean jumps for no biological reason.
        _draw_line(axes, x, mean, linestyle=dashes, color=colour, alpha=0.35)
        of_all = np.where(count == np.nanmax(count), mean, np.nan)
        lines[condition] = _draw_line(axes, x, of_all, linestyle=dashes, color=colour)
    entry = MEASUREMENTS[measurement]
    axes.set_xlabel(_label(entry.label(place), kind.unit(entry.column(place).unit)))
    axes.set_ylabel(_label(entry.label(quantity), kind.unit(entry.column(quantity).unit)))
    _add_legend(axes, list(lines.values())[: 2 * _MOST_NAMED], lines, "", lettering)
    return _finished(figure, table, f"{kind.mode}; mean ± SD of the replicates, pale where some are missing")


def _draw_line(axes: Any, x: Values, y: Values, **look: Any) -> Any:
    """A value without neighbours gets a mark, since it makes no line."""
    known = np.pad(np.isfinite(y), 1)
    is_alone = known[1:-1] & ~known[:-2] & ~known[2:]
    return axes.plot(x, y, marker="o" if is_alone.any() else "", ms=3, markevery=is_alone, **look)[0]


def _with_breaks(places: Values, step: float) -> Values:
    """With a further place in each gap, at which the line then has no value."""
    return np.union1d(places, places[:-1][np.diff(places) > 1.5 * step] + step)


def _add_legend(axes: Any, marks: list[Any], names: Iterable[str], title: str, lettering: Lettering) -> None:
    # matplotlib would hide a label that starts with an underscore, so the texts are set afterwards.
    legend = axes.legend(
        marks,
        ["-"] * len(marks),
        title=title,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        handlelength=1.4,
        borderaxespad=0.2,
    )
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=lettering(fill(_short(name), 14)), parse_math=False)


def _short(name: str) -> str:
    return name if len(name) <= 40 else f"{name[:24]}…{name[-15:]}"


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _finished(figure: PaperFigure, table: pd.DataFrame, caption: str) -> PaperFigure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(caption, fontsize=6, color="0.35", x=0.01, ha="left")
    figure.table = table
    return figure
