"""How long the flow stays the same."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from w1flow.analysis.material import Material
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.measure.averaging import average_over_time, pairs_per_observation, with_notes, with_times
from w1flow.measure.blocks import Blocks
from w1flow.measure.decay import with_decay
from w1flow.measure.options import read_count, read_switch, shared
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import ZoneFinder, Zones

_LONGEST_LAG = 1000


class _Snapshot(NamedTuple):
    """A pair's velocity at every few pixels, its square without the noise, and the root of its weight."""

    frame: int
    velocity: Values
    power: Values
    strength: Values


def _correlation(new: _Snapshot, old: _Snapshot, zones: Zones) -> Values:
    weight = new.strength * old.strength
    product = new.power if old is new else (new.velocity * old.velocity).sum(axis=0)
    powers = np.maximum([zones.total(weight * each.power) for each in (new, old)], 0)
    return ratio(zones.total(weight * product), np.sqrt(powers.prod(axis=0))).clip(-1, 1)


def _looking_back(
    pairs: Selection, zones_of: ZoneFinder, most: int, interval: float
) -> Iterator[pd.DataFrame]:
    """For each pair, its correlation with itself and the earlier ones."""
    steps = Blocks.for_velocity(pairs.grid).size
    every: Any = (..., *(slice(None, None, step) for step in steps))
    snapshots = deque[_Snapshot](maxlen=most + 1)
    for pair in pairs:
        material, zones = Material(pair), zones_of(pair).thinned(steps)
        velocity = material.velocity[every].copy()
        power = (velocity**2 - material.noise_variance[every]).sum(axis=0)
        new = _Snapshot(pair.row["frame"], velocity, power, np.sqrt(material.weight[every]))
        snapshots.appendleft(new)
        recent = [old for old in snapshots if new.frame - old.frame <= most]
        columns = {
            "region": np.repeat(np.array(zones.names, object), len(recent)),
            "lag": np.tile([(new.frame - old.frame) * interval for old in recent], zones.count),
            "correlation": np.transpose([_correlation(new, old, zones) for old in recent]).ravel(),
        }
        yield pd.DataFrame(columns)


@measurement(
    "Persistence",
    plot="profile",
    against="lag",
    switch="follow_motion",
    headline="persistence_time",
    options=shared("region", "average", "longest_lag"),
    columns={
        "lag": Column(Unit.TIME, "Between two pairs, at the usual interval."),
        "correlation": Column(
            Unit.NONE,
            "The mean product of the two velocities at one place, over their sizes without the noise.",
        ),
        "persistence_time": Column(Unit.TIME, "When the correlation falls to 1/e."),
    },
)
def persistence(
    pairs: Selection, region: object = None, average: bool = True, longest_lag: int = 20
) -> pd.DataFrame:
    """How long the velocity at a fixed place keeps its direction. Without `average`, each pair looks back."""
    zones_of, most = ZoneFinder(pairs, region), read_count(longest_lag, "longest_lag", _LONGEST_LAG)
    interval = float(np.median([row["duration"] for row in pairs.rows])) / pairs.settings.gap
    pairs = pairs.in_order()
    tables = _looking_back(pairs, zones_of, most, interval)
    if read_switch(average, "average"):
        table = average_over_time(pairs, tables, ["region", "lag"])
    else:
        table = pd.concat(map(with_times, pairs.rows, tables), ignore_index=True)
    zones_of.check(table)
    table = with_decay(table, "lag", "persistence_time")
    times, blur = table["persistence_time"], pairs_per_observation(pairs) * interval
    return with_notes(
        table,
        (times.isna(), "the flow outlasts the longest lag; raise that, or take more frames"),
        (times < blur, "the persistence may be shorter: this is about the time that one velocity spans"),
    )
