"""A box for numbers as people type them."""

from typing import cast

from qtpy.QtCore import QLocale, QSize, Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QFormLayout, QLineEdit, QVBoxLayout, QWidget

from w1flow.errors import InputError
from w1flow.plugin.widgets.basics import Message, fit_to_dock
from w1flow.plugin.widgets.number_text import check_range, read_number


class NumberBox(QDoubleSpinBox):
    """Reads what `read_number` does in any locale, and says below itself why it cannot use a text.

    Without ``step`` the steps follow the number's size; ``special`` names the minimum.

    Attributes
    ----------
    message
        Where it says so. Unless one is given, it is put under the box's row when first needed.
    pixel_size
        The movie's, in µm, if lengths can be converted.
    """

    def __init__(
        self,
        value: float = 0,
        minimum: float = 0,
        maximum: float = 1e9,
        *,
        step: float | None = None,
        decimals: int = 9,
        suffix: str = "",
        special: str = "",
        tip: str = "",
    ) -> None:
        super().__init__()
        self.message: Message | None = None
        self.pixel_size: float | None = None
        self._refusal = ""
        self._edit = cast(QLineEdit, self.lineEdit())
        self._edit.textEdited.connect(self.clear_refusal)
        self.valueChanged.connect(self.clear_refusal)
        self.setStyleSheet("QAbstractSpinBox {padding: 1px 0; min-width: 60px;}")
        self.setLocale(QLocale.c())
        self.setDecimals(decimals)
        self.setRange(minimum, maximum)
        if step is None and decimals:
            self.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        else:
            self.setSingleStep(step or 1)
        self.setSuffix(suffix)
        self.setSpecialValueText(special)
        self.setValue(value)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        fit_to_dock(self, tip)

    def clear_refusal(self, _signal: object = None) -> None:
        """Take back what the box has said about a text."""
        if self.message is not None and self._refusal and self.message.text() == self._refusal:
            self.message.clear()
        self._refusal = ""

    def setValue(self, value: float) -> None:
        # Arriving results refresh the dock, which must not wipe out what is being typed.
        if value != self.value() or not self._edit.isModified():
            super().setValue(value)

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}" if self.decimals() else f"{value:.0f}"

    def valueFromText(self, text: str | None) -> float:
        try:
            return self._read(text or "")
        except InputError:
            return self.value()

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        try:
            self._read(text or "")
        except InputError:
            return QValidator.State.Intermediate, text or "", position
        return QValidator.State.Acceptable, text or "", position

    def fixup(self, text: str | None) -> str:
        """Qt calls this when an edit ends with a text that is not acceptable, before it puts the value back."""
        try:
            self._read(text or "")
        except InputError as error:
            is_special = bool(self.specialValueText()) and self.value() == self.minimum()
            kept = self.specialValueText() if is_special else self.textFromValue(self.value()) + self.suffix()
            self._refusal = f"{error} It is still {kept}."
            self.message = self.message or _message_below(self)
            self.message.show_error(self._refusal)
        return text or ""

    def _read(self, text: str) -> float:
        typed = text.removeprefix(self.prefix()).removesuffix(self.suffix()).strip()
        if self.specialValueText() and typed in ("", self.specialValueText()):
            return self.minimum()
        # Leaving the box must not round a value that has more digits than it shows.
        if typed == self.textFromValue(self.value()):
            return self.value()
        unit = self.suffix().strip()
        number = read_number(typed, unit, self.pixel_size)
        check_range(number, self.minimum(), self.maximum(), self.decimals(), unit)
        return number

    def minimumSizeHint(self) -> QSize:
        size = super().minimumSizeHint()
        return QSize(min(size.width(), 70), size.height())

    sizeHint = minimumSizeHint


def _message_below(widget: QWidget) -> Message:
    """Add a message under the row that holds a widget."""
    message = Message()
    while (parent := widget.parentWidget()) is not None:
        layout = parent.layout()
        if isinstance(layout, QVBoxLayout):
            layout.insertWidget(layout.indexOf(widget) + 1, message)
            return message
        if isinstance(layout, QFormLayout):
            layout.insertRow(cast(int, layout.getWidgetPosition(widget)[0]) + 1, message)
            return message
        widget = parent
    return message
