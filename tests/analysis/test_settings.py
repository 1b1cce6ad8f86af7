import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from w1flow import Annotation, InputError, Settings
from w1flow.analysis.units import parse_duration, to_micrometres, to_seconds


def test_settings_survive_strict_json_and_pickle():
    settings = Settings(
        model=("tv:2,inf", "js:3", "none"),
        pixel_size=(0.5, 0.2, 0.2),
        z=3,
        background=100,
        annotations=[
            Annotation(role="weight", factor=math.inf, labels=np.eye(4, dtype=bool), frame=np.int64(2)),
            Annotation(role="line", name="µ", vertices=np.array([[0, 1], [2.5, 3]])),
        ],
    )
    text = json.dumps(settings.model_dump(mode="json", exclude_none=True), allow_nan=False)
    assert Settings(**json.loads(text)) == settings == pickle.loads(pickle.dumps(settings))
    assert hash(Settings(**json.loads(text))) == hash(settings)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("gap", 0), ("smoothing", -1), ("smoothing", math.nan), ("binning", 1.5), ("axes", "TTYX")],
        *[("stencil", "round"), ("model", "hellinger:40 none"), ("pixel_size", "3 s"), ("frames", (4, 2))],
        *[("background", "some"), ("background", math.inf), ("frame_interval", 0), ("z", -1)],
        *[("annotations", [{"role": "moat"}]), ("annotations", [{"role": "weight", "factor": math.nan}])],
    ],
)
def test_a_bad_value_names_its_setting_in_one_line(key, value):
    with pytest.raises(InputError) as caught:
        Settings(**{key: value})
    assert caught.value.setting == key
    assert "\n" not in str(caught.value)


def test_words_are_read_as_people_type_them():
    typed = Settings(z=" MAX", background="Auto", weight_unit="µm", normalise="True")
    assert typed == Settings(z="max", weight_unit="um", normalise=True)
    assert Annotation(role="REGION ", shape="Ellipse") == Annotation(role="region", shape="ellipse")
    assert Settings(background=False).background == "none"


def test_a_mistyped_key_is_named_with_the_likely_one():
    with pytest.raises(InputError, match=r"'smothing'.*'smoothing'"):
        Settings(smothing=2)


@pytest.mark.parametrize(
    "unit", ["um", "µm", "μm", "\\u00B5m", "\\u03BCm", "micron", "Microns", "micrometer"]
)
def test_every_spelling_of_micrometres(unit):
    assert to_micrometres(0.25, unit) == 0.25


def test_units_convert_or_give_none():
    assert (to_micrometres(250, "nm"), to_seconds(500, "msec"), parse_duration("1,5 min")) == (0.25, 0.5, 90)
    for value, unit in [
        (1, "pixel"),
        (1, "s"),
        (0, "um"),
        (math.inf, "um"),
        (None, "um"),
        (1, "9**9"),
        (1, "zz"),
    ]:
        assert to_micrometres(value, unit) is None


@given(arrays(np.uint32, array_shapes(min_dims=2, max_dims=3)))
def test_label_images_are_kept_exactly(labels):
    np.testing.assert_array_equal(Annotation(role="region", labels=labels).labels.unpack(), labels)


@pytest.mark.parametrize(
    "values",
    [
        {"role": "region", "labels": np.full((3, 3), 0.5)},
        {"role": "region", "labels": np.full((3, 3), np.inf)},
        {"role": "line", "labels": np.ones((3, 3))},
        {"role": "region", "shape": "ellipse", "vertices": [(0, 0), (1, 1), (2, 0)]},
        {"role": "wall", "vertices": [(0, 0), (math.nan, 1)]},
    ],
)
def test_impossible_annotations_are_refused(values):
    with pytest.raises(InputError):
        Annotation(**values)


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        *[("pixel_size", "0,65", 0.65), ("pixel_size", "0,65 µm", 0.65), ("pixel_size", "325nm", 0.325)],
        *[
            ("pixel_size", "4,2,2", (4, 2, 2)),
            ("pixel_size", "4, 2, 2", (4, 2, 2)),
            ("pixel_size", "1.0,2.0", (1, 2)),
        ],
        *[("pixel_size", "0,5 x 0,25 um", (0.5, 0.25)), ("pixel_size", "1 um,250 nm", (1, 0.25))],
        *[
            ("smoothing", "1,5", 1.5),
            ("smoothing", "2 px", 2),
            ("tol", "0,001", 0.001),
            ("background", "100,5", 100.5),
        ],
        *[
            ("frames", "1:3", (1, 3)),
            ("frames", "1 to 3", (1, 3)),
            ("frames", "1–3", (1, 3)),
            ("axes", "t, y, x", "TYX"),
        ],
        *[("bleach_correction", "yes", "ratio"), ("background", "off", "none")],
        *[
            ("model", text, ("none", "hellinger:2.5", "none"))
            for text in ("hellinger:2,5", "Hellinger 2.5 px")
        ],
        ("model", ["chi2=3"], ("none", "chi2:3", "none")),
        ("model", "none chi2 3 tv 1,inf", ("none", "chi2:3", "tv:1,inf")),
    ],
)
def test_what_has_one_meaning_is_read_as_typed(key, typed, value):
    assert getattr(Settings(**{key: typed}), key) == value


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        *[("background", "1,000"), ("model", "hellinger:1,000"), ("pixel_size", "0,5,0,5")],
        *[("pixel_size", True), ("frames", "3:"), ("smoothing", "2 um"), ("frame_interval", "5 m")],
    ],
)
def test_what_has_two_meanings_or_none_is_refused(key, typed):
    with pytest.raises(InputError) as caught:
        Settings(**{key: typed})
    assert caught.value.setting == key
