"""The Results tab: the current pair, the plot, the key and what to show."""

import math
from decimal import ROUND_CEILING, Context

from napari.utils.events import Event
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLabel, QWidget

from w1flow.analysis.units import Unit
from w1flow.analysis.wording import with_error
from w1flow.plugin.results.pair_store import PairRecord
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, check_box, row, stack, tiles, tooltip
from w1flow.plugin.widgets.controls import choice, number, switch
from w1flow.plugin.widgets.key import Key
from w1flow.plugin.widgets.notes_list import NotesList
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.plugin.widgets.time_plot import TimePlot

_LAYERS = {
    "arrows": ("Arrows", "The flow, averaged over blocks."),
    "mass_change": ("Mass change", "Where material appears (orange) and vanishes (blue)."),
    "direction": ("Direction colours", "The flow's direction in every pixel, by the colour wheel."),
    "prepared": ("Prepared frames", "The frames as the solver sees them, after background and smoothing."),
}
_TIPS = {
    "gap": "The exact discrepancy is proven to lie between {lower:.6g} and {upper:.6g} {unit}.",
    "speed": "This pair's mean speed and its standard error, over the mass whose velocity is reliable. "
    "Measure ▸ Frame table has all pairs.",
    "refine": "Go on solving this pair from where it stopped, to narrow the proven gap.",
    "keep": "Freeze these results beside the movie, then change the settings and run again.",
}


def _percent(share: float) -> str:
    """Two digits, rounded up so that the claim stays true."""
    return f"{Context(2, ROUND_CEILING).create_decimal(100 * min(share, 1)):f} %"


def _speed_text(record: PairRecord) -> str:
    row = record.row
    if "mean_speed" not in row or record.is_skipped:
        return ""
    if math.isnan(row["mean_speed"]):
        return "no reliable velocity"
    speed = with_error(row["mean_speed"], row["mean_speed_error"])
    return f"speed {speed} {record.grid.unit(Unit.SPEED)}, {100 * row['reliable_share']:.0f} % reliable"


class ResultsPage(QWidget):
    """Shows the session's results."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.frame = NumberBox(decimals=0, tip="The pair's first frame. It follows napari's slider.")
        self.frame.setPrefix("frame ")
        self.frame.setStyleSheet("QAbstractSpinBox {padding: 1px 0; min-width: 125px;}")
        self.frame.valueChanged.connect(lambda t: session.go_to(int(t)))
        self.gap, self.speed = Note(), Note()
        self.speed.setToolTip(tooltip(_TIPS["speed"]))
        self.refine = button("Refine", _TIPS["refine"], session.refine)
        self.keep = button("Keep for comparison", _TIPS["keep"], self._toggle_kept)
        self.notes = NotesList(session)
        self.plot, self.key = TimePlot(session), Key(session)
        self.shown = {kind: check_box(text, tip) for kind, (text, tip) in _LAYERS.items()}
        for kind, box in self.shown.items():
            box.clicked.connect(lambda visible, kind=kind: self._show_layer(kind, visible))
        noise = switch(session, "noise_floor", "Hide noise", "Solved pairs need a rerun.")
        quantity = choice(session, "arrows", None, {"flux": "flux", "velocity": "velocity"})
        spacing = number(session, "arrow_spacing", None, 0, 4096, decimals=0, suffix=" px", special="auto")

        pair = row(self.frame, self.gap, self.refine, shares=(0, 1, 0))
        arrows = row(QLabel("Arrows"), quantity, QLabel("every"), spacing)
        boxes = tiles(*self.shown.values(), noise, self.keep)
        stack(self, self.notes, pair, self.speed, self.plot, self.key, arrows, boxes).setStretchFactor(
            self.plot, 1
        )

        for signal in (session.results_changed, session.frame_changed):
            signal.connect(self._show_pair)
        session.results_changed.connect(self._show_choices)
        session.listen(session.viewer.layers.events, self._on_layer_event)
        self._show_pair()
        self._show_choices()

    def _show_pair(self) -> None:
        session, t = self._session, self._session.frame
        analysis, shown = session.analysis, session.display.shown
        with QSignalBlocker(self.frame):
            self.frame.setMaximum(len(analysis.frames) - 1 if analysis and session.second is None else 0)
            self.frame.setValue(t)
        self.refine.setEnabled(session.runner.can_refine(t))
        record = shown.record(t) if shown else None
        text = tip = ""
        if shown and record:
            remark = shown.note(record)
            if record.is_skipped:
                text, tip = remark, record.row["note"]
            else:
                is_stale = t in shown.stale and not record.is_preview
                parts = [remark] if is_stale else [f"proven gap {_percent(record.gap)}", remark]
                text = ", ".join(filter(None, parts))
                tip = _TIPS["gap"].format(unit=record.grid.unit(Unit.FLUX), **record.row)
        elif analysis:
            text = "not solved yet" if t in analysis.pairs else "starts no pair"
        self.gap.setText(text)
        self.gap.setToolTip(tooltip(tip))
        is_finished = shown and record and not record.is_preview and t not in shown.stale
        self.speed.setText(_speed_text(record) if record and is_finished else "")
        self.speed.setVisible(session.settings.follow_motion)

    def _show_choices(self) -> None:
        session = self._session
        for kind, box in self.shown.items():
            box.setChecked(session.layers.is_visible(kind))
            box.setEnabled(session.analysis is not None)
        is_kept = session.display.kept is not None
        self.keep.setText("Discard comparison" if is_kept else "Keep for comparison")
        self.keep.setEnabled(is_kept or bool(session.results.fresh))

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "visible"):
            self._show_choices()

    def _show_layer(self, kind: str, visible: bool) -> None:
        if kind != "prepared":
            self._session.layers.request(kind, visible=visible)
        elif visible:
            self._session.layers.remove(kind)
            self._session.display.show_prepared()
        else:
            self._session.jobs.cancel(kind)
            self._session.layers.remove(kind)

    def _toggle_kept(self) -> None:
        display = self._session.display
        if display.kept is None:
            display.keep()
        else:
            display.discard_kept()
