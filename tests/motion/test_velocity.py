"""Velocities and their errors on movies as living cells give them."""

from functools import cache

import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth import clips, scenes
from tests.benchmarks.ground_truth.live import at, misses, solved

SHAPE = (128, 144)
DIM = {"peak": 4, "haze": 10, "life": 15, "shape": SHAPE}


@cache
def live(name, seed=5):
    return clips.LIVE_SCENES[name](seed, shape=SHAPE, sigma=1.7)


def scored(clip, **settings):
    """The pair, its mean error in px, its misses in standard errors, and its speed over the true one."""
    ((t, truth),) = clip.truth.items()
    pair = solved(clip, t, **settings)
    lengths, scores = misses(pair, *truth)
    return (
        pair,
        lengths.mean(),
        scores,
        pair.row["mean_speed"] / np.average(clip.speeds, weights=sum(pair.moving)),
    )


@pytest.mark.parametrize(
    ("name", "most"),
    [("dim, slow", 0.12), ("very dim", 0.22), ("fast turnover", 0.1), ("over still structures", 0.1)],
)
def test_nine_pairs_give_the_velocity_with_errors_of_the_right_size(name, most):
    # The errors of one smooth field are few independent numbers, so several movies judge their size.
    found = [scored(live(name, seed), time_window=9, ignore_still="still" in name) for seed in (5, 6, 7)]
    pairs, errors, scores, speeds = zip(*found, strict=True)
    assert max(errors) <= most
    assert speeds == pytest.approx([1, 1, 1], abs=0.1)
    assert np.mean(np.less(scores, 2)) >= 0.85 and np.median(scores) >= 0.3
    assert min(pair.row["reliable_share"] for pair in pairs) > 0.8


def test_one_pair_withstands_turnover_and_keeps_a_slow_speed():
    assert scored(live("fast turnover"))[1] <= 0.25
    assert scored(live("bright, slow"))[3] == pytest.approx(1, abs=0.03)


def test_vortices_of_30_px_are_resolved():
    clip = clips.turbulence(5, shape=SHAPE)
    assert np.median(misses(solved(clip, 0), *clip.truth[0])[0]) < 0.1


def test_only_what_moves_is_carried():
    pair = solved(live("over still structures"), 11, ignore_still=True)
    assert pair.row["still_share"] == pytest.approx(0.5, abs=0.1)
    held_back = solved(live("over still structures"), 11)
    assert pair.row["gain"] < 0.7 * held_back.row["gain"]
    balance = pair.mass_change - w1flow.solver.divergence(pair.edge_flux)
    np.testing.assert_allclose(pair.after - pair.before, balance, atol=1e-3)


@pytest.mark.parametrize("window", [1, 9])
def test_a_still_noisy_movie_has_no_speed(window):
    row = solved(clips.speckles(5, 1e-9, [1.0] * 9, **DIM), 4, time_window=window).row
    assert row["mean_speed"] <= row["mean_speed_error"] < 0.5


@pytest.mark.parametrize(
    ("pace", "window"), [([1.0] * 9, 9), ([1.0] * 5 + [-1.0] * 4, 1), ([2.0, 1.0, 0.0, 1.0] * 2 + [2.0], 1)]
)
def test_the_automatic_window_pools_only_a_steady_flow(pace, window):
    run = w1flow.analyse(
        clips.speckles(5, 0.7, pace, **DIM).movie, follow_motion=True, time_window="auto", frames=(4, 5)
    )
    assert run.table["time_window"][0] == window
    assert any(f"automatic time window is {window} in 1 of" in note for note in run.notes)


def test_a_bright_flow_is_not_pooled():
    clip = clips.speckles(5, 2.0, [1.0] * 4, peak=300, haze=5, shape=(64, 72))
    assert solved(clip, 2, time_window="auto").row["time_window"] == 1


def test_a_window_steadies_a_volume():
    look = {"shape": (16, 40, 44), "peak": 2.5, "haze": 10, "density": 0.006}
    movies = [clips.speckles(seed, 0.6, [1.0] * 5, **look) for seed in range(5, 13)]
    alone = [scored(clip)[1] for clip in movies]
    pairs, pooled, scores, _ = zip(*(scored(clip, time_window=5) for clip in movies), strict=True)
    assert np.mean(pooled) < min(0.7 * np.mean(alone), 0.15)
    assert np.mean(np.less(scores, 2)) >= 0.85 and pairs[0].reliable.mean() > 0.8


@pytest.mark.parametrize("settings", [{"background": "none", "smoothing": 0}, {"background": 33_300}])
def test_the_velocity_does_not_depend_on_the_offset_or_the_clipping(settings):
    movie = scenes.spots(5, 150, flicker=0.3, shape=SHAPE).movie
    plain = w1flow.analyse(movie, follow_motion=True)[0]
    raised = w1flow.analyse(movie + 33_000, follow_motion=True, **settings)[0]
    assert np.abs(raised.velocity - plain.velocity)[:, plain.reliable].mean() < 0.005


