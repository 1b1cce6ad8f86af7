"""Curves that were sampled at different times or distances, on one axis."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from w1flow.analysis.tiles import Values

_MOST_POINTS = 5000
_SAME = 1e-3  # of a step: two places that are nearer are one


def common_axis(samples: Sequence[Values]) -> Values:
    """Even steps over the span of all. They are the places of the curve with the median step, continued."""
    places = [np.unique(each[np.isfinite(each)]) for each in samples]
    curves = sorted((each for each in places if len(each) > 1), key=_step)
    everywhere = np.concatenate(places)
    if not curves:
        return np.unique(everywhere)
    usual, low, high = curves[len(curves) // 2], everywhere.min(), everywhere.max()
    step = max(_step(usual), (high - low) / _MOST_POINTS)
    first, last = np.ceil((low - usual[0]) / step - _SAME), np.floor((high - usual[0]) / step + _SAME)
    return np.array([float(f"{place:.10g}") for place in usual[0] + step * np.arange(first, last + 1)])


def _step(places: Values) -> float:
    return float(np.median(np.diff(places)))


def on_axis(table: pd.DataFrame, place: str, axis: Values, stepwise: Collection[str]) -> pd.DataFrame:
    """One curve, interpolated linearly. It ends where the curve ends, and keeps its gaps.

    The `stepwise` columns, such as angles and notes, take the nearest sample.
    """
    table = table.dropna(subset=place).drop_duplicates(place).sort_values(place)
    own = table[place].to_numpy(float)
    reach = _SAME * (_step(own) if len(own) > 1 else 1e-6)
    axis = axis[(axis >= own[0] - reach) & (axis <= own[-1] + reach)]
    index = np.interp(axis, own, np.arange(len(own)))
    nearest = np.rint(index).astype(int)
    index = np.where(np.abs(own[nearest] - axis) <= reach, nearest, index)
    columns = {
        name: column.to_numpy()[nearest]
        if name in stepwise
        else np.interp(index, np.arange(len(own)), column.to_numpy(float))
        for name, column in table.items()
    }
    return pd.DataFrame({**columns, place: axis})


def histogram_on_axis(table: pd.DataFrame, place: str, axis: Values) -> pd.DataFrame:
    """The column ``share`` of even bins from 0, shared out to the bins around `axis`. It keeps its sum."""
    own = table[place].to_numpy(float)
    totals = np.cumsum([0, *table["share"]])
    edges = np.concatenate([[0], (axis[1:] + axis[:-1]) / 2, [np.inf]])
    shares = np.diff(np.interp(edges, [0, *(own + own[0])], totals))
    return pd.DataFrame({place: axis, "share": shares})
