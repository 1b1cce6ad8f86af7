"""The buttons that start work, and the line that says where it stands."""

from napari.utils.events import Event
from qtpy.QtWidgets import QStackedWidget, QWidget

from w1flow.analysis import Analysis
from w1flow.analysis.wording import rounded
from w1flow.plugin.layers.source_layer import input_layers
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, check_box, row, stack
from w1flow.plugin.widgets.job_bar import JobBar
from w1flow.plugin.widgets.pointer_readout import pointer_text

_PRIMARY = (
    "QPushButton:enabled {background: #2f7fd1; color: white; font-weight: bold;}"
    "QPushButton:enabled:hover {background: #3f92e6;}"
)
_ATTENTION = "QPushButton {background: #c8551a; color: white;}"


def _pairs(number: int) -> str:
    return "1 pair" if number == 1 else f"{number} pairs"


def _calibration(analysis: Analysis) -> str:
    grid, interval = analysis.grid, analysis.frames.calibration.interval
    if grid.length_unit == "px" and not interval:
        return "in pixels and frames"
    length = "in pixels" if grid.length_unit == "px" else f"{rounded(grid.pixel_size)} µm"
    return f"{length}, {rounded(interval)} s" if interval else f"{length}, no interval"


class RunBar(QWidget):
    """Run, This pair, Live and Rerun; progress takes the status line's place, so nothing jumps."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._is_pointing, self._place = False, list[float]()
        self.run = button("Run movie", "Solve every pair that is missing or out of date.", session.run_pairs)
        self.run.setStyleSheet(_PRIMARY)
        self.this_pair = button("This pair", "Solve only the pair on screen.", session.run_current)
        live_tip = "Solve the pair on screen whenever you scrub, draw or change a setting."
        self.live = check_box("Live", live_tip)
        self.live.toggled.connect(session.set_live)
        self.status = Note()
        self.rerun = button("Rerun", "Solve the out-of-date pairs again.", session.rerun)
        self.rerun.setStyleSheet(_ATTENTION)
        self.progress = JobBar(session.jobs)
        session.closing.connect(self.progress.release)
        self._line = QStackedWidget()
        self._line.addWidget(row(self.status, self.rerun, shares=(1, 0)))
        self._line.addWidget(working := row(self.progress))
        self._line.setFixedHeight(max(working.sizeHint().height(), self.rerun.sizeHint().height(), 24))

        stack(self, row(self.run, self.this_pair, self.live, shares=(3, 2, 0)), self._line)
        session.results_changed.connect(self._show_state)
        session.settings_changed.connect(self._show_state)
        session.listen(session.jobs.changed, self._show_state)
        session.listen(session.viewer.layers.events.removed, self._show_state)
        for emitter in (session.viewer.cursor.events.position, session.viewer.events.mouse_over_canvas):
            session.listen(emitter, self._on_pointer)
        self._show_state()

    def _on_pointer(self, event: Event) -> None:
        viewer = self._session.viewer
        # napari moves its cursor with the sliders too, wherever the pointer is.
        place = [at for axis, at in enumerate(viewer.cursor.position) if axis in viewer.dims.displayed]
        if event.type == "mouse_over_canvas":
            self._is_pointing &= viewer.mouse_over_canvas
        elif self._place and place != self._place:
            self._is_pointing = True
        self._place = place
        self._show_state()

    def _show_state(self, _event: object = None) -> None:
        session, analysis = self._session, self._session.analysis
        fresh, stale = len(session.results.fresh), len(session.results.stale)
        for widget in (self.run, self.this_pair):
            widget.setEnabled(analysis is not None)
        self._line.setCurrentIndex(0 if session.jobs.shown is None else 1)
        self.live.setChecked(session.live)
        self.rerun.setVisible(bool(stale) and analysis is not None)
        self.status.setText(self._status(fresh, stale))
        if session.second:
            self.run.setText("Compare")
        elif frames := session.settings.frames:
            self.run.setText(f"Run {frames[0]}–{frames[1]}")
        else:
            self.run.setText("Run movie")

    def _status(self, fresh: int, stale: int) -> str:
        session, analysis = self._session, self._session.analysis
        if not input_layers(session.viewer):
            return "Open a movie, or try File ▸ Open Sample."
        if analysis is None:
            return "Choose a movie in the list above." if session.source is None else ""
        if stale:
            return f"{stale} of {_pairs(stale + fresh)} out of date"
        if self._is_pointing and (at_pointer := pointer_text(session)):
            return at_pointer
        if session.live and session.jobs.running("compile") and not fresh:
            return "Compiling the solver…"
        done = f"{fresh} of " if fresh else ""
        return f"{done}{_pairs(len(analysis.pairs))} · {_calibration(analysis)}"
