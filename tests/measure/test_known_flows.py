"""Measurements of noisy movies whose answers are known, through the whole pipeline."""

import numpy as np
import pytest

import w1flow
from tests.measure.known_flows import (
    disk,
    inwards,
    linear,
    picture,
    places_of,
    random_flow,
    rotation,
    speckle_movie,
)
from w1flow import Annotation

STILL = np.zeros((2, 2))
#: The pixel's sides, and the settings. With a pixel of 0.5 µm and 30 s, 1 px a frame is 1 µm/min.
WAYS = {
    "plain": ((1, 1), {}),
    "unequal pixels": ((1.5, 1), {}),
    "binning": ((1, 1), {"binning": 2}),
    "gap": ((1, 1), {"gap": 2}),
}
PER_FRAME = 2  # 1/min


def followed(movie, steps=(1, 1), **settings):
    units = {"pixel_size": tuple(0.5 * step for step in steps), "frame_interval": "30 s", "time_unit": "min"}
    return w1flow.analyse(movie, follow_motion=True, **units, **settings)


def run_of(flow, way="plain", settings=None, **look):
    steps, chosen = WAYS[way]
    return followed(speckle_movie(flow, steps=steps, **look), steps, **chosen, **(settings or {}))


def averaged(run, name, **options):
    return run.measure(name, average=True, **options).iloc[0]


def test_a_rigid_shift_has_speed_and_order_but_no_deformation():
    run = run_of(linear(STILL, (-0.6, 0.8)), frames=5)
    speed, strain = averaged(run, "speed"), averaged(run, "deformation")
    assert speed[["mean_speed", "median_speed", "rms_speed", "net_speed"]].tolist() == pytest.approx(
        [1] * 4, 0.02
    )
    assert (speed["velocity_y"], speed["velocity_x"]) == pytest.approx((-0.6, 0.8), abs=0.02)
    for name in ("velocity_divergence", "vorticity", "strain_rate"):
        assert abs(strain[name]) < min(2 * strain[f"{name}_error"], 0.002)
        assert np.nanmax(np.abs(run.map(name, 1))) < 0.01
    assert "hardly above its noise" in strain["note"]
    assert averaged(run, "collective")["order_parameter"] > 0.99
    rose, histogram = run.measure("velocity_directions"), run.measure("speed_histogram")
    assert rose["direction"][rose["share"].idxmax()] == 40
    assert (histogram["speed"] * histogram["share"]).sum() == pytest.approx(1, 0.02)
    turnover = averaged(run, "net_turnover")
    assert abs(turnover["net_turnover"]) < min(2 * turnover["net_turnover_error"], 0.005)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("matrix", "divergence", "vorticity", "shear"),
    [
        ([[0, -0.012], [0.012, 0]], 0, 0.024, 0),
        (0.01 * np.eye(2), 0.02, 0, 0),
        ([[0, 0], [0.02, 0]], 0, 0.02, 0.02),
    ],
    ids=["rotation", "dilation", "shear"],
)
def test_uniform_deformations_are_within_5_percent(way, matrix, divergence, vorticity, shear):
    run = run_of(linear(matrix), way, frames=4, seed=3)
    found, tolerance = averaged(run, "deformation", scale="5 um"), 0.05 * 0.02 * PER_FRAME
    for name, truth in (("velocity_divergence", divergence), ("vorticity", vorticity), ("shear_rate", shear)):
        assert found[name] == pytest.approx(truth * PER_FRAME, abs=tolerance)
        assert abs(found[name] - truth * PER_FRAME) < 4 * found[f"{name}_error"]
    assert np.nanmedian(run.map("vorticity", 0)) == pytest.approx(vorticity * PER_FRAME, abs=tolerance)
    assert found["scale"] == 5
    if shear:
        assert found["stretch_direction"] == pytest.approx(135, abs=2)
        stretched = run.measure("strain_axes", 0).query("rate > 0")
        assert np.median(stretched["axis_x"] * stretched["axis_y"]) == pytest.approx(0.5, 0.02)
    frames = run.settings.gap * len(run.select().chain())
    total = run.measure("accumulated").iloc[-1]
    assert total["area_change"] == pytest.approx(np.expm1(divergence * frames), abs=0.05 * 0.02 * frames)
    assert total["ftle"] == pytest.approx((divergence + shear) / 2 * PER_FRAME, abs=tolerance)
    assert np.nanmedian(run.map("ftle")) == pytest.approx(total["ftle"], abs=tolerance / 2)
    assert np.nanmedian(run.map("area_change")) == pytest.approx(total["area_change"], abs=0.003)


