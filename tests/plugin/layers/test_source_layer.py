"""Any reader's layer works as input."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image

from w1flow.analysis import Analysis, Movie, Settings
from w1flow.errors import InputError
from w1flow.plugin.layers.source_layer import guess_axes, movie_from_layer
from w1flow.plugin.session import Session

FORMS = {
    "dask": lambda spot: Image(da.from_array(spot, chunks=(1, 20, 56))),
    "multiscale": lambda spot: Image([spot, spot[:, ::2, ::2]], multiscale=True),
    "rgb": lambda spot: Image(np.stack([spot] * 3, axis=-1), rgb=True),
    "time last": lambda spot: Image(spot.transpose(1, 2, 0), axis_labels=("y", "x", "time"), rgb=False),
    "singleton axes": lambda spot: Image(spot[None, :, None]),
    "channel first": lambda spot: Image(np.stack([spot, 0 * spot])),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_layer_gives_the_same_layers(viewer, spot, idle, form):
    spot = np.rint(spot / 4).astype(np.uint8)
    viewer.add_layer(FORMS[form](spot))
    session = Session.of(viewer)
    if form == "time last":
        viewer.dims.order = (2, 0, 1)
    session.go_to(1)
    session.run_current()
    idle()
    expected = Analysis(Movie(spot), Settings()).solve_pair(1).mass_change
    where = {"time last": (..., 1), "singleton axes": (0, 1, 0), "channel first": (0, 1)}.get(form, 1)
    np.testing.assert_array_equal(viewer.layers["mass change"].data[where], expected)
    down, right = viewer.layers["flux"].data[:, 1].sum(axis=0)[list(session.placement.space_axes)]
    assert right < -down < 0


def test_a_lazy_layer_is_not_read_whole(viewer, spot, idle):
    read = set()

    def frame(block_id):
        read.add(block_id[0])
        return spot[None, block_id[0] % 6]

    chunks = ((1,) * 400, (40,), (56,))
    viewer.add_image(
        da.map_blocks(frame, chunks=chunks, meta=np.empty((0, 0, 0), "f4")), contrast_limits=(0, 1)
    )
    session = Session.of(viewer)
    session.run_current()
    idle()
    assert len(session.fresh) == 1 and len(read) < 40


def test_two_separate_layers(viewer, spot, idle):
    from w1flow.plugin.flow_dock import FlowDock

    first = viewer.add_image(spot[0])
    dock = FlowDock(viewer)
    viewer.window.add_dock_widget(dock)
    assert "single image" in dock.control("second").message.text()
    viewer.add_image(spot[1], name="later")
    choice = dock.control("second").editor
    choice.setCurrentText("later")
    choice.activated.emit(choice.currentIndex())
    assert dock.session.source is first and dock.control("second").message.isHidden()
    dock.run_bar.run.click()
    idle()
    expected = Analysis(Movie(spot[:2]), Settings()).solve_pair(0)
    np.testing.assert_array_equal(viewer.layers["mass change"].data, expected.mass_change)
    assert viewer.dims.ndim == 2 and viewer.layers["flux"].data[:, 1].any()
    with pytest.raises(InputError, match="differ in size"):
        movie_from_layer(first, Image(spot[1, :30]))


def test_axes_and_calibration_come_from_the_file_when_the_reader_drops_them(viewer, spot, tmp_path):
    stack = np.stack([0 * spot, spot], axis=1)
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 3}
    tifffile.imwrite(tmp_path / "movie.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    viewer.open(tmp_path / "movie.tif", plugin="napari")
    viewer.dims.set_current_step(1, 1)
    session = Session.of(viewer)
    assert (session.movie.axes, session.settings.channel) == ("TCYX", 1)
    assert (session.analysis.grid.spacing, session.analysis.frames.calibration.interval) == ((0.25, 0.25), 3)
    session.update(channel=0)
    assert viewer.dims.current_step[1] == 0


def test_a_folder_that_napari_has_stacked_out_of_time_gets_a_note(viewer, spot, tmp_path):
    for names, notes in {
        "t1 t2 t10": 0,
        "s1_t1 s1_t2 s2_t1 s2_t2": 1,
        "30min 1h": 1,
        "G1 G2 red1 red2": 1,
    }.items():
        (folder := tmp_path / names).mkdir()
        for name in names.split():
            tifffile.imwrite(folder / f"{name}.tif", spot[0])
        movie = movie_from_layer(viewer.open(folder, plugin="napari")[0])
        assert (len(movie.notes), movie.calibration.times) == (notes, None)


def test_a_scale_without_units_is_not_taken_for_micrometres(spot):
    grid = Analysis(movie_from_layer(Image(spot, scale=(5, 0.4, 0.2))), Settings()).grid
    assert (grid.spacing, grid.length_unit, grid.time_unit) == ((2, 1), "px", "frame")


def test_results_wait_while_another_movie_is_chosen(viewer, session, spot, idle):
    first = session.source
    session.update(pixel_size=0.5, smoothing=2)
    session.run_pairs()
    idle()
    session.set_source(viewer.add_image(spot[:, ::-1], name="mirrored"))
    assert not session.fresh and (session.settings.pixel_size, session.settings.smoothing) == (None, 2)
    assert not viewer.layers["flux (spot)"].visible
    session.set_source(first)
    idle()
    assert len(session.fresh) == 5 and session.settings.pixel_size == 0.5 and viewer.layers["flux"].visible


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((15, 2), "TCYX"), ((21, 16), "TZYX"), ((4, 10, 2), "TZCYX"), ((3, 2, 5), "TCZYX"), ((2, 30), "CTYX")],
)
def test_unlabelled_axes_are_guessed(shape, axes):
    assert guess_axes(Movie(np.empty((*shape, 8, 8)), "?" * len(shape) + "YX")) == axes


@pytest.mark.parametrize("name", ["golgi-bfa", "npc-nuclear-envelope", "imagej-5d", "nd2-cluster"])
def test_real_movies_give_the_numbers_of_a_script(viewer, real_data, idle, name):
    from w1flow.io import open_movie
    from w1flow.plugin.layers.source_layer import open_movie_layer

    movie = open_movie(real_data / name)
    open_movie_layer(viewer, movie)
    session = Session.of(viewer)
    session.update(binning=2)
    session.run_current()
    idle()
    assert (
        session.result(session.frame).row == Analysis(movie, session.settings).solve_pair(session.frame).row
    )
    assert viewer.layers["flux"].data[:, 1].any()