@pytest.mark.parametrize(("background", "level"), [("auto", 1890), (1890, 1890), ("local", None)])
def test_dark_objects_are_the_mass_when_inverted(background, level):
    movie = scenes.spots(5, 40, shape=SHAPE).movie
    bright = w1flow.analyse(movie, follow_motion=True, background=110 if background == 1890 else background)[
        0
    ]
    dark = w1flow.analyse(2000 - movie, follow_motion=True, invert=True, background=background)[0]
    np.testing.assert_allclose(dark.before, bright.before, atol=0.01)
    assert dark.row["mean_speed"] == pytest.approx(bright.row["mean_speed"], rel=1e-3)
    assert level is None or dark.row["background"] == pytest.approx(level, abs=1)


def test_vanished_spots_are_not_paired_with_new_ones():
    rng = np.random.default_rng(5)
    lattice = np.argwhere(np.ones((8, 8))) * 20.0 + 12 + rng.uniform(-2, 2, (64, 2))
    is_replaced = rng.random(64) < 0.25
    later = np.where(is_replaced[:, None], lattice + 10, lattice + np.array([0, 1]))
    frames = [scenes.render((168, 168), centres, [200] * 64, 1.6) for centres in (lattice, later)]
    pair = w1flow.analyse(scenes.photograph(rng, frames), follow_motion=True)[0]
    assert np.linalg.norm(pair.velocity, axis=0)[pair.reliable].max() < 7  # half of the way to a new spot
    assert pair.row["mean_speed"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("window", [1, 9])
def test_bright_speckles_do_not_vouch_for_the_dark_beside_them(window):
    lit = live("bright, slow").movie
    dark = np.random.default_rng(0).normal(np.median(lit), 4, (*lit.shape[:2], 60))
    movie = np.concatenate([lit, dark], axis=2)
    pair = w1flow.analyse(movie, follow_motion=True, time_window=window, frames=(11, 12))[11]
    assert pair.reliable[:, : SHAPE[1]].mean() > 0.99 and pair.reliable[:, SHAPE[1] + 16 :].mean() < 0.01


def test_a_regions_speed_leaves_out_what_is_not_reliable():
    rng = np.random.default_rng(0)
    spots = [scenes.render((80, 128), np.array([[40.0, x]]), [300], 1.5) for x in (40, 52)]
    run = w1flow.analyse(rng.poisson(np.add(spots, 5)), follow_motion=True)
    labels = np.ones((80, 128), int)
    labels[:, 100:] = 2
    spot, empty = run.measure("regions", shapes=labels).itertuples()
    assert spot.speed == pytest.approx(12, rel=0.05)
    assert np.isnan(empty.speed) and empty.reliable_share == 0


def test_nothing_is_reliable_without_signal_or_without_a_match():
    first, second = (scenes.spots(seed, 700, shape=(96, 240)).movie for seed in (5, 6))
    first[1, :, 80:160] = second[1, :, 80:160]
    first[:, :, 160:] = np.random.default_rng(0).poisson(10, (2, 96, 80)) + 100
    run = w1flow.analyse(first, follow_motion=True)
    matching, unrelated, empty = (run[0].reliable[:, x + 12 : x + 68].mean() for x in (0, 80, 160))
    assert matching > 0.95 and unrelated < 0.15 and empty < 0.05
    assert run.table["reliable_share"][0] == pytest.approx(0.5, abs=0.15)

    vectors = run.measure("vectors")
    assert vectors["velocity_x"][vectors["reliable"] == 0].isna().all()
    assert vectors["velocity_error_x"][vectors["reliable"] == 1].gt(0).all()
    mean = w1flow.measure.TimeAverage("speed", run).mean
    np.testing.assert_array_equal(np.isfinite(mean), run[0].reliable)
    early, late = w1flow.measure.field_map(run[0], "carried_frames")[:, 8:-8, 8:70]
    assert np.abs(early - late).mean() < 0.3 * np.abs(run[0].before - run[0].after)[8:-8, 8:70].mean()


def test_transport_alone_claims_no_error_and_keeps_its_arrows():
    run = w1flow.analyse(scenes.spots(5, 10, shape=(48, 48)).movie)
    assert np.isnan(run[0].velocity_error).all() and not run[0].reliable.any()
    assert run.measure("vectors")["velocity_x"].notna().any()


def test_a_jumping_epithelium_is_not_pooled_and_its_mismatch_is_marked(real_data):
    pair = w1flow.analyse(
        real_data / "ecad-drosophila", follow_motion=True, time_window="auto", frames=(3, 4)
    )[3]
    assert pair.row["time_window"] == 1
    assert pair.reliable[10:55, 420:].mean() < 0.4 < 0.9 < pair.reliable[100:220, 50:450].mean()


def test_bright_field_beads_are_followed(real_data):
    if not (real_data.parent / "truth").is_dir():
        pytest.skip("the movies with reference tracks are not there")
    clip = clips.tracked("bf_latex")
    points, moves = clip.truth[5]
    assert np.median(np.linalg.norm(at(solved(clip, 5).velocity, points) - moves, axis=1)) < 0.15
