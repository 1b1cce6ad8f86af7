"""Asking for paths, starting from the folder that napari last saved to."""

import html
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from napari.utils.history import get_save_history, update_save_history
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from w1flow.errors import InputError
from w1flow.io.exports.figure_with_table import FIGURE_SUFFIXES, write_figure_with_table
from w1flow.io.tables import write_table
from w1flow.plots.any_figure import tool_figure
from w1flow.plugin.jobs import Job, Jobs
from w1flow.plugin.widgets.figure_controls import FigureControls

if TYPE_CHECKING:
    from w1flow.plots.paper_figure import PaperFigure

_FIGURE_FILTERS = ";;".join(f"{suffix[1:].upper()} (*{suffix})" for suffix in FIGURE_SUFFIXES)


def ask_save_path(parent: QWidget, title: str, suggested: str, filters: str) -> Path | None:
    """Ask where to save. The answer has one of the filters' suffixes, and may be replaced if it exists."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", suggested)
    start = Path(get_save_history()[0]) / name
    chosen, used = QFileDialog.getSaveFileName(parent, title, str(start), filters)
    if not chosen:
        return None
    path = answered = Path(chosen)
    known, wanted = (re.findall(r"\*(\.[\w.]+)", text) for text in (filters, used or filters))
    # The longest match, so that .ome.tif is told from .tif.
    suffix = max((suffix for suffix in known if path.name.lower().endswith(suffix)), key=len, default="")
    # Not every dialog follows the filter. A suffix other than the suggested one was typed, and wins.
    if wanted and suffix not in wanted and (not suffix or name.endswith(suffix)):
        path = path.with_name(path.name[: len(path.name) - len(suffix)] + wanted[0])
    # The dialog has asked only about a file of the very name that it returned.
    if path.exists() and (path != answered or path.is_dir()) and not _may_replace(parent, path):
        return None
    update_save_history(str(path))
    return path


def save_table(
    parent: QWidget, jobs: Jobs, table: pd.DataFrame, name: str, figure: str | None = None
) -> None:
    """Ask for a CSV file, by default called ``name``, and write the table to it in the background.

    With a kind of `tool_figure`, the table's figure can be chosen instead.
    """
    filters = "CSV (*.csv)" if figure is None else f"CSV (*.csv);;{_FIGURE_FILTERS}"
    if not (path := ask_save_path(parent, "Save the table", f"{name}.csv", filters)):
        return

    def write(_job: Job) -> None:
        if figure is None or path.suffix.lower() == ".csv":
            write_table(table, path, overwrite=True)
        else:
            write_figure_with_table(tool_figure(figure, table), path, overwrite=True)

    jobs.start(write, title=f"Writing {path.name}")


def save_figure(
    parent: QWidget, jobs: Jobs, draw: Callable[..., "PaperFigure"], controls: FigureControls, name: str
) -> None:
    """Ask for a file, and write to it in the background what `draw` gives for the options of `controls`."""
    try:
        options = controls.options()
    except InputError as error:
        jobs.failed.emit(error)
        return
    if path := ask_save_path(parent, "Save the figure", f"{name}.png", _FIGURE_FILTERS):
        jobs.start(
            lambda _job: write_figure_with_table(draw(**options), path, overwrite=True),
            title=f"Writing {path.name}",
            on_done=lambda table: show_info(f"Wrote {path.name} and {table.name}"),
        )


def ask_open_path(parent: QWidget, title: str, filters: str | None) -> Path | None:
    """Ask for a file, or without filters for a folder."""
    start = get_save_history()[0]
    if filters is None:
        chosen = QFileDialog.getExistingDirectory(parent, title, start)
    else:
        chosen, _ = QFileDialog.getOpenFileName(parent, title, start, filters)
    return Path(chosen) if chosen else None


def ask_series(name: str, choices: Sequence[str]) -> int | None:
    """Ask which of a file's movies to open."""
    question = html.escape(f"{name} holds {len(choices)} series. Which one is to be opened?")
    chosen, is_accepted = QInputDialog.getItem(None, "W1 Flow", f"<p>{question}</p>", list(choices), 0, False)
    return list(choices).index(chosen) if is_accepted else None


def _may_replace(parent: QWidget, path: Path) -> bool:
    buttons = QMessageBox.StandardButton
    text = f"{path.name} exists already. Replace it?"
    box = QMessageBox(QMessageBox.Icon.Warning, "W1 Flow", text, buttons.Yes | buttons.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.No)
    answer = box.exec()
    box.deleteLater()
    return answer == buttons.Yes
