"""Choose a measurement, and see it as a plot and a table."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QWidget

from w1flow.measure import column_units
from w1flow.measure.measurer import with_names
from w1flow.plugin.files.dialogs import save_table
from w1flow.plugin.layers.orientation import ANGLES, on_turn, screen_turn
from w1flow.plugin.measurements.chart import Chart
from w1flow.plugin.measurements.maps import MapControls
from w1flow.plugin.measurements.readings import Answer, Question, Readings
from w1flow.plugin.measurements.table import NumberTable
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, choice_box, fold, note, row, stack
from w1flow.plugin.widgets.plot import SERIES_COLOURS

_TOPICS = {
    "Regions": "regions",
    "Lines": "lines",
    "Kymograph across": "across",
    "Kymograph along": "along",
    "Exchange": "exchange",
    "Directions": "directions",
}
#: For each topic with a row per pair: its columns, and what they mean.
_QUANTITIES = {
    "regions": {
        "change": "The mass after, less the mass before: inflow − outflow + gain − loss.",
        "inflow": "The mass that comes in across the border.",
        "outflow": "The mass that goes out across the border.",
        "gain": "The mass that appears inside.",
        "loss": "The mass that vanishes inside.",
        "mass_before": "The summed intensity in the pair's first frame, as prepared.",
        "flux": "The length of the mean flux, which is mass × distance moved.",
        "direction": f"The mean flux's angle: {ANGLES}. That is right and up, unless the image is shown "
        "mirrored or rotated.",
        "speed": "The speed of the region's mass as a whole. Without Follow motion it is only the least "
        "that explains the frames.",
        "share": "The region's part of the discrepancy, from 0 to 1.",
    },
    "lines": {
        "crossing": "The net mass that crosses towards the line's arrows.",
        "rate": "The crossing per unit of time.",
        "length": "The line's length.",
    },
}
_WHOLE_DOMAIN = "Everywhere"


def _role(topic: str) -> str:
    return "region" if topic in ("regions", "exchange", "directions") else "line"


class MeasurementPanel(QWidget):
    """Measures the up-to-date pairs while it is visible. It never solves."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._readings = Readings(session, self._take)
        self._is_open = True
        self.answer: Answer | None = None
        self.topic = choice_box(_TOPICS)
        self.detail = choice_box()
        self.span = choice_box({"All pairs": False, "This pair": True})
        self.save = button("CSV…", "Save this measurement as a table.", self._save)
        self.chart = Chart(session.viewer)
        self.table = NumberTable()
        self.caption = note()
        self.maps = MapControls(session)

        choices = row(self.topic, self.detail, self.save, shares=(3, 2, 0))
        maps = fold("Maps and streamlines", self.maps)
        stack(self, choices, self.span, self.chart, self.caption, self.table, maps)

        self.topic.currentIndexChanged.connect(self._update)
        self.detail.currentIndexChanged.connect(self._update)
        self.span.currentIndexChanged.connect(self._draw)
        self.table.selection.selectionChanged.connect(self._draw)
        self.chart.clicked.connect(self._go_to)
        session.settings_changed.connect(self._update)
        session.results_changed.connect(self._update)
        session.frame_changed.connect(self._draw_frame)
        session.closing.connect(self._close)
        on_turn(session, self._turn_rose)
        self._colours: dict[str, str] = {}
        self._draw()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._update()

    def _close(self) -> None:
        self._is_open = False

    def _update(self, *_signal: object) -> None:
        if not (self.isVisible() and self._is_open):
            return
        analysis, topic = self._session.analysis, self.topic.currentData()
        annotations = tuple(
            each for each in with_names(self._session.settings.annotations) if each.role == _role(topic)
        )
        names = [each.name for each in annotations if each.labels is None or each.labels.dtype == "b1"]
        details = {"exchange": (), "directions": (_WHOLE_DOMAIN, *names), **_QUANTITIES}.get(topic, names)
        self._list_details(list(dict.fromkeys(details)))
        subject = self.detail.currentText() if topic in ("across", "along", "directions") else None
        if topic == "directions" and self.detail.currentIndex() == 0:
            subject, annotations = None, ()
        if analysis is None or not (annotations or topic == "directions"):
            self._readings.stop()
            self.answer = None
        elif not self._readings.update(
            Question(topic, subject, annotations, analysis.grid, analysis.settings.gap)
        ):
            self.answer = None
        self._draw()

    def _list_details(self, details: list[str]) -> None:
        if details != [self.detail.itemText(index) for index in range(self.detail.count())]:
            chosen = self.detail.currentText()
            self.detail.blockSignals(True)
            self.detail.clear()
            self.detail.addItems(details)
            self.detail.setCurrentText(chosen)
            self.detail.blockSignals(False)
        self.detail.setVisible(bool(details))

    def _take(self, answer: Answer) -> None:
        self.answer = answer
        self._draw()

    def _shown(self) -> pd.DataFrame:
        """The answer for all pairs, or for the one on screen where that can be chosen."""
        answer, t = self.answer, self._session.frame
        if answer is None:
            return pd.DataFrame()
        if answer.question.topic in ("exchange", "directions") and self.span.currentData():
            return answer.question.join({t: answer.parts.get(t)})
        return answer.table

    def _draw(self, *_signal: object) -> None:
        topic, table = self.topic.currentData(), self._shown()
        # They keep their room while numbers are on their way, so that the tab does not jump at each edit.
        has_subject = self._has_subject(topic)
        self.span.setVisible(topic in ("exchange", "directions") and has_subject)
        self.chart.setVisible(topic != "exchange" and has_subject)
        self.table.setVisible(topic in ("regions", "lines", "exchange") and has_subject)
        self.save.setEnabled(self._readings.is_complete and not table.empty)
        if self.answer is None or table.empty:
            self.chart.reset()
            self.chart.set_labels("", "")
            self.table.show_frame(pd.DataFrame())
            self.caption.setText(self._why_empty(topic))
            return
        grid = self.answer.question.grid
        if topic in _QUANTITIES:
            name, value = topic[:-1], self.detail.currentText()
            plotted = self.table.chosen or table[name].unique()[: len(SERIES_COLOURS)]
            self._colours = dict(zip(plotted, cycle(SERIES_COLOURS)))
            self.chart.show_curves(table, name, value, self._colours)
            factor = self.chart.shorten_ticks(table[value][table[name].isin(plotted)].abs().max())
            self.chart.set_labels(f"time ({grid.time_unit})", self._heading(value, factor))
            self._draw_frame()
        elif topic == "exchange":
            self.table.show_frame(table)
            self.caption.setText("The mass (intensity) that goes from each row's region to each column's.")
        elif topic == "directions":
            self._draw_rose(table["flux"])
        else:
            top = self.chart.show_kymograph(table)
            self.chart.set_labels(f"distance ({grid.length_unit})", "frame")
            towards = "the arrow's side" if topic == "across" else "the line's end"
            self.caption.setText(
                f"Flux, orange towards {towards} and blue away, up to {top:.3g} {grid.units['flux']}."
            )

    def _draw_rose(self, flux: pd.Series) -> None:
        turn = screen_turn(self._session.viewer, self._session.placement)
        self.chart.show_rose(flux, np.eye(2) if turn is None else turn)
        drawn = "in the image's y, x plane" if turn is None else "drawn as the image lies on the screen"
        share = flux.max() / (flux.sum() or 1)
        self.caption.setText(f"Flux by direction, {drawn}: {ANGLES}. The outer circle is {share:.1%} of it.")

    def _turn_rose(self, _event: object = None) -> None:
        if self.isVisible() and self.topic.currentData() == "directions":
            self._draw()

    def _draw_frame(self) -> None:
        """Show what belongs to the pair on screen."""
        topic, t = self.topic.currentData(), self._session.frame
        if topic not in _QUANTITIES:
            if self.span.currentData() and not self.span.isHidden():
                self._draw()
        elif self.answer is not None and not self.answer.table.empty:
            rows = self.answer.table[self.answer.table["frame"] == t]
            record = self._session.results.fresh.get(t)
            name, quantities = topic[:-1], list(_QUANTITIES[topic])
            is_skipped = record is not None and record.is_skipped
            if rows.empty or is_skipped:
                shown = pd.DataFrame(float("nan"), quantities, list(self._colours))
                self.caption.setText(
                    f"Frame {t} {'was skipped' if is_skipped else 'has nothing to measure'}."
                )
            else:
                shown = rows.set_index(name)[quantities].T
                self.caption.setText(
                    f"Frame {t} to {t + self._session.settings.gap}. Select columns to plot them."
                )
            self.chart.mark(None if rows.empty else rows["time"].iloc[0])
            meanings = list(_QUANTITIES[topic].values())
            self.table.show_frame(shown.rename(index=self._heading), self._colours, meanings)

    def _heading(self, column: str, factor: str = "") -> str:
        assert self.answer is not None
        unit = (factor + (column_units(self.answer.question.grid).get(column) or "")).strip()
        is_least = column == "speed" and not self._session.settings.follow_motion
        return "least " * is_least + column.replace("_", " ") + (f" ({unit})" if unit else "")

    def _has_subject(self, topic: str) -> bool:
        annotations = self._session.settings.annotations
        return topic == "directions" or any(each.role == _role(topic) for each in annotations)

    def _why_empty(self, topic: str) -> str:
        if not self._has_subject(topic):
            return f"Draw a {_role(topic)} in the Draw tab to measure it here."
        if not self._session.fresh:
            return "No pair is up to date. Run the analysis to measure."
        return "Nothing to measure in these pairs." if self._readings.is_complete else "Measuring…"

    def _go_to(self, x: float, y: float) -> None:
        topic, table = self.topic.currentData(), self._shown()
        if topic in _QUANTITIES and not table.empty:
            self._session.go_to(int(table["frame"][(table["time"] - x).abs().idxmin()]))
        elif topic in ("across", "along") and not table.empty:
            self._session.go_to(min(table.index, key=lambda t: abs(t - y)))

    def _save(self) -> None:
        if self.answer is not None and (run := self._session.snapshot()) is not None:
            table = self.answer.question.flatten(self._shown(), run.table["mode"].iloc[0])
            save_table(self, self._session.jobs, table, f"{run.name} {self.topic.currentText().lower()}")
