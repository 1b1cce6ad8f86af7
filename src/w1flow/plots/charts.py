"""What there is to draw of a measurement's table. The dock and the figures both draw these."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from w1flow.analysis.tiles import Values
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import listing, rounded, with_error
from w1flow.measure.registry import Measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import WHOLE_DOMAIN

_MOST_NOTES = 2
_SLOPES_ACROSS, _SLOPES_DOWN = 12, 6  # by eye


class Curve(NamedTuple):
    """A region's or a line's values. A NaN breaks the line, and `error` is NaN where there is none."""

    name: str
    x: Values
    y: Values
    error: Values
    remark: str = ""


@dataclass(frozen=True)
class Curves:
    """Against time, or against a place."""

    curves: list[Curve]
    x_label: str
    y_label: str


@dataclass(frozen=True)
class Means(Curves):
    """One point for each curve, side by side."""


@dataclass(frozen=True)
class Rose(Curves):
    """Wedges, whose x is their direction in degrees."""


@dataclass(frozen=True)
class Kymograph:
    """An image with places across and time downwards, and perhaps (n, 2, 2) segments of (place, time) on it."""

    values: Values
    x_edges: Values
    time_edges: Values
    x_label: str
    y_label: str
    value_label: str
    is_grey: bool = False
    slopes: Values = field(default_factory=lambda: np.empty((0, 2, 2)))

    @property
    def is_signed(self) -> bool:
        return bool((self.values < 0).any())

    @property
    def limits(self) -> tuple[float, float]:
        """Those that suit it."""
        return suitable_limits(self.values, self.is_signed)


def suitable_limits(values: Values, is_signed: bool) -> tuple[float, float]:
    """Limits of a colour scale that a few wild values do not set."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    top = float(np.percentile(sizes, 99)) if sizes.size else 1.0
    return -top if is_signed else 0.0, top


def heading(entry: Measurement, column: str, pairs: Selection) -> str:
    """A column's label and unit."""
    name, unit = entry.label(column), entry.unit(column, pairs.grid)
    if entry.role and entry.column(column).unit is Unit.SPEED and not pairs.settings.follow_motion:
        name = f"least {name}"
    if unit == "intensity" and unit in name:
        unit = "a.u."
    return f"{name} ({unit})" if unit else name


def _place_heading(entry: Measurement, table: pd.DataFrame, pairs: Selection) -> str:
    label = heading(entry, entry.place or "time", pairs)
    if "origin" not in table:
        return label
    origin = table["origin"].iloc[0][:40]
    if entry.plot == "rose":
        return f"direction; 0° is {'outwards' if origin == 'from the edge' else origin.replace('from', 'away from', 1)}"
    return label.replace(" (", f" {origin} (", 1)


def curve_names(entry: Measurement, table: pd.DataFrame) -> pd.Series:
    """The region or line that each row is about."""
    column = next((name for name in (entry.role, "region") if name in table), None)
    return table[column] if column else pd.Series(WHOLE_DOMAIN, table.index)


def with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows by frame, with an empty one wherever pairs are missing, so that no line bridges them."""
    rows = rows.drop_duplicates("frame").set_index("frame")
    return rows.reindex(sorted({*rows.index, *(rows.index[rows.index < rows.index.max()] + 1)}))


def notes_of(entry: Measurement, table: pd.DataFrame) -> list[str]:
    """The table's first notes, each with its regions or frames unless it holds for all rows."""
    names, notes = curve_names(entry, table), []
    for note, rows in table.groupby("note", sort=False) if "note" in table else ():
        regions, where = names[rows.index].unique(), []
        if len(regions) < names.nunique():
            where.append(regions[0] if len(regions) == 1 else f"{len(regions)} regions")
        if "frame" in table and rows["frame"].nunique() < table["frame"].nunique():
            where.append(listing("pair", rows["frame"].unique()))
        if (
            entry.place == "distance"
            and rows["distance"].max() < table["distance"].max()
            and not entry.headline
        ):
            where.append(f"up to {rounded(rows['distance'].max())} {table.attrs['units']['distance']}")
        if note:
            notes.append(": ".join(filter(None, [", ".join(where), str(note).replace("_", " ")])))
    return notes[:_MOST_NOTES]


