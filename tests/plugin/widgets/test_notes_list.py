"""What the analysis notices is shown in the dock, and kept with the result."""

import numpy as np
import pandas as pd

from w1flow import Annotation, io
from w1flow.analysis import Movie
from w1flow.plugin import open_run
from w1flow.plugin.layers.source_layer import open_movie_layer

REMARK = "<b>two</b> files & a gap"


def test_notes_show_before_and_after_a_run_and_leave_with_their_movie(viewer, dock, session, spot, idle):
    first, notes = session.source, dock.results.notes
    idle()
    assert "no pixel size" in notes.label.text()
    session.update(pixel_size=0.5, frame_interval=2)
    idle()
    assert notes.isHidden()
    height = dock.minimumSizeHint().height()
    shuttered = spot.copy()
    shuttered[3] = 0
    session.set_source(open_movie_layer(viewer, Movie(shuttered, notes=(REMARK,))))
    idle()
    assert REMARK in notes.label.text() and not notes.isHidden()
    session.run_pairs()
    idle()
    assert notes.notes == session.snapshot().notes and "blank frame 3" in notes.label.text()
    assert dock.minimumSizeHint().height() == height
    session.set_source(first)
    assert notes.isHidden()


def test_a_result_without_its_movie_keeps_its_notes(viewer, dock, session, spot, idle, tmp_path):
    session.set_source(open_movie_layer(viewer, Movie(spot, notes=(REMARK,))))
    session.run_current()
    idle()
    io.save(session.snapshot(), tmp_path / "first.zarr")
    viewer.layers.clear()
    open_run(viewer, io.load(tmp_path / "first.zarr"))
    idle()
    stored = io.load(tmp_path / "first.zarr").notes
    assert "was not found" in str(session.problem) and REMARK in stored
    assert dock.results.notes.notes == stored
    io.save(session.snapshot(), tmp_path / "second.zarr")
    assert io.load(tmp_path / "second.zarr").notes == stored


def test_a_skipped_pair_is_called_so(viewer, dock, session, spot, idle):
    holed = spot.copy()
    holed[3] = np.nan
    session.set_source(viewer.add_image(holed))
    session.run_pairs()
    idle()
    session.go_to(2)
    assert dock.results.gap.text() == "skipped" and not dock.results.refine.isEnabled()
    assert list(viewer.layers["discrepancy"].features["caption"][2:4]) == ["skipped"] * 2
    curves = dock.results.plot.curves
    assert list(curves["total"].xData) == [0, 1, 4] and list(curves["skipped"].xData) == [2, 3]
    assert 0 < session.results.scale.arrows < np.inf


def test_sums_over_overlapping_pairs_are_those_of_a_script(viewer, dock, session, idle):
    left = Annotation(role="region", shape="rectangle", vertices=[(0, 0), (40, 33)])
    session.update(gap=2, annotations=[left, Annotation(role="line", vertices=[(-1, 32.5), (40, 32.5)])])
    session.run_pairs()
    viewer.window.show()
    dock.tabs.setCurrentIndex(3)
    idle()
    run, panel = session.snapshot(), dock.measurements
    expected = {
        "Exchange": run.measure("exchange"),
        "Lines": run.lines(),
        "Flux directions": run.measure("directions", bins=24),
    }
    for topic, table in expected.items():
        panel.topic.setCurrentText(topic)
        idle()
        pd.testing.assert_frame_equal(panel.answer.table, table)
