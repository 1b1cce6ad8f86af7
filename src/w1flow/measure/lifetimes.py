"""How long material stays, from the decay of its pattern along the flow."""

import numpy as np
import pandas as pd
from scipy import ndimage

from w1flow.analysis.tiles import GROUPS, Values, ratio, ratio_error, tile_groups
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.averaging import with_notes, with_times
from w1flow.measure.cohorts import Cohort, follow_cohorts, usable_lags
from w1flow.measure.gradient import read_scale
from w1flow.measure.options import read_switch, shared
from w1flow.measure.registry import Column, measurement, pair_map
from w1flow.measure.selection import Selection
from w1flow.measure.zones import WHOLE_DOMAIN, ZoneFinder
from w1flow.motion.resampling import even

_FEWEST_LAGS = 2
_FRAMES_PER_GROUP = 8  # then the tiles change their groups, so that even a small region has several
# Both were measured on generated speckles.
_BIAS = 0.05  # of the rate
_LOST_PER_ERROR = 0.35  # the share of the covariance that a pair loses, for each px² of the moves' error
_LONGEST = 3.0  # times the span of the pairs
_SHORTEST = 3.0  # pairs
_FEW_TILES = "has_few_tiles"
_RELATED = 3.0  # σ in cells, over which the noise of the decay is shared
_CHANCE, _LONE_CHANCE = 2.0, 9.0  # variances that noise seldom exceeds: over a whole map, and at one place
_MAP_SCALE = "24 px"
_TOO_FEW_PAIRS = f"the movie is too short to tell: it takes {_FEWEST_LAGS} pairs in a row, and better 20"


def _span(pairs: Selection) -> float:
    weights = pairs.weights
    return sum(row["duration"] * weights[row["frame"]] for row in pairs.rows)


def _rate_from_errors(pairs: Selection) -> float:
    """About the rate of decay that the errors of the velocity give by themselves."""
    errors, durations = np.array(
        [(row.get("mean_speed_error", np.nan), row["duration"]) for row in pairs.rows]
    ).T
    rates = _LOST_PER_ERROR * (errors * durations / pairs.grid.spacing[-1]) ** 2 / durations
    return float(np.nanmedian(rates)) if np.isfinite(rates).any() else 0.0


def _rate(lost: Values, held: Values, duration: float) -> Values:
    survival = 1 - ratio(lost, held)
    return -np.log(np.where(survival > 0, survival, np.nan)) / duration


