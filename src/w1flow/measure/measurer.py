"""Measure the regions and lines of a list of annotations, one pair at a time."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count, filterfalse
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.domain import AnnotationIndex
from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult
from w1flow.measure.fields import direction_histogram
from w1flow.measure.line import Line
from w1flow.measure.partition import Partition

#: A row of the table of regions or of lines, by column.
MeasuredRow = dict[str, float | str]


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

    Parameters
    ----------
    grid
        The pixels of the pairs.
    annotations
        Any; only regions and lines are used. Unnamed ones are numbered.
    """

    def __init__(self, grid: Grid, annotations: Iterable[Annotation]) -> None:
        self.grid = grid
        named = with_names(annotations)
        self._regions = AnnotationIndex(named, ("region",), grid)
        self._lines = AnnotationIndex(named, ("line",), grid)
        self._partitions: dict[tuple[Annotation, ...], Partition] = {}
        self._laid_lines: dict[Annotation, Line] = {}

    def regions(self, pair: PairResult) -> list[MeasuredRow]:
        """A table row for each region."""
        budgets = [row for partition in self.partitions(pair) for row in partition.budgets(pair)]
        return [_table_row(pair, budget) for budget in budgets]

    def lines(self, pair: PairResult) -> list[MeasuredRow]:
        """A table row for each line."""
        rows = []
        for name, parts in self.lines_at(pair.row["frame"]).items():
            crossing = sum(part.crossing(pair) for part in parts)
            row: MeasuredRow = {
                "line": name,
                "length": sum(part.length for part in parts),
                "crossing": crossing,
            }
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
        groups = map(tuple, self.regions_at(pair.row["frame"]).values())
        current = {group: known.get(group) or Partition.of(group, self.grid) for group in groups}
        self._partitions = current
        return list(current.values())

    def regions_at(self, frame: int) -> dict[str, list[Annotation]]:
        """The annotations of the regions that hold for a frame, by name."""
        return _by_name(self._regions.at(frame))

    def lines_at(self, frame: int) -> dict[str, list[Line]]:
        """The lines that hold for a frame, by name. Those of the frame before are reused."""
        annotations, known = self._lines.at(frame), self._laid_lines
        laid = self._laid_lines = {each: known.get(each) or Line(each, self.grid) for each in annotations}
        return {name: [laid[part] for part in parts] for name, parts in _by_name(annotations).items()}


def _table_row(pair: PairResult, measured: MeasuredRow) -> MeasuredRow:
    row = pair.row
    when: MeasuredRow = {"frame": row["frame"], "time": row["time"], "duration": row["duration"]}
    return when | measured | {"mode": row.get("mode", "")}


def _by_name(annotations: Iterable[Annotation]) -> dict[str, list[Annotation]]:
    groups = defaultdict(list)
    for annotation in annotations:
        groups[annotation.name].append(annotation)
    return dict(groups)
