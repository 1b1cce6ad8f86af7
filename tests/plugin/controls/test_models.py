"""The model editor, which every dock has."""

import numpy as np
import pandas as pd
import pytest

import w1flow
from tests.plugin.controls.plugin import COMPARE, DECOMPOSE, FLOW, LINES, result

#: Each place's list, and its two number boxes.
STEPS = {"Before": ("box", "box 2"), "Between": ("box 3", "box 4"), "After": ("box 5", "box 6")}
PRICES = {"Before": (3, 4), "Between": (2, 5), "After": (6, 1.5)}


def fold_of(title):
    return "Settings > Full model > " if title == FLOW else "All three steps > "


def case(title, run):
    steps = [fold_of(title) + name for place, boxes in STEPS.items() for name in (place, *boxes)]
    return pytest.param(title, run, marks=pytest.mark.covers(title, "Model", "Model 2", *steps), id=title)


def flow(user, viewer, answer, movie, model):
    user.click("This pair")
    return result(viewer)[0].flux, w1flow.analyse(movie, model=model, axes="TYX")[0].flux


def comparison(user, viewer, answer, movie, model):
    user.click("Compare all pairs")
    path = answer("matrix.csv")
    user.click("Matrix > Export matrix…")
    expected = w1flow.analyse(movie, model=model, axes="TYX").table["discrepancy"][0]
    return pd.read_csv(path, index_col="frame").iloc[0, 1], expected


def decomposition(user, viewer, answer, movie, model):
    user.click("This frame")
    return viewer.layers["a cartoon"].data[0], w1flow.decompose(movie[0], model=model).cartoon


def lines(user, viewer, answer, movie, model):
    user.click("This frame")
    return viewer.layers["a lines"].data[0], w1flow.enhance_lines(movie[0], model=model).image


@pytest.mark.parametrize(
    ("title", "run"),
    [case(FLOW, flow), case(COMPARE, comparison), case(DECOMPOSE, decomposition), case(LINES, lines)],
)
def test_the_result_is_that_of_the_edited_model(viewer, open_dock, answer, spot, title, run):
    movie = spot[:2, 6:24, 26:46] * np.float32([1, 1.4])[:, None, None]
    viewer.add_image(movie, name="a")
    viewer.dims.set_current_step(0, 0)
    user, fold = open_dock(title), fold_of(title)

    def is_result_of(*model):
        got, expected = run(user, viewer, answer, movie, model)
        return np.allclose(got, expected, rtol=1e-4, atol=1e-3)

    user.choose("Model", "Moves up to a limit (Kantorovich–Rubinstein)")
    user.type("Model 2", 3)
    assert is_result_of("none", "tv:3", "none")

    for place, boxes in STEPS.items():
        user.choose(fold + place, "Total variation")
        for box, price in zip(boxes, PRICES[place], strict=True):
            user.type(fold + box, price)
    assert (
        "variation 3, 4 / Total variation 2, 5 / Total variation 6, 1.5" in user["Model"].toolTip()
    )  # Not every price tells in the result.
    assert is_result_of("tv:3,4", "tv:2,5", "tv:6,1.5")
