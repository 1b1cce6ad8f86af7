"""Scripts set with options what the dock takes from the viewer."""

import numpy as np
import pytest

import w1flow
from tests.measure.known_flows import linear, speckle_movie
from w1flow import Annotation, InputError, io
from w1flow.analysis.samples import lamellipodium
from w1flow.analysis.threshold import threshold_domain

MOVIE = speckle_movie(linear(np.zeros((2, 2)), (0, 2)), (40, 50), 3)
BOX = Annotation(role="region", name="_$x^$", shape="rectangle", vertices=[(10, 10), (30, 30)])


@pytest.fixture(scope="module")
def run():
    channels = np.stack([MOVIE, MOVIE[:, ::-1] // 2], axis=1)
    settings = {"axes": "TCYX", "channel": 0, "binning": 2, "arrows": "velocity", "annotations": [BOX]}
    return w1flow.analyse(channels, follow_motion=True, pixel_size=0.5, **settings)


def test_the_picture_is_one_frame_of_the_chosen_channel_with_its_contrast(run):
    (image,) = (
        run.plot("figure", 1, show="none", channel=1, contrast="50:90", colormap="green").axes[0].images
    )
    red, green, *_ = np.moveaxis(image.get_array(), -1, 0)
    np.testing.assert_allclose(green, np.clip((MOVIE[1, ::-1] // 2 - 50.0) / 40, 0, 1), atol=0.005)
    assert not red.any() and image.get_extent() == pytest.approx([-0.25, 24.75, 19.75, -0.25])


def test_overlays_and_their_scales_are_chosen(run):
    axes = run.plot("figure", 0, show="arrows, drawings, vorticity", limits=(-3, 3), arrow_limit=4).axes[0]
    assert [bar.get_ylim() for bar in axes.child_axes] == [(0, 4), (-3, 3)]
    assert [bar.get_ylabel() for bar in axes.child_axes] == ["velocity\n(µm/frame)", "vorticity\n(1/frame)"]
    (arrows,) = (each for each in axes.collections if each.get_gid() == "arrows")
    np.testing.assert_allclose(arrows.U, 1, 0.05)
    assert BOX.name in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"show": "arows"}, "choose from none, arrows"),
        ({"contrast": "9:1"}, "a lower and a higher"),
        ({"colormap": "grün"}, "such as gray"),
        ({"plane": 2}, "no volume"),
        ({"width_mm": 5}, "40 to 1000"),
        ({"colour": "red"}, "no option 'colour'"),
    ],
)
def test_a_bad_option_says_what_to_give_and_writes_nothing(run, tmp_path, options, cure):
    with pytest.raises(InputError, match=cure):
        io.export(run, "figure", tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


def test_a_result_without_its_movie_shows_the_prepared_frame_and_has_its_methods(run, tmp_path):
    io.save(run, tmp_path / "a.zarr")
    stored = io.load(tmp_path / "a.zarr")
    assert "prepared frame" in stored.plot("figure").axes[0].get_title("left")
    io.export(stored, "methods", tmp_path / "a.txt")
    text = (tmp_path / "a.txt").read_text("utf-8")
    assert text == run.methods() and "binned by 2" in text and "hellinger:40" in text
    assert "Kanade" not in w1flow.analyse(MOVIE[:2]).methods()


def test_the_lamellipodium_sample_has_the_flow_and_the_lifetime_that_it_states():
    movie = lamellipodium(16)
    cell = threshold_domain(w1flow.analysis.Analysis(movie, w1flow.Settings()), per_frame=True, margin=0)
    run = w1flow.analyse(movie, follow_motion=True, annotations=cell, background=105, time_unit="min")
    profile = run.plot("profile").table
    trusted = profile[(profile["note"] == "") & (profile["distance"] < 10)]
    np.testing.assert_allclose(trusted["normal_velocity"], -1.2, 0.08)
    assert 0.5 < trusted["distance"].min() < 1.5 and profile["turnover"].idxmax() == 0
    assert run.measure("lifetime")["lifetime"][0] == pytest.approx(1, 0.15)
    assert run.measure("edge", average=True)["protrusion_speed"][0] == pytest.approx(0.3, abs=0.06)
