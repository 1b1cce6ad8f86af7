"""From each pair's rows to a table over time, or to its average with an error."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from w1flow.analysis import PairResult
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.tiles import Values, ratio
from w1flow.measure.options import read_switch
from w1flow.measure.selection import Selection
from w1flow.measure.zones import ZoneFinder, Zones

_MOST_GAIN = 2.0  # by hand; what smoothing misses is the same in every pair, and does not average out


def pairs_per_observation(pairs: Selection) -> float:
    """How many pairs in a row share their frames' evidence for a velocity."""
    windows = [row.get("time_window", 1) for row in pairs.rows]
    return float(np.mean(windows)) + pairs.settings.gap - 1


def averaged_error(mean_error: Values, observations: Values | float) -> Values:
    """The error of a mean over so many independent velocities in time, which each have `mean_error`."""
    return mean_error / np.clip(np.sqrt(observations), 1, _MOST_GAIN)


def tabulate(
    pairs: Selection,
    region: object,
    average: object,
    rows_of: Callable[[PairResult, Zones], pd.DataFrame],
    *,
    by: Sequence[str] = (),
    of_intensity: Collection[str] = (),
    beyond_domain: bool = False,
) -> pd.DataFrame:
    """A measurement's table, from the rows that `rows_of` gives for each pair and its zones.

    Parameters
    ----------
    region, average
        The measurement's options.
    by
        The columns, beside ``region``, that tell a pair's rows apart.
    of_intensity
        The columns that do not rest on the velocity.
    beyond_domain
        The zones are not cut to the domain.
    """
    zones_of, is_averaged = ZoneFinder(pairs, region), read_switch(average, "average")
    tables = pairs.one_by_one(lambda pair: rows_of(pair, zones_of(pair, beyond_domain=beyond_domain)))
    if is_averaged:
        table = average_over_time(pairs, tables, ["region", *by], of_intensity)
    else:
        table = pd.concat(map(with_times, pairs.rows, tables), ignore_index=True)
    zones_of.check(table)
    return table


def with_times(row: PairRow, table: pd.DataFrame) -> pd.DataFrame:
    """A pair's rows, after the columns that say which pair it is."""
    when = {"frame": row["frame"], "time": row["time"], "duration": row["duration"]}
    return pd.concat([pd.DataFrame(when, table.index), table], axis="columns")


def average_over_time(
    pairs: Selection, tables: Iterable[pd.DataFrame], keys: list[str], of_intensity: Collection[str] = ()
) -> pd.DataFrame:
    """The mean of each column over the pairs. What rests on the velocity counts by its reliable share.

    The error is the larger of two: what the pairs' own errors leave, and the standard error of their scatter.
    """
    sums: pd.DataFrame | None = None
    for table in tables:
        names = [name for name in table if name not in keys and not name.endswith("_error")]
        part = pd.DataFrame(
            _moments(table, names, {*of_intensity, "reliable_share"}), table.set_index(keys).index
        )
        sums = pd.concat([sums, part]).groupby(level=keys, sort=False).sum()
    assert sums is not None
    columns: dict[str, Values] = {}
    moments = sums.to_numpy().T.reshape(len(names), 7, -1)
    for name, (_, weight, squared_weight, total, squares, error_weight, errors) in zip(
        names, moments, strict=True
    ):
        mean, count = ratio(total, weight), ratio(weight**2, squared_weight)
        own = ratio(errors, error_weight)
        if name in of_intensity:
            observations = count / pairs.settings.gap
            own /= np.sqrt(np.maximum(observations, 1))
        else:
            observations = count / pairs_per_observation(pairs)
            own = averaged_error(own, observations)
        variance = np.maximum(ratio(squares, weight) - mean**2, 0)
        scatter = np.sqrt(variance / np.where(count > 1.5, np.maximum(observations - 1, 1), np.nan))
        columns[name] = mean
        if name != "reliable_share":
            columns[f"{name}_error"] = np.fmax(own, scatter)
    averaged = pd.DataFrame({**columns, "pairs": moments[0, 0].astype(int)}, sums.index).reset_index()
    regions = pd.factorize(averaged["region"])[0]
    return averaged.iloc[np.lexsort([*(averaged[key] for key in keys[:0:-1]), regions])].reset_index(
        drop=True
    )


def _moments(table: pd.DataFrame, names: list[str], unweighted: Collection[str]) -> Values:
    """For each row, seven terms of each column that can be summed over the pairs."""
    missing, terms = np.full(len(table), np.nan), []
    share = np.nan_to_num(np.asarray(table.get("reliable_share", np.ones(len(table))), float))
    for name in names:
        values, errors = (np.asarray(table.get(each, missing), float) for each in (name, f"{name}_error"))
        weight = np.isfinite(values) * (1.0 if name in unweighted else share)
        values, error_weight = np.where(weight > 0, values, 0), weight * np.isfinite(errors)
        terms += [weight > 0, weight, weight**2, weight * values, weight * values**2]
        terms += [error_weight, error_weight * np.nan_to_num(errors)]
    return np.array(terms, float).T


def with_notes(table: pd.DataFrame, *notes: tuple[Values | pd.Series, str]) -> pd.DataFrame:
    """The table with the first note that holds for each row, if there is any."""
    holds = [np.broadcast_to(np.asarray(condition, bool), len(table)) for condition, _ in notes]
    if not np.any(holds):
        return table
    return table.assign(note=np.select(holds, [text for _, text in notes], ""))
