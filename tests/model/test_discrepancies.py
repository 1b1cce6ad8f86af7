import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy

from w1flow import InputError, Model
from w1flow.model import PRESETS, parse_discrepancy

DEFINITIONS = {
    "tv:2,3": lambda x, y: 2 * (y - x) if y > x else 3 * (x - y),
    "hellinger:3": lambda x, y: 3 * (y**0.5 - x**0.5) ** 2,
    "js:3": lambda x, y: 3 * (xlogy(x, 2 * x / (x + y)) + xlogy(y, 2 * y / (x + y))) / np.log(2),
    "chi2:3": lambda x, y: 3 * (y - x) ** 2 / (x + y),
    "entropy:3,1": lambda x, y: 3 * (xlogy(y, y / x) - y + x),
    "entropy:3,0": lambda x, y: 3 * (xlogy(x, x / y) - x + y),
    "entropy:3,0.3": lambda x, y: 3 * (y**0.3 * x**0.7 - 0.3 * y - 0.7 * x) / -0.21,
    "entropy:3,-2": lambda x, y: 3 * (y**-2 * x**3 + 2 * y - 3 * x) / 6,
}
masses = st.floats(1e-3, 1e3)


@pytest.mark.parametrize("form", DEFINITIONS)
@given(masses, masses)
def test_costs_follow_their_definitions(form, x, y):
    assert parse_discrepancy(form).cost(x, y) == pytest.approx(DEFINITIONS[form](x, y), rel=1e-9, abs=1e-10)


@pytest.mark.parametrize(
    ("form", "creation", "removal"),
    [
        ("none", np.inf, np.inf),
        ("tv:inf,2", np.inf, 2),
        ("js:3", 3, 3),
        ("entropy:3,1", np.inf, 3),
        ("entropy:3,-2", 1, np.inf),
        ("entropy:3,0.25", 4, 12),
    ],
)
def test_costs_from_and_to_nothing(form, creation, removal):
    np.testing.assert_allclose(parse_discrepancy(form).cost([0, 1, 0], [1, 0, 0]), [creation, removal, 0])


@given(st.sampled_from(["tv:{},2", "hellinger:{}", "entropy:{},-0.5"]), st.floats(1e-9, 1e9))
def test_text_forms_round_trip(template, weight):
    discrepancy = parse_discrepancy(template.format(weight))
    assert parse_discrepancy(str(discrepancy)) == discrepancy
    assert discrepancy.parameters[0] == weight


def test_text_as_people_type_it():
    assert Model(" None ", "TV: 3 , 3", "Hellinger : 4.0").text == ("none", "tv:3", "hellinger:4")


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("", "Unknown discrepancy"),
        ("helinger:4", "Unknown discrepancy 'helinger:4'; write one of"),
        ("hellinger", "takes weight"),
        ("hellinger:0", "positive, finite length"),
        ("js:inf", "positive, finite length"),
        ("tv:-1", "zero, positive or inf"),
        ("tv:nan", "zero, positive or inf"),
        ("tv:a", "must be numbers"),
        ("entropy:3", "takes weight and exponent"),
        ("entropy:3,nan", "within ±50"),
        ("none:1", "takes no number"),
        (4, "not a discrepancy"),
    ],
)
def test_bad_forms_are_explained(form, words):
    with pytest.raises(InputError, match=words) as error:
        parse_discrepancy(form)
    assert error.value.setting == "model"


@pytest.mark.parametrize("model", ["hellinger:40", ("none", "none"), None])
def test_a_model_has_three_parts(model):
    with pytest.raises(InputError, match="three"):
        Model.parse(model)


def test_symmetry():
    assert all(preset.model.is_symmetric for preset in PRESETS)
    assert Model("tv:1,2", "entropy:3,0.5", "tv:2,1").is_symmetric
    for lopsided in (
        ("none", "tv:1,2", "none"),
        ("js:3", "none", "none"),
        ("entropy:3,1", "none", "entropy:3,1"),
    ):
        assert not Model(*lopsided).is_symmetric