def test_a_rotation_circles_its_centre():
    run = run_of(rotation(0.015), frames=3)
    profile = run.measure("profile", origin=(63.5, 63.5)).query("5 < distance < 30")
    np.testing.assert_allclose(profile["tangential_velocity"], 0.015 * PER_FRAME * profile["distance"], 0.05)
    assert profile["normal_velocity"].abs().max() < 0.03
    rose = run.measure("velocity_directions", origin="63.5, 63.5")
    assert rose["direction"][rose["share"].idxmax()] == 90
    order = averaged(run, "collective")
    assert order["rotational_order"] > 0.98 and order["order_parameter"] < 0.1
    along = run.measure("profile", origin=[(63.5, 0), (63.5, 127)], width="20 px").query("5 < distance < 58")
    np.testing.assert_allclose(along["velocity_across"], 0.03 * (along["distance"] - 31.75), atol=0.04)


@pytest.mark.parametrize("way", WAYS)
def test_inward_flow_in_a_disk_is_within_5_percent(way):
    steps, shape = WAYS[way][0], (160, 160)
    domain = Annotation(role="domain", labels=disk(shape, 72, steps))
    settings = {"annotations": [domain], "time_window": 5}
    run = run_of(inwards(0.8), way, settings, shape=shape, frames=8, radius=72, life=20, seed=4)
    profile = run.measure("profile", origin="edge").query("distance < 20")
    np.testing.assert_allclose(profile["normal_velocity"], -0.8, 0.05)
    np.testing.assert_allclose(profile["speed"], 0.8, 0.05)
    assert profile["tangential_velocity"].abs().max() < 0.04
    # What flows inwards is made at the edge: its amount is speed × intensity.
    made = (profile["assembly"] * profile["distance"].diff().median())[profile["distance"] < 3].sum()
    assert made == pytest.approx(0.8 * profile["intensity"][profile["distance"] < 6].mean(), 0.35)
    assert profile.query("distance > 4")["turnover"].abs().mean() < 0.05


def test_a_protruding_edge_has_its_own_speed_and_carries_the_profile():
    radii = 40 + 1.5 * np.arange(7)
    domains = Annotation.per_frame([disk((128, 128), radius) for radius in radii], role="domain")
    run = run_of(inwards(0.5), settings={"annotations": domains}, frames=7, radius=radii.__getitem__)
    edge = averaged(run, "edge")
    assert edge[["protrusion_speed", "edge_speed"]].tolist() == pytest.approx([1.5, 1.5], 0.03)
    assert edge["protruding_share"] > 0.99
    np.testing.assert_allclose(
        run.measure("edge_by_angle", average=True, bins=8)["protrusion_speed"], 1.5, 0.1
    )
    kymograph = run.measure("profile", average=False)
    peaks = kymograph.loc[kymograph.groupby("frame")["turnover"].idxmax(), "distance"]
    assert len(peaks) == 6 and (peaks < 1).all()


def test_the_correlation_length_is_within_10_percent():
    run = run_of(random_flow(5, 20, 1, 320), shape=(320, 320), frames=2)
    curve = run.measure("correlation")
    assert curve["correlation_length"][0] == pytest.approx(10, 0.1)
    assert "note" not in curve
    assert run.measure("collective")["correlation_length"][0] == pytest.approx(curve["correlation_length"][0])
    assert (
        "less than 8 correlation lengths"
        in run.measure("correlation", region=disk((320, 320), 50))["note"][0]
    )


