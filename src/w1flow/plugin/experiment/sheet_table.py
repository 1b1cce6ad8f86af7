"""The table in which a sheet is edited."""

from pathlib import Path

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from w1flow.io.sheet.headings import FILES, REQUIRED
from w1flow.plugin.experiment.draft import Draft
from w1flow.plugin.widgets.basics import tooltip

_RESULT = "result"
_WIDEST = 130  # px; tooltips hold the whole text
_PATHS = ("movie", *FILES)


class SheetTable(QTableWidget):
    """What is typed into one cell goes to all the selected cells of its column."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._draft, self._keys = Draft(), list[str]()
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        self.setMinimumHeight(140)
        self.horizontalHeader().setMaximumSectionSize(_WIDEST)
        self.verticalHeader().setDefaultSectionSize(22)
        self.itemChanged.connect(self._take_edit)

    @property
    def selected_rows(self) -> list[int]:
        """The rows that have a selected cell."""
        return sorted({index.row() for index in self.selectedIndexes()})

    def show_draft(self, draft: Draft) -> None:
        """Fill the table anew. The results that it shows stay in their rows."""
        self._draft, self._keys = draft, [*REQUIRED, _RESULT, *draft.keys[len(REQUIRED) :]]
        self.setRowCount(len(draft.rows))
        self.setColumnCount(len(self._keys))
        self.setHorizontalHeaderLabels(self._keys)
        for number, row in enumerate(draft.rows):
            for key in (key for key in self._keys if key != _RESULT):
                cell = row.cells.get(key, "")
                self._set(number, key, Path(cell).name if key in _PATHS else cell, cell)
            if self.item(number, len(REQUIRED)) is None:
                self._set(number, _RESULT, "", "")
        self.resizeColumnsToContents()

    def show_result(self, row: int, text: str, details: str = "") -> None:
        """Say what became of a movie."""
        self._set(row, _RESULT, text, details)
        wanted = min(self.fontMetrics().horizontalAdvance(text) + 10, _WIDEST)
        self.setColumnWidth(len(REQUIRED), max(wanted, self.columnWidth(len(REQUIRED))))

    def clear_results(self) -> None:
        """Forget what became of the movies."""
        for row in range(self.rowCount()):
            self._set(row, _RESULT, "", "")

    def _set(self, row: int, key: str, text: str, details: str) -> None:
        item = QTableWidgetItem(text)
        item.setToolTip(tooltip(details))
        if key in (*_PATHS, _RESULT):
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.setItem(row, self._keys.index(key), item)

    def _take_edit(self, item: QTableWidgetItem) -> None:
        if self.state() != QAbstractItemView.State.EditingState or item is not self.currentItem():
            return
        key, text = self._keys[item.column()], " ".join(item.text().split())
        if key in (*_PATHS, _RESULT):
            return
        rows = {
            item.row(),
            *(index.row() for index in self.selectedIndexes() if index.column() == item.column()),
        }
        for row in rows:
            cells = self._draft.rows[row].cells
            cells[key] = text
            if not text:
                del cells[key]
            if row != item.row():
                self._set(row, key, text, text)
        self._draft.is_changed = True
        self.edited.emit()
