"""What goes wrong in ordinary recordings spoils no other pair, and is noted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.analysis.scenes import analyse, plan
from w1flow import Annotation, Settings, open_movie
from w1flow.analysis import Analysis, Calibration, Movie

SIZE = 56
WALL = Annotation(role="wall", vertices=[(48, 48), (52, 52)])


def recording(frames, peak=250, haze=20, seed=0):
    """Five spots of steady brightness that move to the right, as a camera with an offset of 100 sees them."""
    random = np.random.default_rng(seed)
    spots = np.zeros((SIZE, SIZE))
    spots[tuple(random.integers(14, 36, (2, 5)))] = peak * 2 * np.pi * 4
    spots = ndimage.gaussian_filter(spots, 2)
    light = haze + np.array([ndimage.shift(spots, (0, t / 2), order=1) for t in range(frames)])
    return random.poisson(light) + random.normal(100, 1.5, light.shape).round()


def closed(movie, *frames, fill=None):
    movie = movie.copy()
    for t in frames:
        movie[t] = (
            np.random.default_rng(t).normal(100, 1.5, movie.shape[1:]).round() if fill is None else fill
        )
        if fill is None:
            movie[t, 7, 9] = 900  # a hot pixel is there in the dark too
    return movie


def only_note(notes, word):
    (found,) = [note for note in notes if word in note]
    return found


@pytest.mark.parametrize("fill", [None, 0, 4095, np.nan])
@pytest.mark.parametrize("frames", [(0,), (15,), (0, 1, 2), (11, 12, 13, 14, 15)])
@pytest.mark.parametrize("bleach_correction", ["ratio", "exponential"])
def test_blank_frames_leave_the_other_pairs_as_they_are(bleach_correction, frames, fill):
    movie = recording(16)
    got, right = (
        plan(one, bleach_correction=bleach_correction).prepare_pair(7)
        for one in (closed(movie, *frames, fill=fill), movie)
    )
    assert got.background == pytest.approx(right.background, abs=0.5)
    assert got.before.sum() == pytest.approx(right.before.sum(), rel=0.04)
    assert got.after.sum() / got.before.sum() == pytest.approx(
        right.after.sum() / right.before.sum(), abs=0.01
    )


@pytest.mark.parametrize("peak", [3, 250])
def test_a_blank_frame_is_named_with_its_pairs(peak):
    movie = recording(12, peak=peak)
    run = analyse(closed(movie, 4), bleach_correction="ratio")
    assert "frame 4," in only_note(run.notes, "blank") and "pairs 3-4" in only_note(run.notes, "blank")
    assert run.table.query("note != ''").frame.tolist() == [3, 4]
    assert run.table.mass_after[3] < 0.5 * run.table.mass_before[3], "its noise must not be scaled up"
    assert "note" not in analyse(movie).table


def test_a_blank_frame_outside_the_range_is_noted_too():
    assert "frame 0" in only_note(plan(closed(recording(12), 0), frames=(5, 6)).notes(), "blank")


@pytest.mark.parametrize(("fill", "model"), [(0, ("none",) * 3), (np.nan, Settings().model)])
def test_a_pair_without_an_answer_is_skipped_and_not_zero(fill, model):
    run = analyse(closed(recording(5), 2, fill=fill), model=model, binning=2)
    assert run.table.discrepancy.isna().tolist() == [False, True, True, False]
    assert np.isnan(run.map("cost", 1)).all()
    assert "pairs 1-2" in only_note(run.notes, "nothing to compare")


def test_a_movie_that_bleaches_or_shows_only_noise_has_no_blank_frame():
    fading = np.array([recording(1, peak=250 * 0.7**t, seed=t)[0] for t in range(8)])
    for movie in (fading, recording(8, peak=0)):
        analysis = plan(movie)
        assert [analysis.prepare_pair(t).remarks for t in analysis.pairs] == [()] * 7


@pytest.mark.parametrize("settings", [{}, {"annotations": [WALL]}, {"background": "local"}, {"binning": 2}])
@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("move", [(2, 3, 0), (-1.5, 4.4, 0), (0, 0, 6), (9, -11, 0)])
def test_the_border_that_registration_leaves_is_outside(move, fill, settings):
    movie = recording(2)
    covered = np.ones((2, SIZE, SIZE))
    covered[1] = ndimage.shift(covered[1], move[:2], order=1, mode="grid-constant")
    covered[1] = ndimage.rotate(covered[1], move[2], reshape=False, order=1, mode="grid-constant").round(6)
    padded = movie * covered if fill == 0 else np.where(covered < 1, np.nan, movie)
    filled = [*settings.get("annotations", ()), Annotation(role="domain", labels=covered[1] == 1)]
    run, right = analyse(padded, **settings), analyse(movie, **settings | {"annotations": filled})[0]
    pair = run[0]
    assert not pair.inside[pair.grid.bin(covered[1] == 0, np.logical_or)].any()
    assert pair.inside[pair.grid.bin(covered[1] < 0.8, np.logical_or)].mean() < 0.15
    assert pair.inside[pair.grid.bin(covered[1] == 1, np.logical_and)].mean() > 0.93
    for name in ("before", "after"):
        assert getattr(pair, name).sum() == pytest.approx(getattr(right, name)[pair.inside].sum(), rel=0.04)
    assert "pair 0" in only_note(run.notes, "registration")


def test_padded_planes_of_a_volume_are_outside():
    movie = np.stack([recording(2, seed=z) for z in range(5)], axis=1)
    movie[1, 0] = movie[1, :, :3] = 0
    pair = plan(movie).prepare_pair(0)
    assert (pair.before.shape, round(pair.background)) == ((4, SIZE - 3, SIZE), 120)


def test_zeros_around_a_specimen_are_emptiness_and_not_a_border():
    y, x = np.indices((SIZE, SIZE))
    cell = np.array([np.hypot(y - 28, x - 27 - t) < 23 for t in range(2)])
    assert analyse(recording(2) * cell)[0].inside.all()


def test_a_hot_pixel_is_noted_and_a_spot_is_not():
    movie = recording(4)
    assert not [note for note in plan(movie).notes() if "hot" in note]
    movie[:, 40, 50] = 4095
    assert "y 40, x 50" in only_note(plan(movie).notes(), "hot pixel")
    followed = analyse(movie, follow_motion=True, binning=2)
    assert "pairs 0-2" in only_note(followed.notes, "cosmic")
    assert followed[0].before[20, 25] < 20


@given(
    st.lists(st.floats(0.5, 3), min_size=4, max_size=12),
    st.data(),
    st.sampled_from([0, np.nan, np.inf, -1]),
)
def test_one_bad_time_stamp_costs_only_its_own_frame(steps, data, bad):
    stamps = np.cumsum([5, *steps])
    frame = data.draw(st.integers(2, len(steps)))
    spoilt = np.where(np.arange(len(stamps)) == frame, bad, stamps)
    calibration = Calibration(times=tuple(spoilt))
    np.testing.assert_array_equal(np.delete(calibration.times, frame), np.delete(stamps, frame))
    assert (np.diff(calibration.times) > 0).all()
    assert f"frame {frame} " in calibration.note


@pytest.mark.parametrize(
    ("times", "durations", "word"),
    [
        ((0, 1, 3, 3.5, 0), [1, 2, 0.5, 2], "frame 4 is missing"),
        ((0, 1, 1, 5, 6), [1, 2, 2, 1], "frame 2 is missing"),
        ((0, 1, 900, 5, 6), [1, 2, 2, 1], "frame 2 is missing"),
        ((0, 0, 0, 0, 0), [2] * 4, "do not rise"),
        ((0, 1, 3), [2] * 4, "3 time stamps for 5 frames"),
        ((0, 900, 901, 902, 903), [900, 1, 1, 1], "900 s after frame 0"),
    ],
)
def test_what_becomes_of_time_stamps_is_said(times, durations, word):
    movie = Movie(recording(5), calibration=Calibration(interval=2, times=times))
    analysis = Analysis(movie, Settings())
    assert np.diff([analysis.frames.calibration.time(t) for t in range(5)]).tolist() == durations
    assert word in only_note(analysis.notes(), "stamp")
    assert not [note for note in Analysis(movie, Settings(frame_interval=2)).notes() if "stamp" in note]


@pytest.mark.parametrize(
    ("annotation", "words"),
    [
        ({"role": "domain", "vertices": [(1, 1), (30, 30)]}, "a domain has two corners"),
        ({"role": "line", "name": "far", "vertices": [(90, 90), (300, 300)]}, '"far" covers no pixel'),
        ({"role": "line", "vertices": [(5, 5), (5, 5)]}, "a line covers no pixel"),
        ({"role": "wall", "vertices": [(-9, 0), (-9, 30)]}, "a wall covers no pixel"),
        ({"role": "weight", "labels": np.zeros((SIZE, SIZE), bool)}, "a weight covers no pixel"),
        ({"role": "region", "vertices": [(0, 0), (0, 9), (9, 9)], "frame": 2}, "after the last"),
        ({"role": "region", "vertices": [(50, 50), (50, 55), (55, 55)]}, "outside the domain"),
    ],
)
def test_an_annotation_that_does_nothing_is_noted(annotation, words):
    working = [
        Annotation(role="domain", shape="rectangle", vertices=[(0, 0), (40, 40)]),
        Annotation(role="line", vertices=[(-5, 20.5), (70, 20.5)]),
    ]
    before = plan(recording(2), annotations=working).notes()
    (added,) = set(plan(recording(2), annotations=[*working, annotation]).notes()) - set(before)
    assert words in added and len(before) == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": "tv:0,5"}, "write tv:0.5"),
        ({"pixel_size": 325}, "unusually large"),
        ({"pixel_size": 5}, "replaces the movie's 0.5 µm"),
        ({"frame_interval": 120}, "replaces the movie's 2 s"),
        ({"frames": (1, 4)}, "ends with frame 3"),
        ({"gap": 2}, "overlap_weight"),
    ],
)
def test_a_setting_that_may_be_a_slip_is_noted(settings, words):
    movie = Movie(recording(4), calibration=Calibration((0.5, 0.5), 2))
    assert Analysis(movie, Settings(model="tv:2.5,4", pixel_size=0.5, frames=(0, 3))).notes() == []
    (note,) = Analysis(movie, Settings(**settings)).notes()
    assert words in note


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        *[("cancer-nuclei", None), ("golgi-bfa", None), ("mitocheck", None), ("nd2-ecoli", None)],
        *[("ecad-drosophila", None), ("droplet-3dt", None), ("npc-nuclear-envelope", 1), ("imagej-5d", 1)],
    ],
)
def test_sound_real_movies_have_no_accidents(real_data, name, channel):
    analysis = Analysis(open_movie(real_data / name), Settings(channel=channel))
    assert [t for t in analysis.pairs if analysis.prepare_pair(t).remarks] == []
    assert [note for note in analysis.notes() if not note.startswith("no ")] == []
