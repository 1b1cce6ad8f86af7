"""The buttons that solve, and the Results tab."""

import numpy as np
import pytest

import w1flow
from tests.plugin.controls.plugin import FLOW, result

FRAME, PLOT = "Results > This pair's bounds > box", "Results > plot"
SMOOTHING = "Settings > Preparation > Smoothing"
LAYER_BOXES = {
    "Results > Display > Arrows 2": "flux",
    "Results > Display > Mass change": "mass change",
    "Results > Display > Direction colours": "direction",
    "Results > Display > Prepared frames": "prepared",
}


@pytest.fixture
def user(viewer, open_dock, spot):
    viewer.add_image(spot, name="spot")
    return open_dock()


@pytest.mark.covers(
    FLOW, FRAME, PLOT, "This pair", "Live", "Rerun", "Run movie", "Results > This pair's bounds > Refine"
)
def test_each_way_to_run_solves_its_pairs(viewer, user, spot):
    user.type(FRAME, 1)
    assert viewer.dims.current_step[0] == 1
    user.click("This pair")
    assert result(viewer).pairs == [1]
    user.click_plot(PLOT, 2.9, result(viewer).table["discrepancy"][0] / 2)
    user.click("This pair")
    assert viewer.dims.current_step[0] == 3 and result(viewer).pairs == [1, 3]

    user.type(SMOOTHING, 2)
    assert "2 of 2 pairs out of date" in user.reads()
    user.click("Rerun")
    assert result(viewer).pairs == [1, 3]
    user.click("Run movie")
    table, expected = result(viewer).table, w1flow.analyse(spot, smoothing=2).table
    assert (table["lower"] <= expected["upper"]).all() and (expected["lower"] <= table["upper"]).all()

    user.click("Results > This pair's bounds > Refine")
    gaps = [(each["upper"] - each["lower"])[3] for each in (table, result(viewer).table)]
    assert gaps[1] < gaps[0] / 2

    user.click("Live")
    user.type(SMOOTHING, 3)
    assert 3 in result(viewer)
    user.click("Live")
    user.type(SMOOTHING, 4)
    assert result(viewer) is None


@pytest.mark.covers(FLOW, "Cancel")
def test_cancel_stops_a_run(viewer, open_dock, held_movie):
    held_movie.released.set()  # The dock reads a few frames for its notes.
    user = open_dock()
    held_movie.released.clear()
    held_movie.reached.clear()
    user.click("Run movie", wait=False)
    user.wait_until(held_movie.reached.is_set)
    user.click("Cancel", wait=False)
    held_movie.released.set()
    user.wait()
    assert 2 not in (result(viewer) or ()) and not user["Cancel"].isVisible()
    user.click("Run movie")
    assert result(viewer).pairs == [0, 1, 2]


@pytest.mark.covers(FLOW, *LAYER_BOXES, "Results > Display > Arrows", "Results > Display > every")
@pytest.mark.covers(FLOW, "Results > Display > Keep for comparison", "Results > Display > Discard comparison")
@pytest.mark.usefixtures("whole_window")
def test_the_results_tab_decides_what_the_layers_show(viewer, user):
    def visible():
        return {layer.name for layer in viewer.layers if layer.visible}

    user.click("This pair")
    for box, layer in LAYER_BOXES.items():
        for _ in range(2):
            user.click(box)
            assert (layer in visible()) == user[box].isChecked(), (box, visible())

    user.type("Results > Display > every", 4)
    assert np.diff(np.unique(viewer.layers["flux"].data[:, 0, -1].round())).min() == 4
    user.choose("Results > Display > Arrows", "velocity")
    assert result(viewer).settings.arrows == "velocity" and any("velocity" in name for name in visible())

    before, change = set(viewer.layers), np.array(viewer.layers["mass change"].data[2])
    user.click("Results > Display > Keep for comparison")
    user.type(SMOOTHING, 3)
    user.click("Rerun")
    (kept,) = (layer for layer in set(viewer.layers) - before if "mass change" in layer.name)
    np.testing.assert_array_equal(kept.data[2], change)
    assert not np.array_equal(viewer.layers["mass change"].data[2], change)
    user.click("Results > Display > Discard comparison")
    assert set(viewer.layers) == before
