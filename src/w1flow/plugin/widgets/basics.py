"""Small widgets and layouts that give every panel the same look."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

from qtpy.QtCore import QEvent, QLocale, QObject, QSize, Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from w1flow.errors import InputError
from w1flow.plugin.widgets.number_text import check_range, read_number

SPACING = 4


def tooltip(text: str) -> str:
    """Plain text as a tooltip that wraps and is never read as markup."""
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>") if text else ""


def note(text: str = "") -> QLabel:
    """A label of plain text that wraps, and never widens the dock."""
    label = QLabel()
    _make_note(label)
    label.setText(text)
    return label


def _make_note(label: QLabel) -> None:
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(1)


class Message(QLabel):
    """A problem, shown beside the control concerned. It takes no room while there is none."""

    def __init__(self) -> None:
        super().__init__()
        _make_note(self)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setStyleSheet("background: rgba(230, 97, 0, 60); border-left: 3px solid #e66100; padding: 3px;")
        self.hide()

    def show_error(self, error: Exception | str) -> None:
        """Show an error's message."""
        self.setText(str(error) or "There is not enough memory. Raise the binning, or close other programs.")
        self.show()

    def clear(self) -> None:
        """Remove the message."""
        super().clear()
        self.hide()


def form(parent: QWidget | None = None) -> QFormLayout:
    """A compact layout of labelled rows."""
    layout = QFormLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setHorizontalSpacing(2 * SPACING)
    layout.setVerticalSpacing(SPACING)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def row(*widgets: QWidget, shares: Iterable[int] = ()) -> QWidget:
    """Widgets side by side, with these shares of the spare width."""
    holder = QWidget()
    _fill(QHBoxLayout(holder), widgets, shares)
    return holder


def column(*widgets: QWidget) -> QWidget:
    """Widgets one above the other."""
    holder = QWidget()
    stack(holder, *widgets)
    return holder


def stack(parent: QWidget, *widgets: QWidget) -> QBoxLayout:
    """Fill ``parent`` with widgets, one above the other."""
    return _fill(QVBoxLayout(parent), widgets)


class RowLabel(QLabel):
    """A label as wide as the text ``widest``, in whatever font the theme has."""

    widest = "Background"

    def sizeHint(self) -> QSize:
        size = super().sizeHint()
        extra = self.fontMetrics().horizontalAdvance(self.widest) - self.fontMetrics().horizontalAdvance(
            self.text()
        )
        return QSize(size.width() + max(extra, 0), size.height())

    minimumSizeHint = sizeHint


def labelled(label: str, widget: QWidget) -> QWidget:
    """A widget after a label of fixed width, so that rows line up across folds and tabs."""
    text = RowLabel(label or " ")
    text.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
    return row(text, widget)


def _fill(layout: QBoxLayout, widgets: Iterable[QWidget], shares: Iterable[int] = ()) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    for widget in widgets:
        layout.addWidget(widget)
    for place, share in enumerate(shares):
        layout.setStretch(place, share)
    return layout


class Fold(QWidget):
    """A heading that shows or hides a widget, whose height stays free to change."""

    def __init__(self, title: str, widget: QWidget) -> None:
        super().__init__()
        self._title = title
        self._content = widget
        self._heading = button("", slot=lambda: self.set_open(widget.isHidden()))
        self._heading.setStyleSheet("text-align: left; background: none; font-weight: bold; padding: 3px 0;")
        stack(self, self._heading, widget)
        self.set_open(False)

    def set_open(self, shown: bool) -> None:
        """Show or hide the content."""
        self._heading.setText(f"{'▾' if shown else '▸'} {self._title}")
        self._content.setVisible(shown)


def fold(title: str, widget: QWidget, *, shown: bool = False) -> Fold:
    """Put a widget under a heading that folds it away."""
    folded = Fold(title, widget)
    folded.set_open(shown)
    return folded


def button(text: str, tip: str = "", slot: Callable[[], object] | None = None) -> QPushButton:
    """A button that calls ``slot`` without arguments."""
    widget = QPushButton(text)
    widget.setToolTip(tooltip(tip))
    if slot is not None:
        widget.clicked.connect(lambda *_: slot())
    return widget


class _WheelGuard(QObject):
    """Lets the wheel scroll the panel, not change the value that happens to be under the pointer."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def tame(widget: QWidget, tip: str = "") -> None:
    """Make a choice or number box narrow, deaf to a passing wheel and silent while one types."""
    widget.setToolTip(tooltip(tip))
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelGuard(widget))
    widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    if isinstance(widget, QComboBox):
        widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        widget.setMinimumContentsLength(4)
    elif isinstance(widget, QAbstractSpinBox):
        widget.setKeyboardTracking(False)


class NumberBox(QDoubleSpinBox):
    """Reads what `read_number` does in any locale, and says below itself why it cannot use a text.

    Attributes
    ----------
    message
        Where it says so. Unless one is given, it is put under the box's row when first needed.
    pixel_size
        The movie's, in µm, if lengths can be converted.
    """

    def __init__(self) -> None:
        super().__init__()
        self.message: Message | None = None
        self.pixel_size: float | None = None
        self._refusal = ""
        self._edit = cast(QLineEdit, self.lineEdit())
        self._edit.textEdited.connect(self.clear_refusal)
        self.valueChanged.connect(self.clear_refusal)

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

    def minimumSizeHint(self) -> Any:
        size = super().minimumSizeHint()
        size.setWidth(min(size.width(), 70))
        return size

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


def number_box(
    value: float = 0,
    minimum: float = 0,
    maximum: float = 1e9,
    *,
    step: float | None = None,
    decimals: int = 9,
    suffix: str = "",
    special: str = "",
    tip: str = "",
) -> NumberBox:
    """A box for a number. Without ``step`` the steps follow its size; ``special`` names the minimum."""
    box = NumberBox()
    box.setStyleSheet("QAbstractSpinBox {padding: 1px 0; min-width: 60px;}")
    box.setLocale(QLocale.c())
    box.setDecimals(decimals)
    box.setRange(minimum, maximum)
    if step is None and decimals:
        box.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
    else:
        box.setSingleStep(step or 1)
    box.setSuffix(suffix)
    box.setSpecialValueText(special)
    box.setValue(value)
    box.setAlignment(Qt.AlignmentFlag.AlignCenter)
    tame(box, tip)
    return box


def choice_box(choices: Mapping[str, Any] | Iterable[str] = (), tip: str = "") -> QComboBox:
    """A drop-down list of labels, or of labels with the values that ``currentData()`` gives."""
    box = QComboBox()
    for label in choices:
        box.addItem(label, choices[label] if isinstance(choices, Mapping) else label)
    tame(box, tip)
    return box
