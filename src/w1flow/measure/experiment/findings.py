"""What one movie adds to an experiment: a few small tables, so that hundreds of movies fit in memory."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from w1flow.analysis import Grid
from w1flow.analysis.material import has_blank_frame
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.averaging import average_over_time
from w1flow.measure.experiment.requested import Asked, for_regions
from w1flow.measure.headline import main_columns, main_numbers
from w1flow.measure.registry import Column, Measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import WHOLE_DOMAIN

MAIN = "frames"  # the measurement that the main numbers belong to
MAIN_NUMBERS = ("mean_speed", "reliable_share", "net_turnover", "discrepancy")
_NOT_RESULTS = ("scale", "z", "y", "x")
# Of measurements that have no average of their own: the columns whose mean over time means something.
_AVERAGED_HERE = {"regions": ["speed", "flux", "mass_before"], "lines": ["rate"]}
_ARROW_PERCENTILE = 95


class MovieKind(NamedTuple):
    """What movies must share before their numbers are averaged or compared."""

    mode: str
    dimensions: int
    length_unit: str
    time_unit: str

    def unit(self, kind: Unit) -> str:
        """A unit as text."""
        return kind.value.format(length=self.length_unit, time=self.time_unit)

    @property
    def is_followed(self) -> bool:
        """Whether the movies have speeds."""
        return self.mode == "follow motion"

    @property
    def text(self) -> str:
        """For a heading."""
        return f"{self.mode}, {self.dimensions}D, in {self.length_unit} and {self.time_unit}"


class Quantity(NamedTuple):
    """A column of the summary, and the measurement that it comes from."""

    column: Column
    label: str
    measurement: str


@dataclass
class Findings:
    """One movie's numbers, in the units of its `grid`.

    Attributes
    ----------
    values
        A row for the whole domain and one for each region, with a column for each of `quantities` and its error.
    curves
        For each measurement, its table over time or its profile.
    shown_pair, arrow_top
        The pair that stands for the movie in a picture, and the length of its longer arrows.
    duration
        The usual time between a pair's frames.
    """

    grid: Grid
    mode: str
    pairs: int
    shown_pair: int
    arrow_top: float
    duration: float = 1.0
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_values(self, entry: Measurement, table: pd.DataFrame, names: Iterable[str]) -> None:
        """Take these columns of a table that has rows for regions."""
        by_region = table.drop_duplicates("region").set_index("region")
        for name in names:
            known = self.quantities.get(name)
            is_same = name in MAIN_NUMBERS and entry.name in (MAIN, "speed", "net_turnover")
            if known and name == "reliable_share" and not is_same:
                continue
            own = name if is_same or known is None else f"{entry.name}_{name}"
            self.quantities.setdefault(own, Quantity(entry.column(name), entry.label(name), entry.name))
            columns = {name + suffix: own + suffix for suffix in ("", "_error") if name + suffix in by_region}
            self._join(by_region[list(columns)].rename(columns=columns))

    def _join(self, new: pd.DataFrame) -> None:
        """What is there already wins, so that the main numbers are those of the dock and the table of pairs."""
        rows, columns = (
            self.values.index.union(new.index, False),
            self.values.columns.union(new.columns, False),
        )
        self.values = self.values.reindex(rows, columns=columns).astype(float).fillna(new.astype(float))


def findings_of(
    pairs: Selection, chosen: Sequence[Asked], table_of: Callable[[Asked], pd.DataFrame]
) -> Findings:
    """Collect the main numbers and the chosen measurements. One that the movie does not allow becomes a note."""
    shown = _usual_pair(pairs)
    arrow_top = _arrow_top(MEASUREMENTS["vectors"].table(pairs.only(shown)), pairs.settings.follow_motion)
    found = Findings(pairs.grid, pairs.settings.mode, len(pairs.rows), shown, arrow_top)
    whole = pd.DataFrame([main_numbers(pairs)]).assign(region=WHOLE_DOMAIN)
    is_empty = not any(row["mass_before"] > 0 or row["mass_after"] > 0 for row in pairs.rows)
    if is_empty:  # Its discrepancy of 0 is no measurement.
        whole[["discrepancy", "discrepancy_error"]] = np.nan
    found.duration = float(np.median([row["duration"] for row in pairs.rows]))
    found.add_values(MEASUREMENTS[MAIN], whole, MAIN_NUMBERS)
    curves = main_columns(pairs.rows).drop(columns=["transport", "change", "carried"])
    is_blank = [is_empty or has_blank_frame(row) for row in pairs.rows]
    found.curves[MAIN] = curves.assign(region=WHOLE_DOMAIN, discrepancy=curves["discrepancy"].mask(is_blank))
    for asked in for_regions(pairs.settings):
        table = table_of(asked)
        found.add_values(asked.entry, table, [name for name in MAIN_NUMBERS if name in table])
    for asked in chosen:
        try:
            _add_chosen(found, asked, table_of, pairs)
        except InputError as error:
            found.notes.append(f"{asked.name} was not measured: {error}")
    return found


def place_of(measurement: str) -> str:
    """The column that a measurement's curves run along."""
    return MEASUREMENTS[measurement].place or "time"


