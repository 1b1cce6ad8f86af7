import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth.scenes import render
from w1flow.motion.tracing import trace_ends

START = np.array([16.0, 50.0])


def travelling_spot(move, frames=2, shape=(56, 70), start=START):
    return np.stack([render(shape, [start + t * np.array(move)], [100], 2.5) for t in range(frames)])


@pytest.mark.parametrize("move", [(0, -1.5), (3, -4), (18, -24)])
def test_a_move_over_dark_pixels_is_finite_and_right(move):
    velocity = w1flow.analyse(travelling_spot(move), model=("none", "tv:50", "none"))[0].velocity
    assert np.isfinite(velocity).all()
    for time in (0, 0.5, 1):
        y, x = np.round(START + time * np.array(move)).astype(int)
        assert np.linalg.norm(velocity[:, y, x] - move) < 0.06 * np.linalg.norm(move)


def test_mass_that_is_partly_lost_keeps_its_whole_displacement():
    movie = travelling_spot((0, -24)) * np.array([1, 0.5])[:, None, None]
    np.testing.assert_allclose(w1flow.analyse(movie)[0].velocity[:, 16, 38], (0, -24), atol=1.2)


def test_a_volume_is_traced_too():
    movie = travelling_spot((6, 0, -8), shape=(26, 20, 30), start=np.array([10, 10, 19]))
    velocity = w1flow.analyse(movie, axes="TZYX", model=("none", "tv:50", "none"))[0].velocity
    np.testing.assert_allclose(velocity[:, 13, 10, 15], (6, 0, -8), atol=0.6)


def test_a_path_ends_at_a_wall():
    frame, edge_flux = np.ones((8, 30), np.float32), np.zeros((2, 8, 30), np.float32)
    edge_flux[1] = 8
    mask = np.indices(frame.shape)[1] != 15
    back, ahead = trace_ends(frame, frame, edge_flux, 0 * frame, mask)
    np.testing.assert_allclose([back[1, 4, 22], ahead[1, 4, 22]], [-4, 4], atol=0.01)
    np.testing.assert_allclose([ahead[1, 4, 12], back[1, 4, 17]], [2, -1], atol=0.01)


@pytest.mark.parametrize(
    "changes", [{"follow_motion": True}, {"remove_drift": True}, {"gap": 2, "binning": 2}]
)
def test_paths_stay_on_the_spot(changes):
    run = w1flow.analyse(travelling_spot((5, -7), frames=5), model=("none", "tv:50", "none"), **changes)
    paths = run.path_lines([START, (-5, 0)])
    assert paths["track"].unique().tolist() == [0]
    assert paths["frame"].tolist() == list(range(0, 5, run.settings.gap))
    np.testing.assert_allclose(paths[["y", "x"]], START + np.outer(paths["frame"], (5, -7)), atol=1.2)


def test_grid_paths_start_on_the_signal_and_have_physical_speeds():
    run = w1flow.analyse(
        travelling_spot((0, -3), frames=3), follow_motion=True, pixel_size=0.5, frame_interval=3
    )
    paths = run.path_lines(start=1)
    starts = paths[paths["frame"] == 1]
    assert 3 < len(starts) < 20
    assert np.hypot(starts["y"] - 16, starts["x"] - 47).max() < 6
    np.testing.assert_allclose(paths["speed"].dropna(), 0.5, rtol=0.05)
    assert paths.attrs["units"]["speed"] == "µm/s"


@pytest.mark.parametrize("points", [[(1, 2, 3)], [(np.nan, 1)], "here"])
def test_bad_points_are_refused(points):
    with pytest.raises(w1flow.InputError, match="2 finite coordinates"):
        w1flow.analyse(travelling_spot((1, 1))).path_lines(points)
