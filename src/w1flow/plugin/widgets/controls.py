"""Rows that each edit one setting, and show the problems that concern it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QVBoxLayout, QWidget

from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Message, labelled, number_box, tame, tooltip


class Control(QWidget):
    """An editor of the setting ``key``.

    Parameters
    ----------
    display
        Puts the session's state into the editor.
    applies
        Whether the row makes sense now; it is hidden otherwise.
    """

    def __init__(
        self,
        session: Session,
        key: str,
        label: str | None,
        editor: QWidget,
        display: Callable[[], object],
        applies: Callable[[], object] = lambda: True,
    ) -> None:
        super().__init__()
        self.key, self.editor, self.applies = key, editor, applies
        self.message = Message()
        self._session, self._display = session, display
        self.is_refreshing = False
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(editor if label is None else labelled(label, editor))
        layout.addWidget(self.message)

    def submit(self, value: Any) -> None:
        """Pass the user's edit on to the session."""
        if not self.is_refreshing:
            self._session.update(**{self.key: value})
            self.refresh()  # Also if nothing changed: a typed 0 stands for the file's value.

    def refresh(self) -> None:
        """Show the session's state."""
        self.is_refreshing = True
        try:
            self._display()
        finally:
            self.is_refreshing = False
        self.setVisible(bool(self.applies()) or not self.message.isHidden())


def switch(session: Session, key: str, text: str, tip: str) -> Control:
    """A checkbox."""
    box = CheckBox(text=text)
    box.native.setToolTip(tooltip(tip))
    control = Control(
        session, key, None, box.native, lambda: setattr(box, "value", getattr(session.settings, key))
    )
    box.changed.connect(lambda value: control.submit(value))
    return control


def choice(
    session: Session,
    key: str,
    label: str | None,
    choices: Mapping[str, Any] | Callable[[], Mapping[str, Any]],
    tip: str,
    *,
    current: Callable[[], Any] | None = None,
    applies: Callable[[], object] = lambda: True,
) -> Control:
    """A drop-down list of labels and values. A value that it lacks, as from a file, is added to it."""
    box = ComboBox(choices=[], nullable=False)
    tame(box.native, tip)
    values: list[Any] = []

    def display() -> None:
        value = current() if current else getattr(session.settings, key)
        offered = dict(choices() if callable(choices) else choices)
        if value not in offered.values():
            offered["" if value is None else str(value)] = value
        values[:] = offered.values()
        if list(offered) != [box.native.itemText(place) for place in range(box.native.count())]:
            box.native.clear()
            box.choices = [(text, place) for place, text in enumerate(offered)]
        box.value = values.index(value)

    control = Control(session, key, label, box.native, display, applies)
    box.changed.connect(lambda place: None if control.is_refreshing else control.submit(values[place]))
    return control


def number(
    session: Session,
    key: str,
    label: str | None,
    tip: str,
    minimum: float,
    maximum: float,
    *,
    current: Callable[[], float | None] | None = None,
    applies: Callable[[], object] = lambda: True,
    **options: Any,
) -> Control:
    """A number box. With ``special``, its minimum stands for None."""
    box = number_box(minimum, minimum, maximum, tip=tip, **options)

    def display() -> None:
        value = current() if current else getattr(session.settings, key)
        box.setValue(value if isinstance(value, int | float) else minimum)

    def submit(value: float) -> None:
        is_none = value == minimum and "special" in options
        control.submit(None if is_none else value if box.decimals() else int(value))

    control = Control(session, key, label, box, display, applies)
    box.message = control.message
    box.valueChanged.connect(submit)
    return control
