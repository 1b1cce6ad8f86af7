"""Every measurement and map, by name.

Each is one function, whose name and docstring are its name and definition. Scripts, the dock's lists, the exports
and the reference pages all read these two dicts.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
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
MapFunction = Callable[[PairResult], NDArray[Any]]
Entry = TypeVar("Entry")


class NothingToMeasureError(InputError):
    """The chosen pairs lack the region or line that was asked for."""


class Column(NamedTuple):
    """A column of a measurement's table: its kind of `unit`, and its `meaning` in a sentence."""

    unit: Unit
    meaning: str


#: The columns that say which pair a row belongs to, and how it was solved.
PAIR_COLUMNS = {
    "frame": Column(Unit.NONE, "The pair's first frame."),
    "time": Column(Unit.TIME, "The time of that frame."),
    "duration": Column(Unit.TIME, "The time to the pair's second frame."),
    "overlap_weight": Column(Unit.NONE, "With a gap above 1: what the pair counts in a sum over pairs."),
    "mode": Column(Unit.NONE, "Transport only, or follow motion."),
}
#: The column that says where a value is drawn.
_PLACES = {"kymograph": "distance", "rose": "direction"}


@dataclass(frozen=True)
class Measurement:
    """A table that is read from solved pairs.

    Attributes
    ----------
    plot
        How it is drawn: ``curves`` over time, a ``kymograph``, a ``rose`` of directions, a ``matrix`` of
        numbers, or as ``geometry`` on the image.
    columns
        Its own columns, beside `PAIR_COLUMNS`. A name may be a pattern, such as ``flux_[zyx]``.
    options
        What each keyword of the function means.
    role, switch
        The kind of annotation that it measures, and the setting that must be on.
    is_long
        A movie's table would not fit in memory, so it is exported a pair at a time.
    """

    name: str
    definition: str
    compute: MeasureFunction
    title: str
    plot: Literal["curves", "kymograph", "rose", "matrix", "geometry"]
    columns: Mapping[str, Column]
    options: Mapping[str, str] = field(default_factory=dict)
    role: Role | None = None
    switch: str | None = None
    is_long: bool = False

    def table(self, pairs: Selection, **options: object) -> pd.DataFrame:
        """Measure these pairs. The table says its mode, and has its units in ``attrs["units"]``."""
        if unknown := sorted(options.keys() - self.options.keys()):
            known = ", ".join(self.options) or "none"
            raise InputError(
                f"{self.name} has no option {unknown[0]!r}; its options are {known}.", unknown[0]
            )
        self._check_switch(pairs.settings)
        table = self.compute(pairs, **options)
        if "mode" not in table:
            table["mode"] = pairs.settings.mode
        table.attrs["units"] = {name: unit for name in table if (unit := self.unit(name, pairs.grid))}
        return table

    def column(self, name: str) -> Column:
        """The unit and the meaning of a column."""
        for pattern, column in {**PAIR_COLUMNS, **self.columns}.items():
            if fnmatchcase(name, pattern):
                return column
        return Column(Unit.NONE, "")

    def unit(self, name: str, grid: Grid) -> str:
        """A column's unit on this grid; empty if it has none."""
        return grid.unit(self.column(name).unit)

    def quantities(self, table: pd.DataFrame) -> list[str]:
        """The columns of its table that hold measured numbers, in the order in which they are listed."""
        numbers = table.select_dtypes("number").columns.drop(_PLACES.get(self.plot, []))
        return [name for pattern in self.columns for name in numbers if fnmatchcase(name, pattern)]

    def check(self, settings: Settings) -> None:
        """Raise if a run with these settings has nothing of its own to measure."""
        self._check_switch(settings)
        if self.role and all(annotation.role != self.role for annotation in settings.annotations):
            raise InputError(f"There are no {self.role}s to measure. Draw a {self.role} first.", "what")

    def _check_switch(self, settings: Settings) -> None:
        if self.switch and not getattr(settings, self.switch):
            raise InputError(f"{self.title} was not measured. Turn on {self.switch}, and run again.", "what")


@dataclass(frozen=True)
class Map:
    """An image that is read from one solved pair. Calling it gives the bare values.

    Attributes
    ----------
    plot
        ``signed`` values take the colours of gain and loss, and ``positive`` ones a rising scale. ``vectors``
        have a component for each axis, and ``channels`` the named ones, along a first axis.
    covers_outside
        Whether its values mean something outside the domain too.
    """

    name: str
    definition: str
    compute: MapFunction
    title: str
    plot: Literal["signed", "positive", "vectors", "channels"]
    unit: Unit
    channels: tuple[str, ...] = ()
    covers_outside: bool = False

    def __call__(self, pair: PairResult) -> NDArray[Any]:
        return self.compute(pair)

    def image(self, pair: PairResult) -> NDArray[np.float32]:
        """The map of a pair, NaN outside the domain."""
        values = self.compute(pair)
        return np.where(pair.inside | self.covers_outside, values, np.float32("nan")).astype(
            np.float32, copy=False
        )

    def channel_names(self, grid: Grid) -> list[str]:
        """A name for each image of the map."""
        if self.plot == "vectors":
            return [f"{self.name}_{axis}" for axis in grid.axes]
        return list(self.channels) or [self.name]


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


def pair_map(title: str, **details: Any) -> Callable[[MapFunction], MapFunction]:
    """Register ``function(pair: PairResult)``, which returns an array on the pair's grid, as a map.

    Parameters
    ----------
    title
        Its name in the dock's lists.
    **details
        The other attributes of `Map`; ``plot`` and ``unit`` are needed.
    """

    def register(function: MapFunction) -> MapFunction:
        name, definition = function.__name__, inspect.getdoc(function) or ""
        MAPS[name] = Map(name, definition, function, title, **details)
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
