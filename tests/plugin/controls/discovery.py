"""Find the controls of a dock, and name them by what a user sees: "tab > fold > label > text"."""

from collections import Counter
from typing import NamedTuple

from qtpy import QtWidgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QFormLayout, QHBoxLayout, QLabel, QTabBar, QTabWidget, QWidget

FOLD_MARKS = ("▸ ", "▾ ")
_KINDS = {
    QAbstractButton: "button",
    QtWidgets.QComboBox: "list",
    QtWidgets.QAbstractSpinBox: "box",
    QtWidgets.QLineEdit: "text",
    QtWidgets.QAbstractSlider: "slider",
    QtWidgets.QAbstractItemView: "table",
    QtWidgets.QGraphicsView: "plot",
}
_HANDLERS = ("mousePressEvent", "mouseReleaseEvent", "mouseDoubleClickEvent", "keyPressEvent", "wheelEvent")


class Control(NamedTuple):
    widget: QWidget
    #: The tabs and folds that lead to it, outermost first.
    inside: tuple[str, ...]
    #: For a tab, its place in the bar.
    tab: int | None = None


def controls_of(dock):
    """All controls by name, hidden ones too. Namesakes are numbered from the second on."""
    found, seen = {}, Counter()
    for words, control in _walk(dock, (), ""):
        name = " > ".join([*control.inside[-1:], *words])
        seen[name] += 1
        found[name if seen[name] == 1 else f"{name} {seen[name]}"] = control
    return found


def _walk(widget, inside, label):
    label = _caption(widget) or label
    if isinstance(widget, QTabWidget):
        for place in range(widget.count()):
            title = widget.tabText(place)
            yield [title], Control(widget.findChild(QTabBar), inside, place)
            yield from _walk(widget.widget(place), _within(inside, title), label)
    elif isinstance(widget, QtWidgets.QScrollArea):
        yield from _walk(widget.widget(), inside, label)
    elif kind := _kind(widget):
        text = widget.text() if isinstance(widget, QAbstractButton) else ""
        words = [word for word in (label, text) if word]
        yield words or [kind], Control(widget, inside)
    else:
        for child in _children(widget):
            if isinstance(child, QAbstractButton) and child.text().startswith(FOLD_MARKS):
                title = child.text()[2:]
                yield [title], Control(child, inside)
                inside = _within(inside, title)
            else:
                yield from _walk(child, inside, label)


def _within(inside, title):
    return (*inside, " > ".join([*inside[-1:], title]))


def _children(widget):
    return [child for child in widget.children() if isinstance(child, QWidget) and not child.isWindow()]


def _kind(widget):
    """What sort of control this is; None if it takes no input."""
    for widget_type, kind in _KINDS.items():
        if isinstance(widget, widget_type):
            return kind
    own_types = [base for base in type(widget).__mro__ if not base.__module__.startswith(("PyQt", "PySide"))]
    if any(handler in vars(base) for base in own_types for handler in _HANDLERS):
        return "widget"
    if isinstance(widget, QLabel):
        return "link" if "<a " in widget.text() else None
    return None if widget.focusPolicy() == Qt.FocusPolicy.NoFocus else "widget"


def _caption(widget):
    """The nearest caption to the left in the widget's row. Labels that wrap hold messages, which change."""
    layout = widget.parentWidget() and widget.parentWidget().layout()
    if isinstance(layout, QFormLayout):
        left = [layout.labelForField(widget)]
    elif isinstance(layout, QHBoxLayout):
        left = [layout.itemAt(place).widget() for place in range(layout.indexOf(widget))]
    else:
        left = []
    for label in reversed(left):
        is_caption = isinstance(label, QLabel) and label.textFormat() != Qt.TextFormat.PlainText
        if is_caption and not label.wordWrap() and label.text().strip():
            return label.text()
    return ""
