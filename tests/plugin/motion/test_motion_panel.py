import numpy as np
import pandas as pd
import pytest
from napari.layers import Tracks

from w1flow.analysis.advice import Suggestion
from w1flow.plugin.motion.motion_panel import MotionPanel
from w1flow.plugin.session import Session


@pytest.fixture
def panel(dock):
    return dock.motion


def tracks(viewer):
    return [layer for layer in viewer.layers if isinstance(layer, Tracks)]


def run(session, idle):
    session.update(follow_motion=True)
    session.run_pairs()
    idle()


def test_a_suggestion_changes_nothing_until_it_is_applied(panel, session, idle):
    settings = session.settings
    panel.suggestion.suggest.click()
    idle()
    assert session.settings == settings
    assert "move 2.2 px" in panel.suggestion.reasons.text()
    panel.suggestion.apply.click()
    assert session.settings.smoothing == 0.5
    assert not panel.suggestion.apply.isEnabled()
    session.update(gap=2)
    assert panel.suggestion.reasons.isHidden()


@pytest.mark.parametrize("is_on_first", [True, False])
def test_applying_a_suggestion_leaves_follow_motion_on(panel, session, idle, monkeypatch, is_on_first):
    advice = Suggestion({"follow_motion": False, "smoothing": 3.0}, ("No motion.",), 10, 2, 0)
    monkeypatch.setattr("w1flow.plugin.motion.suggestion_controls.suggest_settings", lambda *_, **__: advice)
    session.update(follow_motion=is_on_first)
    panel.suggestion.suggest.click()
    idle()
    session.update(follow_motion=True)
    panel.suggestion.apply.click()
    assert session.settings.follow_motion and session.settings.smoothing == 3
    assert not panel.suggestion.apply.isEnabled()


def test_the_sweep_is_plotted_and_a_click_takes_its_weight(panel, session, idle):
    panel.sweep.start.click()
    idle()
    share = panel.sweep.plots[0].getPlotItem().listDataItems()[0].getData()[1]
    assert share[0] < 20 < 80 < share[-1]
    panel.sweep.plots[1].clicked.emit(np.log2(9), 0)
    assert session.settings.model[1] == "hellinger:10"
    assert panel.sweep.table is not None
    session.update(smoothing=2)
    assert panel.sweep.table is None


def test_plain_w1_cannot_be_swept(panel, session, idle):
    session.update(model=("none", "none", "none"))
    panel.sweep.start.click()
    idle()
    assert "no weight" in panel.sweep.message.text()


def test_turnover_is_a_layer(panel, session, viewer, spot, idle):
    session.source.data = spot * 0.9 ** np.arange(6)[:, None, None]
    run(session, idle)
    panel.turnover.click()
    idle()
    image = viewer.layers["turnover (1/frame)"].data[0]
    assert image[13:17, 35:40].mean() == pytest.approx(np.log(0.9), rel=0.1)
    assert np.isnan(image[35, 5])


def test_paths_follow_the_results_and_are_saved(panel, session, viewer, idle, tmp_path, monkeypatch):
    session.source.scale, session.source.translate = (2, 0.5, 0.5), (0, 7, -3)
    run(session, idle)
    panel.paths.place.click()
    viewer.layers["path starts"].add([1, 15, 36])
    panel.paths.from_points.click()
    idle()
    (layer,) = tracks(viewer)
    np.testing.assert_allclose(layer.data_to_world(layer.data[-1, 1:]), (10, 16.5, 11), atol=0.1)

    monkeypatch.setattr("w1flow.plugin.files.dialogs.ask_save_path", lambda *_: tmp_path / "paths.csv")
    panel.paths.save.click()
    idle()
    assert pd.read_csv(tmp_path / "paths.csv").filter(like="frame").iloc[:, 0].tolist() == [1, 2, 3, 4, 5]

    layer.tail_width = 5
    session.update(follow_motion=False)
    idle()
    assert not tracks(viewer)
    session.rerun()
    idle()
    assert [(layer.name, layer.tail_width) for layer in tracks(viewer)] == [("path lines (least motion)", 5)]
    viewer.layers.remove(tracks(viewer)[0])
    run(session, idle)
    assert not tracks(viewer)


@pytest.mark.parametrize("axes", ["CTYX", "TCYX", "two layers"])
def test_grid_paths_lie_on_any_source(viewer, spot, idle, qtbot, axes):
    placing = {"scale": (0.5, 0.5), "translate": (4, 9)}
    if axes == "two layers":
        first, second = (viewer.add_image(frame, **placing) for frame in spot[:2])
        Session.of(viewer).set_source(first, second)
    else:
        viewer.add_image(np.stack([spot[:2]] * 2, axes.index("C")), **placing)
        Session.of(viewer).update(axes=axes, channel=1)
    panel = MotionPanel(Session.of(viewer))
    qtbot.addWidget(panel)
    run(Session.of(viewer), idle)
    panel.paths.from_grid.click()
    idle()
    (layer,) = tracks(viewer)
    ends = [layer.data_to_world(row[1:])[-2:] for row in layer.data if row[1] == 1]
    np.testing.assert_allclose(np.mean(ends, axis=0), (4 + 15 / 2, 9 + 36 / 2), atol=0.5)
    assert Session.of(viewer).fresh == [0]
