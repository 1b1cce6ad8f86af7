"""Every measurement and map, by name.

Each is one function, whose name and docstring are its name and definition. Scripts, the dock's lists, the exports
and the reference pages all read these two dicts.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from w1flow.analysis import Grid, PairResult, Settings
from w1flow.analysis.annotation import Role
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.selection import Selection

MeasureFunction = Callable[..., pd.DataFrame]
MapFunction = Callable[..., NDArray[Any]]
Entry = TypeVar("Entry")


class NothingToMeasureError(InputError):
    """The chosen pairs lack the region or line that was asked for."""


class Column(NamedTuple):
    """A column of a measurement's table: its kind of `unit`, and its `meaning` in a sentence.

    Plots and the dock call it by its `label`, if its name would mislead.
    """

    unit: Unit
    meaning: str
    label: str = ""


#: The columns that say which pair a row belongs to, and how it was solved.
PAIR_COLUMNS = {
    "frame": Column(Unit.NONE, "The pair's first frame."),
    "time": Column(Unit.TIME, "The time of that frame."),
    "duration": Column(Unit.TIME, "The time to the pair's second frame."),
    "overlap_weight": Column(Unit.NONE, "With a gap above 1: what the pair counts in a sum over pairs."),
    "mode": Column(Unit.NONE, "Transport only, or follow motion."),
    "pairs": Column(Unit.NONE, "In an average over time: the pairs that it rests on."),
    "origin": Column(Unit.NONE, "With that option: what distances and directions are counted from."),
    "note": Column(Unit.NONE, "If any row has one: why a value is missing or doubtful."),
}
#: The column that says where a value is drawn, unless the measurement names another.
_PLACES = {"kymograph": "distance", "slopes": "distance", "profile": "distance", "rose": "direction"}


@dataclass(frozen=True)
class Measurement:
    """A table that is read from solved pairs.

    Attributes
    ----------
    plot
        How it is drawn: ``curves`` over time, a ``profile`` against its `place`, a ``kymograph``, one with
        ``slopes``, a ``rose`` of directions, a ``matrix`` of numbers, or as ``geometry`` on the image. A profile
        for each pair is a kymograph.
    columns
        Its own columns, beside `PAIR_COLUMNS`. A name may be a pattern, such as ``flux_[zyx]``. The standard
        error of any column has that one's name with ``_error``, and need not be listed.
    options
        What each keyword of the function means.
    role, switch
        The kind of annotation that it measures, and the setting that must be on.
    is_long
        A movie's table would not fit in memory, so it is exported a pair at a time.
    against
        The column that a profile is drawn against, if that is not ``distance``.
    headline
        A column with one value for each region, which a plot's legend states.
    panels
        The quantities that its figure shows, if more than the first.
    """

    name: str
    definition: str
    compute: MeasureFunction
    title: str
    plot: Literal["curves", "profile", "kymograph", "slopes", "rose", "matrix", "geometry"]
    columns: Mapping[str, Column]
    options: Mapping[str, str] = field(default_factory=dict)
    role: Role | None = None
    switch: str | None = None
    is_long: bool = False
    against: str | None = None
    headline: str | None = None
    panels: tuple[str, ...] = ()

    @property
    def place(self) -> str | None:
        """The column that says where a value is drawn, apart from the time."""
        return self.against or _PLACES.get(self.plot)

    def table(self, pairs: Selection, **options: object) -> pd.DataFrame:
        """Measure these pairs. The table says its mode, and has its units in ``attrs["units"]``."""
        check_options(self.name, self.options, options)
        _check_switch(self, pairs.settings)
        stored = pairs.stored_table(self.name, pairs, options) if pairs.stored_table else None
        table = self.compute(pairs, **options) if stored is None else stored
        if "mode" not in table:
            table["mode"] = pairs.settings.mode
        table.attrs["units"] = {name: unit for name in table if (unit := self.unit(name, pairs.grid))}
        return table

    def column(self, name: str) -> Column:
        """The unit and the meaning of a column."""
        for pattern, column in {**PAIR_COLUMNS, **self.columns}.items():
            if fnmatchcase(name, pattern):
                return column
        if name.endswith("_error") and (of := self.column(name.removesuffix("_error"))).meaning:
            return Column(of.unit, "Its standard error.")
        return Column(Unit.NONE, "")

    def label(self, name: str) -> str:
        """What plots and the dock call a column."""
        return self.column(name).label or name.replace("_", " ")

    def unit(self, name: str, grid: Grid) -> str:
        """A column's unit on this grid; empty if it has none."""
        return grid.unit(self.column(name).unit)

    def quantities(self, table: pd.DataFrame) -> list[str]:
        """The columns of its table that hold measured numbers, in the order in which they are listed."""
        numbers = table.select_dtypes("number").columns.drop(self.place or [])
        return [name for pattern in self.columns for name in numbers if fnmatchcase(name, pattern)]

    def option(self, name: str) -> object:
        """An option's default."""
        return inspect.signature(self.compute).parameters[name].default

    def check(self, settings: Settings) -> None:
        """Raise if a run with these settings has nothing of its own to measure."""
        _check_switch(self, settings)
        if self.role and all(annotation.role != self.role for annotation in settings.annotations):
            raise InputError(f"There are no {self.role}s to measure. Draw a {self.role} first.", "what")


