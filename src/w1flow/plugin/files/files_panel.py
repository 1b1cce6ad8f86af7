"""The dock's panel for saving, exporting and settings files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QWidget

from w1flow import io
from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io.exports import all_exports
from w1flow.io.exports.figure_with_table import FIGURE_SUFFIXES
from w1flow.io.provenance import reproducing_settings
from w1flow.io.writing import Report
from w1flow.measure.registry import Map
from w1flow.plugin.files.dialogs import ask_open_path, ask_save_path
from w1flow.plugin.files.view_exports import check_frame, present_scene
from w1flow.plugin.jobs import Job
from w1flow.plugin.session import Session
from w1flow.plugin.session.restore import restore_run
from w1flow.plugin.widgets.basics import Fold, Message, Note, button, choice_box, form, row
from w1flow.plugin.widgets.figure_controls import FigureControls
from w1flow.run import Run

_RESULT_FILTER = "W1 Flow result (*.zarr)"
_SETTINGS_FILTER = "W1 Flow settings (*.toml)"
_SAVE_TIP = "Store the results, annotations and settings as one OME-Zarr folder."
_SAVE_SETTINGS_TIP = "Write all settings and annotations as text, for w1flow run --settings."
_LOAD_SETTINGS_TIP = "Replace all settings and annotations."
_METHODS_TIP = "Copy a paragraph for a paper, with the settings, the version and the references."
_LISTED_EXPORTS = 24  # what fits a small screen
_FORMAT_NAMES = {".tif": "ImageJ TIFF", ".ome.tif": "OME-TIFF"}


class FilesPanel(QWidget):
    """Saves and opens results, exports them, and saves and loads the settings."""

    def __init__(self, session: Session, figure_controls: FigureControls | None = None) -> None:
        super().__init__()
        figure_controls = figure_controls or FigureControls()
        self._session, self._figure_controls = session, figure_controls
        self.save_button = button("Save…", _SAVE_TIP, self._save)
        self.open_button = button("Open…", "Open a stored result, ready to edit and rerun.", self._open)
        self.export_choice = choice_box({one.label: one.name for one in all_exports()})
        self.export_choice.setMaxVisibleItems(_LISTED_EXPORTS)
        self.export_button = button("Export…", "Write this for another program.", self._export)
        self.save_settings_button = button("Save…", _SAVE_SETTINGS_TIP, self._save_settings)
        self.load_settings_button = button("Load…", _LOAD_SETTINGS_TIP, self._load_settings)
        self.methods_button = button("Copy methods", _METHODS_TIP, self._copy_methods)
        self.contents, self.status, self.message = Note(), Note(), Message()

        layout = form(self)
        layout.addRow(self.contents)
        layout.addRow("Result", row(self.save_button, self.open_button))
        layout.addRow("Settings", row(self.save_settings_button, self.load_settings_button))
        layout.addRow("Export", self.export_choice)
        layout.addRow("", row(self.export_button, self.methods_button))
        layout.addRow(self.message)
        layout.addRow(self.status)
        layout.addRow(Fold("Figures", figure_controls, shown=True))
        session.source_changed.connect(self._clear_messages)
        session.results_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        session = self._session
        fresh, stale = len(session.fresh), len(session.stale)
        total = len(session.analysis.pairs) if session.analysis else fresh
        text = "Run a pair to have something to save."
        if fresh:
            text = f"{fresh} of {total} pairs will be written."
        if stale:
            text += f" {stale} are out of date and left out until rerun."
        self.contents.setText(text)
        for widget in (self.save_button, self.export_button, self.methods_button):
            widget.setEnabled(bool(fresh))

    def _save(self) -> None:
        run, source = self._session.snapshot(), self._session.source_file
        if run and (path := ask_save_path(self, "Save result", f"{run.name}_flow.zarr", _RESULT_FILTER)):
            save = partial(io.save, run, path, overwrite=True, source=source, keep="all")
            self._write(path, lambda report: save(report=report))

    def _export(self) -> None:
        run, chosen = self._session.snapshot(), all_exports()[self.export_choice.currentIndex()]
        what = chosen.name
        if run is None:
            return
        frame = self._session.frame if what == "figure" else None
        try:
            chosen.check(run)
            if frame is not None:
                check_frame(self._session)
            look = self._figure_controls.options()
        except InputError as error:
            self._fail(error)
            return
        suffixes = [suffix for suffix in chosen.suffixes if suffix not in (".tiff", ".vti")]
        filters = [f"{_FORMAT_NAMES.get(suffix, suffix[1:].upper())} (*{suffix})" for suffix in suffixes]
        part = f"frame{frame}" if what == "figure" else what
        if path := ask_save_path(self, "Export", f"{run.name}_{part}{suffixes[0]}", ";;".join(filters)):
            options: dict[str, Any] = {"frame": frame, "as_map": isinstance(chosen.entry, Map)}
            if what in ("figure", "movie"):
                options |= {"scene": present_scene(self._session), "width_mm": look["width_mm"]}
            elif path.suffix.lower() in FIGURE_SUFFIXES:
                options |= look
            export = partial(io.export, run, what, path, overwrite=True, **options)
            self._write(path, lambda report: export(report=report))

    def _copy_methods(self) -> None:
        if (run := self._session.snapshot()) is not None:
            QApplication.clipboard().setText(run.methods())
            self._clear_messages()
            self.status.setText("The methods paragraph is on the clipboard.")

    def _save_settings(self) -> None:
        session = self._session
        settings, analysis, source = session.settings, session.analysis, session.source_file

        def write(path: Path) -> None:
            complete = reproducing_settings(analysis.movie, settings, source) if analysis else settings
            io.save_settings(complete, path, overwrite=True)

        if path := ask_save_path(self, "Save settings", "settings.toml", _SETTINGS_FILTER):
            self._write(path, lambda _: write(path))

    def _load_settings(self) -> None:
        def apply(settings: Settings) -> None:
            self._session.set_settings(settings)
            self.status.setText(f"Loaded {path.name}" if path else "")

        if path := ask_open_path(self, "Load settings", f"{_SETTINGS_FILTER};;All files (*)"):
            self._start("Loading settings", lambda _: io.load_settings(path), apply)

    def _open(self) -> None:
        def restore(run: Run) -> None:
            try:
                restore_run(self._session, run)
            except InputError as error:
                self._fail(error)

        if path := ask_open_path(self, "Open a result's .zarr folder", None):
            self._start("Opening", lambda _: io.load(path), restore)

    def _write(self, path: Path, write: Callable[[Report], object]) -> None:
        title, done = f"Writing {path.name}", f"Wrote {path.name}"
        self._start(title, lambda job: write(job.step), lambda _: self.status.setText(done))

    def _start(self, title: str, work: Callable[[Job], object], on_done: Callable[..., object]) -> None:
        self._clear_messages()
        self._session.jobs.start(work, title=title, on_done=on_done, on_error=self._fail)

    def _clear_messages(self) -> None:
        self.message.clear()
        self.status.clear()

    def _fail(self, error: Exception) -> None:
        self.status.clear()
        self.message.show_error(error)
