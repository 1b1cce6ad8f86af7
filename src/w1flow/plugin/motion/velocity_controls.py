"""How the velocity is found, and the layers by which to check it."""

from dataclasses import replace

import numpy as np
from napari.utils.events import Event
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis import PairResult
from w1flow.measure import MAPS
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, check_box, row, stack
from w1flow.plugin.widgets.controls import choice, switch

_WINDOWS = {"this pair alone": 1, "automatic": "auto", **{f"{size} pairs": size for size in (3, 5, 9, 15)}}
_KIND = "carried_frames"
_ERROR_TIP = "The velocity's standard error over all components, where it is reliable."
_CARRIED_TIP = (
    "Both frames, moved to the halfway time: the first in green, the second in magenta. Grey is a match. "
    "Paired fringes are a wrong velocity, and a lone colour is gain or loss."
)


class VelocityControls(QWidget):
    """The settings only show with Follow motion."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.carried = check_box("Carried frames", _CARRIED_TIP)
        self.error = button("Show error", _ERROR_TIP, self._show_error)
        self.carried.clicked.connect(self._show_carried)
        window = choice(session, "time_window", "Time window", _WINDOWS)
        still = switch(session, "ignore_still", "Ignore still structures")
        stack(self, window, still, row(self.carried, self.error))
        session.results_changed.connect(self._refresh)
        session.listen(session.viewer.layers.events, self._on_layer_event)
        self._refresh()

    def _refresh(self) -> None:
        session, layers = self._session, self._session.layers
        self.error.setEnabled(bool(session.fresh) and session.settings.follow_motion)
        self.carried.setChecked(layers.is_visible(_KIND))
        self.carried.setEnabled(bool(session.results) or layers.has(_KIND))

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "visible"):
            self._refresh()

    def _show_carried(self, visible: bool) -> None:
        self._session.layers.remove(_KIND)
        if visible:
            self._session.layers.show_carried_frames()

    def _show_error(self) -> None:
        length = replace(MAPS["velocity_error"], compute=_error_length, plot="positive")
        self._session.layers.show_map("velocity error", length)


def _error_length(pair: PairResult) -> NDArray[np.float32]:
    return np.where(pair.reliable, np.linalg.norm(pair.velocity_error, axis=0), np.float32(np.nan))
