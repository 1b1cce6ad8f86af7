"""Choose a measurement, and see it as a plot and a table. The registry says what there is, and how it is drawn."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
import pandas as pd
from qtpy.QtCore import QSignalBlocker
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QComboBox, QWidget

from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.measurer import with_names
from w1flow.measure.registry import Measurement
from w1flow.plugin.files.dialogs import save_table
from w1flow.plugin.layers.orientation import ANGLES, screen_turn
from w1flow.plugin.measurements.chart import Chart
from w1flow.plugin.measurements.map_controls import MapControls
from w1flow.plugin.measurements.readings import Answer, Question, Readings
from w1flow.plugin.measurements.table import NumberTable
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Fold, Note, button, choice_box, row, stack
from w1flow.plugin.widgets.number_text import rounded
from w1flow.plugin.widgets.plot import SERIES_COLOURS

_WHOLE_DOMAIN = "Everywhere"
_ROSE_BINS = 24  # chosen by eye for a small plot
_SUMS = ("matrix", "rose")  # the plots that can show all pairs, or the one on screen
_DIRECTION_AXES = "image: 0 deg is +x and 90 deg is -y"


def _in_words(name: str) -> str:
    return name.replace("_", " ")


def _list(box: QComboBox, items: list[str], label: Callable[[str], str] = str) -> None:
    """Offer these items, keeping the choice if it is among them."""
    if items != [box.itemData(index) for index in range(box.count())]:
        chosen = box.currentText()
        with QSignalBlocker(box):
            box.clear()
            for item in items:
                box.addItem(label(item), item)
            box.setCurrentText(chosen)
    box.setVisible(bool(items))


class MeasurementPanel(QWidget):
    """Measures the up-to-date pairs while it is visible. It never solves."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._readings = Readings(session, self._take)
        self._is_open = True
        self._colours: dict[str, str] = {}
        self.answer: Answer | None = None
        topics = {one.title: name for name, one in MEASUREMENTS.items() if one.plot != "geometry"}
        self.topic = choice_box(topics)
        self.quantity, self.subject = choice_box(), choice_box()
        self.span = choice_box({"All pairs": False, "This pair": True})
        self.save = button("CSV…", "Save this measurement as a table.", self._save)
        self.chart = Chart(session.viewer)
        self.table = NumberTable()
        self.caption = Note()
        self.maps = MapControls(session)

        choices = row(self.topic, self.quantity, self.save, shares=(1, 1, 0))
        maps = Fold("Maps and streamlines", self.maps)
        stack(self, choices, row(self.span, self.subject), self.chart, self.caption, self.table, maps)

        for box in (self.topic, self.subject):
            box.currentIndexChanged.connect(self._update)
        for box in (self.quantity, self.span):
            box.currentIndexChanged.connect(self._draw)
        self.table.selection.selectionChanged.connect(self._draw)
        self.chart.clicked.connect(self._go_to)
        session.settings_changed.connect(self._update)
        session.results_changed.connect(self._update)
        session.frame_changed.connect(self._draw_frame)
        session.closing.connect(self._close)
        session.on_turn(self._turn_rose)
        self._draw()

    @property
    def measurement(self) -> Measurement:
        """The chosen one."""
        return MEASUREMENTS[self.topic.currentData()]

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._update()

    def _close(self) -> None:
        self._is_open = False

    def _update(self, *_signal: object) -> None:
        if not (self.isVisible() and self._is_open):
            return
        question = Question(self.measurement, self._options(), self._session.settings)
        if self._what_is_lacking():
            self._readings.stop()
            self.answer = None
        elif not self._readings.update(question):
            self.answer = None
        self._draw()

    def _options(self) -> dict[str, object]:
        """Offer the regions or lines that the measurement can be held to, and return what is chosen."""
        measurement = self.measurement
        role = next((role for role in ("region", "line") if role in measurement.options), None)
        names = [
            each.name
            for each in with_names(self._session.settings.annotations)
            if each.role == role and (each.labels is None or each.labels.dtype == "b1")
        ]
        everywhere = [_WHOLE_DOMAIN] if role and measurement.role is None else []
        _list(self.subject, list(dict.fromkeys(everywhere + names)))
        options: dict[str, object] = {"bins": _ROSE_BINS} if measurement.plot == "rose" else {}
        if role and self.subject.currentIndex() >= len(everywhere):
            options[role] = self.subject.currentText()
        return options

    def _what_is_lacking(self) -> str:
        try:
            self.measurement.check(self._session.settings)
        except InputError as error:
            return _in_words(str(error))  # It may name a setting.
        return ""

    def _take(self, answer: Answer) -> None:
        self.answer = answer
        self._draw()

    def _shown(self) -> pd.DataFrame:
        """The answer for all pairs, or for the one on screen where that can be chosen."""
        if self.answer is None:
            return pd.DataFrame()
        if self.measurement.plot in _SUMS and self.span.currentData():
            return self.answer.question.table(self.answer.pairs, self._session.frame)
        return self.answer.table

    def _draw(self, *_signal: object) -> None:
        measurement, table = self.measurement, self._shown()
        # They keep their room while numbers are on their way, so that the tab does not jump at each edit.
        plot = None if self._what_is_lacking() else measurement.plot
        self.span.setVisible(plot in _SUMS)
        self.chart.setVisible(plot not in (None, "matrix"))
        self.table.setVisible(plot in ("curves", "matrix"))
        self.save.setEnabled(self._readings.is_complete and not table.empty)
        if plot in (None, *_SUMS):
            _list(self.quantity, [])
        elif not table.empty:
            _list(self.quantity, measurement.quantities(table), _in_words)
        if table.empty:
            self.chart.reset()
            self.chart.set_labels("", "")
            self.table.show_frame(pd.DataFrame())
            self.caption.setText(self._why_empty())
        elif plot == "curves":
            self._draw_curves(table)
        elif plot == "kymograph":
            self._draw_kymograph(table)
        elif plot == "rose":
            self._draw_rose(table)
        else:
            quantities = measurement.quantities(table)
            self.table.show_frame(table.set_index(table.columns[0])[quantities])
            unit = table.attrs["units"].get(quantities[0], "no unit")
            self.caption.setText(f"Each column ({unit}): {measurement.column(quantities[0]).meaning}")

    def _with_curves(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with a column that names each row's curve."""
        role = self.measurement.role
        return table.assign(curve=table[role] if role else "whole domain")

    def _draw_curves(self, table: pd.DataFrame) -> None:
        table, value = self._with_curves(table), self.quantity.currentData()
        names = table["curve"].unique().tolist()
        plotted = [name for name in self.table.chosen if name in names] or names[: len(SERIES_COLOURS)]
        self._colours = dict(zip(plotted, cycle(SERIES_COLOURS)))
        self.chart.show_curves(table, value, self._colours)
        factor = self.chart.shorten_ticks(table[value][table["curve"].isin(plotted)].abs().max())
        self.chart.set_labels(self._heading("time"), self._heading(value, factor))
        self._draw_frame()

    def _draw_kymograph(self, table: pd.DataFrame) -> None:
        value = self.quantity.currentData()
        top = self.chart.show_kymograph(table.pivot(index="frame", columns="distance", values=value))
        self.chart.set_labels(self._heading("distance"), "frame")
        meaning, limit = self.measurement.column(value).meaning, rounded(top)
        unit = table.attrs["units"].get(value, "")
        self.caption.setText(f"{meaning} Orange is positive and blue negative, up to {limit} {unit}.")

    def _draw_rose(self, table: pd.DataFrame) -> None:
        value = self.measurement.quantities(table)[0]
        sizes = table.set_index("direction")[value]
        turn = screen_turn(self._session.viewer, self._session.placement)
        self.chart.show_rose(sizes, np.eye(2) if turn is None else turn)
        drawn = "in the image's y, x plane" if turn is None else "drawn as the image lies on the screen"
        scale = f"The outer circle is {sizes.max() / (sizes.sum() or 1):.1%} of it."
        self.caption.setText(f"{value.capitalize()} by direction, {drawn}: {ANGLES}. {scale}")

    def _turn_rose(self, _event: object = None) -> None:
        if self.isVisible() and self.measurement.plot == "rose":
            self._draw()

    def _draw_frame(self) -> None:
        """Show what belongs to the pair on screen."""
        measurement, t = self.measurement, self._session.frame
        if measurement.plot in _SUMS and self.span.currentData():
            self._draw()
        if measurement.plot != "curves" or (table := self._shown()).empty:
            return
        rows, quantities = self._with_curves(table[table["frame"] == t]), measurement.quantities(table)
        record = self._session.results.fresh.get(t)
        is_skipped = record is not None and record.is_skipped
        if rows.empty or is_skipped:
            shown = pd.DataFrame(float("nan"), quantities, list(self._colours))
            self.caption.setText(f"Frame {t} {'was skipped' if is_skipped else 'has nothing to measure'}.")
        else:
            shown = rows.set_index("curve")[quantities].T
            last = t + self._session.settings.gap
            self.caption.setText(f"Frame {t} to {last}. Select columns to plot them.")
        self.chart.mark(None if rows.empty else rows["time"].iloc[0])
        meanings = [measurement.column(name).meaning for name in quantities]
        self.table.show_frame(shown.rename(index=self._heading), self._colours, meanings)

    def _heading(self, column: str, factor: str = "") -> str:
        assert self.answer is not None
        name = _in_words(column)
        if self.measurement.column(column).unit is Unit.SPEED and not self._session.settings.follow_motion:
            name = f"least {name}"
        unit = (factor + self.measurement.unit(column, self.answer.pairs.grid)).strip()
        return f"{name} ({unit})" if unit else name

    def _why_empty(self) -> str:
        if lacking := self._what_is_lacking():
            return lacking
        if not self._session.fresh:
            return "No pair is up to date. Run the analysis to measure."
        return "Nothing to measure in these pairs." if self._readings.is_complete else "Measuring…"

    def _go_to(self, x: float, y: float) -> None:
        plot, table = self.measurement.plot, self._shown()
        if plot in ("curves", "kymograph") and not table.empty:
            distances = table["time"] - x if plot == "curves" else table["frame"] - y
            self._session.go_to(int(table["frame"][distances.abs().idxmin()]))

    def _save(self) -> None:
        if self.answer is not None:
            table = self._shown()
            if "direction" in table:
                table = table.assign(direction_axes=_DIRECTION_AXES)
            save_table(self, self._session.jobs, table, f"{self.answer.pairs.name} {self.measurement.name}")
