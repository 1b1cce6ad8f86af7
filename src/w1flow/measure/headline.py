"""A run's main numbers, from the rows of its table alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from w1flow.analysis.material import has_blank_frame
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded, with_error
from w1flow.measure.averaging import average_over_time
from w1flow.measure.selection import Selection

_SPEED = ["mean_speed", "mean_speed_error", "reliable_share"]
_TURNOVER = ["net_turnover", "net_turnover_error"]


def main_columns(rows: Sequence[PairRow]) -> pd.DataFrame:
    """The rows with every column that the main numbers need; NaN where a pair has none."""
    names = [
        "frame",
        "time",
        "duration",
        "discrepancy",
        "transport",
        "change",
        "carried",
        *_SPEED,
        *_TURNOVER,
    ]
    amounts = ["gain", "loss", "mass_before", "mass_after"]
    table = pd.DataFrame(rows, columns=names + amounts, dtype=float)
    exposure = (table["mass_before"] + table["mass_after"]) / 2 * table["duration"]
    is_judged = np.array([("net_turnover" in row or has_blank_frame(row)) for row in rows], bool)
    table["net_turnover"] = table["net_turnover"].where(is_judged, (table["gain"] - table["loss"]) / exposure)
    return table[names]


def main_numbers(pairs: Selection) -> pd.Series:
    """The means over time of the speed, the reliable share, the net turnover and the discrepancy, with errors."""
    table = main_columns(pairs.rows).assign(region="")
    table["discrepancy"] = table["discrepancy"].mask([has_blank_frame(row) for row in pairs.rows])
    chosen = table[["region", *_SPEED, *_TURNOVER, "discrepancy"]]
    return average_over_time(pairs, [chosen], ["region"], ["net_turnover", "discrepancy"]).iloc[0]


def headline(pairs: Selection) -> tuple[str, str]:
    """The answer in a few words, and a line of what else there is to know."""
    numbers, grid = main_numbers(pairs), pairs.grid
    details = []
    if np.isfinite(numbers["net_turnover"]):
        rate = with_error(100 * numbers["net_turnover"], 100 * numbers["net_turnover_error"])
        details.append(f"net turnover {rate} %/{grid.time_unit}")
    if not pairs.settings.follow_motion:
        answer = f"Discrepancy {rounded(numbers['discrepancy'])} {grid.unit(Unit.FLUX)}"
        answer = answer if np.isfinite(numbers["discrepancy"]) else "No pair has a discrepancy"
    elif np.isnan(numbers["mean_speed"]):
        answer = "No reliable velocity"
    else:
        answer = (
            f"Speed {with_error(numbers['mean_speed'], numbers['mean_speed_error'])} {grid.unit(Unit.SPEED)}"
        )
        details.append(f"{100 * numbers['reliable_share']:.0f} % reliable")
    return answer, " · ".join(details)
