"""Other units give other numbers, and solve nothing again."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import w1flow
from tests.measure.known_flows import rotation, speckle_movie
from w1flow import InputError, Settings, io
from w1flow.analysis import Analysis, Calibration, Movie
from w1flow.analysis.units import SECONDS, readable_time_unit
from w1flow.analysis.wording import with_error
from w1flow.cli import app

MOVIE = speckle_movie(rotation(0.03), (40, 48), 4, life=10)
FIRST = {
    "follow_motion": True,
    "remove_drift": True,
    "time_window": 3,
    "pixel_size": 0.5,
    "frame_interval": 30,
}


@pytest.fixture(scope="module")
def run():
    return w1flow.analyse(MOVIE, **FIRST)


@pytest.fixture
def solves(monkeypatch):
    solved, solve = [], Analysis.solve_pair
    monkeypatch.setattr(
        Analysis, "solve_pair", lambda self, t, **rest: solved.append(t) or solve(self, t, **rest)
    )
    return solved


def assert_alike(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-4, atol=1e-9)
    assert found.units == expected.units
    for name in ("velocity", "velocity_error", "flux", "cost", "turnover", "vorticity"):
        image = expected.map(name, 1)
        np.testing.assert_allclose(found.map(name, 1), image, atol=1e-3 * np.nanmax(np.abs(image)))


@pytest.mark.parametrize(
    "change",
    [{"time_unit": "min"}, {"pixel_size": "130 nm"}, {"frame_interval": "2 min", "time_unit": "hours"}],
)
def test_a_run_in_other_units_is_the_run_that_they_would_give(run, change, tmp_path, solves):
    expected = w1flow.analyse(MOVIE, **FIRST | change)
    w1flow.analyse(MOVIE, out=tmp_path / "a.zarr", **FIRST)
    solves.clear()
    assert_alike(run.with_units(**change), expected)
    may_replace = change.keys() != {"time_unit"}
    assert_alike(
        w1flow.analyse(MOVIE, out=tmp_path / "a.zarr", overwrite=may_replace, **FIRST | change), expected
    )
    assert not solves


def test_minutes_reach_tables_and_leave_files_in_seconds(run, tmp_path):
    minutes = run.with_units("min")
    assert minutes.measure("speed").attrs["units"]["mean_speed"] == "µm/min"
    np.testing.assert_allclose(minutes.table["mean_speed"], 60 * run.table["mean_speed"])
    io.export(minutes, "speed", tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.imagej_metadata["finterval"] == pytest.approx(30)
        assert "um/min" in file.imagej_metadata["Labels"][0]


def test_a_calibration_that_changes_the_problem_is_solved_again(run):
    uneven = Movie(MOVIE, calibration=Calibration(times=(0, 1, 3, 4)))

    def is_kept(movie, first, **change):
        return Analysis(movie, Settings(**first)).pair_key(0) == Analysis(
            movie, Settings(**first | change)
        ).pair_key(0)

    assert is_kept(uneven, {"follow_motion": True}, frame_interval=2, pixel_size=0.3, time_unit="h")
    assert not is_kept(uneven, {"follow_motion": True, "time_window": 3}, frame_interval=2)
    assert not is_kept(uneven, {"bleach_correction": "exponential"}, frame_interval=2)
    assert not is_kept(Movie(MOVIE), {"pixel_size": 0.5}, pixel_size=(1, 0.5))
    assert not is_kept(Movie(MOVIE), {"pixel_size": 0.5, "weight_unit": "um"}, pixel_size=1)
    with pytest.raises(InputError, match="Run again with it"):
        run.with_units(pixel_size=(1, 0.5))


def test_the_command_converts_a_result_and_its_table_but_keeps_an_edited_one(tmp_path, solves):
    tifffile.imwrite(movie := tmp_path / "m.tif", MOVIE, photometric="minisblack", metadata={"axes": "TYX"})
    command = ["run", str(movie), "--out", str(tmp_path), "--frame-interval", "30"]
    for unit in ("s", "min"):
        assert CliRunner().invoke(app, [*command, "--time-unit", unit]).exit_code == 0
        assert f"time [{unit}]" in (tmp_path / "m.csv").read_text()
    (tmp_path / "m.csv").write_text("mine")
    assert "was kept" in CliRunner().invoke(app, [*command, "--time-unit", "h"]).output
    assert (tmp_path / "m.csv").read_text() == "mine" and sorted(solves) == [0, 1, 2]


def test_without_an_interval_times_stay_in_frames_with_a_note():
    run = w1flow.analyse(MOVIE[:2], time_unit="min")
    assert run.units["time"] == "frame" and any("no frame interval" in note for note in run.notes)
    assert not any("no frame interval" in note for note in run.with_units(frame_interval=60).notes)


@settings(derandomize=True, deadline=None)
@given(st.floats(0.05, 5), st.floats(0.01, 1800))
def test_the_readable_unit_gives_a_move_of_one_pixel_few_zeros(pixel, interval):
    assert 0.1 <= pixel / interval * SECONDS[readable_time_unit(pixel, interval)] <= 500


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e9, 1e9), st.floats(1e-9, 1e6))
def test_a_number_with_its_error_is_true_to_three_digits(number, error):
    shown, margin = (
        float(part) for part in with_error(number, error).replace("−", "-").replace("\u202f", "").split("±")
    )
    assert margin >= 0.66 * error and abs(shown - number) <= max(0.0051 * abs(number), 0.051 * error) * 1.01
