import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tests.analysis.scenes import SHAPE, analyse, plan, spot
from w1flow import Annotation, InputError, Settings, open_movie
from w1flow.analysis import Analysis, Calibration, Movie
from w1flow.motion.filters import local_background, smooth

MOVING = [spot(15, 12 + 4 * t) for t in range(4)]


def camera(frames, offset=100, seed=0):
    return (offset + np.random.default_rng(seed).poisson(20 + 50 * np.array(frames))).astype(np.uint16)


@given(
    st.integers(0, 999), st.sampled_from([(9, 14), (1, 12), (4, 7, 6)]), st.floats(0.2, 6), st.floats(0, 0.6)
)
def test_masked_smoothing_is_a_mirrored_gaussian_on_each_run(seed, shape, sigma, holes):
    rng = np.random.default_rng(seed)
    image, inside = rng.random(shape), rng.random(shape) >= holes
    expected = image * inside
    for axis in range(image.ndim):
        lines, within = np.moveaxis(expected, axis, -1), np.moveaxis(inside, axis, -1)
        for line in np.ndindex(lines.shape[:-1]):
            for run in ndimage.find_objects(ndimage.label(within[line])[0]):
                lines[line][run] = ndimage.gaussian_filter1d(lines[line][run], sigma)
    np.testing.assert_allclose(smooth(np.where(inside, image, np.nan), sigma, inside), expected, atol=1e-12)


def test_the_local_background_stops_at_a_thin_diagonal_wall():
    y, x = np.indices(SHAPE)
    image = np.where(x > y, 900.0, 100.0)
    np.testing.assert_allclose(local_background(image, (9, 9), x != y)[x != y], image[x != y])


@pytest.mark.parametrize("binning", [1, 3])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("frames", [MOVING, [spot(1, 1), spot(28, 42)], [spot(15, 22, sigma=6) > 0] * 2])
def test_mass_on_black_comes_through_intact(frames, scale, binning):
    analysis = plan(np.multiply(frames, scale), binning=binning)
    assert analysis.prepared(1).sum() == pytest.approx(frames[1].sum() * scale, rel=1e-5)


@pytest.mark.parametrize("offset", [0, 100, 30000])
def test_the_automatic_background_finds_the_offset(offset):
    assert plan(camera(MOVING, offset)).estimate() == pytest.approx(offset + 20, abs=0.7)


def test_zero_padding_from_registration_is_not_the_background():
    assert plan(np.pad(camera(MOVING), [(0, 0), (0, 4), (3, 0)])).estimate() == pytest.approx(120, abs=0.7)


def test_the_local_background_removes_a_slope_and_keeps_the_spot():
    frames = np.array(MOVING) * 100 + 200 + 2 * np.arange(SHAPE[1])
    prepared = plan(frames, background="local", background_radius=6).prepared(2)
    assert prepared[8:23, 13:28].sum() == pytest.approx(10000, rel=0.05)
    assert plan(frames).prepared(2)[8:23, 13:28].sum() > 15000


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i4", "f2", ">f4", "f8"])
def test_the_pixel_type_makes_no_difference(dtype):
    frames = camera(np.array(MOVING) / 5, offset=0)
    np.testing.assert_allclose(plan(frames.astype(dtype)).prepared(1), plan(frames).prepared(1), atol=1e-4)


@pytest.mark.parametrize("method", ["ratio", "exponential"])
def test_bleach_correction_restores_the_first_total(method):
    frames = [100 + spot(15, 10 + t) * 0.9**t for t in range(20)]
    assert plan(frames, bleach_correction=method).prepared(13).sum() == pytest.approx(100, rel=1e-3)


