"""Nothing that belongs to one movie, or to one of its channels, passes to another."""

import numpy as np
import pytest
import tifffile
from napari.layers.utils.stack_utils import stack_to_images

from w1flow import Annotation, io
from w1flow.analysis import Settings
from w1flow.plugin import open_run
from w1flow.plugin.layers.source_layer import movie_from_layer
from w1flow.plugin.session import Session

OF_ONE_MOVIE = {
    "background": 3176.0,
    "pixel_size": 0.1,
    "frame_interval": 2,
    "frames": (1, 4),
    "gap": 2,
    "weight_unit": "um",
    "model": ("none", "hellinger:3", "none"),
    "annotations": [Annotation(role="line", vertices=[(0, 30), (40, 30)])],
}


@pytest.mark.parametrize("way", ["choose", "delete all", "delete the movie", "open a sample", "new data"])
def test_only_the_method_passes_to_the_next_movie(viewer, dock, session, spot, idle, way):
    first = session.source
    assert session.update(**OF_ONE_MOVIE, smoothing=2)
    idle()
    if way == "delete all":
        viewer.layers.clear()
    elif way == "delete the movie":
        viewer.layers.remove(first)
    if way == "open a sample":
        viewer.open_sample("napari-w1flow", "two_disks")
    elif way == "new data":
        first.data = spot[:5, :30]
    else:
        session.set_source(viewer.add_image(spot[:, ::-1]))
    idle()
    stencil = "mixed" if way == "open a sample" else "forward"  # The sample brings its mode.
    assert session.settings == Settings(smoothing=2, stencil=stencil) and session.problem is None
    assert not dock.annotations.layers.links


def test_weights_in_micrometres_pass_to_a_calibrated_movie(viewer, session, spot):
    session.update(**OF_ONE_MOVIE)
    session.set_source(viewer.add_image(spot, scale=(1, 0.5, 0.5), units=("pixel", "um", "um")))
    assert session.analysis.model.text[1] == "hellinger:6"


def test_a_stored_result_keeps_its_settings_to_itself(viewer, dock, session, spot, idle, tmp_path):
    session.update(background=5.0, pixel_size=0.1)
    session.run_current()
    idle()
    io.save(session.snapshot(), tmp_path / "result.zarr")
    viewer.layers.clear()
    open_run(viewer, io.load(tmp_path / "result.zarr"))
    idle()
    assert session.settings.background == 5
    session.set_source(viewer.add_image(spot[:, ::-1]))
    assert session.settings == Settings()


@pytest.mark.parametrize("is_deleted", [False, True])
def test_no_layer_of_one_movie_shows_over_the_next(viewer, dock, session, spot, idle, is_deleted):
    first = session.source
    session.update(annotations=OF_ONE_MOVIE["annotations"])
    session.run_pairs()
    idle()
    session.display.keep()
    dock.motion.paths.place.click()
    viewer.layers["path starts"].add([session.frame, 16, 34])
    idle()
    if is_deleted:
        viewer.layers.remove(first)
    second = viewer.add_image(spot[:, ::-1])
    session.set_source(second)
    idle()
    in_sight = {layer for layer in viewer.layers if layer.visible and len(layer.data)}
    assert {layer for layer in in_sight if not layer.name.endswith("(kept)")} == {second}
    assert viewer.layers["flux (kept)"] in in_sight
    session.run_pairs()
    idle()
    dock.motion.paths.from_points.click()
    assert "Place some points" in dock.motion.paths.message.text()
    if not is_deleted:
        session.set_source(first)
        assert session.display.kept and viewer.layers["flux (kept)"].visible
        assert viewer.layers["path starts"].visible


@pytest.mark.parametrize(("label", "key"), [("c", "channel"), ("position", "position"), ("z", "z")])
def test_a_slider_and_the_dock_choose_together_and_lose_nothing(viewer, spot, idle, label, key):
    viewer.add_image(np.stack([spot, spot[:, :, ::-1]], axis=1), axis_labels=("t", label, "y", "x"))
    session = Session.of(viewer)
    session.update(**{key: 0})
    session.run_pairs()
    idle()
    first, arrows = session.result(2).row, viewer.layers["flux"]
    assert arrows.data[:, 1, -1].sum() < 0
    viewer.dims.set_current_step(1, 1)
    assert getattr(session.settings, key) == 1 and not arrows.data[:, 1].any()
    idle()
    assert not (session.fresh or session.stale or arrows.data[:, 1].any())
    assert np.isnan(viewer.layers["mass change"].data[2, 1]).all()
    session.run_pairs()
    idle()
    assert arrows.data[:, 1, -1].sum() > 0
    session.update(**{key: 0})
    idle()
    assert viewer.dims.current_step[1] == 0 and len(session.fresh) == 5 and session.result(2).row == first


def test_a_look_at_another_channel_does_not_end_a_run(viewer, spot, idle):
    viewer.add_image(np.stack([spot, spot], axis=1), axis_labels=("t", "c", "y", "x"))
    session = Session.of(viewer)
    session.run_pairs()
    viewer.dims.set_current_step(1, 1)
    idle()
    assert session.settings.channel == 0 and len(session.fresh) == 5
    assert not viewer.layers["flux"].data[:, 1].any()


def test_a_constant_background_stays_with_its_channel(viewer, spot):
    viewer.add_image(np.stack([spot + 2000, spot], axis=1), axis_labels=("t", "c", "y", "x"))
    session = Session.of(viewer)
    session.update(background=2000.0)
    session.update(channel=1)
    assert session.settings.background == "auto"
    session.update(channel=0)
    assert session.settings.background == 2000


@pytest.mark.parametrize("way", ["on opening", "afterwards"])
def test_split_channels_keep_the_calibration_of_their_file(viewer, spot, tmp_path, way):
    path, metadata = tmp_path / "movie.tif", {"axes": "TCYX", "unit": "um", "finterval": 3}
    tifffile.imwrite(path, np.stack([spot, spot], axis=1), imagej=True, resolution=(4, 4), metadata=metadata)
    Session.of(viewer)
    if way == "on opening":
        channels = viewer.open(path, plugin="napari", channel_axis=1)
    else:
        channels = stack_to_images(viewer.open(path, plugin="napari")[0], 1)
    movie = movie_from_layer(channels[1])
    assert (movie.axes, movie.calibration.spacing, movie.calibration.interval) == ("TYX", (0.25, 0.25), 3)