def test_a_flow_that_reverses_has_a_persistence_and_a_steady_one_says_that_it_has_none():
    def run_with(pace):
        return run_of(linear(STILL, (0, 1)), shape=(48, 48), frames=25, pace=pace)

    # The sign turns every 8 frames, so the correlation falls by a quarter with each.
    turning = run_with(lambda t: 1 - 2 * (t // 8 % 2)).measure("persistence")
    assert 2.5 / PER_FRAME < turning["persistence_time"][0] < 3.5 / PER_FRAME
    steady = run_with(lambda t: 1).measure("persistence")
    assert steady["persistence_time"].isna().all() and "outlasts" in steady["note"][0]
    assert steady["correlation"].min() > 0.99


@pytest.mark.parametrize(
    ("life", "way"), [(4, "plain"), (10, "unequal pixels"), (10, "binning"), (15, "gap"), (30, "plain")]
)
def test_the_lifetime_is_within_15_percent_while_net_turnover_is_zero(life, way):
    run = run_of(random_flow(6, 100, 1, 256), way, shape=(144, 144), frames=26, life=life, seed=7)
    found = run.measure("lifetime").iloc[0]
    assert found["lifetime"] == pytest.approx(life / PER_FRAME, 0.15)
    assert abs(found["lifetime"] - life / PER_FRAME) < 2.5 * found["lifetime_error"]
    assert abs(averaged(run, "net_turnover")["net_turnover"]) < 0.1 * PER_FRAME / life


def test_the_lifetime_is_mapped_and_found_for_regions():
    halves = Annotation(role="region", name="half", labels=1 + (places_of((96, 192))[..., 1] > 0))
    look = {"shape": (96, 192), "frames": 24, "life": lambda places: np.where(places[:, 1] > 0, 16, 5)}
    run = run_of(linear(STILL, (0.7, 0)), settings={"annotations": [halves]}, **look)
    table, image = run.measure("lifetime").set_index("region"), run.map("lifetime")
    assert table["lifetime"][["half 1", "half 2"]].tolist() == pytest.approx([2.5, 8], 0.2)
    assert [np.nanmedian(image[:, :60]), np.nanmedian(image[:, -60:])] == pytest.approx([2.5, 8], 0.25)


@pytest.mark.parametrize("frames", [2, 4, 12])
def test_a_movie_too_short_for_its_lifetime_says_so(frames):
    found = run_of(linear(STILL, (0, 1)), shape=(96, 96), frames=frames, life=400).measure("lifetime").iloc[0]
    assert np.isnan(found["lifetime"]) and "too short" in found["note"]
    assert not found["least_lifetime"] > 400 / PER_FRAME


@pytest.mark.parametrize("follow_motion", [True, False])
def test_net_turnover_is_the_rate_of_growth(follow_motion):
    movie = speckle_movie(linear(STILL), frames=4, growth=0.05)
    run = w1flow.analyse(movie, follow_motion=follow_motion, background=110, frame_interval=2)
    assert averaged(run, "net_turnover")["net_turnover"] == pytest.approx(0.025, 0.05)


@pytest.mark.parametrize("way", ["plain", "binning", "gap"])
@pytest.mark.parametrize("is_tracked", [True, False])
def test_a_cell_that_only_moves_keeps_its_content_and_area(way, is_tracked):
    random, shape = np.random.default_rng(1), (80, 128)
    spots = random.uniform(-9, 9, (40, 2))
    centres = [np.array([0, 4 * t - 20]) for t in range(7)]
    movie = random.poisson([picture(shape, spots + centre, np.full(40, 80), 2) + 5 for centre in centres])
    masks = [np.linalg.norm(places_of(shape) - centre, axis=-1) < 19 for centre in centres]
    run = followed(movie, background=5, **WAYS[way][1])
    table = run.measure("moving_regions", shapes=np.array(masks) * 3 if is_tracked else masks[0])
    assert len(table) == (len(run) if is_tracked else len(run.select().chain()))
    assert (table["change"] / table["mass_before"]).abs().max() < 0.02
    np.testing.assert_allclose(table["area_after"], 0.25 * np.pi * 19**2, 0.05)
    np.testing.assert_allclose(table["x"], 0.5 * (43.5 + 4 * table["frame"]), atol=0.5)
    np.testing.assert_allclose(
        table["change"], table["gain"] - table["loss"] + table["net_inflow"], atol=1e-3
    )
    assert run.regions(masks[0])["mass_after"].iloc[-1] < 0.5 * table["mass_after"].iloc[-1]


def test_a_carried_shape_grows_with_a_dilation_and_follows_removed_drift():
    run = run_of(linear(0.015 * np.eye(2), (0, 2)), settings={"remove_drift": True}, frames=7)
    table = run.measure("moving_regions", shapes=disk((128, 128), 25))
    assert table["area_after"].iloc[-1] / table["area"][0] - 1 == pytest.approx(np.expm1(0.03 * 6), 0.1)
    assert table["x"].iloc[-1] - table["x"][0] == pytest.approx(0.5 * 2 * 5 * 1.04, abs=0.4)


@pytest.mark.parametrize("angle", [0, 60, 180])
def test_a_second_channel_changes_along_the_flow_and_aligns_with_it(angle, tmp_path):
    turned = 0.5 * np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    first = speckle_movie(linear(STILL, (0, 1)), (96, 96), 3)
    second = speckle_movie(linear(STILL, turned), (96, 96), 3, seed=1, growth=0.08)
    run = followed(np.stack([first, second], axis=1), axes="TCYX", channel=0)
    for given in (1, "1", second, followed(second)):
        found = averaged(run, "alignment", second=given)
        assert found["alignment"] == pytest.approx(np.cos(np.radians(angle)), abs=0.04)
        assert found["coupling"] == pytest.approx(turned[1], abs=0.03)
    own = followed(second, background=110)
    found = averaged(run, "second_channel", second=own)
    assert found["second_turnover"] == pytest.approx(0.08 * PER_FRAME, 0.15)
    assert found["second_intensity"] == pytest.approx(second.mean() - 110, 0.03)
    profile = run.measure("profile", origin=(48, 48), second=own)
    assert profile["second_turnover"].median() == pytest.approx(0.08 * PER_FRAME, 0.25)


def test_the_kymograph_s_streaks_have_the_slope_of_its_velocity():
    run = run_of(linear(STILL, (0, 2)), settings={"remove_drift": True}, frames=5)
    table = run.measure("intensity_kymograph", line=[(60, 110), (60, 10)])
    picture = table.pivot(index="frame", columns="distance", values="intensity").to_numpy()
    assert np.corrcoef(picture[1:, :-2].ravel(), picture[:-1, 2:].ravel())[0, 1] > 0.97
    assert table["velocity_along"].median() == pytest.approx(-2, 0.02)


def test_a_volume_s_deformation_profile_and_lifetime():
    steps, matrix = (2, 1, 1), np.array([[0.012, 0, 0], [0, 0.012, -0.02], [0, 0.02, 0.012]])
    look = {"shape": (24, 56, 56), "steps": steps, "sigma": 2, "density": 0.02}
    run = followed(speckle_movie(linear(matrix), frames=3, **look), steps)
    found = averaged(run, "deformation")
    assert found["velocity_divergence"] == pytest.approx(0.036 * PER_FRAME, 0.05)
    assert found["vorticity"] == pytest.approx(0.04 * PER_FRAME, 0.05)
    profile = run.measure("profile", origin=(11.5, 27.5, 27.5)).query("5 < distance < 11")
    np.testing.assert_allclose(profile["normal_velocity"], 0.012 * PER_FRAME * profile["distance"], 0.08)
    run = followed(speckle_movie(linear(matrix), frames=14, life=12, **look), steps)
    assert run.measure("lifetime")["lifetime"][0] == pytest.approx(12 / PER_FRAME, 0.15)


def test_a_second_channel_that_fills_the_field_keeps_the_given_background():
    first = speckle_movie(linear(STILL, (0, 1)), (64, 64), 2)
    second = 200 + speckle_movie(linear(STILL, (0, 1)), (64, 64), 2, seed=1)
    run = followed(np.stack([first, second], axis=1), axes="TCYX", channel=0, background=100)
    found = averaged(run, "second_channel", second=1)
    assert found["second_intensity"] == pytest.approx(second.mean() - 100, 0.02)
    assert "background is taken as 100" in found["note"]
    assert averaged(run, "second_channel", second=first // 4)["second_intensity"] > 0.1 * (first.mean() - 100)


def test_a_movie_without_motion_has_no_order():
    found = averaged(followed(speckle_movie(linear(STILL), (64, 64), 3)), "collective")
    assert np.isnan(found["order_parameter"]) and "nothing moves" in found["note"]
