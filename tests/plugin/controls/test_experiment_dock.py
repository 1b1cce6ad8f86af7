"""The Experiment dock, worked with mouse and keys."""

import threading

import pandas as pd
import pytest
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

import w1flow
from tests.io.scenes import contents
from tests.plugin.controls import plugin
from tests.plugin.controls.plugin import EXPERIMENT
from w1flow import Annotation
from w1flow.analysis import Analysis
from w1flow.measure.experiment.requested import offered
from w1flow.plugin.session import Session

MORE = "Compare and measure"


@pytest.fixture
def movies(tmp_path, write_movie):
    names = ("wt/day1/a.tif", "wt/day2/b.tif", "ko/c.tif", "ko/d.tif")
    return [write_movie(tmp_path / "movies" / name, frames=3) for name in names]


def column(user, heading):
    return [text for (_, each), text in user.cells("table").items() if each == heading]


@pytest.mark.covers(
    EXPERIMENT, "Add > Folder…", "table", "Run", "Open row", "Rerun with drawings", "Open report"
)
@pytest.mark.covers(EXPERIMENT, "Sheet > Open…", "Add > Remove")
def test_from_a_folder_to_a_corrected_movie(
    viewer, open_dock, answer, movies, tmp_path, monkeypatch, command, qtbot
):
    user = open_dock(EXPERIMENT)
    answer("movies")
    user.click("Add > Folder…")
    assert column(user, "condition") == ["ko", "ko", "wt", "wt"]
    sheet = answer("trial.csv")
    user.click("Run")
    assert "row 1, column C (replicate): The replicate is empty" in user.reads()

    user.click_cell("table", 0, 2)
    user.click_cell("table", 1, 2, shift=True)
    user.type_into_cells("table", "day1")
    user.click("Run")
    out = tmp_path / "trial_results"
    assert pd.read_csv(out / "summary.csv")["replicate"].tolist() == ["day1", "day1", "day1", "day2"]
    assert "4 of 4 movies" in user.reads() and "three replicates" in user.reads()
    untouched = contents(out / "c.zarr")

    user.click_cell("table", 2)
    user.click("Open row")
    session = Session.of(viewer)
    qtbot.waitUntil(lambda: session.is_idle, timeout=120_000)
    assert plugin.analysed_layers(viewer) == ["a"] and plugin.result(viewer).pairs == [0, 1]
    session.update(annotations=[Annotation(role="domain", shape="rectangle", vertices=[(2, 8), (22, 30)])])
    user.click("Rerun with drawings")
    assert not w1flow.load(out / "a.zarr")[0].inside[:, :7].any() and contents(out / "c.zarr") == untouched
    assert plugin.result(viewer).table.equals(w1flow.load(out / "a.zarr").table)

    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    user.click("Open report")
    assert opened == [(out / "report.html").as_posix()]
    output = command("run", "--sheet", sheet, "--out", out)[1]
    assert output.count("already done") == 4

    session.update(smoothing=2)
    user.click("Settings > Take from the main dock")
    assert user.dock.draft.settings.smoothing == 2 and user.dock.draft.settings.background == "auto"
    sheet.write_text(sheet.read_text() + "\n")
    user.click("Run")
    assert "changed outside the dock" in user.reads() and sheet.read_text().endswith("\n\n")
    user.click("Sheet > Open…")
    results = column(user, "result")
    user.click_cell("table", 0)
    user.click("Add > Remove")
    assert column(user, "movie") == ["d.tif", "a.tif", "b.tif"] and column(user, "result") == results[1:]
    user.click("Sheet > Open…")
    assert column(user, "result") == results and column(user, "drawings") == ["", "", "a.toml", ""]


@pytest.mark.covers(
    EXPERIMENT,
    "Add > Files…",
    "Settings > Take from the main dock",
    "Sheet > Save…",
    "Sheet > Results…",
    "Cancel",
    MORE,
)
@pytest.mark.covers(
    EXPERIMENT, *(f"{MORE} > {name}" for name in ("Control", "Replicates", "Measure", "Options"))
)
@pytest.mark.covers(EXPERIMENT, f"{MORE} > Keep only tables and vectors", f"{MORE} > Replace what differs")
def test_choices_cancelling_and_other_settings(viewer, open_dock, answer, movies, tmp_path, monkeypatch):
    user, session = open_dock(EXPERIMENT), Session.of(viewer)
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, movies[:2])), ""))
    user.click("Add > Files…")
    for row, place, text in ((0, 1, "x"), (1, 1, "=y"), (0, 2, "1"), (1, 2, "1")):
        user.click_cell("table", row, place)
        user.type_into_cells("table", text)
    drawn = Annotation(role="wall", vertices=[(0, 3), (9, 3)])
    session.update(smoothing=2, annotations=[Annotation.threshold(), drawn])
    user.click("Settings > Take from the main dock")
    user.choose(f"{MORE} > Control", "=y")
    user.choose(f"{MORE} > Replicates", "Independent")
    user.click_cell(f"{MORE} > Measure", list(offered()).index("net_turnover"), x=10)
    user.type(f"{MORE} > Options", "region=whole domain")
    user.click(f"{MORE} > Keep only tables and vectors")
    answer("a.csv")
    user.click("Sheet > Save…")
    out = answer("elsewhere")
    user.click("Sheet > Results…")

    reached, released, solve = threading.Event(), threading.Event(), Analysis.solve_pair

    def held(self, t, **options):
        if self.movie.name == "b":
            reached.set()
            released.wait(120)
        return solve(self, t, **options)

    monkeypatch.setattr(Analysis, "solve_pair", held)
    user.click("Run", wait=False)
    user.wait_until(reached.is_set)
    assert not user["Run"].isEnabled()
    user.click("Cancel", wait=False)
    released.set()
    user.wait()
    assert not w1flow.load(out / "a.zarr").missing and not (out / "summary.csv").exists()

    user.click("Run")
    stored = w1flow.load(out / "b.zarr").settings
    assert (stored.smoothing, stored.keep, stored.annotations) == (2, "summary", (Annotation.threshold(),))
    assert set(pd.read_csv(out / "summary.comparisons.csv")["control"]) == {"'=y"}
    record = (out / "summary.json").read_text()
    assert '"paired": false' in record and '"region": "whole domain"' in record

    session.update(smoothing=0)
    user.click("Settings > Take from the main dock")
    user.click("Run")
    assert column(user, "result") == ["failed"] * 2 and "“Replace what differs”" in user.reads()
    user.click(f"{MORE} > Replace what differs")
    user.click("Run")
    assert w1flow.load(out / "b.zarr").settings.smoothing == 0
