"""The tidy tables of an experiment."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from w1flow.analysis.units import SECONDS, Unit
from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.experiment.common_axis import common_axis, histogram_on_axis, on_axis
from w1flow.measure.experiment.findings import (
    MAIN,
    MAIN_NUMBERS,
    Findings,
    MovieKind,
    Quantity,
    place_of,
    results_in,
)
from w1flow.measure.experiment.replicates import Difference, difference
from w1flow.measure.zones import WHOLE_DOMAIN

KIND = list(MovieKind._fields)
WHO = ["movie", "condition", "replicate"]
_SAME_INTERVAL = 1.1  # the longest over the shortest
_CONTROL_WORDS = (
    "control",
    "ctrl",
    "ctl",
    "untreated",
    "vehicle",
    "dmso",
    "mock",
    "wt",
    "wild type",
    "wildtype",
)


@dataclass
class Member:
    """A movie of an experiment. It has `findings`, or else a `problem`.

    Attributes
    ----------
    name, result
        Its result's name and folder.
    file
        The movie, as the sheet names it.
    extra
        The sheet's other columns.
    """

    name: str
    file: str
    condition: str
    replicate: str
    result: Path
    extra: Mapping[str, str] = field(default_factory=dict)
    status: str = "not run"
    problem: str = ""
    findings: Findings | None = None
    notes: list[str] = field(default_factory=list)
    reading: str = ""
    methods: str = ""


def choose_control(conditions: Sequence[str], wanted: str | None) -> str:
    """The `wanted` condition, or else one that is called as controls are, or else the first."""
    names = list(dict.fromkeys(conditions))
    if wanted is None:
        called = (name for word in _CONTROL_WORDS for name in names if name.casefold() == word)
        partly = (name for name in names if "control" in name.casefold() or "ctrl" in name.casefold())
        return next(called, None) or next(partly, names[0])
    alike = [name for name in names if name.casefold() == wanted.strip().casefold()]
    if wanted not in names and len(alike) != 1:
        raise InputError(
            f"There is no condition {wanted!r}; choose the control from {', '.join(names)}.", "control"
        )
    return wanted if wanted in names else alike[0]


class Summary:
    """The movies' numbers side by side, and the differences between their conditions.

    Every table has the columns ``mode``, ``dimensions``, ``length_unit`` and ``time_unit``. Rows that differ in
    these are never averaged or compared.

    Attributes
    ----------
    control
        The condition that the others are compared with.
    paired
        Whether replicates of the same name belong together. If None, they do where two conditions have the same ones.
    """

    def __init__(
        self, members: Sequence[Member], control: str | None = None, paired: bool | None = None
    ) -> None:
        self.members, self.paired = list(members), paired
        self.control = choose_control([member.condition for member in members], control)
        self.conditions = list(dict.fromkeys([self.control, *(member.condition for member in members)]))
        self._measured = [(member, member.findings) for member in members if member.findings]
        units = Counter(found.grid.time_unit for _, found in self._measured if found.grid.seconds)
        self._time_unit = max(sorted(units), key=units.__getitem__, default="s")
        self.quantities: dict[str, Quantity] = {}
        for _, found in self._measured:
            self.quantities |= found.quantities
        self.kinds = list(dict.fromkeys(self.kind_of(found) for _, found in self._measured))
        self.measurements = list(dict.fromkeys(name for _, found in self._measured for name in found.curves))
        self._curves: dict[str, pd.DataFrame] = {}

    def kind_of(self, found: Findings) -> MovieKind:
        """Calibrated movies share one unit of time, whichever each result has."""
        grid = found.grid
        return MovieKind(
            found.mode, grid.ndim, grid.length_unit, self._time_unit if grid.seconds else grid.time_unit
        )

    def factor(self, found: Findings, unit: Unit) -> float:
        """What brings a movie's numbers of this `unit` to those of its kind."""
        longer = found.grid.seconds / SECONDS[self._time_unit] if found.grid.seconds else 1.0
        return longer if unit is Unit.TIME else 1 / longer if "/{time}" in unit.value else 1.0

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each movie. One that failed has its reason in ``notes``, and no numbers."""
        rows = []
        for member in self.members:
            row: dict[str, object] = {**_who(member), "status": member.status}
            if found := member.findings:
                row |= self.values_of(member).to_dict()
                row |= {"pairs": found.pairs, **self.kind_of(found)._asdict()}
            notes = [member.problem] if member.problem else member.notes
            rows.append(row | {"file": member.file, "notes": "; ".join(notes)})
        own = [*WHO, *self._value_columns, "pairs", *KIND, "status", "file", "notes"]
        table = pd.DataFrame(rows, columns=own).astype({"pairs": "Int64", "dimensions": "Int64"})
        extra = pd.DataFrame([member.extra for member in self.members], table.index).fillna("")
        return table.join(extra.rename(columns=lambda name: f"sheet_{name}" if name in own else name))

    @cached_property
    def regions(self) -> pd.DataFrame:
        """A row for each region of each movie."""
        rows = [
            {**_who(member), "region": region, **values, **self.kind_of(found)._asdict()}
            for member, found in self._measured
            for region, values in self._values(found).drop(WHOLE_DOMAIN).to_dict("index").items()
        ]
        columns = [name for name in self._value_columns if not name.startswith("discrepancy")]
        return pd.DataFrame(rows, columns=[*WHO, "region", *columns, *KIND])

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate of each condition: the plain mean of its movies."""
        groups = self.summary.dropna(subset=KIND).groupby(["condition", "replicate", *KIND], sort=False)
        table = groups[self.compared].mean().assign(movies=groups.size()).reset_index()
        return table[["condition", "replicate", "movies", *self.compared, *KIND]]

    @property
    def compared(self) -> list[str]:
        """The quantities that have a mean. Angles do not."""
        return [name for name, one in self.quantities.items() if one.column.unit is not Unit.ANGLE]

    def headlines(self, kind: MovieKind) -> list[str]:
        """The quantities that a report shows: the main numbers, and the first of each other measurement."""
        names = ["mean_speed" if kind.is_followed else "discrepancy", "net_turnover"]
        for measurement in list(
            dict.fromkeys([MAIN, *(one.measurement for one in self.quantities.values())])
        )[1:]:
            own = [name for name in self.compared if self.quantities[name].measurement == measurement]
            names += [name for name in own if name in MEASUREMENTS[measurement].panels] or own[:1]
        return names

    @property
    def remarks(self) -> list[str]:
        """What a reader of the statistics must know."""
        notes = []
        if len(self.kinds) > 1:
            listed = "; ".join(kind.text for kind in self.kinds)
            notes.append(
                f"the movies differ in mode or calibration, and are only compared with their like ({listed})"
            )
        for kind in self.kinds:
            own = [found for _, found in self._measured if self.kind_of(found) == kind]
            durations = [found.duration * self.factor(found, Unit.TIME) for found in own]
            if max(durations) > _SAME_INTERVAL * min(durations):
                effect = "what wanders reads slower" if kind.is_followed else "the discrepancy is larger"
                span = f"{rounded(min(durations))} to {rounded(max(durations))} {kind.time_unit}"
                notes.append(f"the frames of the movies are {span} apart, and over a longer time {effect}")
        table = self.summary[self.summary["mode"] == "follow motion"]
        if lacking := int(table["mean_speed"].isna().sum()):
            notes.append(
                f"movies without a reliable velocity are left out of the speed: {lacking} of {len(table)}"
            )
        if doubtful := int((table["reliable_share"] < 0.5).sum()):
            notes.append(
                f"less than half of the mass has a reliable velocity in {doubtful} of {len(table)} movies"
            )
        if slowed := sum(any("too low" in note for note in member.notes) for member in self.members):
            notes.append(
                f"speeds read too low in {slowed} of the movies, which can make or hide a difference (see their notes)"
            )
        return notes

    def values_of(self, member: Member, region: str | None = None) -> pd.Series:
        """A measured movie's numbers, or those of one of its regions."""
        assert member.findings is not None
        return self._values(member.findings).loc[region or WHOLE_DOMAIN]

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """For each quantity, each condition against the control, with 95 % confidence intervals."""
        columns = ["quantity", "condition", "control", *Difference._fields, "unit", *KIND]
        return pd.DataFrame([row for kind in self.kinds for row in self._compare(kind)], columns=columns)

    def curves(self, measurement: str = MAIN) -> pd.DataFrame:
        """The curves or profiles of all movies, on one axis for each kind. By default, those of the main numbers."""
        if measurement not in self.measurements:
            listed = ", ".join(self.measurements) or "none"
            raise InputError(f"The experiment has no curves of {measurement!r}; it has {listed}.", "quantity")
        if measurement not in self._curves:
            parts = [part for kind in self.kinds for part in self._on_common_axis(measurement, kind)]
            table = pd.concat(parts, ignore_index=True)
            first = [*WHO, "region", place_of(measurement)]
            self._curves[measurement] = table[[*first, *table.columns.drop([*first, *KIND]), *KIND]]
        return self._curves[measurement]

    @property
    def _value_columns(self) -> list[str]:
        errors = {name for _, found in self._measured for name in found.values}
        names = self.quantities or MAIN_NUMBERS
        return [each for name in names for each in (name, f"{name}_error") if each == name or each in errors]

    def _values(self, found: Findings) -> pd.DataFrame:
        units = (found.quantities[name.removesuffix("_error")].column.unit for name in found.values)
        return found.values * [self.factor(found, unit) for unit in units]

    def _compare(self, kind: MovieKind) -> Iterator[dict[str, object]]:
        table, movies = of_kind(self.replicates, kind), of_kind(self.summary, kind)
        means = {name: table[table["condition"] == name].set_index("replicate") for name in self.conditions}
        planned = {name: {one.replicate for one in self.members if one.condition == name} for name in means}
        for quantity in (name for name in self.compared if table[name].notna().any()):
            for condition in (name for name in self.conditions[1:] if len(means[name])):
                is_paired = (
                    planned[condition] == planned[self.control] if self.paired is None else self.paired
                )
                found = difference(means[condition][quantity], means[self.control][quantity], is_paired)
                compared = movies[movies["condition"].isin([condition, self.control])]
                if lacking := compared[quantity].isna().sum():
                    remark = f"{lacking} of the {len(compared)} movies have no value"
                    found = found._replace(note="; ".join(filter(None, [found.note, remark])))
                names = {"quantity": quantity, "condition": condition, "control": self.control}
                unit = kind.unit(self.quantities[quantity].column.unit)
                yield {**names, **found._asdict(), "unit": unit, **kind._asdict()}

    def _on_common_axis(self, measurement: str, kind: MovieKind) -> Iterator[pd.DataFrame]:
        entry, place = MEASUREMENTS[measurement], place_of(measurement)
        tables = []
        for member, found in self._measured:
            if measurement in found.curves and self.kind_of(found) == kind:
                table = found.curves[measurement]
                numbers = [
                    place,
                    *(name for name in table if name.removesuffix("_error") in results_in(entry, table)),
                ]
                scaled = table[numbers] * [self.factor(found, entry.column(name).unit) for name in numbers]
                tables.append((member, scaled.join(table[table.columns.intersection(["region", "note"])])))
        if not tables:
            return
        axis = common_axis([table[place].to_numpy(float) for _, table in tables])
        for member, table in tables:
            stepwise = ["note", *(name for name in table if entry.column(name).unit is Unit.ANGLE)]
            for region, curve in table.groupby("region", sort=False):
                if measurement == "speed_histogram":
                    joined = histogram_on_axis(curve, place, axis)
                else:
                    joined = on_axis(curve.drop(columns="region"), place, axis, stepwise)
                yield joined.assign(**_who(member), region=region, **kind._asdict())


def of_kind(table: pd.DataFrame, kind: MovieKind) -> pd.DataFrame:
    """The rows of one kind."""
    return table[
        np.all([table[name].eq(value).fillna(False) for name, value in kind._asdict().items()], axis=0)
    ]


def _who(member: Member) -> dict[str, str]:
    return {"movie": member.name, "condition": member.condition, "replicate": member.replicate}
