"""The dock that runs a sheet and opens its rows."""

from collections.abc import Callable
from pathlib import Path

from napari.viewer import Viewer
from qtpy.QtCore import QSize, QUrl
from qtpy.QtGui import QDesktopServices, QShowEvent
from qtpy.QtWidgets import QWidget

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.measure.experiment.words import differences_in_words
from w1flow.pipeline.experiment import Experiment
from w1flow.pipeline.experiment.outputs import REPORT
from w1flow.pipeline.experiment.planning import plan_row
from w1flow.pipeline.experiment.row_settings import SharedSettings
from w1flow.plugin.experiment.draft import for_all_movies
from w1flow.plugin.experiment.row_viewer import Loaded, RowViewer, load_row
from w1flow.plugin.experiment.sheet_dock import SheetDock, first_lines
from w1flow.plugin.experiment.sheet_job import SheetJob
from w1flow.plugin.flow_dock import FlowDock
from w1flow.plugin.jobs import Job, single_shot
from w1flow.plugin.widgets.basics import (
    SPACING,
    Fold,
    row,
    stack,
)
from w1flow.plugin.widgets.dock_widget import scrolling
from w1flow.plugin.widgets.job_bar import JobBar


class ExperimentDock(SheetDock):
    """Hands the sheet to a `SheetJob`, and its rows to the viewer."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._shown, self.job_bar = RowViewer(self.viewer), JobBar(self.jobs)
        self._joining = single_shot(self._join_main_dock, self)
        act = self._action
        self._starters = row(
            act("Run", "Run what is not done yet, and write the summary and the report.", self._run),
            act(
                "Rerun with drawings",
                "Keep the drawings of the open row, and run just that movie again.",
                self._rerun,
            ),
        )
        lookers = row(
            act(
                "Open row",
                "Show the selected movie and its result, to look at or to draw on.",
                self._open_row,
            ),
            act("Open report", "Show the report in the browser.", self._open_report),
        )
        page = QWidget()
        # The buttons stand above all that changes its height, so that they stay under the pointer.
        top = [self._editors, self._starters, lookers, self.about, self.table]
        bottom = [self.job_bar, self.message, self.status, Fold("Compare and measure", self.choices)]
        layout = stack(page, *top, *bottom)
        layout.setContentsMargins(SPACING, SPACING, SPACING, SPACING)
        layout.setStretchFactor(self.table, 1)
        stack(self, scrolling(page))
        self.setMinimumWidth(340)
        self._editing = self.table.editTriggers()
        self.table.itemSelectionChanged.connect(self._explain_row)
        self.jobs.changed.connect(self._lock)
        self.cleanup.callback(self.job_bar.release)
        self.cleanup.callback(self.jobs.changed.disconnect, self._lock)

    def sizeHint(self) -> QSize:
        return QSize(372, 600)

    def showEvent(self, _event: QShowEvent | None) -> None:
        self._joining.start()

    def _join_main_dock(self) -> None:
        """As two tabs, each dock has the window's whole height."""
        own = self.parent()
        for dock in self.viewer.window.dock_widgets.values():
            window, other = self.window(), dock.parent()
            is_stacked = hasattr(window, "tabifyDockWidget") and not window.tabifiedDockWidgets(own)
            if isinstance(dock, FlowDock) and is_stacked and not other.isFloating():
                window.tabifyDockWidget(other, own)
                own.raise_()

    def _main_settings(self) -> Settings:
        """With a row on screen, only what was changed there: the rest may be that row's own."""
        if self.draft.settings is None or (edits := self._shown.edits()) is None:
            return super()._main_settings()
        return for_all_movies(self.draft.settings.replace(**edits))

    def _lock(self) -> None:
        """The rows must not move under a job that counts them."""
        is_free = not self.jobs.running("sheet")
        for widget in (self._editors, self._starters, self.choices):
            widget.setEnabled(is_free)
        self.table.setEditTriggers(self._editing if is_free else self.table.EditTrigger.NoEditTriggers)
        for news in [news for news in self._news.values() if is_free and news.text == "running…"]:
            self._show_news(news._replace(text="stopped"))

    def _run(self, only: list[int] | None = None, remark: str = "") -> None:
        chosen, draft, choices = self.choices.chosen(), self.draft, self.choices
        if not self._save() or draft.folder is None:
            return

        def finish(experiment: Experiment) -> None:
            lacking = [member for member in experiment.members if member.findings is None]
            done = f"{len(experiment.members) - len(lacking)} of {len(experiment.members)} movies are in the report."
            lines = [done, remark, *differences_in_words(experiment), *experiment.notes, *experiment.remarks]
            self.status.setText(first_lines([line for line in lines if line]))
            if failed := [
                f"{member.name}: {member.problem}" for member in lacking if member.status == "failed"
            ]:
                self._fail("\n".join(failed))
            if (number := self._shown_number()) is not None:
                self._load(number, self._shown.renew)

        self.status.clear()
        comparing = choices.control.currentText() or None, choices.pairing.currentData()
        work = SheetJob(
            draft.as_sheet(),
            draft.folder,
            self._settings(),
            chosen,
            *comparing,
            choices.overwrite.isChecked(),
            only,
        )
        self._start(work.run, "Checking the sheet", on_item=self._show_news, on_done=finish)

    def _rerun(self) -> None:
        drawings = self._shown.drawings()
        if (number := self._shown_number()) is None:
            raise InputError("The movie in the viewer is no longer on the sheet. Open a row first.")
        self.draft.check_files()
        if not (self.draft.is_own or self._save_as()):
            return
        shown = self.draft.rows[number]
        name = self._news[number].name if number in self._news else Path(shown.cells["movie"]).stem
        self.draft.keep_drawings(shown, name, drawings)
        self._show_draft()
        edits = ", ".join(self._shown.edits() or ())
        self._run([number], edits and f"Only the drawings were kept, not the change of {edits}.")

    def _explain_row(self) -> None:
        rows = self.table.selected_rows
        if len(rows) == 1 and (news := self._news.get(rows[0])) and news.text == "failed":
            self._fail(f"{news.name}: {news.details}")

    def _open_row(self) -> None:
        if len(rows := self.table.selected_rows) != 1:
            raise InputError("Select one row to open.")
        chosen, self.draft.settings = (
            self.draft.rows[rows[0]],
            self._settings(),
        )  # before the row's own arrive
        self._describe()

        def show(loaded: Loaded) -> None:
            self._shown.show(chosen, loaded)
            self._join_main_dock()
            lacking = "" if loaded.run else ", without layers: Run movie gives them"
            self.status.setText(
                f"{loaded.movie.name} is open{lacking}. Correct it under Draw, and rerun it here."
            )

        self._load(rows[0], show)

    def _load(self, number: int, show: Callable[[Loaded], object]) -> None:
        sheet, shared = self.draft.as_sheet(), SharedSettings(self._settings(), {})
        name, folder = self._news[number].name if number in self._news else "", self.draft.folder

        def load(_job: Job) -> Loaded:
            chosen = sheet.rows[number]
            if "movie" not in chosen.cells or not (planned := plan_row(sheet, chosen, shared)):
                raise InputError(
                    f"The movie of row {number + 1} does not exist. Remove the row, and add it again."
                )
            planned[0].name = name
            return load_row(planned[0], folder / f"{name}.zarr" if name and folder else None)

        self.jobs.start(load, title="Opening", key="row", on_done=show)

    def _shown_number(self) -> int | None:
        return next((number for number, each in enumerate(self.draft.rows) if each is self._shown.row), None)

    def _open_report(self) -> None:
        if self.draft.folder is None or not (self.draft.folder / REPORT).is_file():
            raise InputError("There is no report yet. Run the experiment first.")
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.draft.folder / REPORT))):
            raise InputError(f"No browser has answered. Open {self.draft.folder / REPORT} yourself.")
