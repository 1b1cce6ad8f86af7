"""The Draw tab."""

import math

import numpy as np
import pytest

from tests.plugin.controls.plugin import FLOW, settings
from w1flow.analysis.raster import rasterise

BOX = np.array([(9.5, 19.5), (9.5, 39.5), (29.5, 39.5), (29.5, 19.5)])
FRAMES, TOOL = "Draw > Draw for", "Draw > Draw for 2"
ROLE, FACTOR, NAME = "Draw > This layer", "Draw > This layer 2", "Draw > This layer 3"
MEANINGS = {
    "Draw > Bounds > Domain": ("domain", 0),
    "Draw > Bounds > Wall": ("wall", 0),
    "Draw > Cost of gain and loss > Free": ("weight", 0),
    "Draw > Cost of gain and loss > Forbidden": ("weight", math.inf),
    "Draw > Cost of gain and loss > Cheaper": ("weight", 0.25),
    "Draw > Cost of gain and loss > Costlier": ("weight", 4),
    "Draw > Measure > Region": ("region", 0),
    "Draw > Measure > Line": ("line", 0),
}


@pytest.fixture
def user(viewer, open_dock, spot):
    viewer.add_image(spot, name="spot")
    return open_dock()


@pytest.mark.covers(FLOW, *MEANINGS)
def test_a_drawing_gets_the_buttons_meaning(viewer, user):
    for name, meaning in MEANINGS.items():
        user.click(name)
        layer = viewer.layers.selection.active
        assert layer.mode.startswith("add_"), name
        layer.add([BOX], shape_type="path" if meaning[0] == "line" else "polygon")
        user.wait()
        (annotation,) = settings(viewer).annotations
        assert (annotation.role, annotation.factor, annotation.frame) == (*meaning, None), name
        viewer.layers.remove(layer)


@pytest.mark.covers(FLOW, FRAMES, TOOL, "Draw > Bounds > Threshold", ROLE, FACTOR, NAME)
def test_the_options_of_a_drawing(viewer, user, spot):
    user.click("Draw > Bounds > Threshold")
    (domain,) = settings(viewer).annotations
    inside = rasterise(domain, spot.shape[1:])
    assert domain.role == "domain" and inside[spot.max(axis=0) > 900].all() and not inside[35, 5]
    viewer.layers.remove("domain by threshold")

    user.choose(FRAMES, "This frame")
    user.choose(TOOL, "Brush")
    user.click("Draw > Bounds > Wall")
    viewer.layers.selection.active.paint((3, 20, 30), 1)
    user.wait()
    (wall,) = settings(viewer).annotations
    assert (wall.role, wall.frame) == ("wall", 3) and rasterise(wall, spot.shape[1:])[20, 30]
    user.choose(ROLE, "Not used")
    assert not settings(viewer).annotations

    shapes = viewer.add_shapes([BOX], shape_type="polygon")
    user.choose(ROLE, "Costlier")
    user.type(FACTOR, 7)
    assert [(each.role, each.factor) for each in settings(viewer).annotations] == [("weight", 7)]
    user.choose(ROLE, "Region")
    shapes.selected_data = {0}
    user.type(NAME, "cell 1")
    assert [(each.role, each.name) for each in settings(viewer).annotations] == [("region", "cell 1")]
