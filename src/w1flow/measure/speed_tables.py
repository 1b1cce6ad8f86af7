"""How fast material moves, which way, and how fast its amount changes."""

from math import ceil, floor, log10

import numpy as np
import pandas as pd

from w1flow.analysis import PairResult
from w1flow.analysis.material import Material, length, seen_twice
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.measure.arrows import scale_sample
from w1flow.measure.averaging import tabulate
from w1flow.measure.fields import ANGLE, screen_angle
from w1flow.measure.options import read_count, shared
from w1flow.measure.origins import read_origin
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import RELIABLE_SHARE, Zones


@measurement(
    "Speed",
    plot="curves",
    switch="follow_motion",
    options=shared("region", "average"),
    columns={
        "mean_speed": Column(Unit.SPEED, "The mean length of the velocities."),
        "median_speed": Column(Unit.SPEED, "Half of the mass is slower than this."),
        "rms_speed": Column(Unit.SPEED, "The root of the mean squared speed.", "RMS speed"),
        "net_speed": Column(Unit.SPEED, "The length of the mean velocity, in which opposite motions cancel."),
        "velocity_[zyx]": Column(Unit.SPEED, "The components of the mean velocity."),
        **RELIABLE_SHARE,
    },
)
def speed(pairs: Selection, region: object = None, average: bool = False) -> pd.DataFrame:
    """How fast the material moves, weighted by its mass. What noise adds to a length is taken off."""

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material = Material(pair)
        share, weight, zones = zones.reliable_share(material), material.weight, zones.where(pair.reliable)
        error = zones.mean(material.speed_error, weight)
        squares = (np.square(material.velocity) - material.noise_variance).sum(axis=0)
        mean = np.array([zones.mean(part, weight) for part in material.velocity])
        speeds = {
            "mean_speed": zones.mean(material.speed, weight),
            "median_speed": zones.median(material.speed, weight),
            "rms_speed": np.sqrt(np.maximum(zones.mean(squares, weight), 0)),
            "net_speed": length(mean),
        }
        columns: dict[str, Values] = {}
        for name, values in speeds.items():
            columns |= {name: values, f"{name}_error": error}
        for axis, values, errors in zip(pair.grid.axes, mean, pair.velocity_error, strict=True):
            columns |= {f"velocity_{axis}": values, f"velocity_{axis}_error": zones.mean(errors, weight)}
        return zones.table(columns | {"reliable_share": share})

    return tabulate(pairs, region, average, rows)


@measurement(
    "Speed histogram",
    plot="profile",
    against="speed",
    switch="follow_motion",
    options=shared("region", "average", "bins"),
    columns={
        "speed": Column(Unit.SPEED, "The middle of the bin. The last one also holds all that is faster."),
        "share": Column(Unit.NONE, "The share of the reliable moving mass in the bin.", "share of the mass"),
        **RELIABLE_SHARE,
    },
)
def speed_histogram(
    pairs: Selection, region: object = None, average: bool = True, bins: int = 40
) -> pd.DataFrame:
    """How the mass is spread over the speeds. Noise widens it by about the velocities' error."""
    count = read_count(bins, "bins")
    width = _bin_width(pairs, count)

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material = Material(pair)
        binned = zones.binned(np.minimum(material.speed / width, count - 1), count)
        middles = np.tile((np.arange(count) + 0.5) * width, len(zones.names))
        return binned.table({"speed": middles, **_shares(material, zones, binned)})

    # The bins depend on all the pairs, so nothing that was found for fewer of them holds.
    return tabulate(pairs.afresh(), region, average, rows, by=["speed"])


def _bin_width(pairs: Selection, count: int) -> float:
    """A round width with which `count` bins hold nearly all speeds of some pairs."""
    top = 0.0
    for t in scale_sample(pairs.frames):
        material = Material(pairs.read(t))
        if material.weight.any():
            speeds, weights = (image.ravel()[::3] for image in (material.speed, material.weight + 1e-20))
            top = max(top, float(np.quantile(speeds, 0.998, weights=weights, method="inverted_cdf")))
    width = (top or 1.0) / count
    digit = 10.0 ** (floor(log10(width)) - 1)
    return ceil(width / digit) * digit


def _shares(material: Material, zones: Zones, binned: Zones) -> dict[str, Values]:
    mass = binned.total(material.weight).reshape(-1, binned.bins)
    return {
        "share": ratio(mass, mass.sum(axis=1, keepdims=True)).ravel(),
        "reliable_share": np.repeat(zones.reliable_share(material), binned.bins),
    }


@measurement(
    "Velocity directions",
    plot="rose",
    switch="follow_motion",
    options=shared("region", "average", "bins", "origin"),
    columns={
        "direction": Column(
            Unit.ANGLE,
            f"The middle of the bin. {ANGLE} With an origin, 0° is outwards or along the axis, and 90° is "
            "anticlockwise from there.",
        ),
        "share": Column(Unit.NONE, "The share of the mass that moves that way.", "share of the mass"),
        "mean_speed": Column(Unit.SPEED, "The mean speed of that mass."),
        **RELIABLE_SHARE,
    },
)
def velocity_directions(
    pairs: Selection, region: object = None, average: bool = True, bins: int = 36, origin: object = None
) -> pd.DataFrame:
    """Which way the material moves in the y, x plane. What is no faster than its noise has no direction."""
    count = read_count(bins, "bins")
    reference = None if origin is None else read_origin(pairs, origin)

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material = Material(pair)
        angle, is_counted = screen_angle(material.velocity), pair.reliable & (material.speed > 0)
        if reference is not None:
            place = reference.coordinates(pair)
            angle, is_counted = angle - screen_angle(place.normal), is_counted & np.isfinite(place.distance)
        binned = zones.where(is_counted).binned(np.rint(angle * (count / 360)) % count, count)
        columns = {
            "direction": np.tile(np.arange(count) * 360 / count, len(zones.names)),
            **_shares(material, zones, binned),
            "mean_speed": binned.mean(material.speed, material.weight),
            "mean_speed_error": binned.mean(material.speed_error, material.weight),
        }
        return binned.table(columns)

    table = tabulate(pairs, region, average, rows, by=["direction"])
    return table if reference is None else table.assign(origin=reference.description)


@measurement(
    "Net turnover",
    plot="curves",
    options=shared("region", "average"),
    columns={
        "net_turnover": Column(
            Unit.RATE,
            "Gain less loss, over the mass that is there and the duration. Bleaching counts as loss.",
        ),
    },
)
def net_turnover(pairs: Selection, region: object = None, average: bool = False) -> pd.DataFrame:
    """How fast material is made or removed on balance. It is 0 in a steady state, however short the lifetime.

    Every pixel counts, since motion that was missed cancels in the sum. With Follow motion, what crosses the
    image's edge does not.
    """

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        exposure = (pair.before + pair.after) * (pair.row["duration"] / 2)
        rate, error = zones.where(seen_twice(pair)).ratio_with_error(pair.mass_change, exposure)
        return zones.table({"net_turnover": rate, "net_turnover_error": error})

    return tabulate(pairs, region, average, rows, of_intensity=["net_turnover"])
