"""The Draw tab."""

import math

import numpy as np
import pytest
import tifffile

from tests.plugin.controls.plugin import FLOW, settings
from w1flow import Annotation
from w1flow.analysis.raster import rasterise
from w1flow.io import load_annotations, save_annotations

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
@pytest.mark.usefixtures("whole_window")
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
    inside = viewer.layers["domain by threshold"].data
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


@pytest.mark.covers(FLOW, "Draw > File", "Draw > File > Load…", "Draw > File > Save…")
def test_files_are_added_with_the_chosen_role_and_saved_by_it(viewer, user, spot, answer):
    assert not user["Draw > File > Save…"].isEnabled()
    drawn = (
        Annotation(role="region", name="box", vertices=BOX),
        Annotation(role="line", name="top", vertices=BOX[:2]),
    )
    save_annotations(drawn, answer("RoiSet.zip"))
    for _ in range(2):
        user.click("Draw > File > Load…")
    assert settings(viewer).annotations == drawn and "Loaded 1 line, 1 region from RoiSet.zip" in user.reads()
    for label in (1, 2):
        tifffile.imwrite(answer("cells.tif"), (spot[0] > 500) * np.uint8(label + 1))
        user.click("Draw > File > Load…")
    assert [each.name for each in settings(viewer).annotations] == ["box", "top", "label", "label′"]

    tifffile.imwrite(answer("small.tif"), np.ones((5, 5), np.uint8))
    user.choose("Draw > File", "Domain")
    user.click("Draw > File > Load…")
    assert "small.tif: It has 5 × 5 pixels" in user.reads()
    tifffile.imwrite(answer("mask.tif"), (spot > 500).astype(np.uint8))
    user.click("Draw > File > Load…")
    assert (
        np.array_equal(viewer.layers["domain by frame"].data, spot > 500) and "small.tif" not in user.reads()
    )
    assert isinstance(settings(viewer).background, float) and "background is now fixed" in user.reads()
    saved = answer("out.tif")
    user.click("Draw > File > Save…")
    assert load_annotations(saved) == Annotation.per_frame(spot > 500, role="domain")
