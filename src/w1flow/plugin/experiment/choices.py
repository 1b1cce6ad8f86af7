"""The controls for what an experiment measures and compares."""

from collections.abc import Iterable, Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from w1flow.measure.experiment.requested import Asked, offered, read_choices
from w1flow.measure.experiment.summary import choose_control
from w1flow.plugin.widgets.basics import check_box, choice_box, form, tooltip

_PAIRINGS = {"Paired if named alike": None, "Paired": True, "Independent": False}
_NAME = Qt.ItemDataRole.UserRole


class ExperimentChoices(QWidget):
    """The control, the pairing, further measurements with their options, and what is kept."""

    def __init__(self) -> None:
        super().__init__()
        self.control = choice_box(tip="The condition that the others are compared with.")
        self.pairing = choice_box(
            _PAIRINGS, "Whether replicates of the same name belong together, as one day's do."
        )
        self.measurements, self.options = QListWidget(), QLineEdit()
        self.summary_only = check_box(
            "Keep only tables and vectors",
            "Results then take less room than the movies, but do not open as layers.",
        )
        self.overwrite = check_box(
            "Replace what differs", "Replace results that have other settings, and a summary that was edited."
        )
        self._options: dict[str, str] = {}
        self._picked_control: str | None = None
        for name, entry in offered().items():
            item = QListWidgetItem(entry.title, self.measurements)
            item.setData(_NAME, name)
            item.setToolTip(tooltip(entry.definition))
            item.setCheckState(Qt.CheckState.Unchecked)
        self.measurements.setFixedHeight(96)
        self.measurements.currentItemChanged.connect(self._show_options)
        self.measurements.itemChanged.connect(self.measurements.setCurrentItem)
        self.options.textEdited.connect(self._keep_options)
        self.control.activated.connect(self._keep_control)
        layout = form(self)
        layout.addRow("Control", self.control)
        layout.addRow("Replicates", self.pairing)
        layout.addRow("Measure", self.measurements)
        layout.addRow("Options", self.options)
        layout.addRow(self.summary_only)
        layout.addRow(self.overwrite)
        self._show_options(None)

    def chosen(self) -> list[Asked]:
        """The ticked measurements. Raises if an option is wrong."""
        ticked = (item.data(_NAME) for item in self._items() if item.checkState() == Qt.CheckState.Checked)
        return read_choices(f"{name} {self._options.get(name, '')}" for name in ticked)

    def offer_conditions(self, conditions: Iterable[str]) -> None:
        """List these as controls. One that the user has picked stays."""
        names = list(dict.fromkeys(conditions))
        self.control.clear()
        self.control.addItems(names)
        if names:
            picked = self._picked_control if self._picked_control in names else None
            self.control.setCurrentIndex(names.index(choose_control(names, picked)))

    def restore(self, record: Mapping[str, Any]) -> None:
        """Show what an earlier run was asked for."""
        asked = {name: Asked(name, options) for name, options in record.get("measurements", {}).items()}
        self._options = {name: one.text.removeprefix(name).strip() for name, one in asked.items()}
        self._picked_control = record.get("control")
        self.pairing.setCurrentIndex(list(_PAIRINGS.values()).index(record.get("paired")))
        for item in self._items():
            item.setCheckState(
                Qt.CheckState.Checked if item.data(_NAME) in asked else Qt.CheckState.Unchecked
            )
        self._show_options(self.measurements.currentItem())

    def _items(self) -> list[QListWidgetItem]:
        return [self.measurements.item(row) for row in range(self.measurements.count())]

    def _show_options(self, item: QListWidgetItem | None, *_: object) -> None:
        name = "" if item is None else item.data(_NAME)
        meanings = offered()[name].options if name else {}
        own = {key: meaning for key, meaning in meanings.items() if key not in ("average", "shapes")}
        self.options.setEnabled(bool(own))
        self.options.setText(self._options.get(name, ""))
        self.options.setPlaceholderText(" ".join(f"{key}=…" for key in own))
        self.options.setToolTip(tooltip("\n".join(f"{key}: {meaning}" for key, meaning in own.items())))

    def _keep_options(self, text: str) -> None:
        self._options[self.measurements.currentItem().data(_NAME)] = text

    def _keep_control(self) -> None:
        self._picked_control = self.control.currentText()
