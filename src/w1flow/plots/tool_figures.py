"""Figures of the weight sweep and of the comparison of all frames, each from its table."""

import numpy as np
import pandas as pd

from w1flow.plots.colours import SERIES_COLOURS
from w1flow.plots.figure_style import drawable, own_style
from w1flow.plots.look import COLUMN_WIDTH, Limits
from w1flow.plots.paper_figure import PaperFigure

_MOST_TICKS = 12


def _figure(table: pd.DataFrame, width_mm: float = COLUMN_WIDTH) -> PaperFigure:
    figure = PaperFigure.sized(width_mm, 0.82 * width_mm)
    figure.table = table
    return figure


@own_style()
def sweep_figure(table: pd.DataFrame) -> PaperFigure:
    """The transported share and the discrepancy against the weight."""
    figure, units = _figure(table), table.attrs["units"]
    upper, lower = figure.subplots(2, sharex=True)
    for axes, column in ((upper, "transported_share"), (lower, "discrepancy")):
        axes.plot(table["weight"], table[column], "o-", color=SERIES_COLOURS[0], markersize=2.5)
    upper.set(ylabel="transported share", ylim=(0, 1))
    lower.set(
        xscale="log", xlabel=f"weight ({units['weight']})", ylabel=f"discrepancy\n({units['discrepancy']})"
    )
    lower.xaxis.set_major_formatter("{x:g}")
    return figure


@own_style()
def matrix_figure(table: pd.DataFrame, limits: Limits = None, width_mm: float = COLUMN_WIDTH) -> PaperFigure:
    """A square matrix, whose first column names its rows."""
    figure, noun, matrix = _figure(table, width_mm), table.columns[0], table.iloc[:, 1:]
    axes, every = figure.subplots(), -(-len(table) // _MOST_TICKS)
    image = axes.imshow(matrix.where(np.isfinite(matrix)), "viridis", interpolation="none")
    image.set_clim(*(limits or (0, None)))
    figure.colorbar(image, label=table.attrs["units"].get(matrix.columns[0], ""))
    names = [drawable(str(name)[:24]) for name in table[noun][::every]]
    for axis, side, turn in ((axes.xaxis, "to", 90), (axes.yaxis, "from", 0)):
        axis.set_ticks(
            range(0, len(table), every),
            names,
            rotation=turn * (len(max(names, key=len)) > 4),
            parse_math=False,
        )
        axis.set_label_text(side if noun == "from" else f"{side} {noun}")
    return figure


@own_style()
def embedding_figure(table: pd.DataFrame) -> PaperFigure:
    """A point for each image, coloured by its place in the order."""
    figure = _figure(table)
    axes = figure.subplots()
    dots = axes.scatter(table["axis_1"], table["axis_2"], 12, np.arange(len(table)), cmap="viridis")
    figure.colorbar(dots, label=f"{table.columns[0]}, in order")
    axes.set(xlabel="axis 1", ylabel="axis 2")
    return figure
