"""Statistics in which the replicate is the unit. Frames, pixels and the movies of one replicate are not independent."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # It loads `stats`, which is slow, on first use.

from w1flow.analysis.tiles import Values

FEWEST_REPLICATES = 3
CONFIDENCE = 0.95
PAIRED, WELCH = "paired t", "Welch's t"
_ROUNDING = 1e-9


class Difference(NamedTuple):
    """A condition less the control, and over it. Without an interval, `note` says why."""

    replicates: int
    control_replicates: int
    mean: float = np.nan
    control_mean: float = np.nan
    difference: float = np.nan
    difference_low: float = np.nan
    difference_high: float = np.nan
    p_value: float = np.nan
    ratio: float = np.nan
    ratio_low: float = np.nan
    ratio_high: float = np.nan
    method: str = ""
    note: str = ""


def difference(treated: pd.Series, control: pd.Series, is_paired: bool) -> Difference:
    """Compare the means of replicates, given by their names.

    Paired replicates without a partner are left out, unless too few pairs would remain: then nothing is paired.
    The ratio is that of the geometric means, with the same test on the logarithms.
    """
    treated, control = treated.dropna(), control.dropna()
    shared, note = treated.index.intersection(control.index), ""
    is_paired = is_paired and len(shared) >= FEWEST_REPLICATES
    if is_paired:
        if alone := len(treated) + len(control) - 2 * len(shared):
            note = f"left out for lack of a partner: {alone} of the replicates"
        treated, control = treated[shared], control[shared]
    own, other = treated.to_numpy(float), control.to_numpy(float)
    found = Difference(len(own), len(other), note=note)
    if not len(own) or not len(other):
        return found._replace(note=f"no value for the {'control' if len(own) else 'condition'}")
    found = found._replace(mean=own.mean(), control_mean=other.mean(), difference=own.mean() - other.mean())
    is_positive = min(own.min(), other.min()) > 0
    if is_positive:
        found = found._replace(ratio=scipy.stats.gmean(own) / scipy.stats.gmean(other))
    if min(len(own), len(other)) < FEWEST_REPLICATES:
        cause = "the control has" if len(other) < FEWEST_REPLICATES else "the condition has"
        return found._replace(
            note=f"no interval, since {cause} fewer than three replicates, however many movies"
        )
    if (test := _t_test(own, other, is_paired)) is None:
        return found._replace(note="no interval, since the replicates do not scatter at all")
    low, high = test.confidence_interval(CONFIDENCE)
    found = found._replace(
        difference_low=low, difference_high=high, p_value=test.pvalue, method=PAIRED if is_paired else WELCH
    )
    if is_positive and (test := _t_test(np.log(own), np.log(other), is_paired)) is not None:
        low, high = np.exp(np.clip(test.confidence_interval(CONFIDENCE), -700, 700))
        found = found._replace(ratio_low=low, ratio_high=high)
    return found


def _t_test(own: Values, other: Values, is_paired: bool) -> Any:
    """None if there is no scatter to test against."""
    scatter = np.ptp(own - other) if is_paired else np.ptp(own) + np.ptp(other)
    if scatter <= _ROUNDING * np.abs([*own, *other]).max():
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Precision loss")  # if one of the two is constant
        if is_paired:
            return scipy.stats.ttest_rel(own, other)
        return scipy.stats.ttest_ind(own, other, equal_var=False)