@dataclass(frozen=True)
class Map:
    """An image that is read from solved pairs. Calling it gives the bare values of one pair.

    Attributes
    ----------
    plot
        ``signed`` values take the colours of gain and loss, and ``positive`` ones a rising scale. ``vectors``
        have a component for each axis, and ``channels`` the named ones, along a first axis.
    covers_outside
        Whether its values mean something outside the domain too.
    options, switch
        As for a `Measurement`.
    is_span
        It is one image for a span of pairs, and its function takes a `Selection`.
    """

    name: str
    definition: str
    compute: MapFunction
    title: str
    plot: Literal["signed", "positive", "vectors", "channels"]
    unit: Unit
    channels: tuple[str, ...] = ()
    covers_outside: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    switch: str | None = None
    is_span: bool = False

    def __call__(self, pair: PairResult) -> NDArray[Any]:
        return self.compute(pair)

    def check(self, settings: Settings) -> None:
        """Raise if a run with these settings does not have this map."""
        _check_switch(self, settings)

    def given(self, **options: object) -> "Map":
        """This map, with these options."""
        check_options(self.name, self.options, options)
        return replace(self, compute=partial(self.compute, **options)) if options else self

    def option(self, name: str) -> object:
        """The value that it uses for an option."""
        return inspect.signature(self.compute).parameters[name].default

    def image(self, pair: PairResult) -> NDArray[np.float32]:
        """The map of a pair, NaN outside the domain."""
        if self.is_span:
            raise InputError(f"{self.name} is a map of several pairs; use run.map.", "quantity")
        values = self.compute(pair)
        return np.where(pair.inside | self.covers_outside, values, np.float32("nan")).astype(
            np.float32, copy=False
        )

    def channel_names(self, grid: Grid) -> list[str]:
        """A name for each image of the map."""
        if self.plot == "vectors":
            return [f"{self.name}_{axis}" for axis in grid.axes]
        return list(self.channels) or [self.name]


def check_options(name: str, known: Collection[str], given: Collection[str]) -> None:
    """Refuse an option that the thing of this name does not have."""
    if unknown := sorted({*given} - {*known}):
        listed = ", ".join(known) or "none"
        raise InputError(f"{name} has no option {unknown[0]!r}; its options are {listed}.", unknown[0])


def _check_switch(entry: Measurement | Map, settings: Settings) -> None:
    if entry.switch and not getattr(settings, entry.switch):
        raise InputError(f"{entry.title} was not measured. Turn on {entry.switch}, and run again.", "what")


MEASUREMENTS: dict[str, Measurement] = {}
"""Every `Measurement`, by the name that ``run.measure`` takes."""
MAPS: dict[str, Map] = {}
"""Every `Map`, by the name that ``run.map`` takes."""


def measurement(title: str, **details: Any) -> Callable[[MeasureFunction], MeasureFunction]:
    """Register ``function(pairs: Selection, **options)``, which returns a table, as a measurement.

    Parameters
    ----------
    title
        Its name in the dock's lists.
    **details
        The other attributes of `Measurement`; ``plot`` and ``columns`` are needed.
    """

    def register(function: MeasureFunction) -> MeasureFunction:
        name, definition = function.__name__, inspect.getdoc(function) or ""
        MEASUREMENTS[name] = Measurement(name, definition, function, title, **details)
        return function

    return register


def pair_map(title: str, *, name: str | None = None, **details: Any) -> Callable[[MapFunction], MapFunction]:
    """Register ``function(pair: PairResult, **options)``, which returns an array on the pair's grid, as a map.

    Parameters
    ----------
    title
        Its name in the dock's lists.
    name
        Its name in scripts, if the function cannot have that since a measurement does.
    **details
        The other attributes of `Map`; ``plot`` and ``unit`` are needed.
    """

    def register(function: MapFunction) -> MapFunction:
        key, definition = name or function.__name__, inspect.getdoc(function) or ""
        MAPS[key] = Map(key, definition, function, title, **details)
        return function

    return register


def look_up(registry: Mapping[str, Entry], name: str, kind: str) -> Entry:
    """The entry of that name, or an error that lists the names."""
    if name not in registry:
        raise InputError(f"There is no {kind} of {name!r}; choose from {', '.join(registry)}.", "quantity")
    return registry[name]


def units_on(grid: Grid) -> dict[str, str]:
    """The unit of each map, each array of a pair and each column of the table of pairs that has one."""
    kinds = {name: entry.unit for name, entry in MAPS.items()}
    kinds |= dict.fromkeys(("edge_flux", "before", "after"), Unit.MASS)
    units = {name: grid.unit(kind) for name, kind in kinds.items()}
    frames = MEASUREMENTS["frames"]
    columns = [*PAIR_COLUMNS, *frames.columns, "drift_z", "drift_y", "drift_x"]
    units |= {name: frames.unit(name, grid) for name in columns if name.isidentifier()}
    return {name: unit for name, unit in units.items() if unit}