def chart_of(entry: Measurement, table: pd.DataFrame, quantity: str, pairs: Selection) -> Curves | Kymograph:
    """One quantity of a table. A kymograph shows the table's first region or line."""
    names, label, place = curve_names(entry, table), heading(entry, quantity, pairs), entry.place
    if place and entry.plot != "rose" and "frame" in table:
        return _kymograph(entry, table[names == names.iloc[0]], quantity, pairs)
    curves = []
    for number, (name, rows) in enumerate(table.groupby(names, sort=False)):
        if entry.plot == "rose":
            rows = rows.groupby(place, as_index=False)[[quantity]].mean()
        elif "frame" in rows:
            rows = with_breaks(rows)
        x = rows[place or "time"].to_numpy(float) if place or "time" in rows else np.array([float(number)])
        error = np.asarray(rows.get(f"{quantity}_error", np.full(len(rows), np.nan)), float)
        curves.append(
            Curve(str(name), x, rows[quantity].to_numpy(float), error, _headline(entry, rows, pairs))
        )
    if entry.plot == "rose":
        return Rose(curves, _place_heading(entry, table, pairs), label)
    if place or "time" in table:
        return Curves(curves, _place_heading(entry, table, pairs), label)
    return Means(curves, "", label)


def _headline(entry: Measurement, rows: pd.DataFrame, pairs: Selection) -> str:
    if entry.headline is None or np.isnan(value := rows[entry.headline].iloc[0]):
        return ""
    number = with_error(value, rows[f"{entry.headline}_error"].iloc[0])
    return f"{entry.label(entry.headline)} {number} {entry.unit(entry.headline, pairs.grid)}"


def _kymograph(entry: Measurement, table: pd.DataFrame, quantity: str, pairs: Selection) -> Kymograph:
    assert entry.place is not None
    frames = range(table["frame"].min(), table["frame"].max() + 1)
    rows = sorted(pairs.rows, key=lambda row: row["frame"])
    times = np.interp(frames, [row["frame"] for row in rows], [row["time"] for row in rows])
    places = np.unique(table[entry.place])
    step = np.diff(places).min() if len(places) > 1 else 1.0
    table = table.assign(column=np.rint((table[entry.place] - places[0]) / step).astype(int))
    columns = range(table["column"].max() + 1)

    def image(name: str) -> Values:
        return (
            table.pivot(index="frame", columns="column", values=name)
            .reindex(frames, columns=columns)
            .to_numpy(float)
        )

    steps = np.diff(times) if len(times) > 1 else np.array([rows[0]["duration"]])
    time_edges = np.concatenate(
        [times[:1] - steps[0] / 2, times[:-1] + np.diff(times) / 2, times[-1:] + steps[-1] / 2]
    )
    x_edges = places[0] + (np.arange(len(columns) + 1) - 0.5) * step
    x_label = _place_heading(entry, table, pairs)
    y_label, label = (heading(entry, name, pairs) for name in ("time", quantity))
    kymograph = Kymograph(image(quantity), x_edges, time_edges, x_label, y_label, label)
    if entry.plot != "slopes" or quantity != "intensity":
        return kymograph
    slopes = _slopes(image("velocity_along"), x_edges[:-1] + step / 2, times)
    return replace(kymograph, is_grey=True, slopes=slopes)


def _slopes(velocity: Values, places: Values, times: Values) -> Values:
    """Short paths from a lattice of starts, which follow the velocity from frame to frame."""
    segments, frames = [], max(len(times) // _SLOPES_DOWN, 2)
    for first in range(0, len(times) - 1, frames):
        position = np.linspace(places[0], places[-1], _SLOPES_ACROSS + 2)[1:-1]
        for row in range(first, min(first + max(3 * frames // 4, 1), len(times) - 1)):
            start, end = times[row : row + 2]
            speed = np.interp(position, places, velocity[row], left=np.nan, right=np.nan)
            moved = position + speed * (end - start)
            segments += [[(old, start), (new, end)] for old, new in zip(position, moved, strict=True)]
            position = moved
    found = np.reshape(segments, (-1, 2, 2))
    return found[np.isfinite(found).all(axis=(1, 2))]
