"""The figure of a measurement or a map, by its name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from w1flow.errors import InputError
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.registry import Map, Measurement, look_up
from w1flow.measure.selection import Selection
from w1flow.plots.look import COLUMN_WIDTH, Limits, read_limits, read_width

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
