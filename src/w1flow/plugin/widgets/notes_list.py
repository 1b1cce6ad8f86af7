"""The notes on the movie and its results."""

from collections.abc import Hashable
from typing import cast

from qtpy.QtCore import Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QWidget

from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, tooltip

_MOST_LINES = 4  # chosen by eye: more would push the plot off a small screen


class NotesList(QScrollArea):
    """A few lines that scroll. It takes no room while there is no note."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._asked: Hashable = None
        self.notes: list[str] = []
        self.label = Note()
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setStyleSheet(
            "background: rgba(86, 180, 233, 40); border-left: 3px solid #56b4e9; padding: 2px 3px;"
        )
        self.setWidget(self.label)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        session.source_changed.connect(self._forget)
        session.settings_changed.connect(self._ask)
        session.results_changed.connect(self._ask)
        self._show([])
        self._ask()

    def _forget(self) -> None:
        self._session.jobs.cancel("notes")
        self._asked = None
        self._show([])

    def _ask(self) -> None:
        session, analysis = self._session, self._session.analysis
        question = (analysis, *session.versions.values())
        # One job at a time: the first reads frames, and cannot be interrupted.
        if question == self._asked or session.jobs.running("notes"):
            return
        self._asked = question
        if analysis is None:
            self._show([])
            return
        run = session.results.as_run(analysis)
        # A movie that cannot be read is reported by the solve.
        session.jobs.start(
            lambda _: run.notes, key="notes", on_done=self._take, on_error=lambda _: self._take([])
        )

    def _take(self, notes: list[str]) -> None:
        self._show(notes)
        self._ask()

    def _show(self, notes: list[str]) -> None:
        self.notes = notes
        # What a run finds comes last in the list, and must not end up below the routine notes, out of sight.
        lines = [f"• {text}" for text in reversed(notes)]
        heading = "1 note" if len(notes) == 1 else f"{len(notes)} notes"
        self.label.setText("\n".join([heading, *lines]))
        self.label.setToolTip(tooltip(self.label.text()))
        self.setVisible(bool(notes))
        self._fit()

    def _fit(self) -> None:
        needed = self.label.heightForWidth(cast(QWidget, self.viewport()).width())
        self.setFixedHeight(min(needed, _MOST_LINES * self.label.fontMetrics().lineSpacing() + 4))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()
