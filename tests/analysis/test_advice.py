import numpy as np
import pytest

from tests.benchmarks.ground_truth import clips, scenes
from w1flow.analysis import Analysis, Movie, Settings
from w1flow.analysis.advice import suggest_settings, sweep_weights
from w1flow.analysis.advice.weights import with_weight
from w1flow.errors import InputError
from w1flow.io import open_movie

SHAPE = (112, 128)


def plan(movie, **changes):
    return Analysis(Movie(movie, "TYX"), Settings(**changes))


def test_a_moving_texture_is_measured_and_needs_follow_motion():
    suggestion = suggest_settings(plan(scenes.spots(0, 500, shape=SHAPE).movie))
    assert suggestion.radius == pytest.approx(2, rel=0.15)
    assert suggestion.distance == pytest.approx(2, rel=0.15)
    assert Settings().replace(**suggestion.changes).follow_motion
    assert "coherent motion" in suggestion.reasons[-1]


def test_a_still_scene_does_not():
    changes = suggest_settings(plan(scenes.spots(0, 40, speed=0, flicker=0.3, shape=SHAPE).movie)).changes
    assert not changes["follow_motion"]
    assert changes["background"] == "auto"


def test_noise_asks_for_smoothing_and_shading_for_a_local_background():
    dim, bright = (scenes.spots(0, 30, sigma=3.0, peak=peak, shape=SHAPE).movie for peak in (25, 3000))
    of_dim, of_shaded = (
        suggest_settings(plan(movie)).changes for movie in (dim, bright + 20 * np.arange(128))
    )
    assert of_dim["smoothing"] >= 2 > 1 >= of_shaded["smoothing"]
    assert of_shaded["background"] == "local"


def test_the_weight_covers_the_moves_in_the_users_unit():
    movie = scenes.spots(0, 12, speed=10, shape=SHAPE).movie
    model = suggest_settings(plan(movie, pixel_size=0.1, weight_unit="um")).changes["model"]
    assert 2 <= float(model[1].removeprefix("hellinger:")) <= 10


def test_a_blank_movie_is_refused():
    with pytest.raises(InputError, match="no signal"):
        suggest_settings(plan(np.zeros((3, 20, 20))))


def test_the_sweep_follows_the_closed_form():
    movie = np.stack([scenes.render((24, 60), [(12, x)], [1], 1.0) for x in (15, 45)])
    table = sweep_weights(plan(movie, model=("none", "tv:1", "none"), smoothing=0), weights=[40, 5])
    np.testing.assert_allclose(table["discrepancy"] / movie[0].sum(), [10, 30], rtol=0.02)
    np.testing.assert_allclose(table["transported_share"], [0, 1], atol=0.02)


def test_weights_keep_their_proportions_and_plain_w1_has_none():
    assert with_weight(("entropy:3,2", "tv:1,inf", "none"), 6) == ("entropy:6,2", "tv:2,inf", "none")
    with pytest.raises(InputError, match="no weight"):
        sweep_weights(plan(np.ones((2, 8, 8)), model=("none", "none", "none")))


def test_follow_motion_is_never_proposed_off():
    still = scenes.spots(0, 40, speed=0, shape=SHAPE).movie
    suggestion = suggest_settings(plan(still, follow_motion=True))
    assert suggestion.changes["follow_motion"] and "No coherent motion" in suggestion.reasons[-1]


def test_noise_alone_is_no_motion():
    assert suggest_settings(plan(np.random.default_rng(0).poisson(20, (6, 100, 100)))).distance == 0


@pytest.mark.parametrize(("offsets", "distance"), [(np.arange(8), 0.1), (np.arange(8) % 2, 0)])
def test_a_slow_move_is_told_from_shaking(offsets, distance):
    random = np.random.default_rng(0)
    centres = random.uniform(8, 56, (20, 2))
    frames = [scenes.render((64, 64), centres + np.array([0, 0.1 * x]), [5000] * 20, 2.0) for x in offsets]
    assert suggest_settings(plan(random.poisson(frames))).distance == pytest.approx(distance, abs=0.02)


@pytest.mark.parametrize(("name", "noisy_pair"), [("cancer-nuclei", (6, 7)), ("mitocheck", (7, 8))])
def test_real_nuclei_move(real_data, name, noisy_pair):
    movie = open_movie(real_data / name)
    assert suggest_settings(Analysis(movie, Settings(frames=noisy_pair, binning=2))).distance > 0.5
    suggestion = suggest_settings(Analysis(movie, Settings()))
    assert suggestion.distance > 1 and suggestion.changes["follow_motion"]


def test_still_bacteria_do_not(real_data):
    suggestion = suggest_settings(Analysis(open_movie(real_data / "nd2-ecoli"), Settings()))
    assert suggestion.distance == 0 and not suggestion.changes["follow_motion"]


@pytest.mark.parametrize("scene", ["dim, slow", "fast turnover", "over still structures"])
def test_live_movies_get_a_window_and_ignore_only_what_is_still(scene):
    suggestion = suggest_settings(plan(clips.LIVE_SCENES[scene](0, shape=SHAPE).movie))
    proposed = Settings().replace(**suggestion.changes)
    assert (proposed.follow_motion, proposed.time_window, proposed.invert) == (True, "auto", False)
    assert proposed.ignore_still == ("still" in scene)
    assert suggestion.distance == pytest.approx(0.4 if "slow" in scene else 1, rel=0.3)


@pytest.mark.parametrize("is_inverted", [False, True])
@pytest.mark.parametrize("is_dark", [False, True])
def test_dark_objects_are_inverted(is_dark, is_inverted):
    movie = scenes.spots(0, 40, shape=SHAPE).movie
    suggestion = suggest_settings(plan(2000 - movie if is_dark else movie, invert=is_inverted))
    assert suggestion.changes["invert"] == is_dark
    assert suggestion.radius == pytest.approx(2, rel=0.15)


def test_slow_dim_speckles_are_not_taken_for_still_ones():
    movie = clips.LIVE_SCENES["dim, slow"](3, shape=(144, 160)).movie
    assert suggest_settings(plan(movie)).changes["ignore_still"] is False
    run = plan(movie, follow_motion=True, ignore_still=True).run([11])
    assert any("little of the mass is still in pair 11" in note for note in run.notes)


def test_a_drifting_droplet_is_not_taken_for_a_still_structure(real_data):
    movie = open_movie(next((real_data / "droplet-3dt").glob("*.tif")))
    assert suggest_settings(Analysis(movie, Settings())).changes["ignore_still"] is False
