import math

import numpy as np
import pytest
from scipy import ndimage

from w1flow import Annotation
from w1flow.analysis.raster import rasterise
from w1flow.plugin.session import Session

SHAPE = (40, 56)
BOX = np.array([(9.5, 19.5), (9.5, 39.5), (29.5, 39.5), (29.5, 19.5)])
BOX_PIXELS = np.pad(np.ones((20, 20), bool), [(10, 10), (20, 16)])


@pytest.fixture
def panel(session, open_panel):
    return open_panel()


def press(panel, viewer, label, scope="All frames", tool="Shapes"):
    panel.scope.setCurrentText(scope)
    panel.tool.setCurrentText(tool)
    panel.buttons[label].click()
    return viewer.layers.selection.active


def use(panel, viewer, layer, label):
    viewer.layers.selection.active = layer
    panel.role.setCurrentText(label)
    panel.role.activated.emit(panel.role.currentIndex())


def pixels(session):
    return {each.frame: rasterise(each, SHAPE) for each in session.settings.annotations}


def test_each_button_draws_its_role_and_removing_the_layer_undoes_it(panel, viewer, session, idle):
    expected = {
        "Domain": ("domain", 0),
        "Wall": ("wall", 0),
        "Free": ("weight", 0),
        "Cheaper": ("weight", 0.25),
    }
    expected |= {"Costlier": ("weight", 4), "Forbidden": ("weight", math.inf), "Region": ("region", 0)}
    for label, meaning in expected.items():
        layer = press(panel, viewer, label)
        assert str(layer.mode).startswith("add_")
        assert press(panel, viewer, label) is layer
        layer.add_polygons([BOX])
        idle()
        (annotation,) = session.settings.annotations
        assert (annotation.role, annotation.factor, annotation.frame) == (*meaning, None)
        np.testing.assert_array_equal(annotation.vertices, BOX)
        viewer.layers.remove(layer)
        assert session.settings.annotations == ()


def test_a_stroke_in_one_frame_outdates_its_two_pairs_until_it_is_undone(panel, viewer, session, idle):
    session.run_pairs()
    idle()
    session.go_to(3)
    layer = press(panel, viewer, "Wall", "This frame", "Brush")
    idle()
    assert session.stale == []
    layer.paint((3, 20, 30), 1)
    idle()
    assert session.stale == [2, 3]
    np.testing.assert_array_equal(pixels(session)[3], layer.data[3] > 0)
    layer.undo()
    idle()
    assert session.settings.annotations == ()


def test_foreign_layers_land_where_they_are_shown(viewer, spot, open_panel, idle):
    viewer.add_image(spot, scale=(10, 0.5, 0.25), translate=(100, 3, -7))
    panel, session = open_panel(), Session.of(viewer)
    world = BOX * (0.5, 0.25) + (3, -7)
    fine = np.kron(BOX_PIXELS, np.ones((2, 2), np.uint8))[10:, 20:]
    timed = np.zeros((2, *SHAPE), np.uint8)
    timed[1] = BOX_PIXELS
    layers = [
        (viewer.add_shapes([(world - 1) / 2], shape_type="polygon", scale=(2, 2), translate=(1, 1)), None),
        (viewer.add_shapes([np.insert(world, 0, 120, axis=1)], shape_type="rectangle"), 2),
        (viewer.add_shapes([world[:, ::-1]], shape_type="polygon", affine=np.eye(3)[[1, 0, 2]]), None),
        (viewer.add_labels(fine, scale=(0.25, 0.125), translate=(3 + 4.75 * 0.5, -7 + 9.75 * 0.25)), None),
        (viewer.add_labels(timed, scale=(10, 0.5, 0.25), translate=(130, 3, -7)), 4),
        (viewer.add_labels(timed[1][None, None], scale=(1, 1, 0.5, 0.25), translate=(0, 0, 3, -7)), None),
    ]
    for layer, frame in layers:
        use(panel, viewer, layer, "Domain")
        idle()
        assert list(pixels(session)) == [frame]
        np.testing.assert_array_equal(pixels(session)[frame], BOX_PIXELS)
        use(panel, viewer, layer, "Not used")
        assert session.settings.annotations == ()


