"""The part of the Experiment dock that builds, opens and saves the sheet."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.utils.history import get_open_history, update_save_history
from napari.viewer import Viewer
from qtpy.QtWidgets import QFileDialog, QPushButton

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io.sheet import SheetError, SheetRow, read_sheet
from w1flow.pipeline.experiment import gathering
from w1flow.pipeline.experiment.outputs import folder_of, read_record
from w1flow.pipeline.experiment.row_settings import settings_beside
from w1flow.plugin import modes
from w1flow.plugin.experiment.choices import ExperimentChoices
from w1flow.plugin.experiment.draft import Draft, for_all_movies
from w1flow.plugin.experiment.sheet_job import RowNews, SheetJob
from w1flow.plugin.experiment.sheet_table import SheetTable
from w1flow.plugin.files.dialogs import ask_open_path, ask_save_path
from w1flow.plugin.jobs import EXPECTED_ERRORS, Job, Jobs
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import (
    Message,
    Note,
    button,
    column,
    labelled,
    row,
    tooltip,
)
from w1flow.plugin.widgets.dock_widget import DockWidget

_HINT = (
    "Add movies, and type each one's condition and replicate. Typing fills all selected cells of a column."
)
_GUESSED = (
    "Check the conditions and replicates, which come from the folders. A replicate is an independent repeat."
)
_MOST_LINES = 5


class SheetDock(DockWidget):
    """Edits a `Draft`. A subclass lays out the widgets."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.jobs, self.draft = Jobs(), Draft()
        self._news: dict[int, RowNews] = {}
        self.table, self.choices = SheetTable(), ExperimentChoices()
        self.message, self.status, self.about = Message(), Note(_HINT), Note()
        act = self._action
        adding = row(
            act("Files…", "Add movies. Each position, scene or well gets a row.", self._add_files),
            act(
                "Folder…",
                "Add all movies in a folder. Subfolders name conditions and replicates.",
                self._add_folder,
            ),
            act("Remove", "Take the selected rows off the sheet. No file is deleted.", self._remove),
        )
        sheet = row(
            act("Open…", "Open a CSV or xlsx sheet.", self._open_sheet),
            act("Save…", "Write the sheet and its settings, also for w1flow run --sheet.", self._save_as),
            act("Results…", "Choose the folder of the results.", self._choose_folder),
        )
        take = act(
            "Take from the main dock",
            "Use its settings and its threshold for every movie.",
            self._take_settings,
        )
        self._editors = column(labelled("Add", adding), labelled("Sheet", sheet), labelled("Settings", take))
        self.table.edited.connect(self._describe)
        self.jobs.failed.connect(self._fail)
        self.cleanup.callback(self.jobs.cancel)
        self._show_draft()

    def _action(self, text: str, tip: str, slot: Callable[[], object]) -> QPushButton:
        def attempt() -> None:
            self.message.clear()
            try:
                slot()
            except EXPECTED_ERRORS as error:
                self._fail(error)

        return button(text, tip, attempt)

    def _fail(self, error: Exception | str) -> None:
        text = first_lines(str(error).splitlines())
        self.message.show_error(
            text.replace("--overwrite", "“Replace what differs”").replace("--out", "folder")
        )

    def _start(self, work: Callable[[Job], object], title: str, **callbacks: Any) -> None:
        self.jobs.start(work, title=title, key="sheet", **callbacks)

    def _show_draft(self) -> None:
        self.table.show_draft(self.draft)
        self._describe()

    def _describe(self) -> None:
        draft, settings = self.draft, self.draft.settings
        self.choices.offer_conditions(
            row.cells["condition"] for row in draft.rows if "condition" in row.cells
        )
        taken = (
            "The main dock's settings are taken at the first run."
            if settings is None
            else _in_words(settings)
        )
        self.about.setText(taken + (f" Results go to {draft.folder.name}." if draft.folder else ""))
        self.about.setToolTip(tooltip(str(draft.folder or "")))

    def _forget_results(self) -> None:
        self._news.clear()
        self.table.clear_results()

    def _main_settings(self) -> Settings:
        session = Session.existing(self.viewer)
        return for_all_movies(modes.FIRST_SETTINGS if session is None else session.settings)

    def _settings(self) -> Settings:
        keep = "summary" if self.choices.summary_only.isChecked() else "all"
        return (self.draft.settings or self._main_settings()).replace(keep=keep)

    def _take_settings(self) -> None:
        self.draft.settings = self._main_settings()
        self._forget_results()
        self._describe()

    def _add_files(self) -> None:
        files, _ = QFileDialog.getOpenFileNames(self, "Add movies", get_open_history()[0])
        self._add(partial(gathering.rows_for_files, [Path(file) for file in files]))

    def _add_folder(self) -> None:
        if folder := ask_open_path(self, "Add a folder", None):
            self._add(partial(gathering.rows_for_folder, folder))
            self.status.setText(_GUESSED)

    def _add(self, find: Callable[[Settings, gathering.Step], list[SheetRow]]) -> None:
        def show(rows: list[SheetRow]) -> None:
            self.draft.add(rows)
            self._show_draft()

        settings = self._settings()
        self._start(lambda job: find(settings, job.stop_if_cancelled), "Looking for movies", on_done=show)

    def _remove(self) -> None:
        if not (selected := self.table.selected_rows):
            raise InputError("Select the rows to remove.")
        kept = [number for number in range(len(self.draft.rows)) if number not in selected]
        self.draft.rows, self.draft.is_changed = [self.draft.rows[number] for number in kept], True
        earlier = dict(self._news)
        self._forget_results()
        self.table.clearSelection()
        self._show_draft()
        for new, old in enumerate(kept):
            if old in earlier:
                self._show_news(earlier[old]._replace(row=new))

    def _open_sheet(self) -> None:
        def read(job: Job, path: Path, usual: Settings) -> tuple[Draft, list[str]]:
            sheet, settings = read_sheet(path), settings_beside(path)
            if sheet.problems:
                raise SheetError(sheet.problems)
            rows = gathering.rows_of_sheet(sheet, settings or usual, job.stop_if_cancelled)
            draft = Draft(rows, settings, path, out=folder_of(path))
            draft.remember_files()
            draft.is_own = draft.content(path) == path.read_bytes()
            return draft, sheet.notes

        def show(opened: tuple[Draft, list[str]]) -> None:
            self.draft, notes = opened
            update_save_history(str(self.draft.path))
            self.status.setText(first_lines(notes))
            self.choices.summary_only.setChecked(
                (self.draft.settings or modes.FIRST_SETTINGS).keep == "summary"
            )
            self._look_at_folder()

        if path := ask_open_path(self, "Open a sheet", "Sheets (*.csv *.xlsx *.tsv *.txt);;All files (*)"):
            self._start(
                partial(read, path=path, usual=self._main_settings()), "Reading the sheet", on_done=show
            )

    def _choose_folder(self) -> None:
        if folder := ask_open_path(self, "The folder of the results", None):
            self.draft.out = folder
            self._look_at_folder()

    def _look_at_folder(self) -> None:
        self._forget_results()
        self._show_draft()
        if (folder := self.draft.folder) and folder.is_dir() and self.draft.rows:
            look = SheetJob(self.draft.as_sheet(), folder, self._settings()).look

            def work(job: Job) -> dict[str, Any]:
                look(job)
                return read_record(folder)

            self._start(work, "Reading the results", on_item=self._show_news, on_done=self._restore_choices)

    def _restore_choices(self, record: dict[str, Any]) -> None:
        if "control" in record:
            self.choices.restore(record)
            self._describe()

    def _save_as(self) -> bool:
        draft = self.draft
        if not draft.rows:
            raise InputError("There are no movies yet. Add files or a folder.")
        name = f"{draft.path.stem if draft.path else 'experiment'}.csv"
        if path := ask_save_path(self, "Save the sheet", name, "CSV (*.csv)"):
            draft.settings = self._settings()
            draft.save(path, self.choices.overwrite.isChecked())
            self._describe()
        return path is not None

    def _save(self) -> bool:
        """So that a run can be resumed, here or from a terminal. False if the user has declined."""
        draft = self.draft
        if draft.path is None or not draft.rows or (draft.is_changed and not draft.is_own):
            return self._save_as()
        draft.check_files()
        draft.settings = self._settings()
        if draft.is_changed:
            draft.save(draft.path, self.choices.overwrite.isChecked())
        else:
            draft.save_settings(draft.path, self.choices.overwrite.isChecked())
            draft.remember_files()
        self._describe()
        return True

    def _show_news(self, news: RowNews) -> None:
        self._news[news.row] = news
        self.table.show_result(news.row, news.text, news.details)


def first_lines(lines: list[str]) -> str:
    more = len(lines) - _MOST_LINES
    return "\n".join([*lines[:_MOST_LINES], *([f"… and {more} more."] if more > 0 else [])])


def _in_words(settings: Settings) -> str:
    """The mode, and each setting that is not as a new dock has it."""
    usual = dict(modes.FIRST_SETTINGS)
    hidden = ("follow_motion", "arrows", "keep", "annotations")
    changed = [
        f"{key.replace('_', ' ')} {value}"
        for key, value in settings
        if value != usual[key] and key not in hidden
    ]
    rules = ["threshold"] if settings.annotations else []
    return f"{', '.join([modes.MODE_NAMES[settings.follow_motion], *rules, *changed])}."