def test_plain_w1_is_normalised_in_each_compartment():
    frames = [spot(15, 8) + spot(15, 30), spot(15, 11, mass=300) + spot(15, 34, mass=50)]
    wall = Annotation(role="wall", vertices=[(0, 21), (29, 21)])
    run = analyse(frames, model=("none",) * 3, annotations=[wall], tol=1e-3)
    assert run.table.discrepancy[0] == pytest.approx(200 * 3 + 75 * 4, rel=0.01)
    with pytest.raises(InputError):
        analyse(frames, model=("none",) * 3, normalise=False)
    with pytest.raises(InputError, match="empty"):
        analyse([frames[0], 0 * frames[0]], model=("none",) * 3)


def test_a_pair_is_the_same_alone_in_a_run_and_after_pickling():
    frames = camera(MOVING)
    whole = analyse(frames, bleach_correction="ratio")
    alone = pickle.loads(pickle.dumps(plan(frames, bleach_correction="ratio", frames=(2, 3)))).run()
    assert alone.pairs == [2]
    np.testing.assert_array_equal(alone[2].flux, whole[2].flux)
    with pytest.raises(InputError, match="not been computed"):
        alone[0]


def test_nan_is_an_error_only_in_its_own_pairs_and_inside_the_domain():
    frames = np.array(MOVING)
    frames[3, 1, 1] = np.nan
    assert plan(frames).solve_pair(0).row["converged"]
    with pytest.raises(InputError, match="Frame 3"):
        plan(frames).solve_pair(2)
    domain = Annotation(role="domain", shape="ellipse", vertices=[(-1, -1), SHAPE])
    assert plan(frames, annotations=[domain]).solve_pair(2).row["mass_after"] == pytest.approx(100)


@pytest.mark.parametrize("follow_motion", [False, True])
@pytest.mark.parametrize("binning", [1, 2])
def test_results_are_in_physical_units(binning, follow_motion):
    movie = Movie(np.array(MOVING), calibration=Calibration((0.5, 0.5), times=(0, 2, 10, 12)))
    settings = Settings(model=("none", "tv:20", "none"), weight_unit="um", follow_motion=follow_motion)
    pair = Analysis(movie, settings.replace(binning=binning)).solve_pair(1)
    assert (pair.row["time"], pair.row["duration"]) == (2, 8)
    assert pair.flux.sum(axis=(1, 2)) == pytest.approx([0, 100 * 4 * 0.5], abs=6)
    assert pair.velocity[1, 15 // binning, 18 // binning] == pytest.approx(4 * 0.5 / 8, rel=0.1)
    assert pair.cost.sum() == pytest.approx(pair.row["discrepancy"], rel=1e-4)


def test_volumes_use_their_anisotropic_spacing():
    frames = [spot(z, 8, 8, sigma=1, shape=(12, 16, 17)) for z in (4, 6)]
    run = analyse(frames, model=("none",) * 3, pixel_size=0.2, z_step=0.6)
    assert run.table.discrepancy[0] == pytest.approx(100 * 2 * 0.6, rel=0.01)


def test_drift_is_reported_and_removed_and_noise_is_hidden():
    scene = ndimage.gaussian_filter(np.random.default_rng(1).random((70, 80)), 2) ** 8 * 3000
    frames = camera([scene[5:65, 5:75], scene[3:63, 8:78]])
    pair = plan(frames, remove_drift=True, noise_floor=True, pixel_size=0.5).solve_pair(0)
    assert (pair.row["drift_y"], pair.row["drift_x"]) == pytest.approx((1, -1.5), abs=0.05)
    assert pair.significant.mean() < 0.1 < plan(frames, noise_floor=True).solve_pair(0).significant.mean()


@pytest.mark.parametrize(
    ("name", "channel", "low", "high"),
    [("imagej-5d", 0, 405, 413), ("mitocheck", None, 2, 4), ("nd2-ecoli", None, 540, 630)],
)
def test_real_camera_offsets(real_data, name, channel, low, high):
    assert low < Analysis(open_movie(real_data / name), Settings(channel=channel)).estimate() < high


def test_blank_frames_do_not_hide_the_camera_offset():
    frames = camera(MOVING)
    frames[2:] = 0
    assert plan(frames).estimate() == pytest.approx(120, abs=1)
