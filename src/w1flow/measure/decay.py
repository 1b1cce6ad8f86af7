"""Where a correlation falls to 1/e."""

import math

import numpy as np
import pandas as pd

from w1flow.analysis.tiles import Values


def falls_at(places: Values, curve: Values) -> float:
    """Where a curve first falls to 1/e; NaN if it never does."""
    known = np.isfinite(curve)
    places, curve = places[known], curve[known]
    below = np.flatnonzero(curve < math.exp(-1))
    if not len(below) or below[0] == 0:
        return np.nan
    around = [below[0], below[0] - 1]
    return float(np.interp(math.exp(-1), curve[around], places[around]))


def with_decay(table: pd.DataFrame, place: str, name: str) -> pd.DataFrame:
    """Add, as `name`, where each curve of ``correlation`` falls to 1/e, with the error that the curve's gives."""
    places, curves = table[place].to_numpy(float), table["correlation"].to_numpy(float)
    errors = np.asarray(table.get("correlation_error", np.full(len(table), np.nan)), float)
    found = np.full((len(table), 2), np.nan)
    for rows in table.groupby([key for key in ("frame", "region") if key in table]).indices.values():
        middle = falls_at(places[rows], curves[rows])
        ends = np.array([falls_at(places[rows], curves[rows] + side * errors[rows]) for side in (-1, 1)])
        misses = np.abs(ends - middle)[np.isfinite(ends)]
        found[rows] = middle, misses.mean() if len(misses) else np.nan
    return table.assign(**{name: found[:, 0], f"{name}_error": found[:, 1]})