def results_in(entry: Measurement, table: pd.DataFrame) -> list[str]:
    """The columns of a measurement's table that are worth comparing between movies."""
    return [
        name for name in entry.quantities(table) if name not in _NOT_RESULTS and not name.endswith("_error")
    ]


def _add_chosen(
    found: Findings, asked: Asked, table_of: Callable[[Asked], pd.DataFrame], pairs: Selection
) -> None:
    entry = asked.entry
    curve = table_of(asked.curve).rename(columns={"line": "region"})
    if curve.empty:
        raise InputError(f"The movie has no {entry.role or 'region'} for it.")
    if place_of(asked.name) in curve:  # A movie may be too short for a curve.
        found.curves[asked.name] = curve if "region" in curve else curve.assign(region=WHOLE_DOMAIN)
    noted = curve
    if asked.values is not None:
        noted = table_of(asked.values)
        found.add_values(entry, noted, [entry.headline] if entry.headline else results_in(entry, noted))
    elif names := _AVERAGED_HERE.get(asked.name):
        means = average_over_time(pairs, [curve[["region", *names]]], ["region"], names)
        found.add_values(entry, means, names)
    found.notes += [f"{asked.name}: {note}" for note in dict.fromkeys(noted.get("note", ())) if note]


def _usual_pair(pairs: Selection) -> int:
    """The pair whose speed, or else discrepancy, is the median."""
    table = main_columns([row for row in pairs.rows if not has_blank_frame(row)] or pairs.rows)
    column = "mean_speed" if table["mean_speed"].notna().any() else "discrepancy"
    ordered = table.sort_values(column, kind="stable")
    return int(ordered["frame"].iloc[table[column].count() // 2])


def arrows_in(vectors: pd.DataFrame, is_followed: bool) -> pd.DataFrame:
    """The arrows of a table of vectors: ``y`` and ``x``, ``down`` and ``right``. A volume is seen along z."""
    quantity = "velocity" if is_followed else "flux"
    parts = vectors[[f"{quantity}_y", f"{quantity}_x"]].set_axis(["down", "right"], axis="columns")
    places = [vectors["y"], vectors["x"]]
    if not is_followed:
        return parts.groupby(places).sum(min_count=1).dropna().reset_index()
    weight = vectors["mass"].where(parts["down"].notna())
    means = (
        parts.mul(weight, axis=0).groupby(places).sum(min_count=1).div(weight.groupby(places).sum(), axis=0)
    )
    return means.dropna().reset_index()


def _arrow_top(vectors: pd.DataFrame, is_followed: bool) -> float:
    arrows = arrows_in(vectors, is_followed)
    lengths = np.hypot(arrows["down"], arrows["right"])
    lengths = lengths[lengths > 0.01 * lengths.max()]
    return float(np.percentile(lengths, _ARROW_PERCENTILE)) if len(lengths) else 0.0
