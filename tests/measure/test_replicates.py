"""The statistics of an experiment, on given numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from w1flow.analysis import Grid
from w1flow.measure import MEASUREMENTS
from w1flow.measure.experiment.common_axis import common_axis, on_axis
from w1flow.measure.experiment.findings import Findings
from w1flow.measure.experiment.replicates import difference
from w1flow.measure.experiment.summary import Member, Summary
from w1flow.measure.zones import WHOLE_DOMAIN


def member(condition, replicate, speed, units=("µm", "s"), mode="follow motion", times=(0, 1)):
    grid = Grid(source_shape=(8, 8), binning=(1, 1), spacing=(1, 1), length_unit=units[0], time_unit=units[1])
    found = Findings(grid, mode, len(times), 0, 1.0)
    table = pd.DataFrame({"region": [WHOLE_DOMAIN], "mean_speed": [speed], "reliable_share": [1.0]})
    found.add_values(MEASUREMENTS["frames"], table, ["mean_speed", "reliable_share"])
    found.curves["frames"] = pd.DataFrame({"region": WHOLE_DOMAIN, "time": times, "mean_speed": speed})
    return Member(f"{condition}{replicate}{speed}", "", condition, str(replicate), Path(), findings=found)


def speeds(summary):
    return summary.comparisons.query("quantity == 'mean_speed'").to_dict("records")


def test_the_intervals_are_those_of_a_textbook():
    treated, control = pd.Series([3.0, 5, 7]), pd.Series([1.0, 2, 3])
    paired, apart = difference(treated, control, True), difference(treated, control, False)
    # The differences are 2, 3, 4, and t(2) = 4.303. Welch's has 2.94 degrees of freedom, and t = 3.219.
    assert paired.difference_high == pytest.approx(3 + 4.303 / 3**0.5, abs=1e-3)
    assert apart.difference_low == pytest.approx(3 - 3.219 * (5 / 3) ** 0.5, abs=5e-3)


@pytest.mark.parametrize("is_paired", [True, False])
def test_without_an_effect_one_interval_in_twenty_excludes_zero(is_paired):
    """Paired replicates share their day's offset. Of 400, 20 are expected, give or take 4.4."""
    rng = np.random.default_rng(0)
    means = rng.normal(0, 3 * is_paired, (400, 1, 6)) + rng.normal(0, 1, (400, 2, 6))
    found = [difference(pd.Series(one), pd.Series(other), is_paired) for one, other in means]
    assert 10 < sum(one.difference_low > 0 or one.difference_high < 0 for one in found) < 30


def test_more_movies_of_a_replicate_neither_weigh_more_nor_narrow_the_interval():
    few = [member(name, day, day * factor) for name, factor in (("wt", 1), ("ko", 2.0)) for day in (1, 2, 3)]
    many = few + [member("ko", 3, speed) for speed in np.linspace(5, 7, 20)]
    (one,), (other,) = speeds(Summary(few)), speeds(Summary(many))
    assert other["replicates"] == 3 and other["difference"] == pytest.approx(2)
    assert other["difference_high"] == pytest.approx(one["difference_high"])


@pytest.mark.parametrize(
    ("treated", "paired", "method", "note"),
    [
        ({1: 2, 2: 3, 3: 5, 4: 6}, None, "paired t", ""),
        ({1: 2, 2: 3, 3: 5, 4: 6}, False, "Welch's t", ""),
        ({5: 2, 6: 3, 7: 5}, None, "Welch's t", ""),
        ({1: 2, 2: 3, 3: 5, 4: np.nan}, None, "paired t", "lack of a partner: 1"),
        ({1: 2, 2: 3}, None, "", "the condition has fewer than three"),
        ({1: 1, 2: 2, 3: 3, 4: 4}, None, "", "do not scatter"),
    ],
)
def test_the_test_follows_the_design(treated, paired, method, note):
    members = [member("ko", *each) for each in treated.items()] + [
        member("DMSO", day, day) for day in range(1, 5)
    ]
    (row,) = speeds(Summary(members, paired=paired))
    assert (row["control"], row["method"]) == ("DMSO", method) and note in row["note"]
    assert np.isfinite(row["difference"]) and np.isfinite(row["difference_low"]) == bool(method)


def test_other_modes_and_calibrations_are_never_averaged_but_units_of_time_are_converted():
    summary = Summary(
        [
            member("wt", 1, 1.0, times=(0, 60, 120)),
            member("wt", 1, 3.0, times=(0, 60)),
            member("wt", 1, 300.0, ("µm", "min"), times=(0, 2)),
            member("wt", 1, 50.0, ("px", "frame")),
            member("wt", 1, 70.0, mode="transport only"),
            member("ko", 1, 9.0, ("px", "s")),
        ]
    )
    assert summary.replicates["mean_speed"].tolist() == [3, 50, 70, 9]
    assert (
        np.isnan(speeds(summary)[0]["difference"]) and "only compared with their like" in summary.remarks[0]
    )
    curve = summary.curves().query("movie == 'wt1300.0'")
    assert (curve["time"].tolist(), curve["mean_speed"].tolist()) == ([0, 60, 120], [5, 5, 5])


@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(0.1, 3), st.integers(2, 12)), min_size=1, max_size=5))
def test_a_straight_line_survives_the_common_axis_and_is_never_extended(spans):
    samples = [start + step * np.arange(count) for start, step, count in spans]
    axis = common_axis(samples)
    for places in samples:
        joined = on_axis(pd.DataFrame({"x": places, "y": 2 * places}), "x", axis, ())
        assert joined["y"].to_numpy() == pytest.approx(2 * joined["x"], abs=0.01)
        assert joined["x"].between(places[0] - 0.01, places[-1] + 0.01).all()
    assert any(len(on_axis(pd.DataFrame({"x": places}), "x", axis, ())) == len(places) for places in samples)


def test_a_gap_stays_a_gap():
    curve = pd.DataFrame({"x": [0.1, 0.2, 0.3, 0.4], "y": [1, np.nan, 3, 4]})
    joined = on_axis(curve, "x", np.arange(2, 9) * 0.05, ())
    assert joined["y"].tolist() == pytest.approx([1, np.nan, np.nan, np.nan, 3, 3.5, 4], nan_ok=True)
