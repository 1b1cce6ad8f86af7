"""Small widgets and layouts that give every panel the same look."""

import html
from collections.abc import Callable, Iterable, Mapping

from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

SPACING = 4


def tooltip(text: str) -> str:
    """Plain text as a tooltip that wraps and is never read as markup."""
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>") if text else ""


class Note(QLabel):
    """A label of plain text that wraps, and never widens the dock."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setText(text)


class Message(Note):
    """A problem, shown beside the control concerned. It takes no room while there is none."""

    def __init__(self) -> None:
        super().__init__()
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


def tiles(*widgets: QWidget) -> QWidget:
    """Widgets in two columns."""
    holder = QWidget()
    layout = QGridLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, *divmod(place, 2))
    return holder


def stack(parent: QWidget, *widgets: QWidget) -> QBoxLayout:
    """Fill ``parent`` with widgets, one above the other."""
    return _fill(QVBoxLayout(parent), widgets)


class RowLabel(QLabel):
    """A label as wide as the text ``widest``, in whatever font the theme has."""

    widest = "Background"

    def sizeHint(self) -> QSize:
        size, width_of = super().sizeHint(), self.fontMetrics().horizontalAdvance
        return size + QSize(max(width_of(self.widest) - width_of(self.text()), 0), 0)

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

    def __init__(self, title: str, widget: QWidget, *, shown: bool = False) -> None:
        super().__init__()
        self._title = title
        self._content = widget
        self._heading = button("", slot=lambda: self.set_open(widget.isHidden()))
        self._heading.setStyleSheet("text-align: left; background: none; font-weight: bold; padding: 3px 0;")
        stack(self, self._heading, widget)
        self.set_open(shown)

    def set_open(self, shown: bool) -> None:
        """Show or hide the content."""
        self._heading.setText(f"{'▾' if shown else '▸'} {self._title}")
        self._content.setVisible(shown)


def check_box(text: str, tip: str, *, checked: bool = False) -> QCheckBox:
    """A checkbox with a tooltip."""
    box = QCheckBox(text)
    box.setToolTip(tooltip(tip))
    box.setChecked(checked)
    return box


def button(text: str, tip: str = "", slot: Callable[[], object] | None = None) -> QPushButton:
    """A button that calls ``slot`` without arguments."""
    widget = QPushButton(text)
    widget.setToolTip(tooltip(tip))
    if slot is not None:
        widget.clicked.connect(lambda *_: slot())
    return widget


class _WheelGuard(QObject):
    """Lets the wheel scroll the panel, not change the value that happens to be under the pointer."""

    def eventFilter(self, watched: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def fit_to_dock(widget: QWidget, tip: str = "") -> None:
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


def choice_box(choices: Mapping[str, object] | Iterable[str] = (), tip: str = "") -> QComboBox:
    """A drop-down list of labels, or of labels with the values that ``currentData()`` gives."""
    box = QComboBox()
    for label in choices:
        box.addItem(label, choices[label] if isinstance(choices, Mapping) else label)
    fit_to_dock(box, tip)
    return box
