"""The Motion tab, and its turnover map and drift read-out."""

import numpy as np
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis import PairResult
from w1flow.plugin.motion.paths import PathControls
from w1flow.plugin.motion.suggestion import SuggestionControls
from w1flow.plugin.motion.sweep import SweepControls
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, fold, note, stack

_FAINTEST = 0.1  # of the bright level; a ratio of fainter masses is noise, and would fill the picture


class MotionPanel(QWidget):
    """Help with the settings, and the results that need a velocity."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.suggestion = SuggestionControls(session)
        self.sweep = SweepControls(session)
        self.paths = PathControls(session)
        self.turnover = button(
            "Show turnover",
            "Mass change as a fraction of the mass there, per unit of time. Faint pixels are left out.",
            self._show_turnover,
        )
        self.status = note()
        sweep, paths = fold("Weight sweep", self.sweep), fold("Path lines", self.paths, shown=True)
        turnover = fold("Turnover", self.turnover, shown=True)
        stack(self, self.suggestion, sweep, turnover, paths, self.status).addStretch()
        for signal in (session.settings_changed, session.results_changed, session.frame_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        session = self._session
        self.turnover.setEnabled(bool(session.fresh))
        lines = []
        if not session.settings.follow_motion:
            lines.append("Without Follow motion, paths show the least motion that explains the frames.")
        pair = session.results.fresh.get(session.frame)
        if session.settings.remove_drift and pair is not None and not pair.is_skipped:
            parts = ", ".join(f"{axis} {pair.row.get(f'drift_{axis}'):.3g}" for axis in pair.grid.axes)
            lines.append(f"Drift removed from this pair: {parts} {pair.grid.length_unit}.")
        self.status.setText("\n".join(lines))
        self.status.setVisible(bool(lines))

    def _show_turnover(self) -> None:
        if (analysis := self._session.analysis) is not None:
            name = f"turnover ({analysis.grid.units['turnover']})"
            self._session.layers.show_map(name, "turnover", _turnover_map, "diverging")


def _turnover_map(pair: PairResult) -> NDArray[np.float32]:
    mass = np.maximum(pair.before, pair.after)
    is_shown = pair.significant_change & (mass > _FAINTEST * np.percentile(mass.ravel()[::7], 99.5))
    return np.where(is_shown, pair.turnover, np.float32(np.nan))
