"""Running, cancelling, live mode and what is out of date."""

import threading
import time

import numpy as np
import pytest
from napari._qt.qthreading import wait_for_workers_to_quit

from w1flow import analyse
from w1flow.analysis import Analysis, Annotation
from w1flow.plugin.results import pair_store
from w1flow.plugin.session import Session

LOW_WEIGHT = ("none", "hellinger:5", "none")


class Solves:
    """Watches the real solves, and holds those of ``held`` pairs until they are cancelled or let go."""

    def __init__(self, monkeypatch):
        self.started, self.warm, self.held, self.waiting = [], [], set(), threading.Event()
        solve_pair = Analysis.solve_pair

        def watched(analysis, t, start=None, progress=None, cancel=lambda: False, threads=None):
            self.started.append(t)
            self.warm.append(start is not None)

            def hold(report):
                while t in self.held and not cancel():
                    self.waiting.set()
                    if progress:
                        progress(report)
                    time.sleep(0.01)

            return solve_pair(analysis, t, start, hold, cancel, threads)

        monkeypatch.setattr(Analysis, "solve_pair", watched)


@pytest.fixture
def solves(monkeypatch):
    return Solves(monkeypatch)


def test_live_solves_the_pair_on_screen_first_and_then_its_neighbours(session, solves, idle):
    session.go_to(1)
    session.set_live(True)
    idle()
    assert solves.started == [1, 2, 0, 3]
    session.go_to(2)
    idle()
    assert solves.started == [1, 2, 0, 3, 4]


def test_the_newest_request_wins_and_a_slow_solve_shows_its_flow(viewer, session, solves, idle, qtbot):
    solves.held = {2}
    session.set_live(True)
    qtbot.waitUntil(lambda: "discrepancy" in viewer.layers, timeout=120_000)
    assert list(viewer.layers["discrepancy"].features["status"]) == ["solving"]
    assert viewer.layers["flux"].data[:, 1].any() and session.snapshot() is None

    session.update(model=LOW_WEIGHT)
    assert session.results.preview is None
    solves.held = set()
    idle()
    expected = session.analysis.solve_pair(2)
    np.testing.assert_array_equal(viewer.layers["mass change"].data[2], expected.mass_change)


def test_cancel_keeps_the_finished_pairs(viewer, dock, solves, idle, qtbot):
    solves.held = {4}
    dock.session.go_to(0)
    dock.run_bar.run.click()
    qtbot.waitUntil(lambda: dock.session.fresh == [0, 1, 2, 3], timeout=120_000)
    qtbot.waitUntil(lambda: dock.run_bar.progress.title.text() == "Solving: 4 of 5")
    dock.run_bar.progress.cancel.click()
    idle()
    assert dock.session.fresh == [0, 1, 2, 3]
    assert np.isnan(viewer.layers["mass change"].data[4]).all()
    solves.held, solves.started = set(), []
    dock.run_bar.run.click()
    idle()
    assert solves.started == [4]


def test_an_edit_outdates_just_its_pairs_and_rerun_solves_those_warm(viewer, dock, solves, idle):
    session = dock.session
    session.run_pairs()
    idle()
    wall = Annotation(role="wall", vertices=[(0, 20), (10, 20)], frame=3)
    region = Annotation(role="region", shape="rectangle", vertices=[(0, 0), (9, 9)])
    session.update(annotations=(wall, region))
    idle()
    assert (session.fresh, session.stale) == ([0, 1, 4], [2, 3])
    assert session.snapshot().pairs == [0, 1, 4] and session.result(2) is None
    assert dock.run_bar.status.text() == "2 of 5 pairs out of date"
    assert "out of date" in viewer.layers["discrepancy"].text.values[2]
    assert list(dock.results.plot.curves["out of date"].getData()[0]) == [2, 3]

    solves.started, solves.warm = [], []
    dock.run_bar.rerun.click()
    idle()
    assert sorted(solves.started) == [2, 3] and all(solves.warm)
    session.update(annotations=())
    assert not session.stale, "undoing an edit brings its results back"


def test_an_edit_during_a_run_never_mixes_settings(session, solves, idle, qtbot):
    solves.held = {4}
    session.run_pairs()
    qtbot.waitUntil(lambda: solves.waiting.is_set() and len(session.fresh) > 1, timeout=120_000)
    session.update(model=LOW_WEIGHT)
    solves.held = set()
    idle()
    ours, expected = session.snapshot().table, analyse(session.movie, session.settings).table
    assert (ours["lower"] <= expected["upper"]).all() and (expected["lower"] <= ours["upper"]).all()


