"""Measure the regions and lines of a list of annotations, one pair at a time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count, filterfalse, repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.domain import AnnotationIndex
from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult
from w1flow.errors import InputError
from w1flow.measure.fields import direction_histogram
from w1flow.measure.line import Line
from w1flow.measure.overlap import add_overlap_weights
from w1flow.measure.partition import ELSEWHERE, Partition

MAX_EXCHANGE_REGIONS = 5000


def column_units(grid: Grid) -> dict[str, str]:
    """The unit of each column of the region and line tables."""
    length, time = grid.length_unit, grid.time_unit
    return {
        **dict.fromkeys(("time", "duration"), time),
        **dict.fromkeys(("mass_before", "mass_after", "change", "inflow", "outflow"), "intensity"),
        **dict.fromkeys(("gain", "loss", "crossing", "total_crossing"), "intensity"),
        **dict.fromkeys(("flux", "flux_z", "flux_y", "flux_x"), f"intensity·{length}"),
        **{"length": length, "area": f"{length}²", "volume": f"{length}³"},
        **{"direction": "°", "speed": f"{length}/{time}", "rate": f"intensity/{time}"},
    }


def with_names(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Name the unnamed regions and lines. Unnamed label images for single frames form one series."""
    annotations = list(annotations)
    taken = {annotation.name for annotation in annotations}
    free = {
        role: filterfalse(taken.__contains__, map(f"{role} {{}}".format, count(1)))
        for role in ("region", "line")
    }
    named = []
    for annotation in annotations:
        if not annotation.name and annotation.role in free:
            labels = annotation.labels
            is_series = labels is not None and (labels.dtype != "b1" or annotation.frame is not None)
            annotation = annotation.model_copy(
                update={"name": "label" if is_series else next(free[annotation.role])}
            )
        named.append(annotation)
    return named


class Measurer:
    """Measures pairs with the regions and lines that hold for their first frame.

    Shapes that share a name are one region or line, so one that is drawn anew in each frame makes a series.
    """

    def __init__(self, grid: Grid, annotations: Iterable[Annotation]) -> None:
        self.grid = grid
        named = with_names(annotations)
        self._regions = AnnotationIndex(named, ("region",), grid)
        self._lines = AnnotationIndex(named, ("line",), grid)
        self._partitions: dict[tuple[Annotation, ...], Partition] = {}
        self._laid_lines: dict[Annotation, Line] = {}

    def regions(self, pair: PairResult) -> list[dict[str, Any]]:
        """A table row for each region."""
        budgets = [row for partition in self.partitions(pair) for row in partition.budgets(pair)]
        return [_table_row(pair, budget) for budget in budgets]

    def lines(self, pair: PairResult) -> list[dict[str, Any]]:
        """A table row for each line."""
        rows = []
        for name, parts in self.lines_at(pair.row["frame"]).items():
            crossing = sum(part.crossing(pair) for part in parts)
            row = {"line": name, "length": sum(part.length for part in parts), "crossing": crossing}
            rows.append(_table_row(pair, row | {"rate": crossing / pair.row["duration"]}))
        return rows

    def profile(self, pair: PairResult, name: str) -> pd.DataFrame | None:
        """The flux along and across a line by distance, or None if it does not hold for this pair."""
        parts = self.lines_at(pair.row["frame"]).get(name)
        if parts is None:
            return None
        distance, along, across = parts[-1].profile(pair)
        return pd.DataFrame({"along": along, "across": across}, index=pd.Index(distance, name="distance"))

    def exchange(self, pair: PairResult) -> dict[tuple[str, str], float]:
        """The mass that goes from one region to another, for each two that touch."""
        partitions = self.partitions(pair)
        joined = partitions[0] if len(partitions) == 1 else Partition.overlay(partitions, self.grid)
        return dict.fromkeys(zip(joined.names, joined.names, strict=True), 0.0) | joined.exchange(pair)

    def directions(self, pair: PairResult, bins: int, region: str | None = None) -> NDArray[Any] | None:
        """The direction histogram of the domain or of a region; None if this pair has no such region."""
        if region is None:
            return direction_histogram(pair, bins)
        for partition in self.partitions(pair):
            if region in partition.names:
                own = partition.owners == partition.names.index(region) + 1
                return direction_histogram(pair, bins, partition.pixels[own])
        return None

    def partitions(self, pair: PairResult) -> list[Partition]:
        """The regions that hold for a pair. Those of the pair before are reused."""
        known = self._partitions
        groups = map(tuple, _by_name(self._regions.at(pair.row["frame"])).values())
        current = {group: known.get(group) or Partition.of(group, self.grid) for group in groups}
        self._partitions = current
        return list(current.values())

    def lines_at(self, frame: int) -> dict[str, list[Line]]:
        """The lines that hold for a frame, by name. Those of the frame before are reused."""
        annotations, known = self._lines.at(frame), self._laid_lines
        laid = self._laid_lines = {each: known.get(each) or Line(each, self.grid) for each in annotations}
        return {name: [laid[part] for part in parts] for name, parts in _by_name(annotations).items()}


def table_of(rows: list[dict[str, Any]], kind: str, grid: Grid, gap: int = 1) -> pd.DataFrame:
    """Make the table of regions or lines, with its units in ``attrs``."""
    table = pd.DataFrame(rows, columns=None if rows else ["frame", "time", "duration", kind])
    add_overlap_weights(table, gap, within=kind)
    if "crossing" in table:
        counted_once = table["crossing"] * table.get("overlap_weight", 1)
        table["total_crossing"] = counted_once.groupby(table[kind]).cumsum()
    table.attrs["units"] = {name: unit for name, unit in column_units(grid).items() if name in table}
    return table


def exchange_matrix(
    exchanges: Iterable[Mapping[tuple[str, str], float]], weights: Iterable[float] | None = None
) -> pd.DataFrame:
    """Add up exchanges into a matrix with a row for each giver and a column for each taker."""
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for exchange, weight in zip(exchanges, repeat(1.0) if weights is None else weights, strict=False):
        for route, mass in exchange.items():
            sums[route] += weight * mass
    names = [*dict.fromkeys(giver for giver, taker in sums if giver == taker), ELSEWHERE]
    if len(names) > MAX_EXCHANGE_REGIONS + 1:
        raise InputError(
            f"{len(names) - 1} regions are too many for a matrix; keep {MAX_EXCHANGE_REGIONS} at most."
        )
    place = {name: i for i, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for (giver, taker), mass in sums.items():
        matrix[place[giver], place[taker]] = mass
    return pd.DataFrame(matrix, pd.Index(names, name="from"), pd.Index(names, name="to"))


def kymograph_of(profiles: Mapping[int, pd.DataFrame | None], component: str) -> pd.DataFrame:
    """Stack one component of the profiles: a row for each frame, a column for each distance."""
    rows = {t: profile[component] for t, profile in profiles.items() if profile is not None}
    return pd.DataFrame(rows).T.rename_axis(index="frame", columns="distance")


def _table_row(pair: PairResult, measured: dict[str, Any]) -> dict[str, Any]:
    when = {key: pair.row[key] for key in ("frame", "time", "duration")}
    return when | measured | {"mode": pair.row.get("mode", "")}


def _by_name(annotations: Iterable[Annotation]) -> dict[str, list[Annotation]]:
    groups = defaultdict(list)
    for annotation in annotations:
        groups[annotation.name].append(annotation)
    return dict(groups)
