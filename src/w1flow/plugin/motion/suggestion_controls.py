"""Suggest settings: show the proposal with its reasons, and apply it on request."""

from functools import partial

from w1flow.analysis.advice import Suggestion, suggest_settings
from w1flow.plugin.motion.motion_tool import MotionTool
from w1flow.plugin.session import Session
from w1flow.plugin.session.session_state import DISPLAY_SETTINGS
from w1flow.plugin.widgets.basics import Note, button, row, stack

_TIP = (
    "Measure noise, structure size and motion in a few pairs, and propose the preparation, the weight and "
    "how to follow the motion. Nothing changes until you apply them."
)


class SuggestionControls(MotionTool):
    """The proposal is dropped as soon as the movie or a setting that it rests on changes."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "suggestion")
        self._changes: dict[str, object] = {}
        self._basis: object = None
        self.suggest = button("Suggest settings", _TIP, self._start)
        self.apply = button("Apply", "Use the proposed settings.", self._apply)
        self.reasons = Note()
        stack(self, row(self.suggest, self.apply), self.reasons, self.message)
        self._forget()

    def _present_basis(self) -> object:
        ignored = {*DISPLAY_SETTINGS, "noise_floor", *self._changes}
        return [item for item in self._session.settings if item[0] not in ignored]

    def _start(self) -> None:
        if (analysis := self._session.analysis) is not None:
            self._forget()
            suggest = partial(suggest_settings, analysis)
            self._run("Looking at the movie", lambda job: suggest(cancel=job.cancelled), self._show)

    def _show(self, suggestion: Suggestion) -> None:
        self._changes = suggestion.changes
        self._basis = self._present_basis()
        self.reasons.setText("\n".join(f"• {reason}" for reason in suggestion.reasons))
        self.reasons.show()
        self._refresh()

    def _apply(self) -> None:
        self._session.update(**self._applicable())

    def _applicable(self) -> dict[str, object]:
        """The proposal, which never switches off a Follow motion that the user has on."""
        if self._changes and self._session.settings.follow_motion:
            return {**self._changes, "follow_motion": True}
        return self._changes

    def _forget(self) -> None:
        self._changes = {}
        self._basis = self._present_basis()
        self.reasons.hide()
        super()._forget()

    def _refresh(self) -> None:
        settings = self._session.settings
        if self._basis != self._present_basis():
            self._forget()
        self.suggest.setEnabled(self._session.analysis is not None)
        self.apply.setEnabled(bool(self._changes) and settings.replace(**self._applicable()) != settings)
