"""The lists that pick the layers of the flow analysis."""

import pytest
from qtpy.QtCore import Qt

import w1flow
from tests.plugin.controls.plugin import FLOW, analysed_layers, result

SECOND = "Settings > Movie > 2nd layer"


@pytest.mark.covers(FLOW, "Movie")
def test_the_movie_is_picked_by_mouse_key_and_wheel(viewer, open_dock, spot):
    for name, frames in (("a", 2), ("b", 3), ("c", 4)):
        viewer.add_image(spot[:frames], name=name)
    user = open_dock()

    def state():
        return user.shown("Movie"), *analysed_layers(viewer)

    user.choose("Movie", "a")
    assert state() == ("a", "a")
    user.press("Movie", Qt.Key.Key_Down)
    assert state() == ("b", "b") and "2 pairs" in user.reads()
    user.turn_wheel("Movie", -1)
    assert state() == ("c", "c") and "3 pairs" in user.reads()

    viewer.layers.remove("c")
    assert state() == ("",) and user.offered("Movie") == ["a", "b"]
    user.choose("Movie", "b")
    assert state() == ("b", "b")
    viewer.layers["b"].name = "renamed"
    viewer.layers.reverse()
    assert state() == ("renamed", "renamed") and user.offered("Movie") == ["renamed", "a"]
    viewer.layers.remove("renamed")
    user.press("Movie", Qt.Key.Key_Down)
    assert state() == ("a", "a")


def test_a_picked_movie_is_not_left_under_another(viewer, open_dock, spot):
    viewer.add_image(spot, name="below")
    viewer.add_image(spot, name="above")
    viewer.add_image(spot, name="beside", translate=(0, 0, 60))
    viewer.add_image(spot, name="channel", blending="additive")
    user = open_dock()
    user.choose("Movie", "below")
    assert [layer.name for layer in viewer.layers if not layer.visible] == ["above"]
    user.choose("Movie", "above")
    assert all(layer.visible for layer in viewer.layers)


@pytest.mark.covers(FLOW, SECOND, "Compare")
def test_a_second_layer_is_compared_with_the_first(viewer, open_dock, spot):
    for name, frame in zip("abc", spot, strict=False):
        viewer.add_image(frame, name=name)
    user = open_dock()
    user.choose("Movie", "a")
    user.choose(SECOND, "b")
    assert analysed_layers(viewer) == ["a", "b"]
    user.turn_wheel(SECOND, -1)
    user.click("Compare")
    expected = w1flow.analyse(spot[[0, 2]], axes="TYX").table["discrepancy"][0]
    assert result(viewer).table["discrepancy"][0] == pytest.approx(expected)

    user.choose("Movie", "a")  # Picking it again must not cost the result.
    assert analysed_layers(viewer) == ["a", "c"] and len(result(viewer)) == 1
    viewer.layers.remove("c")
    assert user.shown(SECOND).startswith("none")
    user.press(SECOND, Qt.Key.Key_End)
    assert analysed_layers(viewer) == ["a", "b"]
    user.press(SECOND, Qt.Key.Key_Home)
    assert analysed_layers(viewer) == ["a"]


def test_each_movie_shows_only_its_own_results(viewer, open_dock, spot):
    viewer.add_image(spot[:2], name="a")
    viewer.add_image(spot[:3], name="b")
    user = open_dock()
    user.click("Run movie")
    of_b = [layer for layer in viewer.layers[2:] if layer.visible]
    user.choose("Movie", "a")
    assert result(viewer) is None and of_b and not any(layer.visible for layer in of_b)
    user.choose("Movie", "b")
    assert result(viewer).pairs == [0, 1] and all(layer.visible for layer in of_b)
    viewer.layers.remove("b")
    user.choose("Movie", "a")
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a"]


def test_a_refused_second_layer_costs_no_result(viewer, open_dock, spot):
    viewer.add_image(spot[0], name="still")
    viewer.add_image(spot[:2], name="movie")
    user = open_dock()
    user.click("Run movie")
    user.choose(SECOND, "still")
    assert "differ in size" in user.reads()
    assert user.shown(SECOND).startswith("none") and result(viewer).pairs == [0]


def test_a_deleted_movie_leaves_nothing_over_the_remaining_one(viewer, open_dock, spot):
    viewer.add_image(spot[:2], name="a")
    viewer.add_image(spot[:2], name="b")
    user = open_dock()
    user.click("Run movie")
    user.click("Draw > Bounds > Wall")
    viewer.layers.remove("b")
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a"]
    assert "Choose a movie" in user.reads()
    viewer.layers.remove("a")
    assert "Open a movie" in user.reads()
