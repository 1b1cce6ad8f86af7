"""Particles that each go their own way, and the ground that they lie on."""

from functools import partial

import numpy as np
import pytest

import w1flow
from tests.benchmarks.ground_truth import clips, particles, scenes
from tests.benchmarks.ground_truth.live import at, misses, particle_scores, solved
from w1flow.motion.optical_flow import pair_flow

IN_A_CURRENT = {"step": 0, "current": 0.7}


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (particles.beads, {"invert": True}),
        (particles.colloids, {"invert": True}),
        (partial(particles.colloids, size=5.0, apart=55), {}),
        (particles.spots_in_haze, {"background": "none"}),
    ],
)
def test_the_mean_speed_is_that_of_the_particles_and_not_of_the_ground(make, settings):
    speed, covered, miss = particle_scores([make(seed, frames=3) for seed in (5, 6, 7)], **settings)
    assert speed == pytest.approx(1, abs=0.08)
    assert covered >= 0.85 and miss >= 0.3


@pytest.mark.parametrize(("make", "count"), [(particles.beads, 25), (particles.colloids, 1)])
def test_dirt_does_not_hold_back_particles_that_move_together(make, count):
    movies = [make(seed, count=count, frames=2, **IN_A_CURRENT) for seed in (5, 6, 7)]
    assert particle_scores(movies, invert=True)[0] == pytest.approx(1, abs=0.04)


def test_only_the_particles_are_reliable_and_each_moves_as_one():
    clip = particles.brownian_spots(5, frames=2)
    pair, (points, moves) = solved(clip, 0), clip.truth[0]
    distances = np.linalg.norm(np.argwhere(pair.reliable[20:-20, 20:-20])[:, None] + 20 - points, axis=2)
    assert distances.min(axis=1).max() < 7 and at(pair.reliable[None] * 1.0, points).mean() > 0.9
    across = at(pair.velocity, points + 1) - at(pair.velocity, points - 1)
    assert np.median(np.linalg.norm(across, axis=1)) < 0.02
    assert np.median(misses(pair, points, moves)[0]) < 0.1


def test_particles_that_fill_a_large_frame_keep_their_own_moves():
    rng = np.random.default_rng(5)
    places = 8 * np.indices((65, 65)).reshape(2, -1).T + rng.uniform(2, 4, (65**2, 2))
    moves, peaks = rng.normal(0, 0.5, places.shape), np.full(len(places), 150)
    frames = [scenes.render((520, 520), places + side * moves / 2, peaks, 1.4) for side in (-1, 1)]
    flow = pair_flow(*rng.poisson(np.add(frames, 10)).astype(np.float32)).displacement
    assert np.median(np.linalg.norm(at(flow, places + 1) - at(flow, places - 1), axis=1)) < 0.02


def test_particles_are_followed_in_a_volume():
    clip = particles.brownian_spots(5, count=60, shape=(48, 64, 64), frames=2)
    pair = solved(clip, 0)
    assert np.median(misses(pair, *clip.truth[0])[0]) < 0.1 and pair.reliable.mean() < 0.15


def test_the_ring_of_a_colloid_is_not_taken_for_spots_that_jump():
    for seed in (5, 6, 7):
        clip = particles.colloids(seed, frames=2)
        pair = solved(clip, 0, invert=True, background="local")
        assert pair.velocity_error[:, pair.reliable].max() < 0.5  # the error of a move from the transport


def test_the_outer_ring_of_a_large_colloid_moves_with_it():
    clip = particles.colloids(6, size=6.4, count=8, apart=70, frames=2, shape=(300, 300))
    flow, (points, moves) = pair_flow(*clip.movie.astype(np.float32)), clip.truth[0]
    # A change of focus cancels between opposite sides.
    on_ring = np.mean([at(flow.displacement, points + way) for way in 14 * np.r_[np.eye(2), -np.eye(2)]], 0)
    assert np.median(np.linalg.norm(on_ring - moves, axis=1)) < 0.02


def test_a_particle_that_swells_keeps_its_move_and_its_swelling():
    rng = np.random.default_rng(5)
    centres = np.array([(y, x) for y in (30, 80, 130) for x in (30, 80, 130)], float)
    moves, grid = rng.normal(0, 1, centres.shape), np.moveaxis(np.indices((160, 160)), 0, -1)

    def frame(places, radius):
        distances = np.linalg.norm(grid[..., None, :] - places, axis=-1).min(axis=-1)
        return rng.normal(100 + 100 / (1 + np.exp(6 * (distances / radius - 1))), 1).astype(np.float32)

    flow = pair_flow(frame(centres - moves / 2, 7.7), frame(centres + moves / 2, 8.3)).displacement
    assert np.abs(at(flow, centres) - moves).max() < 0.03
    radius = np.array([0, 6])
    outwards = (at(flow, centres + radius) - at(flow, centres - radius))[:, 1] / 12
    assert outwards == pytest.approx(0.6 / 8, rel=0.1)


def test_a_smooth_haze_has_no_reliable_velocity():
    y, x = np.indices((128, 128))
    haze = 20 + 400 * np.exp(-((y - 40) ** 2 + (x - 30) ** 2) / (2 * 50**2))
    movie = scenes.photograph(np.random.default_rng(5), [haze, haze])
    assert w1flow.analyse(movie, follow_motion=True)[0].reliable.mean() < 0.1


@pytest.mark.parametrize("window", [1, 5])
def test_the_cameras_pattern_beside_a_cell_is_not_reliable_and_the_cell_stays_smooth(window):
    rng = np.random.default_rng(5)
    clip = clips.speckles(5, 0.4, [1.0] * 5, shape=(96, 96), peak=100, haze=20)
    ground = rng.normal(120, 3, (6, 96, 160)) + rng.normal(0, 3, (96, 160))
    movie = np.concatenate([clip.movie, ground], axis=2)
    pair = w1flow.analyse(movie, follow_motion=True, time_window=window, frames=(2, 3))[2]
    assert pair.reliable[:, :96].mean() > 0.99 and pair.reliable[:, 120:].mean() < 0.05
    assert misses(pair, *clip.truth[2])[0].mean() < 0.04


def test_faint_material_that_moves_stays_reliable_beside_a_bright_spot():
    clip = clips.speckles(5, 1.0, [1.0], shape=(96, 96), peak=30, haze=10)
    spot = scenes.render((96, 96), np.array([[20.0, 20]]), [3000], 2.5)
    pair = w1flow.analyse(clip.movie + spot, follow_motion=True)[0]
    assert pair.reliable[48:].mean() > 0.95


def test_the_errors_of_lone_spots_in_a_smooth_flow_hold():
    scores = []
    for seed in (5, 6, 7, 8):
        scene = scenes.spots(seed, 45, sigma=1.5, shape=(288, 288))
        pair = w1flow.analyse(scene.movie, follow_motion=True)[0]
        scores.extend(misses(pair, scene.positions(0.5), scene.moves)[1])
    assert np.mean(np.less(scores, 2)) >= 0.85 and np.median(scores) >= 0.3


def test_real_colloids_have_the_speed_of_their_tracks(real_data):
    if not (real_data.parent / "truth").is_dir():
        pytest.skip("the movies with reference tracks are not there")
    assert particle_scores([clips.tracked("bf_colloids")], invert=True)[0] == pytest.approx(1, abs=0.03)
