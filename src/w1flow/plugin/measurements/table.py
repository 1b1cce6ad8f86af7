"""A read-only view of a table of numbers."""

import math
from collections.abc import Sequence
from typing import cast

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, QSize, Qt
from qtpy.QtGui import QColor, QPixmap, QResizeEvent
from qtpy.QtWidgets import QHeaderView, QTableView, QWidget

from w1flow.analysis.wording import with_error
from w1flow.plugin.widgets.basics import tooltip

_Role = Qt.ItemDataRole
_STYLE = "* {font-size: 11px;} QHeaderView::section {padding: 0 3px;} QTableView::item {padding: 0 2px;}"
_MEASURED_COLUMNS = 20  # further ones get room for any number, which is quicker
_SCROLL_BAR, _NARROWEST_LABELS = 18, 80  # px
_WIDEST_TEXT = "−0.000000 ± 0.000000"


class _Numbers(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.frame = pd.DataFrame()
        self.errors: pd.DataFrame | None = None
        self.colours: dict[str, str] = {}
        self.meanings: Sequence[str] = ()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.frame)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.frame.columns)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> object:
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != _Role.DisplayRole:
            return None
        return self.text(index.row(), index.column())

    def text(self, row: int, column: int) -> str:
        value = self.frame.iat[row, column]
        if pd.isna(value):
            return "–"
        return with_error(value, math.nan if self.errors is None else self.errors.iat[row, column])

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> object:
        is_column = orientation == Qt.Orientation.Horizontal
        labels = self.frame.columns if is_column else self.frame.index
        if not 0 <= section < len(labels):
            return None
        if role == _Role.DecorationRole and is_column and labels[section] in self.colours:
            swatch = QPixmap(9, 9)
            swatch.fill(QColor(self.colours[labels[section]]))
            return swatch
        if role == _Role.ToolTipRole and not is_column and self.meanings:
            return tooltip(self.meanings[section])
        return str(labels[section]) if role == _Role.DisplayRole else None


class NumberTable(QTableView):
    """Shows a data frame with its labels. A column's heading can carry the colour of its curve."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers = _Numbers(self)
        self.setModel(self._numbers)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectColumns)
        self.setStyleSheet(_STYLE)
        rows = self._rows = cast(QHeaderView, self.verticalHeader())
        self._columns = cast(QHeaderView, self.horizontalHeader())
        self.selection = cast(QItemSelectionModel, self.selectionModel())
        rows.setMinimumSectionSize(17)
        rows.setDefaultSectionSize(17)
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.setMinimumHeight(115)

    def sizeHint(self) -> QSize:
        return QSize(260, 180)

    @property
    def frame(self) -> pd.DataFrame:
        """What is shown."""
        return self._numbers.frame

    @property
    def chosen(self) -> list[str]:
        """The selected columns."""
        return [self.frame.columns[index.column()] for index in self.selection.selectedColumns()]

    def show_frame(
        self,
        frame: pd.DataFrame,
        colours: dict[str, str] | None = None,
        meanings: Sequence[str] = (),
        errors: pd.DataFrame | None = None,
    ) -> None:
        """Show other numbers, with a tooltip for each row. With the same labels, the selection stays."""
        model = self._numbers
        model.colours, model.meanings, model.errors = colours or {}, meanings, errors
        is_alike = frame.columns.equals(model.frame.columns) and frame.index.equals(model.frame.index)
        if is_alike:
            model.frame = frame
            for view in (self, self._columns):
                cast(QWidget, view.viewport()).update()
        else:
            model.beginResetModel()
            model.frame = frame
            model.endResetModel()
        self.ensurePolished()
        width_of = self.fontMetrics().horizontalAdvance
        for place, name in enumerate(frame.columns):
            is_measured = place < _MEASURED_COLUMNS
            texts = [model.text(row, place) for row in range(len(frame))] if is_measured else [_WIDEST_TEXT]
            heading = width_of(str(name)) + (28 if colours else 6)  # It may hold a swatch.
            needed = max(heading, *(width_of(text) + 14 for text in texts))
            self.setColumnWidth(place, max(needed, self.columnWidth(place) if is_alike else 0))
        self._fit_labels()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit_labels()

    def _fit_labels(self) -> None:
        """Let the labels give way, so that the first column's numbers are whole."""
        widest = 170 if len(self.frame.columns) > 1 else 185
        room = self.width() - self.columnWidth(0) - _SCROLL_BAR
        self._rows.setMaximumWidth(max(min(room, widest), _NARROWEST_LABELS))
        self.updateGeometries()