@pytest.mark.parametrize(("scale", "turn"), [(0.3, 0), (3, 20)])
def test_a_thin_wall_from_another_resolution_stays_closed(panel, viewer, session, idle, scale, turn):
    wall = viewer.add_labels(
        np.eye(300, dtype=np.uint8), scale=(scale, scale), rotate=turn, translate=(-5, -5)
    )
    use(panel, viewer, wall, "Wall")
    idle()
    parts = ndimage.label(~pixels(session)[None])[0]
    assert 0 != parts[0, -1] != parts[-1, 0] != 0


def test_a_segmentation_without_the_channel_axis_follows_time(viewer, spot, open_panel, idle):
    viewer.add_image(np.stack([spot, spot], axis=1), axis_labels=("t", "c", "y", "x"))
    panel, labels = open_panel(), (spot > 100).astype(np.uint16) * 300
    use(panel, viewer, viewer.add_labels(labels, name="cells"), "Region")
    idle()
    found = pixels(Session.of(viewer))
    np.testing.assert_array_equal([found[t] for t in range(6)], labels)


def test_stored_annotations_become_layers_that_give_them_back(panel, viewer, session, spot, idle):
    stored = (
        Annotation(role="wall", vertices=[(0.1, 1 / 3), (30, 5)], frame=0),
        Annotation(role="weight", factor=2, shape="ellipse", vertices=[(1, 1), (9, 19)]),
        Annotation(role="region", name="$a$ {b}", vertices=BOX),
        *Annotation.per_frame(spot > 1, role="domain"),
        Annotation(role="wall", vertices=[(5, 5), (9, 9), (3, 20)], frame=4, width=3),
    )
    session.update(annotations=stored)
    idle()
    names = ["wall by frame", "costlier", "region", "domain by frame"]
    assert [layer.name for layer in panel.layers.links] == names
    np.testing.assert_array_equal(viewer.layers["domain by frame"].data, spot > 1)
    keys = [session.analysis.pair_key(t) for t in range(5)]
    for layer in panel.layers.links:
        layer.events.data(value=layer.data, action="changed")
    viewer.layers["wall by frame"].add_lines([[(5, 0, 0), (5, 9, 9)]])
    idle()
    assert set(stored) < set(session.settings.annotations)
    assert [t for t in range(5) if session.analysis.pair_key(t) != keys[t]] == [4]

    session.update(annotations=stored[2:3])
    assert [layer.name for layer in panel.layers.links] == ["region"]
    assert "costlier (not used)" in viewer.layers


def test_drawings_outlive_the_dock_and_move_with_the_movie(panel, viewer, session, open_panel, idle):
    layer = press(panel, viewer, "Domain")
    idle()
    session.release_views()
    layer.add_polygons([BOX])
    open_panel()
    idle()
    np.testing.assert_array_equal(pixels(session)[None], BOX_PIXELS)
    session.source.scale = (1, 2, 3)
    idle()
    assert tuple(layer.scale) == (2, 3)
    np.testing.assert_array_equal(pixels(session)[None], BOX_PIXELS)


def test_annotations_stay_with_their_movie(panel, viewer, session, spot, idle):
    first = session.source
    press(panel, viewer, "Wall").add_polygons([BOX])
    idle()
    session.set_source(viewer.add_image(spot[:, :30]))
    idle()
    assert session.settings.annotations == ()
    session.set_source(first)
    idle()
    assert len(session.settings.annotations) == len(panel.layers.links) == 1


