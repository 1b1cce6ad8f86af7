"""A seeded monkey at the real dock."""

import random
import threading

import numpy as np
import pytest
from qtpy.QtCore import QThreadPool

from w1flow.analysis import Analysis, Annotation, Movie
from w1flow.plugin.session import Session


class Monkey:
    def __init__(self, viewer, movie, seed):
        self.viewer, self.movie, self.random = viewer, movie, random.Random(seed)
        self.session = Session.of(viewer)
        self.dock = viewer.window.add_plugin_dock_widget("napari-w1flow", "Flow analysis")[1]

    def press(self):
        bar, page = self.dock.run_bar, self.dock.results
        buttons = [
            bar.run,
            bar.run,
            bar.this_pair,
            bar.rerun,
            bar.live,
            bar.progress.cancel,
            page.refine,
            page.keep,
        ]
        self.random.choice([*buttons, *page.shown.values()]).click()

    def scrub(self):
        self.viewer.dims.set_current_step(0, self.random.randrange(6))

    def edit(self):
        key, values = self.random.choice([("smoothing", (0, 1, 2)), ("binning", (1, 2)), ("gap", (1, 2, 7))])
        self.dock.control(key).editor.setValue(self.random.choice(values))
        if self.random.random() < 0.5:
            self.dock.presets.weight.setValue(self.random.choice((10, 40)))

    def annotate(self):
        wall = Annotation(role="wall", vertices=[(5, 30), (16, 30)], frame=self.random.randrange(6))
        self.session.update(annotations=self.random.choice([(), (wall,)]))

    def switch_tab(self):
        self.dock.tabs.setCurrentIndex(self.random.randrange(self.dock.tabs.count()))

    def rename(self):
        self.random.choice(self.viewer.layers).name = self.random.choice(("<b>x", "flux", "=1+1"))

    def reorder(self):
        self.viewer.layers.move(self.random.randrange(len(self.viewer.layers)), 0)

    def remove(self):
        self.viewer.layers.remove(self.random.choice(self.viewer.layers))
        if self.session.source is None:
            self.viewer.add_image(self.movie)

    def reopen(self):
        self.viewer.window.remove_dock_widget(self.dock)
        self.dock = self.viewer.window.add_plugin_dock_widget("napari-w1flow", "Flow analysis")[1]

    def act(self):
        often = [self.press] * 8 + [self.scrub, self.edit] * 3 + [self.remove] * 2
        self.random.choice([*often, self.annotate, self.switch_tab, self.rename, self.reorder, self.reopen])()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.usefixtures("whole_window")
def test_random_actions_end_in_a_fresh_computation(viewer, session, spot, idle, qtbot, seed):
    threads = set(threading.enumerate())
    monkey = Monkey(viewer, spot, seed)
    for _ in range(70):
        monkey.act()
        qtbot.wait(monkey.random.choice((0, 1, 5, 30)))
    session.update(gap=1)
    monkey.dock.run_bar.run.click()
    idle()

    fresh = Analysis(Movie(spot), session.settings.replace(tol=1e-3)).run()
    assert session.problem is None and session.fresh == fresh.pairs
    features = session.layers.get("discrepancy").features
    assert set(features["status"]) == {"up to date"}
    for t, pair in zip(fresh.pairs, fresh, strict=True):
        # Warm starts end elsewhere than cold ones, so the results agree within their proven bounds.
        assert features["lower"][t] <= pair.row["upper"] and pair.row["lower"] <= features["upper"][t]
        np.testing.assert_array_equal(session.result(t).before, pair.before)
        assert np.abs(session.result(t).flux - pair.flux).sum() <= 0.1 * np.abs(pair.flux).sum()
        shown = np.nan_to_num(session.layers.get("mass_change").data[t])
        np.testing.assert_array_equal(shown, session.result(t).mass_change)
        session.go_to(t)
        assert set(session.layers.get("arrows").data[:, 0, 0]) == {t}
    idle()
    assert QThreadPool.globalInstance().waitForDone(5000)
    assert not [thread for thread in set(threading.enumerate()) - threads if not thread.daemon]
