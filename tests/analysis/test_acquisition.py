"""What a reader tells of a recording reaches the frames, the numbers and the notes."""

import numpy as np
import pytest

import w1flow
from w1flow import InputError, Settings
from w1flow.analysis import Calibration, Movie
from w1flow.analysis.acquisition import Acquisition


def test_pairs_beside_a_frame_that_was_never_acquired_are_skipped():
    y, x = np.indices((16, 24))
    spot = np.array([100 * np.exp(-((y - 8) ** 2 + (x - 8 - t) ** 2) / 8) for t in range(6)])
    acquired = np.array([1, 1, 0, 1, 1, 0], bool)[:, None, None]
    run = w1flow.analyse(Movie(spot * acquired, acquisition=Acquisition(acquired=acquired)))
    assert run.table["discrepancy"].isna().tolist() == [False, True, True, False]
    assert not np.nan_to_num(run[1].mass_change).any()
    assert "first 5 of 6 time points" in run.notes[0] and "frame 2: never acquired" in run.notes[1]


def test_a_channel_that_was_taken_now_and_then_is_told_its_gap():
    acquired = (np.arange(7) % 3 == 0)[:, None, None]
    frames = Movie(np.ones((7, 4, 4)), acquisition=Acquisition(acquired=acquired)).select(Settings())
    assert frames.notes[0].endswith("(set the gap to 3)")


def test_a_position_that_ends_at_once_is_refused_and_its_stamps_spoil_no_other():
    acquired = np.array([[1, 1, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]], bool)[..., None, None]
    known = Acquisition(acquired=acquired, times_of=lambda picks: [5, 7, 11, 0, 0, 0])
    movie = Movie(np.ones((2, 6, 4, 4)), "PTYX", acquisition=known)
    assert movie.select(Settings(position=0)).calibration.times == (5, 7, 11)
    with pytest.raises(InputError, match="1 complete time points of 6"):
        movie.select(Settings(position=1))


def test_an_axis_that_the_file_names_is_never_time():
    named = Acquisition(axis_names={0: "wavelength"})
    sweep = Movie(np.ones((5, 4, 4)), "?YX", acquisition=named)
    with pytest.raises(InputError, match=r"one time point.*wavelength \(5\)"):
        sweep.select(Settings())
    assert len(sweep.select(Settings(axes="TYX"))) == 5
    assert Movie(np.ones((5, 3, 4, 4)), "??YX", acquisition=named).resolve_axes(Settings()) == "CTYX"


def test_a_split_channel_keeps_its_position_s_times_and_gaps():
    acquired = np.ones((2, 2, 4, 1, 1), bool)
    acquired[:, 1, 3] = False
    whole = Acquisition(acquired=acquired, times_of=lambda picks: np.arange(4.0) * (picks[1] + 1))
    frames = Movie(np.ones((2, 4, 4, 4)), "PTYX", acquisition=whole.without_axis(0)).select(
        Settings(position=1)
    )
    assert frames.calibration.times == (0, 2, 4)


def test_the_line_on_how_a_movie_is_read():
    known = Acquisition("18 TIFF files", time_origin="the names", pattern="{position}_{time}")
    calibration = Calibration((2, 0.5, 0.5), times=(0, 10, 40))
    movie = Movie(
        np.ones((2, 3, 3, 4, 5)), "PTZYX", calibration, position_names=("A1", "A2"), acquisition=known
    )
    assert movie.describe(Settings(position=1, pixel_size=0.25)) == (
        "18 TIFF files named {position}_{time}; axes PTZYX, 3 frames of 3×4×5, position 1 (A2) of 2; pixels of "
        "0.25 µm from the settings, planes 2 µm apart from the file; frames 20 s apart (10 to 30 s) from the names"
    )
    assert Movie(np.ones((3, 4, 5)), "?YX").describe(Settings()) == (
        "axes TYX, with an unlabelled one as time, 3 frames of 4×5; no pixel size; no frame interval"
    )