@pytest.mark.parametrize(("scope", "count"), [("All frames", 1), ("This frame", 6)])
def test_one_click_thresholds_a_domain_and_keeps_the_background(viewer, spot, open_panel, idle, scope, count):
    viewer.add_image(spot + 200)
    panel, session = open_panel(), Session.of(viewer)
    press(panel, viewer, "Threshold", scope)
    idle()
    layer = viewer.layers["domain by threshold"]
    assert session.settings.annotations == (Annotation.threshold(per_frame=count > 1),)
    assert layer.data.size == count * spot[0].size
    assert 0.02 < np.mean(layer.data) < 0.4
    assert session.analysis.prepared(2).sum() == pytest.approx(spot[2].sum(), rel=0.01)


def test_regions_are_named_and_can_be_renamed(panel, viewer, session, idle, qtbot):
    layer = press(panel, viewer, "Region")
    for shift in (0, 5):
        layer.add_rectangles([BOX + shift])
        idle()
        layer.selected_data = {layer.nshapes - 1}
    assert [each.name for each in session.settings.annotations] == ["region 1", "region 2"]
    panel.name.selectAll()
    qtbot.keyClicks(panel.name, "nucleus")
    panel.name.editingFinished.emit()
    idle()
    assert [each.name for each in session.settings.annotations] == ["region 1", "nucleus"]


def test_the_positive_side_of_a_line_is_marked(panel, viewer, session, idle):
    layer = press(panel, viewer, "Line")
    layer.add_lines([[(0, 20), (40, 20)]])
    idle()
    tail, arrow = viewer.layers["positive side"].data[1]
    assert (tail.tolist(), np.sign(arrow).tolist()) == ([session.frame, 20, 20], [0, 0, 1])
    assert (viewer.layers.selection.active, layer.mode) == (layer, "add_line")
    viewer.layers.remove(layer)
    assert not len(viewer.layers["positive side"].data)


def test_a_volume_takes_shapes_through_all_planes_and_labels_as_painted(viewer, spot, open_panel, idle):
    viewer.add_image(np.stack([spot] * 5, axis=1), axis_labels=("t", "z", "y", "x"))
    panel, session = open_panel(), Session.of(viewer)
    press(panel, viewer, "Free", "This frame").add_polygons([np.insert(BOX, [0, 0], [1, 3], axis=1)])
    labels = np.zeros((5, *SHAPE), np.uint8)
    labels[2] = BOX_PIXELS
    use(panel, viewer, viewer.add_labels(labels), "Region")
    idle()
    free, region = session.settings.annotations
    assert (free.frame, free.plane, region.labels.shape) == (1, None, (5, *SHAPE))
    for plane, count in ((2, 2), (3, 1)):
        session.update(z=plane)
        idle()
        assert len(session.settings.annotations) == count


@pytest.mark.parametrize("in_memory", [2**26, 0])
def test_a_stroke_counts_on_every_channel_and_plane(viewer, spot, open_panel, idle, monkeypatch, in_memory):
    monkeypatch.setattr("w1flow.plugin.annotations.building._LARGEST_IN_MEMORY", in_memory)
    viewer.add_image(np.tile(spot[:, None, None], (1, 2, 3, 1, 1)), axis_labels=tuple("tczyx"))
    panel, session = open_panel(), Session.of(viewer)
    layer = press(panel, viewer, "Wall", "This frame", "Brush")
    layer.paint((4, 0, 1, 20, 30), 1)
    idle()
    (wall,) = session.settings.annotations
    assert (wall.frame, wall.labels.shape, layer.data[4, 1, 2, 20, 30]) == (4, SHAPE, 1)
    layer.paint((4, 1, 0, 20, 30), 0)
    idle()
    assert session.settings.annotations == ()


def test_drawings_are_hidden_while_another_movie_is_analysed(dock, viewer, session, spot, idle):
    first, drawn = session.source, []
    for role in ("Region", "Wall"):
        dock.annotations.buttons[role].click()
        drawn.append(viewer.layers.selection.active)
    drawn[1].visible = False
    session.set_source(viewer.add_image(spot[::-1]))
    idle()
    assert [layer.visible for layer in drawn] == [False, False]
    session.set_source(first)
    idle()
    assert [layer.visible for layer in drawn] == [True, False]