def _group_sums(cohort: Cohort, groups: Values) -> pd.DataFrame:
    """A row for each zone: the covariance that each group has lost, and then what each held."""
    turn = 3 * (cohort.row["frame"] // _FRAMES_PER_GROUP) % GROUPS
    zones = cohort.zones.binned((groups + turn) % GROUPS, GROUPS)
    return pd.DataFrame(
        np.hstack([zones.total(part).reshape(-1, GROUPS) for part in cohort.decay]), zones.names
    )


def _lifetimes(sums: pd.DataFrame, duration: float, span: float, rate_from_errors: float) -> pd.DataFrame:
    lost, held = np.hsplit(sums.to_numpy(float), 2)
    rate = _rate(lost.sum(axis=1), held.sum(axis=1), duration)
    scatter = ratio_error(lost, held) * np.exp(rate * duration) / duration
    error = np.sqrt(scatter**2 + (_BIAS * rate) ** 2 + rate_from_errors**2)
    is_told = (rate > 2 * error) & (rate * _LONGEST * span > 1)
    time, time_error = ratio(1, rate * is_told), ratio(error, rate**2 * is_told)
    columns = {
        "region": sums.index,
        "lifetime": time,
        "lifetime_error": time_error,
        "half_life": np.log(2) * time,
        "half_life_error": np.log(2) * time_error,
        "decay_rate": np.where(np.isfinite(error), rate, np.nan),
        "decay_rate_error": error,
        "least_lifetime": 1 / np.maximum(rate + 2 * error, 1 / (_LONGEST * span)),
        _FEW_TILES: np.isfinite(rate) & ~np.isfinite(scatter),
    }
    return pd.DataFrame(columns)


@measurement(
    "Lifetime",
    plot="curves",
    switch="follow_motion",
    options=shared("region", "average"),
    columns={
        "lifetime": Column(
            Unit.TIME, "The time in which the pattern falls to 1/e. Empty if it cannot be told."
        ),
        "half_life": Column(Unit.TIME, "The time in which it falls to a half.", "half-life"),
        "decay_rate": Column(Unit.RATE, "One over the lifetime. Noise can make it negative."),
        "least_lifetime": Column(
            Unit.TIME, "A lower limit, from the rate plus two errors and the movie's length."
        ),
    },
)
def lifetime(pairs: Selection, region: object = None, average: bool = True) -> pd.DataFrame:
    """How long material stays, from the decay of its pattern along the flow. It shows turnover in a steady state.

    Bleaching, diffusion, loss of focus and errors of the velocity shorten it too, and still structures lengthen it.
    """
    zones_of, lags, is_averaged = (
        ZoneFinder(pairs, region),
        usable_lags(pairs),
        read_switch(average, "average"),
    )
    span, from_errors = _span(pairs), _rate_from_errors(pairs)
    if lags < _FEWEST_LAGS:
        nothing = pd.DataFrame(0.0, zones_of(pairs.read(pairs.frames[0])).names, range(2 * GROUPS))
        zones_of.check(nothing)
        table = _lifetimes(nothing, 1, span, 0).drop(columns=_FEW_TILES)
        return table.assign(pairs=len(pairs.rows), note=_TOO_FEW_PAIRS)
    groups = even(tile_groups(pairs.grid.shape), pairs.grid.ndim)
    total, durations, tables = None, [], []
    for cohort in follow_cohorts(pairs, zones_of, lags):
        sums = _group_sums(cohort, groups)
        durations.append(cohort.duration)
        if is_averaged:
            total = pd.concat([total, sums]).groupby(level=0, sort=False).sum()
        else:
            tables.append(with_times(cohort.row, _lifetimes(sums, cohort.duration, span, from_errors)))
    duration = float(np.mean(durations))
    if total is None:
        table = pd.concat(tables, ignore_index=True)
    else:
        table = _lifetimes(total, duration, span, from_errors).assign(pairs=len(pairs.rows))
    zones_of.check(table)
    times, has_few_tiles = table["lifetime"], table.pop(_FEW_TILES)
    return with_notes(
        table,
        (
            has_few_tiles,
            "the pattern was followed in too few tiles to give an error; "
            "draw a larger region, 30 binned px across or more, or average over more pairs",
        ),
        (
            table["decay_rate"].isna(),
            "no pattern could be followed: too little is reliable, or it is gone in a frame",
        ),
        (
            times.isna(),
            "the movie is too short or too noisy to tell; the material stays longer than least_lifetime",
        ),
        (times < _SHORTEST * duration, "the lifetime may be shorter still; take frames more often"),
        (
            times * from_errors > 0.1,
            "errors of the velocity may shorten it by a tenth or more; raise the time window",
        ),
    )


def _share_lost(lost: Values, held: Values, sigma: Values) -> Values:
    """The share of the covariance that is lost around each place, with as much of its contrast as is not noise."""

    def around(values: Values, width: Values | float) -> Values:
        return ndimage.gaussian_filter(values, width, mode="constant")

    weight = around(held, sigma)
    share, common = ratio(around(lost, sigma), weight), ratio(lost.sum(), held.sum())
    wide = np.maximum(sigma, 3 * _RELATED)
    misses = lost - np.nan_to_num(ratio(around(lost, wide), around(held, wide))) * held
    # The variance of a weighted sum: the products of related misses, under the square of the weights.
    products = misses * around(misses, _RELATED) * np.prod(_RELATED / np.sqrt(2 * sigma**2 + _RELATED**2))
    variance = ratio(around(products, wide / np.sqrt(2)), weight * around(held, wide))
    is_known = np.isfinite(share) & (variance > 0) & (held > 0)
    if not is_known.any() or np.isnan(common):
        return share
    variance = np.nan_to_num(variance).clip(0)
    squares = np.square(share - common)
    overall = np.average((squares - _CHANCE * variance)[is_known], weights=weight[is_known])
    real = np.maximum(squares - _LONE_CHANCE * variance, max(overall, 0))
    return common + (share - common) * (1 - np.nan_to_num(ratio(variance, real + variance)))


@pair_map(
    "Lifetime",
    name="lifetime",
    plot="positive",
    unit=Unit.TIME,
    switch="follow_motion",
    options=shared("scale"),
    is_span=True,
)
def lifetime_map(pairs: Selection, scale: object = _MAP_SCALE) -> Values:
    """The lifetime of the material that starts around each place. It is NaN where the pairs cannot tell it.

    Differences between places are drawn towards the common value as far as noise explains them.
    """
    grid, lags = pairs.grid, usable_lags(pairs)
    sigma = read_scale(scale, grid) / (2 * np.array(grid.spacing))
    if lags < _FEWEST_LAGS:
        raise InputError(f"{_TOO_FEW_PAIRS.capitalize()}.", "pairs")
    sums, is_followed, durations = np.zeros(()), np.zeros((), bool), []
    for cohort in follow_cohorts(pairs, ZoneFinder(pairs, WHOLE_DOMAIN), lags):
        sums, is_followed = sums + np.array(cohort.decay, float), is_followed | cohort.is_followed
        durations.append(cohort.duration)
    rate = _rate(_share_lost(sums[0], sums[1], sigma), np.ones(()), float(np.mean(durations)))
    is_told = is_followed & (rate > max(1 / (_LONGEST * _span(pairs)), 2 * _rate_from_errors(pairs)))
    return ratio(1, rate * is_told)[np.ix_(*(np.arange(size) // 2 for size in grid.shape))]
