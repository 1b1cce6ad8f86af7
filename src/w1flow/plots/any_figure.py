"""The figure of a measurement or a map, by its name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.headline import headline, main_columns
from w1flow.measure.registry import Map, Measurement, check_options, look_up
from w1flow.measure.selection import Selection
from w1flow.plots.look import COLUMN_WIDTH, Limits, read_limits, read_width
from w1flow.plots.overview import overview_chart, overview_colours
from w1flow.plots.scene import Scene
from w1flow.plots.scene_options import SCENE_OPTIONS, scene_of

if TYPE_CHECKING:
    from w1flow.plots.paper_figure import PaperFigure


def figure_of(
    name: str,
    pairs: Selection,
    *,
    as_map: bool = False,
    quantity: str | Sequence[str] | None = None,
    limits: object = None,
    width_mm: float = COLUMN_WIDTH,
    **options: object,
) -> "PaperFigure":
    """What `Run.plot` gives."""
    fixed, width = read_limits(limits), read_width(width_mm)
    if name == "figure":
        return scene_figure(pairs, scene_from(pairs, limits=fixed, **options), pairs.frames[0], width)
    look_up({**MEASUREMENTS, **MAPS}, name, "measurement or map")
    if as_map or name not in MEASUREMENTS:
        if quantity is not None:
            raise InputError(f"{name} is a map, and has no quantities to choose from.", "quantity")
        return image_figure(look_up(MAPS, name, "map").given(**options), pairs, fixed, width)
    entry = MEASUREMENTS[name]
    if entry.is_long:  # The marks of several pairs would lie on top of each other.
        pairs = replace(pairs, rows=pairs.rows[:1])
    return table_figure(entry, entry.table(pairs, **options), pairs, quantity, fixed, width)


def image_figure(chosen: Map, pairs: Selection, limits: Limits, width_mm: float) -> "PaperFigure":
    """The figure of a map."""
    from w1flow.plots.map_figure import map_figure  # matplotlib is slow to import

    return map_figure(chosen, pairs, limits, width_mm)


def table_figure(
    entry: Measurement,
    table: pd.DataFrame,
    pairs: Selection,
    quantity: str | Sequence[str] | None,
    limits: Limits,
    width_mm: float,
) -> "PaperFigure":
    """The figure of a measurement's table."""
    from w1flow.plots.map_figure import geometry_figure
    from w1flow.plots.measurement_figure import measurement_figure

    if entry.plot == "geometry":
        return geometry_figure(entry, table, pairs, limits, width_mm)
    return measurement_figure(entry, table, pairs, quantity, limits, width_mm)


def scene_from(pairs: Selection, **options: Any) -> Scene:
    """The scene that a script's options describe, or the one that is given as ``scene``."""
    if isinstance(scene := options.get("scene"), Scene):
        return scene
    check_options("figure", [*SCENE_OPTIONS, "limits", "scale", "width_mm"], options)
    return scene_of(pairs, **options)


def scene_figure(pairs: Selection, scene: Scene, t: int, width_mm: float) -> "PaperFigure":
    """The figure of one frame."""
    from w1flow.plots.pair_figure import PairFigure

    pair, drawing = pairs.read(t), PairFigure(pairs, scene, width_mm)
    drawing.show(pair)
    drawing.add_table(pair)
    return drawing.figure


def overview_figure(topic: str, pairs: Selection, limits: Limits, width_mm: float) -> "PaperFigure":
    """The figure of the speed, the turnover or the discrepancy over time, under the run's main number."""
    from w1flow.plots.measurement_figure import curves_figure

    answer, details = headline(pairs)
    caption = f"{pairs.name[:60]}, {pairs.settings.mode}: {answer[0].lower()}{answer[1:]} · {details}"
    chart = overview_chart(topic, pairs.rows, pairs.grid)
    figure = curves_figure(chart, overview_colours("black"), caption, limits, width_mm)
    figure.table = MEASUREMENTS["frames"].table(pairs)
    if "net_turnover" not in figure.table:
        figure.table["net_turnover"] = main_columns(pairs.rows)["net_turnover"]
        figure.table.attrs["units"]["net_turnover"] = pairs.grid.unit(Unit.RATE)
    return figure


def tool_figure(kind: str, table: pd.DataFrame) -> "PaperFigure":
    """The figure of a weight ``sweep``, or of the ``matrix`` or the ``embedding`` of all frames."""
    from w1flow.plots.tool_figures import embedding_figure, matrix_figure, sweep_figure

    return {"sweep": sweep_figure, "matrix": matrix_figure, "embedding": embedding_figure}[kind](table)
