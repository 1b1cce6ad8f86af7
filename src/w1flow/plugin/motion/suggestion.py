"""Suggest settings: show the proposal with its reasons, and apply it on request."""

from typing import Any

from qtpy.QtWidgets import QWidget

from w1flow.analysis.advice import Suggestion, suggest_settings
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Message, button, note, row, stack


class SuggestionControls(QWidget):
    """The proposal is dropped as soon as the movie or a setting that it rests on changes."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._changes: dict[str, Any] = {}
        self._basis: object = None
        self.suggest = button(
            "Suggest settings",
            "Measure noise, structure size and motion in a few pairs, and propose background, smoothing, "
            "weight and mode. Nothing changes until you apply them.",
            self._start,
        )
        self.apply = button("Apply", "Use the proposed settings.", self._apply)
        self.reasons, self.message = note(), Message()
        stack(self, row(self.suggest, self.apply), self.reasons, self.message)
        session.settings_changed.connect(self._refresh)
        session.source_changed.connect(self._forget)
        self._forget()

    def _present_basis(self) -> object:
        ignored = {"arrows", "arrow_spacing", "noise_floor", *self._changes}
        return [item for item in self._session.settings if item[0] not in ignored]

    def _start(self) -> None:
        if (analysis := self._session.analysis) is not None:
            self._forget()
            self._session.jobs.start(
                lambda job: suggest_settings(analysis, cancel=job.cancelled),
                title="Looking at the movie",
                key="suggest",
                on_done=self._show,
                on_error=self.message.show_error,
            )

    def _show(self, suggestion: Suggestion) -> None:
        self._changes = suggestion.changes
        self._basis = self._present_basis()
        self.reasons.setText("\n".join(f"• {reason}" for reason in suggestion.reasons))
        self.reasons.show()
        self._refresh()

    def _apply(self) -> None:
        self._session.update(**self._applicable())

    def _applicable(self) -> dict[str, Any]:
        """The proposal, which never switches off a Follow motion that the user has on."""
        if self._changes and self._session.settings.follow_motion:
            return {**self._changes, "follow_motion": True}
        return self._changes

    def _forget(self) -> None:
        self._session.jobs.cancel("suggest")
        self._changes = {}
        self._basis = self._present_basis()
        self.reasons.hide()
        self.message.clear()
        self._refresh()

    def _refresh(self) -> None:
        settings = self._session.settings
        if self._basis != self._present_basis():
            self._forget()
        self.suggest.setEnabled(self._session.analysis is not None)
        self.apply.setEnabled(bool(self._changes) and settings.replace(**self._applicable()) != settings)
