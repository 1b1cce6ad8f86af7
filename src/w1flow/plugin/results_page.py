"""The Results tab: the answer, the notes, the plot, and what the layers show."""

from decimal import ROUND_CEILING, Context
from functools import partial

from napari.utils.events import Event
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLabel, QWidget

from w1flow.analysis.units import Unit
from w1flow.measure.headline import headline
from w1flow.plots.any_figure import overview_figure
from w1flow.plugin.files.dialogs import save_figure
from w1flow.plugin.files.view_exports import save_view
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import (
    Fold,
    Note,
    button,
    check_box,
    choice_box,
    column,
    row,
    stack,
    tiles,
    tooltip,
)
from w1flow.plugin.widgets.controls import choice, number, switch
from w1flow.plugin.widgets.figure_controls import FigureControls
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
_TOPICS = {"Speed": "speed", "Turnover": "turnover", "Discrepancy": "discrepancy"}
_TIPS = {
    "answer": "Means over the pairs that are up to date, ± their standard errors. Net turnover is gain less loss, "
    "and is 0 in a steady state; Measure ▸ Lifetime says how long material stays.",
    "topic": "The discrepancy is what it costs to turn a frame into the next. With Speed and turnover, the flow "
    "carries most of the material first, and the costs are those of what is left.",
    "gap": "The exact discrepancy is proven to lie between {lower:.6g} and {upper:.6g} {unit}.",
    "refine": "Go on solving this pair from where it stopped, to narrow the proven gap.",
    "keep": "Freeze these results beside the movie. Then change the settings, or choose another movie, and run.",
    "plot": "Save this plot for a paper, with its table.",
    "image": "Save what the viewer shows for a paper, with a scale bar and its table.",
}


def _percent(share: float) -> str:
    """Two digits, rounded up so that the claim stays true."""
    return f"{Context(2, ROUND_CEILING).create_decimal(100 * min(share, 1)):f} %"


class ResultsPage(QWidget):
    """Shows the session's results."""

    def __init__(self, session: Session, figure_controls: FigureControls | None = None) -> None:
        super().__init__()
        figure_controls = figure_controls or FigureControls()
        self._session, self._figure_controls = session, figure_controls
        self._is_followed: bool | None = None
        self.answer, self.details = Note(), Note()
        self.answer.setStyleSheet("font-size: 15px; font-weight: bold;")
        for label in (self.answer, self.details):
            label.setToolTip(tooltip(_TIPS["answer"]))
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.notes = NotesList(session)
        self.topic, self.plot, self.key = choice_box(_TOPICS, _TIPS["topic"]), TimePlot(session), Key(session)
        self.save_plot = button("Save plot…", _TIPS["plot"], self._save_plot)
        self.save_image = button(
            "Save image…", _TIPS["image"], partial(save_view, self, session, figure_controls)
        )
        self.frame = NumberBox(decimals=0, tip="The pair's first frame. It follows napari's slider.")
        self.frame.setPrefix("frame ")
        self.frame.setStyleSheet("QAbstractSpinBox {padding: 1px 0; min-width: 125px;}")
        self.frame.valueChanged.connect(lambda t: session.go_to(int(t)))
        self.gap, self.refine = Note(), button("Refine", _TIPS["refine"], session.refine)
        self.keep = button("Keep for comparison", _TIPS["keep"], self._toggle_kept)
        self.shown = {kind: check_box(text, tip) for kind, (text, tip) in _LAYERS.items()}
        for kind, box in self.shown.items():
            box.clicked.connect(lambda visible, kind=kind: self._show_layer(kind, visible))
        self.noise = switch(session, "noise_floor", "Hide noise")
        quantity = choice(session, "arrows", None, {"flux": "flux", "velocity": "velocity"})
        spacing = number(session, "arrow_spacing", None, 0, 4096, decimals=0, suffix=" px", special="auto")

        arrows = row(QLabel("Arrows"), quantity, QLabel("every"), spacing)
        display = Fold("Display", column(arrows, tiles(*self.shown.values(), self.noise, self.keep)))
        pair = Fold("This pair's bounds", row(self.frame, self.gap, self.refine, shares=(0, 1, 0)))
        choices = row(self.topic, self.save_plot, self.save_image, shares=(1, 0, 0))
        layout = stack(
            self, self.answer, self.details, self.notes, choices, self.plot, self.key, display, pair
        )
        layout.setStretchFactor(self.plot, 1)

        self.topic.currentIndexChanged.connect(self._show_topic)
        for signal in (session.results_changed, session.frame_changed):
            signal.connect(self._show_pair)
        session.results_changed.connect(self._show_answer)
        session.results_changed.connect(self._show_choices)
        session.settings_changed.connect(self._follow_mode)
        session.listen(session.viewer.layers.events, self._on_layer_event)
        for show in (self._follow_mode, self._show_answer, self._show_pair, self._show_choices):
            show()

    def _follow_mode(self) -> None:
        if self._is_followed != (is_followed := self._session.settings.follow_motion):
            self._is_followed = is_followed
            self.topic.setCurrentText("Speed" if is_followed else "Discrepancy")
            self._show_topic()

    def _show_topic(self, _index: object = None) -> None:
        self.plot.topic = self.topic.currentData()
        self.plot.redraw()
        self._show_answer()

    def _show_answer(self) -> None:
        session, run = self._session, self._session.snapshot()
        answer, details = "", "Press Run for the answer." if session.analysis else ""
        if run is not None:
            answer, details = headline(run.select())
        is_lacking = self.plot.topic == "speed" and not session.settings.follow_motion
        self.answer.setText(answer)
        self.answer.setVisible(bool(answer))
        self.details.setText("For a speed, choose Speed and turnover above." if is_lacking else details)
        self.save_plot.setEnabled(run is not None and not is_lacking)
        self.save_image.setEnabled(run is not None)

    def _save_plot(self) -> None:
        if (run := self._session.snapshot()) is not None:
            draw = partial(overview_figure, self.plot.topic, run.select())
            save_figure(
                self, self._session.jobs, draw, self._figure_controls, f"{run.name} {self.plot.topic}"
            )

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
            elif "tile_size" in record.row and t not in shown.stale:
                text, tip = (
                    "in tiles, so not proven",
                    "Each tile's bounds are on its own part, not on the pair.",
                )
            else:
                is_stale = t in shown.stale and not record.is_preview
                parts = [remark] if is_stale else [f"proven gap {_percent(record.gap)}", remark]
                text = ", ".join(filter(None, parts))
                tip = _TIPS["gap"].format(unit=record.grid.unit(Unit.FLUX), **record.row)
        elif analysis:
            text = "not solved yet" if t in analysis.pairs else "starts no pair"
        self.gap.setText(text)
        self.gap.setToolTip(tooltip(tip))

    def _show_choices(self) -> None:
        session = self._session
        for kind, box in self.shown.items():
            box.setChecked(session.layers.is_visible(kind))
            box.setEnabled(session.analysis is not None)
        self.noise.setEnabled(session.results.stored_notes is None)  # The noise is read from the movie.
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
