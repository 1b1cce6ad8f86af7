"""Rows that each edit one setting, and show the problems that concern it."""

from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QWidget

from w1flow.analysis import Settings
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Message, fit_to_dock, labelled, stack, tooltip
from w1flow.plugin.widgets.number_box import NumberBox


class Control(QWidget):
    """An editor of the setting ``key``.

    Parameters
    ----------
    display
        Puts the session's state into the editor.
    applies
        Whether the row makes sense for this movie. It is hidden otherwise, and while its setting has no effect.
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
        self.key, self.editor, self._suits_movie = key, editor, applies
        self.message = Message()
        self._session, self._display = session, display
        self.is_refreshing = False
        stack(self, editor if label is None else labelled(label, editor), self.message).setSpacing(2)

    def applies(self) -> bool:
        """Whether the row is needed now."""
        has_effect = self.key not in Settings.model_fields or self._session.settings.applies(self.key)
        return has_effect and bool(self._suits_movie())

    def submit(self, value: object) -> None:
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
        self.setVisible(self.applies() or not self.message.isHidden())


def setting_tip(key: str, hint: str = "") -> str:
    """What a setting means, and perhaps a hint that only holds in the dock."""
    return f"{Settings.about(key).meaning} {hint}".strip()


def switch(session: Session, key: str, text: str, hint: str = "") -> Control:
    """A checkbox."""
    box = CheckBox(text=text)
    box.native.setToolTip(tooltip(setting_tip(key, hint)))

    def display() -> None:
        box.value = getattr(session.settings, key)

    control = Control(session, key, None, box.native, display)
    box.changed.connect(lambda value: control.submit(value))
    return control


def choice(
    session: Session,
    key: str,
    label: str | None,
    choices: Mapping[str, object] | Callable[[], Mapping[str, object]],
    *,
    current: Callable[[], object] | None = None,
    applies: Callable[[], object] = lambda: True,
) -> Control:
    """A drop-down list of labels and values. A value that it lacks, as from a file, is added to it."""
    box = ComboBox(choices=[], nullable=False)
    fit_to_dock(box.native, setting_tip(key))
    values: list[object] = []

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
    minimum: float,
    maximum: float,
    *,
    hint: str = "",
    current: Callable[[], float | None] | None = None,
    applies: Callable[[], object] = lambda: True,
    **options: Any,
) -> Control:
    """A number box. With ``special``, its minimum stands for None."""
    box = NumberBox(minimum, minimum, maximum, tip=setting_tip(key, hint), **options)

    def display() -> None:
        value = current() if current else getattr(session.settings, key)
        box.setValue(value if isinstance(value, int | float) else minimum)

    def submit(value: float) -> None:
        if value == minimum and "special" in options:
            control.submit(None)
        else:
            control.submit(value if box.decimals() else int(value))

    control = Control(session, key, label, box, display, applies)
    box.message = control.message
    box.valueChanged.connect(submit)
    return control
