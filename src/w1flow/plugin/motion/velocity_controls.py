"""How the velocity is found, and the layer by which to check it."""

from napari.utils.events import Event
from qtpy.QtWidgets import QWidget

from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import check_box, stack
from w1flow.plugin.widgets.controls import choice, switch

_WINDOWS = {"this pair alone": 1, "automatic": "auto", **{f"{size} pairs": size for size in (3, 5, 9, 15)}}
_KIND = "carried_frames"
_TIP = (
    "Both frames, moved to the halfway time: the first in green, the second in magenta. Grey is a match. "
    "Paired fringes are a wrong velocity, and a lone colour is gain or loss."
)


class VelocityControls(QWidget):
    """The settings only show with Follow motion."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.carried = check_box("Show carried frames", _TIP)
        self.carried.clicked.connect(self._show_carried)
        window = choice(session, "time_window", "Time window", _WINDOWS)
        stack(self, window, switch(session, "ignore_still", "Ignore still structures"), self.carried)
        session.results_changed.connect(self._refresh)
        session.listen(session.viewer.layers.events, self._on_layer_event)
        self._refresh()

    def _refresh(self) -> None:
        layers = self._session.layers
        self.carried.setChecked(layers.is_visible(_KIND))
        self.carried.setEnabled(bool(self._session.results) or layers.has(_KIND))

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "visible"):
            self._refresh()

    def _show_carried(self, visible: bool) -> None:
        self._session.layers.remove(_KIND)
        if visible:
            self._session.layers.show_carried_frames()
