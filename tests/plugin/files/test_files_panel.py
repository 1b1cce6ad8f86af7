import numpy as np
import pandas as pd
import pytest
import tifffile
from napari._qt._qplugins._qnpe2 import _build_widgets_submenu_actions
from napari.errors import MultipleReaderError
from npe2 import PluginManifest
from qtpy.QtWidgets import QFileDialog, QInputDialog

import w1flow
from w1flow import Annotation, InputError, Settings, cli, io
from w1flow.plugin.files import dialogs
from w1flow.plugin.files.files_panel import FilesPanel
from w1flow.plugin.files.reader import get_reader
from w1flow.plugin.launch import open_dock
from w1flow.plugin.layers.convert import RESULT_KEY
from w1flow.plugin.session import Session

REGION = Annotation(
    role="region", name="=1+1", shape="polygon", vertices=[(5, 20), (5, 45), (30, 45), (30, 20)]
)


@pytest.fixture
def panel(dock):
    return dock.findChild(FilesPanel)


@pytest.fixture
def answer(monkeypatch):
    """Make the next file dialogs return this path."""
    monkeypatch.setattr(dialogs, "update_save_history", lambda path: None)

    def choose(path, used=""):
        for name in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), used))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    return choose


@pytest.fixture
def opened(viewer, spot, tmp_path, idle):
    """A session on a file that napari's own reader opened, with all pairs computed."""
    tifffile.imwrite(tmp_path / "cell.tif", spot, imagej=True, metadata={"axes": "TYX"})
    viewer.open(tmp_path / "cell.tif", plugin="napari")
    session = Session.of(viewer)
    session.update(smoothing=2, annotations=(REGION,))
    session.run_pairs()
    idle()
    return session


def layer_of(viewer, kind):
    return next(
        layer for layer in viewer.layers if getattr(layer.metadata.get(RESULT_KEY), "kind", None) == kind
    )


def test_file_save_then_dropping_the_result_restores_it(viewer, opened, idle, tmp_path):
    table, settings = opened.snapshot().table, opened.settings
    change = np.asarray(layer_of(viewer, "mass_change").data[2])
    assert viewer.layers.save(str(tmp_path / "a.zarr")) == [str(tmp_path / "a.zarr")]
    viewer.layers.clear()
    opened.set_settings(Settings())
    viewer.open(tmp_path / "a.zarr", plugin="napari-w1flow")
    idle()
    assert opened.settings == settings and opened.movie.data.path == tmp_path / "cell.tif"
    pd.testing.assert_frame_equal(opened.snapshot().table, table)
    np.testing.assert_array_equal(layer_of(viewer, "mass_change").data[2], change)
    opened.update(smoothing=1)
    opened.rerun()
    idle()
    assert len(opened.fresh) == 5 and not opened.snapshot().table.equals(table)


def test_file_save_of_single_layers(viewer, opened, spot, tmp_path):
    from npe2 import PluginManager

    def save(layer, name):
        writer, _ = PluginManager.instance().get_writer(name, [layer._type_string], "napari-w1flow")
        viewer.layers.selection.active = layer
        viewer.layers.save(str(tmp_path / name), selected=True, _writer=writer)
        return tmp_path / name

    pair = opened.result(3)
    np.testing.assert_array_equal(
        tifffile.imread(save(layer_of(viewer, "arrows"), "a.ome.tif"))[3], pair.flux
    )
    np.testing.assert_array_equal(
        tifffile.imread(save(layer_of(viewer, "mass_change"), "b.tif"))[3], pair.mass_change
    )
    assert set(pd.read_csv(save(layer_of(viewer, "arrows"), "c.csv"))["frame"]) == set(range(5))
    np.testing.assert_array_equal(tifffile.imread(save(opened.source, "d.tif")), spot)
    with pytest.raises(InputError, match="None of these layers"):
        save(opened.source, "e.zarr")


def test_file_save_takes_the_present_result_not_the_kept_one(viewer, opened, idle, tmp_path):
    opened.display.keep()
    opened.update(smoothing=3)
    opened.rerun()
    idle()
    viewer.layers.reverse()
    viewer.layers.save(str(tmp_path / "a.zarr"))
    assert w1flow.load(tmp_path / "a.zarr").settings.smoothing == 3


def test_other_readers_files_are_left_alone(tmp_path, spot):
    import zarr

    zarr.create_array(tmp_path / "a.zarr", data=spot)
    assert get_reader(str(tmp_path / "a.zarr")) is None and get_reader([str(tmp_path)]) is None


def test_the_panel_saves_opens_and_exports(panel, session, answer, idle, tmp_path):
    assert not panel.save_button.isEnabled()
    session.run_pairs([0, 1])
    idle()
    assert "2 of 5" in panel.contents.text()
    answer(tmp_path / "a")
    panel.save_button.click()
    idle()
    assert w1flow.load(tmp_path / "a.zarr").missing == [2, 3, 4] and panel.status.text() == "Wrote a.zarr"

    session.update(smoothing=3)
    idle()
    assert "2 are out of date" in panel.contents.text() and not panel.export_button.isEnabled()
    answer(tmp_path / "a.zarr")
    panel.open_button.click()
    idle()
    assert (session.settings.smoothing, session.fresh) == (1, [0, 1])

    session.go_to(4)
    panel.export_button.click()
    assert "Frame 4 has no up-to-date result" in panel.message.text()
    panel.export_choice.setCurrentIndex(panel.export_choice.findData("flux"))
    answer(tmp_path / "flux.tif", "OME-TIFF (*.ome.tif)")
    panel.export_button.click()
    idle()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "flux.ome.tif")[1], session.result(1).flux)
    assert panel.message.isHidden()


