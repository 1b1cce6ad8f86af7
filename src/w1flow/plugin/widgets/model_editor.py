"""Choosing the triple: by a preset and one weight, or step by step."""

import math
from functools import partial

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QPaintEvent
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter, QWidget

from w1flow.analysis.advice.weights import main_weight, with_weight
from w1flow.analysis.model_words import model_in_words, preset_number
from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, KINDS, PRESETS, Model, parse_discrepancy
from w1flow.plugin.widgets.basics import (
    Fold,
    Message,
    choice_box,
    column,
    fit_to_dock,
    labelled,
    row,
    stack,
    tooltip,
)
from w1flow.plugin.widgets.number_box import NumberBox

Triple = tuple[str, str, str]

_PLACES = {
    "Before": "What it costs to gain or lose mass where it starts, before it moves.",
    "Between": "What it costs to gain or lose mass on its way.",
    "After": "What it costs to gain or lose mass where it arrives.",
}
_WEIGHT_TIP = "Raise the weight to explain more of the change as movement; lower it for more gain and loss."


class TripleWidget(QWidget):
    """An editor whose ``value`` is a triple's three text forms. Only the user's edits emit ``changed``."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._model = DEFAULT_MODEL
        self._is_showing = False

    @property
    def value(self) -> Triple:
        return self._model.text

    @value.setter
    def value(self, value: Triple) -> None:
        self._model, self._is_showing = Model.parse(value), True
        try:
            self._show(self._model)
        finally:
            self._is_showing = False

    def _show(self, model: Model) -> None:
        raise NotImplementedError

    def _show_again(self) -> None:
        self.value = self._model.text

    def _edit(self, value: Triple) -> None:
        if not self._is_showing:
            self.value = value
            self.changed.emit()


class _PresetBox(QComboBox):
    """While closed, it leaves out the technical name in brackets, which would be cut."""

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        painter, option = QStylePainter(self), QStyleOptionComboBox()
        self.initStyleOption(option)
        option.currentText = self.currentText().partition(" (")[0] or self.placeholderText()
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


class PresetEditor(TripleWidget):
    """A preset and its weight."""

    def __init__(self) -> None:
        super().__init__()
        self.preset = _PresetBox()
        self.preset.addItems([preset.label for preset in PRESETS])
        fit_to_dock(self.preset)
        self.preset.setPlaceholderText("Custom triple")
        self.preset.view().setMinimumWidth(300)
        for number, preset in enumerate(PRESETS):
            self.preset.setItemData(number, tooltip(preset.description), Qt.ItemDataRole.ToolTipRole)
        self.weight = NumberBox(40, 1e-6, 1e9, suffix=" px")
        self.weight.setStyleSheet("QAbstractSpinBox {padding: 1px 0; min-width: 76px;}")  # room for the unit
        stack(self, labelled("Model", row(self.preset, self.weight, shares=(11, 4))))
        self._show_again()
        self.preset.currentIndexChanged.connect(lambda number: self._edit(PRESETS[number].model.text))
        self.weight.valueChanged.connect(self._set_weight)

    def _set_weight(self, weight: float) -> None:
        if not self._is_showing:
            self._edit(Model.parse(with_weight(self._model, weight)).text)

    def _show(self, model: Model) -> None:
        number, weight = preset_number(model), main_weight(model)
        self.preset.setCurrentIndex(number)
        description = PRESETS[number].description if number >= 0 else ""
        self.preset.setToolTip(tooltip(description or model_in_words(model)))
        self.weight.setEnabled(weight is not None)
        self.weight.setSpecialValueText("" if weight else "none")
        self.weight.setValue(weight or 0)
        meaning = next((step.meaning for step in model if step.parameters), "Plain W1 has no weight.")
        self.weight.setToolTip(tooltip(f"The weight. {meaning}\n{_WEIGHT_TIP}" if weight else meaning))


class StepsEditor(TripleWidget):
    """The discrepancy and its numbers in each of the three places."""

    def __init__(self) -> None:
        super().__init__()
        kinds = {kind.label: name for name, kind in KINDS.items()}
        self.kinds = [choice_box(kinds, tip) for tip in _PLACES.values()]
        self.numbers = [[NumberBox(), NumberBox()] for _ in _PLACES]
        self._rows = [labelled("", row(*boxes)) for boxes in self.numbers]
        self.message = Message()
        layout = stack(self)
        for place, title in enumerate(_PLACES):
            layout.addWidget(column(labelled(title, self.kinds[place]), self._rows[place]))
            self.kinds[place].currentIndexChanged.connect(lambda _, place=place: self._choose_kind(place))
            for which, box in enumerate(self.numbers[place]):
                box.valueChanged.connect(partial(self._set_number, place, which))
        layout.addWidget(self.message)
        self._show_again()

    def _show(self, model: Model) -> None:
        self.message.clear()
        for step, kind, boxes, line in zip(model, self.kinds, self.numbers, self._rows, strict=True):
            kind.setCurrentIndex(kind.findData(step.kind))
            line.setVisible(bool(step.parameters))
            boxes[1].setVisible(len(step.parameters) > 1)
            for box, name, number in zip(boxes, step.parameter_names, step.parameters, strict=False):
                is_price = step.kind == "tv"
                box.setPrefix(f"{'p' if name == 'exponent' else name} ")
                box.setRange(-50 if name == "exponent" else 0, math.inf if is_price else 1e9)
                box.setValue(number)
                hint = " Type inf to forbid it." if is_price else ""
                box.setToolTip(tooltip(step.meaning + hint))

    def _choose_kind(self, place: int) -> None:
        if not self._is_showing:
            kind, weight = self.kinds[place].currentData(), main_weight(self._model) or 40.0
            numbers = [1 if name == "exponent" else weight for name in KINDS[kind].parameter_names]
            self._set_step(place, kind, numbers)

    def _set_number(self, place: int, which: int, number: float) -> None:
        if not self._is_showing:
            step = list(self._model)[place]
            numbers = list(step.parameters)
            numbers[which] = number
            self._set_step(place, step.kind, numbers)

    def _set_step(self, place: int, kind: str, numbers: list[float]) -> None:
        steps = list(self._model)
        try:
            steps[place] = parse_discrepancy(f"{kind}:{','.join(map(str, numbers))}".rstrip(":"))
        except InputError as error:
            self._show_again()
            self.message.show_error(error)
        else:
            self._edit(Model(*steps).text)


class ModelEditor(TripleWidget):
    """Presets, with the full editor folded away below."""

    def __init__(self) -> None:
        super().__init__()
        self.presets, self.steps = PresetEditor(), StepsEditor()
        stack(self, self.presets, Fold("All three steps", self.steps))
        self.presets.changed.connect(lambda: self._edit(self.presets.value))
        self.steps.changed.connect(lambda: self._edit(self.steps.value))

    def _show(self, model: Model) -> None:
        self.presets.value = self.steps.value = model.text
