import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import w1flow
from tests.benchmarks.ground_truth import peers, scenes
from tests.benchmarks.ground_truth.scenes import render
from tests.benchmarks.ground_truth.scores import run_ours, score
from tests.benchmarks.whole_movie import peak_bytes, texture_movie
from w1flow.motion import follow_motion
from w1flow.motion.optical_flow import pair_flow
from w1flow.pipeline.opening import open_analysis
from w1flow.solver import divergence

MODEL = ("none", "hellinger:40", "none")
SHAPE = (160, 192)


def followed_score(scene, **changes):
    return score(scene, *run_ours(scene.movie, follow_motion=True, **changes), 0.5)


def moved_texture(shape, move, seed=0, count=None):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-10, np.add(shape, 10), (count or np.prod(shape) // 25, len(shape)))
    return np.stack([scenes.render(shape, centres + step, np.ones(len(centres)), 2.0) for step in (0, move)])


@pytest.mark.parametrize(
    "options",
    [
        {"count": 25, "flicker": 0.3},
        {"count": 180, "flicker": 0.3, "offset": 2000},
        {"count": 1200},
        {"count": 180, "bleach": 0.15, "speed": 6},
        {"count": 5, "sigma": 8.0, "speed": 1},
    ],
    ids=str,
)
def test_coherent_scenes_meet_the_targets(options):
    found = followed_score(scenes.spots(7, shape=SHAPE, **options))
    assert found.median <= 0.15
    assert 0.95 <= found.speed <= 1.05
    if "flicker" in options or "bleach" in options:
        assert found.growth <= 0.2


def test_transport_alone_misses_the_speed_of_a_texture():
    scene = scenes.spots(7, 400, shape=(96, 96))
    assert score(scene, *run_ours(scene.movie), 0.5).speed < 0.3


def test_independent_moves_beat_the_optical_flows():
    scene = scenes.independent(7, count=20, shape=(256, 256))
    found = followed_score(scene)
    for peer in (peers.dis, peers.farneback):
        other = score(scene, *peers.run_peer(peer, scene.movie), 0)
        assert found.mean < other.mean
        assert found.growth < other.growth


@pytest.mark.parametrize("size", [64, 160])
def test_a_fine_texture_is_followed_far_in_a_small_frame(size):
    rng = np.random.default_rng(1)
    texture = ndimage.gaussian_filter(rng.normal(size=(size, size + 13)), 1.5)
    light = np.clip(100 + 40 * texture / texture.std(), 0, None)
    flow = pair_flow(*rng.poisson([light[:, 13:], light[:, :-13]]).astype(np.float32))
    assert np.median(flow.displacement[1]) == pytest.approx(13, abs=0.1)


def test_a_move_too_long_for_the_optical_flow_is_left_to_the_transport():
    frames = np.stack([scenes.render((40, 120), [(20, x)], [100], 2.0) for x in (35, 85)])
    pair = w1flow.analyse(frames, follow_motion=True, model=("none", "tv:40", "none"))[0]
    np.testing.assert_allclose(pair.velocity[:, 20, 60], (0, 50), atol=1)
    assert pair.flux[1].sum() == pytest.approx(50 * frames[0].sum(), rel=0.02)


def test_a_volume_with_anisotropic_voxels_gives_physical_velocities():
    movie = moved_texture((14, 48, 56), np.array([0.5, 2.0, -3.0]), count=700)
    run = w1flow.analyse(movie, axes="TZYX", follow_motion=True, pixel_size=(2, 0.5, 0.5), frame_interval=10)
    velocity = np.median(run[0].velocity[:, 4:-4, 10:-10, 10:-10], axis=(1, 2, 3))
    np.testing.assert_allclose(velocity, (0.1, 0.1, -0.15), rtol=0.05)
    assert run.table["mode"][0] == "follow motion"


def test_dim_structures_beside_a_very_bright_one_are_followed():
    movie = 40 * moved_texture((96, 96), np.array([1.5, -2.5]))
    movie += scenes.render((96, 96), [(15, 15)], [60_000], 3.0)
    velocity = w1flow.analyse(movie.astype(np.uint16), follow_motion=True)[0].velocity
    np.testing.assert_allclose(np.median(velocity[:, 45:85, 45:85], axis=(1, 2)), (1.5, -2.5), atol=0.05)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_intensities_only_scale_the_masses(factor):
    movie = moved_texture((48, 64), np.array([1.0, -2.0]))
    plain, scaled = (follow_motion(*(movie * gain), MODEL) for gain in (1, factor))
    np.testing.assert_allclose(scaled.displacement, plain.displacement, atol=0.01)
    assert scaled.flux.sum() == pytest.approx(factor * plain.flux.sum(), rel=1e-3)


def test_the_two_sides_of_a_wall_keep_their_own_motion():
    up, down = (moved_texture((64, 81), np.array([move, 0.0]), seed) for seed, move in enumerate((-2, 2)))
    mask = np.ones((64, 81), bool)
    mask[:, 40] = False
    result = follow_motion(*np.where(np.arange(81) < 40, up, down), MODEL, mask=mask)
    assert not result.edge_flux[1, :, 39:41].any()
    np.testing.assert_allclose(np.median(result.displacement[0, 8:-8, [38, 42]], axis=1), (-2, 2), atol=0.15)


def test_a_spot_is_not_carried_through_a_wall_that_it_could_go_round():
    before, after = (scenes.render((60, 60), [(20, x)], [1], 1.5) for x in (24, 36))
    mask = np.ones((60, 60), bool)
    mask[:36, 30] = False
    result = follow_motion(before, after, ("none", "tv:100", "none"), mask=mask)
    assert result.edge_flux[1, 36:, 30].sum() == pytest.approx(before.sum(), rel=0.02)


def test_what_crosses_the_edge_is_not_sent_back_through_the_image():
    result = follow_motion(*moved_texture((64, 64), np.array([0.0, 4.0])), MODEL)
    assert result.mass_change[:, :3].sum() > 0 > result.mass_change[:, -3:].sum()
    assert np.abs(result.mass_change[4:-4, 6:-6]).mean() < 0.02 * result.mass_change[:, 0].mean()


@pytest.mark.parametrize("model", [("none", "none", "none"), ("none", "tv:inf,5", "none")])
def test_a_model_that_forbids_growth_gets_none_at_the_edge(model):
    before, after = moved_texture((40, 48), np.array([0.0, 3.0]))
    result = follow_motion(before, after * before.sum() / after.sum(), model)
    assert result.mass_change.max() < 1e-6


@settings(max_examples=20)
@given(
    shape=st.sampled_from(
        [(1, 70), (70, 1), (2, 3), (13, 150), (31, 29), (1, 20, 21), (2, 13, 12), (5, 9, 1)]
    ),
    seed=st.integers(0, 1000),
    fill=st.sampled_from([0, 0.02, 1]),
    has_walls=st.booleans(),
)
def test_any_frames_give_finite_results_whose_budget_closes(shape, seed, fill, has_walls):
    rng = np.random.default_rng(seed)
    mask = rng.random(shape) > 0.1 if has_walls else None
    before, after = rng.random((2, *shape)) * (rng.random((2, *shape)) < fill) * (1 if mask is None else mask)
    result = follow_motion(before, after, MODEL, mask=mask)
    assert np.isfinite(result.displacement).all()
    np.testing.assert_allclose(after - before, result.mass_change - divergence(result.edge_flux), atol=1e-6)


def test_a_regions_budget_closes():
    region = w1flow.Annotation(
        role="region", name="part", shape="polygon", vertices=[(5, 5), (50, 9), (30, 60)]
    )
    run = w1flow.analyse(
        moved_texture((56, 64), np.array([2.0, 1.0])), follow_motion=True, annotations=[region]
    )
    row = run.regions().iloc[0]
    assert row["inflow"] > 0
    balance = row["inflow"] - row["outflow"] + row["gain"] - row["loss"]
    assert row["change"] == pytest.approx(balance, abs=1e-5 * row["inflow"])


def test_turnover_is_the_rate_in_the_moving_frame():
    movie = np.stack([scenes.render((40, 60), [(20, x)], [peak], 2.5) for x, peak in ((25, 100), (33, 80))])
    pair = w1flow.analyse(movie, follow_motion=True, frame_interval=4)[0]
    assert pair.turnover[18:23, 27:32].mean() == pytest.approx(np.log(0.8) / 4, rel=0.05)


def test_a_perfectly_followed_move_converges_at_once():
    before, after = (scenes.render((40, 56), [centre], [1000], 2.5) for centre in ((14, 38), (15, 36)))
    result = follow_motion(before, after, MODEL)
    assert result.converged
    assert result.iterations <= 300
    assert result.upper < 0.01 * result.carried_cost


def lone_spots_in_a_volume():
    """They go their own ways, so the flux is traced, which takes the most memory."""
    rng, shape = np.random.default_rng(0), (24, 64, 64)
    centres = rng.uniform(6, np.array(shape) - 6, (20, 3))
    moved = centres + rng.normal(0, 3, centres.shape)
    return rng.poisson([2 + render(shape, places, [100] * 20, 1.5) for places in (centres, moved)]).astype(
        np.uint16
    )


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (lone_spots_in_a_volume, {}),
        (lambda: texture_movie((192, 192), 9), {"time_window": 9, "ignore_still": True}),
    ],
)
def test_a_pair_takes_no_more_memory_than_is_set_aside(make, settings):
    movie = make()
    analysis = open_analysis(movie, w1flow.Settings(follow_motion=True, **settings))
    w1flow.analyse(movie[:2], follow_motion=True)  # Compiling takes memory too.
    assert peak_bytes(movie, **settings, follow_motion=True) <= analysis.bytes_per_pixel