def test_refine_continues_and_narrows_the_gap(dock, solves, idle):
    session = dock.session
    dock.run_bar.this_pair.click()
    idle()
    before = session.results.fresh[2].gap
    assert before <= float(dock.results.gap.text().split()[2]) / 100 < 1.11 * before
    dock.results.refine.click()
    idle()
    assert solves.warm == [False, True] and session.fresh == [2]
    assert session.results.fresh[2].gap <= max(before / 4, 1e-4)


@pytest.mark.parametrize("action", ["remove the source", "clear the layers", "close the dock", "quit"])
def test_leaving_during_a_run_stops_it(viewer, dock, solves, idle, qtbot, action):
    session, solves.held = dock.session, {3}
    session.run_pairs()
    qtbot.waitUntil(lambda: solves.waiting.is_set() and "discrepancy" in viewer.layers, timeout=120_000)
    if action == "close the dock":
        viewer.window.remove_dock_widget(dock)
    elif action == "quit":
        wait_for_workers_to_quit(20_000)
    else:
        viewer.layers.clear() if action == "clear the layers" else viewer.layers.remove("spot")
    idle()
    assert 3 not in session.fresh and not any(t.name.startswith("w1flow") for t in threading.enumerate())
    if action != "clear the layers":
        arrows = next(layer for layer in viewer.layers if layer.name.startswith("flux"))
        viewer.dims.set_current_step(0, 3)
        assert not arrows.data[:, 1].any()
        viewer.dims.set_current_step(0, 2)
        assert arrows.data[:, 1].any(), "finished pairs still follow the slider"


def test_a_bad_frame_is_reported_and_the_others_are_solved(viewer, spot, idle):
    spot[0, 20, 20] = np.inf
    viewer.add_image(spot, contrast_limits=(0, 1000))
    session = Session.of(viewer)
    session.go_to(0)
    session.run_pairs()
    idle()
    assert session.fresh == [1, 2, 3, 4] and session.problem is not None
    session.set_live(True)
    idle()  # it does not try for ever
    assert session.fresh == [1, 2, 3, 4]


def test_pairs_beyond_the_memory_budget_are_read_back_unchanged(session, idle, monkeypatch):
    expected = analyse(session.movie, session.settings)
    monkeypatch.setattr(pair_store, "MEMORY_BUDGET", 2.5 * expected[0].nbytes)
    session.run_pairs()
    idle()
    for t in session.fresh:
        np.testing.assert_array_equal(session.result(t).edge_flux, expected[t].edge_flux)
        assert len(session.store._pairs.entries) <= 2


def test_new_pixels_outdate_the_results(session, spot, idle):
    session.run_pairs()
    idle()
    before = session.result(0).row["discrepancy"]
    session.source.data = 2 * spot
    assert not session.fresh
    session.rerun()
    idle()
    assert session.result(0).row["discrepancy"] == pytest.approx(2 * before, rel=0.02)


def test_the_pair_on_screen_stays_warm_while_older_ones_rerun_cold(viewer, spot, solves, idle, monkeypatch):
    monkeypatch.setattr(pair_store, "MOST_WARM_STARTS", 2)
    viewer.add_image(spot)
    session = Session.of(viewer)
    session.go_to(0)
    session.run_pairs()
    idle()
    assert len(session.store._starts.entries) == 2
    session.refine()
    idle()
    assert (solves.started[-1], solves.warm[-1]) == (0, True)
    session.update(model=LOW_WEIGHT)
    session.run_pairs([1])
    idle()
    assert (solves.started[-1], solves.warm[-1]) == (1, False)
    assert session.result(1).row == analyse(spot, session.settings)[1].row


def test_a_run_gives_up_after_three_failures_in_a_row(viewer, spot, solves, idle, monkeypatch):
    monkeypatch.setattr("w1flow.pipeline.scheduling.available_threads", lambda: 1)
    spot[:3, 20, 20] = np.inf
    viewer.add_image(spot, contrast_limits=(0, 1000))
    session = Session.of(viewer)
    session.go_to(0)
    session.run_pairs()
    idle()
    assert solves.started == [0, 1, 2] and "rame 0" in str(session.problem)
