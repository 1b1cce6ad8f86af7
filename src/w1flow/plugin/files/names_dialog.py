"""Asking what the parts of a folder's file names stand for."""

from collections.abc import Mapping
from pathlib import Path

from napari.qt import get_current_stylesheet
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QDialog, QDialogButtonBox, QLineEdit, QListWidget

from w1flow.analysis import Movie, Settings
from w1flow.analysis.acquisition import OpenNamesError
from w1flow.errors import InputError
from w1flow.io import open_movie
from w1flow.plugin.widgets.basics import SPACING, Message, Note, stack

_HELP = (
    "Write {time}, {position}, {channel} and {z} for the parts that vary, and * for one that means nothing."
)


class NamesDialog(QDialog):
    """Offers readings, and takes any name pattern. It stays open until one gives a `movie`."""

    def __init__(self, folder: Path, series: int | None, readings: Mapping[str, str]) -> None:
        super().__init__(QApplication.activeWindow())
        self._folder, self._series = folder, series
        self.movie: Movie | None = None
        self.setWindowTitle("W1 Flow")
        self.setStyleSheet(get_current_stylesheet())  # No window is active at the start, or during a drop.
        self.setMinimumWidth(560)
        question, hint = Note(f"What do the file names in “{folder.name}” stand for?"), Note(_HELP)
        self.readings, self.pattern, self.message = QListWidget(), QLineEdit(), Message()
        self.readings.addItems([f"{outcome}\n{pattern}" for pattern, outcome in readings.items()])
        self.readings.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.readings.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.readings.setSpacing(2)
        for signal in (self.readings.currentRowChanged, self.readings.itemPressed):  # also the current one
            signal.connect(lambda _: self.pattern.setText(list(readings)[self.readings.currentRow()]))
        self.readings.itemDoubleClicked.connect(lambda _item: self.accept())
        self.readings.setCurrentRow(0)
        self.pattern.textChanged.connect(lambda _text: self.message.clear())
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        layout = stack(self, question, self.readings, self.pattern, hint, self.message, self.buttons)
        layout.setContentsMargins(*[3 * SPACING] * 4)
        self.readings.setVisible(len(readings) > 1)

    def accept(self) -> None:
        try:
            movie = open_movie(self._folder, series=self._series, name_pattern=self.pattern.text())
            if movie.acquisition.readings or movie.acquisition.advice:
                movie.resolve_axes(Settings())  # says what is still open, or that there is no time
        except InputError as error:
            self.message.show_error(error)
        else:
            self.movie = movie
            super().accept()


def ask_names(folder: Path, series: int | None, readings: Mapping[str, str]) -> Movie | None:
    """The folder's movie under the pattern that the user gives; None if they cancel."""
    dialog = NamesDialog(folder, series, readings)
    dialog.exec()
    dialog.deleteLater()
    return dialog.movie


def open_or_ask(path: Path, series: int | None) -> Movie | None:
    """Open a movie, and ask if it is a folder whose names leave its axes open."""
    try:
        movie = open_movie(path, series=series)
    except OpenNamesError as error:
        return ask_names(path, series, error.readings)
    return ask_names(path, series, readings) if (readings := movie.acquisition.readings) else movie
