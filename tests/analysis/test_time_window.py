"""A pair that draws on other frames: the same wherever it is computed, and outdated by just those frames."""

import pickle

import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth import clips
from w1flow import Annotation, InputError, Settings
from w1flow.analysis import Analysis, Calibration, Movie, movie_flow

SHAPE = (56, 64)
POOLED = {"follow_motion": True, "time_window": 5}


def filmed(pace, shape=SHAPE, **look):
    """Speckles that move `pace` px to the right in each pair."""
    look = {"peak": 40, "haze": 10, **look}
    return clips.film(np.random.default_rng(0), lambda at: np.array([0, 1.0]) + 0 * at, pace, shape, **look)


def plan(movie, calibration=None, **settings):
    return Analysis(Movie(movie, "TYX", calibration or Calibration()), Settings(**{**POOLED, **settings}))


def mean_velocity(pair):
    return pair.velocity[:, pair.reliable].mean(axis=1)


@pytest.mark.parametrize("settings", [{"time_window": "auto"}, {"ignore_still": True, "remove_drift": True}])
def test_a_pair_is_the_same_alone_in_a_run_and_on_a_worker(settings):
    movie = filmed([1] * 9, peak=8)
    whole = w1flow.analyse(movie, workers=2, **POOLED | settings)[4]
    used = plan(movie, frames=(4, 5), **settings)
    for analysis in (used, pickle.loads(pickle.dumps(used))):
        alone = analysis.solve_pair(4)
        np.testing.assert_array_equal(alone.velocity, whole.velocity)
        np.testing.assert_equal(alone.row, whole.row)


def test_neighbours_and_other_weights_share_the_work(monkeypatch):
    calls, measure = [], movie_flow.pair_evidence
    monkeypatch.setattr(movie_flow, "pair_evidence", lambda *given: calls.append(1) or measure(*given))
    analysis = plan(filmed([1] * 6))
    for t in analysis.pairs:
        analysis.solve_pair(t)
    analysis.with_settings(analysis.settings.replace(model="tv:5")).solve_pair(3)
    assert len(calls) == 6


def test_cancelled_work_is_not_kept():
    movie = filmed([1] * 8)
    analysis = plan(movie, ignore_still=True)
    analysis.solve_pair(3, cancel=lambda: True)
    assert analysis.solve_pair(3).row == plan(movie, ignore_still=True).solve_pair(3).row


@pytest.mark.parametrize(("role", "outdated"), [("wall", [3, 4, 5, 6, 7, 8]), ("weight", [5, 6])])
def test_an_edit_of_one_frame_outdates_the_pairs_that_depend_on_it(role, outdated):
    movie = filmed([1] * 11)
    factor = {"factor": 0.2} if role == "weight" else {}
    drawn = Annotation(role=role, shape="polygon", vertices=[(5, 5), (40, 9), (30, 40)], frame=6, **factor)
    old, new = plan(movie), plan(movie, annotations=drawn)
    assert [t for t in old.pairs if old.pair_key(t) != new.pair_key(t)] == outdated
    assert [t for t in old.pairs if old.solve_pair(t).row != new.solve_pair(t).row] == outdated


def test_uneven_times_give_one_velocity():
    pace = [1, 2, 0.5, 1.5, 0.5]
    analysis = plan(filmed(pace), Calibration(interval=1.0, times=tuple(np.cumsum([0.0, *pace]))))
    for t in (0, 2, 4):
        np.testing.assert_allclose(mean_velocity(analysis.solve_pair(t)), (0, 1), atol=0.04)


@pytest.mark.parametrize("ignore_still", [False, True])
def test_a_blank_frame_is_left_out_and_its_pairs_are_not_reliable(ignore_still):
    movie = filmed([1] * 24)
    movie[4] = np.random.default_rng(0).normal(100, 1.5, SHAPE)
    analysis = plan(movie, ignore_still=ignore_still)
    blank = analysis.solve_pair(3)
    assert not blank.reliable.any() and not blank.velocity.any() and np.isnan(blank.row["mean_speed"])
    np.testing.assert_allclose(mean_velocity(analysis.solve_pair(5)), (0, 1), atol=0.06)


def test_a_spoilt_frame_beyond_the_range_is_left_out():
    movie = filmed([1] * 20).astype(float)
    movie[4, 20, 20] = np.inf
    np.testing.assert_allclose(mean_velocity(plan(movie).solve_pair(5)), (0, 1), atol=0.04)


def test_domains_of_single_frames_are_laid_on_each_other():
    up, down = filmed([1] * 5, (96, 64)), filmed([-1] * 5, (96, 64))
    movie = np.where(np.arange(96)[:, None] < 48, up, down)
    boxes = [
        Annotation(role="domain", shape="rectangle", vertices=[(3 + 5 * t, 0), (60 + 5 * t, 63)], frame=t)
        for t in range(6)
    ]
    pair = plan(movie, annotations=boxes).solve_pair(2)
    np.testing.assert_allclose(pair.velocity[1, [40, 56], 10:-10].mean(axis=1), (1, -1), atol=0.1)


def test_still_structures_are_found_on_a_drifting_stage():
    still, moving = filmed([0] * 15, (96, 96), peak=120), filmed([1] * 15, (96, 96), density=0.02)[:, ::-1]
    movie = np.stack([np.roll(frame, 2 * t, 0)[32:] for t, frame in enumerate(still + moving)])
    pair = plan(movie, ignore_still=True, remove_drift=True).solve_pair(7)
    assert pair.row["drift_y"] == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(mean_velocity(pair) + np.array([0, pair.row["drift_x"]]), (0, 1), atol=0.1)


def test_a_result_is_not_continued_once_a_frame_of_its_window_has_changed(tmp_path):
    movie = filmed([1] * 19)
    settings = {"out": tmp_path / "a.zarr", "frames": (5, 6), **POOLED}
    w1flow.analyse(movie, **settings)
    movie[12, 0, 0] += 1
    w1flow.analyse(movie, **settings)
    movie[8, 0, 0] += 1
    with pytest.raises(InputError, match="has changed since"):
        w1flow.analyse(movie, **settings)


@pytest.mark.parametrize("window", [0, 4, -1, 101, 2.5, True, "wide"])
def test_a_window_is_odd(window):
    with pytest.raises(InputError, match="odd number"):
        Settings(time_window=window)


def test_typed_windows_are_read():
    assert [Settings(time_window=text).time_window for text in (" Auto", "9")] == ["auto", 9]


def test_a_short_movie_has_no_still_image():
    with pytest.raises(InputError, match="too few to tell what is still"):
        plan(filmed([1] * 3), ignore_still=True)
