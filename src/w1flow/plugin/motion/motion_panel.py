"""The Motion tab, and its turnover map and drift read-out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis import PairResult
from w1flow.measure import MAPS
from w1flow.plugin.motion.path_controls import PathControls
from w1flow.plugin.motion.suggestion_controls import SuggestionControls
from w1flow.plugin.motion.sweep_controls import SweepControls
from w1flow.plugin.motion.velocity_controls import VelocityControls
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Fold, Note, button, stack

# Of the bright level, and chosen by eye: a ratio of fainter masses is noise, and would fill the picture.
_FAINTEST = 0.1


class MotionPanel(QWidget):
    """Help with the settings, and the results that need a velocity."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.suggestion = SuggestionControls(session)
        self.sweep = SweepControls(session)
        self.paths = PathControls(session)
        turnover_tip = (
            f"{MAPS['turnover'].definition} Faint pixels are left out, and any that are not reliable."
        )
        self.turnover = button("Show turnover", turnover_tip, self._show_turnover)
        self.status = Note()
        sweep, paths = Fold("Weight sweep", self.sweep), Fold("Path lines", self.paths, shown=True)
        velocity = Fold("Velocity", VelocityControls(session), shown=True)
        turnover = Fold("Turnover", self.turnover, shown=True)
        stack(self, self.suggestion, velocity, sweep, turnover, paths, self.status).addStretch()
        for signal in (session.settings_changed, session.results_changed, session.frame_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        session = self._session
        self.turnover.setEnabled(bool(session.fresh))
        lines = []
        if not session.settings.follow_motion:
            lines.append(
                "With Transport between frames, paths show the least motion that explains the frames."
            )
        pair = session.results.fresh.get(session.frame)
        if session.settings.remove_drift and pair is not None and not pair.is_skipped:
            parts = ", ".join(f"{axis} {pair.row.get(f'drift_{axis}'):.3g}" for axis in pair.grid.axes)
            lines.append(f"Drift removed from this pair: {parts} {pair.grid.length_unit}.")
        self.status.setText("\n".join(lines))
        self.status.setVisible(bool(lines))

    def _show_turnover(self) -> None:
        self._session.layers.show_map("turnover", replace(MAPS["turnover"], compute=_turnover_map))


def _turnover_map(pair: PairResult) -> NDArray[np.float32]:
    mass = np.maximum(pair.before, pair.after)
    is_shown = pair.significant_change & (mass > _FAINTEST * np.percentile(mass.ravel()[::7], 99.5))
    if pair.is_reliable is not None:
        is_shown &= pair.is_reliable
    return np.where(is_shown, pair.turnover, np.float32(np.nan))
