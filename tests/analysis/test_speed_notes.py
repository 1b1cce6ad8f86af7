"""A speed that is biased carries a note, and one that is not carries none."""

import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth import clips, particles

SHAPE = (128, 144)
HELD_BACK, NOISY, SHORT = "hold the velocity back", "noise hides", "too slow to be told"


def followed(clip, **settings):
    """Which of the notes the middle pair has, and its row."""
    t = (len(clip.movie) - 1) // 2
    run = w1flow.analyse(clip.movie, follow_motion=True, frames=(t, t + 1), **settings)
    return {words for words in (HELD_BACK, NOISY, SHORT) if words in " ".join(run.notes)}, run[t]


def live(name, seed=5, **look):
    return clips.LIVE_SCENES[name](seed, shape=SHAPE, **look)


def over_truth(clip, pair):
    return pair.row["mean_speed"] / np.average(clip.speeds, weights=sum(pair.moving))


@pytest.mark.parametrize("settings", [{}, {"time_window": 5}, {"pixel_size": 0.1, "frame_interval": 7}])
def test_still_structures_are_noted_until_they_are_ignored(settings):
    clip = live("over still structures", still=0.6)
    assert HELD_BACK in followed(clip, **settings)[0]
    assert not followed(clip, ignore_still=True, **settings)[0]


@pytest.mark.parametrize(
    "clip",
    [
        lambda: live("bright, slow"),
        lambda: live("fast turnover"),
        lambda: live("bright, slow", pace=[2.0, -2.0] * 6),
        lambda: live("dim, slow", speed=1e-9),
        lambda: particles.brownian_spots(5, frames=12),
    ],
    ids=["steady", "turning over", "shaking", "still and dim", "wandering"],
)
def test_a_movie_without_these_faults_has_no_such_note(clip):
    assert not followed(clip())[0]


def test_one_dim_pair_is_noted_and_nine_are_not():
    clip = live("dim, slow")
    assert followed(clip)[0] == {NOISY}
    assert not followed(clip, time_window=9)[0]


@pytest.mark.parametrize(("name", "look"), [("very dim", {}), ("over still structures", {"speed": 0.3})])
def test_ignoring_what_is_still_keeps_the_speed_of_a_dim_or_slow_flow(name, look):
    movies = [live(name, seed, **look) for seed in (5, 6, 7)]
    speeds = [over_truth(clip, followed(clip, ignore_still=True, time_window=5)[1]) for clip in movies]
    assert np.mean(speeds) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("name", "look"), [("dim, slow", {"still": 1.0, "peak": 6}), ("over still structures", {"speed": 0.2})]
)
def test_a_flow_too_slow_to_tell_from_what_is_still_is_noted(name, look):
    assert followed(live(name, **look), ignore_still=True)[0] == {SHORT}


def test_real_junctions_are_followed_over_still_ones(real_data):
    clip = clips.real_layers(5, shape=SHAPE)
    assert HELD_BACK in followed(clip)[0]
    notes, pair = followed(clip, ignore_still=True)
    assert over_truth(clip, pair) == pytest.approx(1, abs=0.05) and not notes