def test_an_added_suffix_does_not_overwrite_unasked(panel, answer, monkeypatch, tmp_path):
    (tmp_path / "a.toml").write_text("mine")
    asked = []
    monkeypatch.setattr(dialogs, "_may_replace", lambda parent, path: asked.append(path.name))
    answer(tmp_path / "a")
    panel.save_settings_button.click()
    assert asked == ["a.toml"] and (tmp_path / "a.toml").read_text() == "mine"


def test_the_docks_settings_file_gives_the_docks_numbers(panel, session, spot, answer, idle, tmp_path):
    session.source.units, session.source.scale = ("s", "um", "um"), (3, 0.5, 0.5)
    wall = Annotation(role="wall", vertices=[(0, 30), (16, 30)])
    session.update(model=("none", "hellinger:9", "none"), binning=2, annotations=(REGION, wall))
    session.run_pairs()
    idle()
    answer(tmp_path / "a.toml")
    panel.save_settings_button.click()
    idle()
    np.save(tmp_path / "spot.npy", spot)
    arguments = ["run", tmp_path / "spot.npy", "--settings", tmp_path / "a.toml", "--out", tmp_path]
    assert cli.app(list(map(str, arguments)), standalone_mode=False) == 0
    batch, shown = w1flow.load(tmp_path / "spot.zarr"), session.snapshot()
    pd.testing.assert_frame_equal(batch.table, shown.table)
    pd.testing.assert_frame_equal(batch.regions(), shown.regions())

    session.set_settings(Settings())
    panel.load_settings_button.click()
    idle()
    assert session.settings == io.load_settings(tmp_path / "a.toml") and len(session.fresh) == 5
    (tmp_path / "a.toml").write_text("<b>bining</b> = 2")
    panel.load_settings_button.click()
    idle()
    assert "line 1" in panel.message.text() and session.settings.binning == 2


def test_cancelling_an_export_leaves_no_file(panel, session, answer, idle, tmp_path):
    session.run_pairs()
    idle()
    panel.export_choice.setCurrentIndex(panel.export_choice.findData("movie"))
    answer(tmp_path / "out" / "a.mp4")
    panel.export_button.click()
    session.jobs.cancel()
    idle()
    assert not list(tmp_path.glob("out/*")) and not panel.status.text()


@pytest.fixture
def folder(spot, tmp_path):
    for t, frame in enumerate(spot):
        tags = {"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um"}}
        tifffile.imwrite(tmp_path / f"cell_{t}.tif", frame, **tags)
    return tmp_path


def test_a_folder_opens_as_a_movie_only_if_this_reader_is_picked(viewer, folder, spot):
    assert get_reader(str(folder / "cell_0.tif")) is None
    with pytest.raises(MultipleReaderError):  # which is how a window comes to ask
        viewer.open(folder, plugin=None)
    (layer,) = viewer.open(folder, plugin="napari-w1flow")
    np.testing.assert_array_equal(layer.data[3], spot[3])
    assert Session.of(viewer).analysis.grid.spacing == (0.25, 0.25)


@pytest.mark.usefixtures("whole_window")
def test_the_plugins_menu_finds_the_dock_that_opening_a_file_made(viewer, session):
    open_dock(viewer)
    open_dock(viewer)
    (dock,) = viewer.window.dock_widgets.values()
    viewer.window._qt_window.show()
    _, actions = _build_widgets_submenu_actions(PluginManifest.from_distribution("napari-w1flow"))
    assert actions[0].callback() is None  # It has toggled a dock, and built none.
    assert dock.parent().isHidden()


@pytest.mark.parametrize(
    ("pattern", "axes"), [("nd2-ecoli/*.nd2", "TYX"), ("czi-celldivision-3dt/*.czi", "TCZYX")]
)
def test_a_microscope_s_file_opens_by_itself_with_its_calibration(viewer, real_data, pattern, axes):
    pytest.importorskip("pylibCZIrw" if "czi" in pattern else "nd2")
    (path,) = real_data.glob(pattern)
    (layer,) = viewer.open(path, plugin=None)
    analysis = Session.of(viewer).analysis
    assert analysis.frames.axes == axes and analysis.grid.length_unit == "µm" and analysis.grid.seconds
    assert layer.source.reader_plugin == "napari-w1flow"


def test_the_user_is_asked_which_of_a_file_s_series_to_open(viewer, tmp_path, monkeypatch):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(path := tmp_path / "a.czi")) as file:
        for scene, t in np.ndindex(2, 3):
            image = np.full((8, 9, 1), 10 * scene + t, np.uint16)
            file.write(image, location=(20 * scene, 0), plane={"T": t}, scene=scene)
    for answer, count in ((False, 0), (True, 1)):
        monkeypatch.setattr(QInputDialog, "getItem", lambda *asked, answer=answer: (asked[3][1], answer))
        viewer.open(path, plugin=None)
        assert len(viewer.layers) == count
    assert viewer.layers[0].name == "a series 1" and np.asarray(viewer.layers[0].data).max() == 12
