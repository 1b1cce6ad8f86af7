"""Choose a measurement, and see it as a plot and a table. The registry says what there is, and how it is drawn."""

from functools import partial

import numpy as np
import pandas as pd
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.registry import Measurement
from w1flow.measure.selection import Selection
from w1flow.plots.any_figure import table_figure
from w1flow.plots.charts import Curves, Kymograph, Rose, chart_of, curve_names, heading, notes_of
from w1flow.plots.colours import COLOUR_NAMES, SERIES_COLOURS, series_colours
from w1flow.plugin.files.dialogs import save_figure, save_table
from w1flow.plugin.layers.orientation import ANGLES, screen_turn
from w1flow.plugin.measurements.chart import Chart
from w1flow.plugin.measurements.map_controls import MapControls
from w1flow.plugin.measurements.option_controls import OptionControls, offer
from w1flow.plugin.measurements.readings import Answer, Question, Readings
from w1flow.plugin.measurements.table import NumberTable
from w1flow.plugin.modes import in_dock_words
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Fold, Note, button, choice_box, row, stack, tooltip
from w1flow.plugin.widgets.figure_controls import FigureControls

_DIRECTION_AXES = "image: 0 deg is +x and 90 deg is -y"
_LISTED_TOPICS = 24


class MeasurementPanel(QWidget):
    """Measures the up-to-date pairs while it is visible. It never solves."""

    def __init__(self, session: Session, figure_controls: FigureControls | None = None) -> None:
        super().__init__()
        figure_controls = figure_controls or FigureControls()
        self._session = session
        self._readings = Readings(session, self._take)
        self._is_open = True
        self._colours: dict[str, str] = {}
        self._quantities: dict[str, str] = {}
        self.answer: Answer | None = None
        self.topic = choice_box(
            {one.title: name for name, one in MEASUREMENTS.items() if one.plot != "geometry"}
        )
        self.topic.setMaxVisibleItems(_LISTED_TOPICS)
        if session.settings.follow_motion:
            self.topic.setCurrentText(MEASUREMENTS["speed"].title)
        self.quantity = choice_box()
        self.options = OptionControls(session)
        self.save = button("CSV…", "Save this measurement as a table.", self._save)
        self.save_figure = button("Figure…", "Save this plot for a paper, with its table.", self._save_figure)
        self.figure_controls = figure_controls
        self.chart, self.table, self.caption = Chart(session.viewer), NumberTable(), Note()
        self.maps = MapControls(session, self.figure_controls)

        saving = row(self.save_figure, self.save)
        folds = self.options.more, Fold("Maps and streamlines", self.maps)
        stack(
            self,
            row(self.topic, self.quantity),
            self.options,
            self.chart,
            saving,
            self.caption,
            self.table,
            *folds,
        )

        self.topic.currentIndexChanged.connect(self._update)
        self.options.changed.connect(self._update)
        for box in (self.quantity, self.options.span):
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

    @property
    def _is_of_one_pair(self) -> bool:
        return self.measurement.plot in ("matrix", "rose") and self.options.span.currentData()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._update()

    def _close(self) -> None:
        self._is_open = False

    def _update(self, *_signal: object) -> None:
        if not (self.isVisible() and self._is_open):
            return
        measurement = self.measurement
        self.topic.setToolTip(tooltip(measurement.definition.replace("`", "")))
        question = Question(measurement, self.options.options_for(measurement), self._session.settings)
        if self._what_is_lacking():
            self._readings.stop()
            self.answer = None
        elif not self._readings.update(question):
            self.answer = None
        self._draw()

    def _what_is_lacking(self) -> str:
        try:
            self.measurement.check(self._session.settings)
        except InputError as error:
            return in_dock_words(error)
        return ""

    def _take(self, answer: Answer) -> None:
        self.answer = answer
        self._draw()

    def _shown(self) -> pd.DataFrame:
        """The answer for all pairs, or for the one on screen where that can be chosen."""
        if self.answer is None:
            return pd.DataFrame()
        if self._is_of_one_pair:
            return self.answer.question.answer(self.answer.pairs, self._session.frame).table
        return self.answer.table

    def _draw(self, *_signal: object) -> None:
        measurement, table = self.measurement, self._shown()
        # They keep their room while numbers are on their way, so that the tab does not jump at each edit.
        plot = None if self._what_is_lacking() or (self.answer and self.answer.problem) else measurement.plot
        self.chart.setVisible(plot not in (None, "matrix"))
        self.table.setVisible(plot in ("curves", "matrix"))
        for saving in (self.save, self.save_figure):
            saving.setEnabled(self._readings.is_complete and not table.empty)
        if plot in (None, "matrix") or not table.empty:
            names = [] if plot in (None, "matrix") else measurement.quantities(table)
            self._quantities = {
                measurement.label(name): name for name in names if not name.endswith("_error")
            }
            offer(self.quantity, self._quantities)
            self.quantity.setVisible(len(self._quantities) > 1)
        if self.answer is None or table.empty:
            self.chart.reset()
            self.table.show_frame(pd.DataFrame())
            self.caption.setText(self._why_empty())
        elif plot == "matrix":
            quantities = measurement.quantities(table)
            self.table.show_frame(table.set_index(table.columns[0])[quantities])
            unit = table.attrs["units"].get(quantities[0], "no unit")
            self.caption.setText(f"Each column ({unit}): {measurement.column(quantities[0]).meaning}")
        else:
            self._draw_chart(table, self.answer.pairs)

    def _draw_chart(self, table: pd.DataFrame, pairs: Selection) -> None:
        measurement, quantity = self.measurement, self._quantities[self.quantity.currentText()]
        chart, meaning = chart_of(measurement, table, quantity, pairs), measurement.column(quantity).meaning
        self.quantity.setToolTip(tooltip(meaning))
        names = curve_names(measurement, table).unique().tolist()
        plotted = [name for name in self.table.chosen if name in names] or names[: len(SERIES_COLOURS)]
        colours = series_colours(pairs.settings, names)
        self._colours = {name: colours[name] for name in plotted}
        if isinstance(chart, Kymograph):
            self.chart.show_kymograph(chart)
            key = "Orange is positive and blue negative" if chart.is_signed else "From black to white"
            unit = measurement.unit(quantity, pairs.grid)
            slopes = "The yellow lines are the velocity: the streaks should follow them." * bool(
                len(chart.slopes)
            )
            self._tell(
                table, meaning, f"{key}, up to {rounded(chart.limits[1])} {unit}".strip() + ".", slopes
            )
        elif isinstance(chart, Rose):
            self._draw_rose(table, chart)
        else:
            self.chart.show_curves(chart, self._colours)
            if measurement.plot == "curves":
                self._draw_frame()
            else:
                self._tell(table, meaning, *self._legend(chart))

    def _legend(self, chart: Curves) -> list[str]:
        curves = [curve for curve in chart.curves if curve.name in self._colours]
        if len(curves) == 1:
            return [f"{curves[0].remark}.".capitalize()] if curves[0].remark else []
        parts = (
            (curve.name, f"({COLOUR_NAMES[self._colours[curve.name]]})", curve.remark) for curve in curves
        )
        return ["; ".join(" ".join(filter(None, words)) for words in parts) + "."]

    def _tell(self, rows: pd.DataFrame, *sentences: str) -> None:
        """Give the caption, with the notes on these rows."""
        notes = [f"Note: {note}." for note in notes_of(self.measurement, rows)]
        self.caption.setText(" ".join(filter(None, [*sentences, *notes])))

    def _draw_rose(self, table: pd.DataFrame, chart: Rose) -> None:
        assert self.answer is not None
        rose, turn = chart.curves[0], screen_turn(self._session.viewer, self._session.placement)
        drawn = "in the image's y, x plane" if turn is None else "drawn as the image lies on the screen"
        angles = f"{drawn}: {ANGLES}"
        if "origin" in self.answer.question.options:
            turn, angles = None, "where 0° is outwards or along the line"
        self.chart.show_rose(rose, SERIES_COLOURS[0], np.eye(2) if turn is None else turn)
        top = np.nan_to_num(rose.y).max()
        self._tell(table, f"The {chart.y_label} by direction, {angles}. The outer circle is {rounded(top)}.")

    def _turn_rose(self, _event: object = None) -> None:
        if self.isVisible() and self.measurement.plot == "rose":
            self._draw()

    def _draw_frame(self) -> None:
        """Show what belongs to the pair on screen, or the averages."""
        measurement, t = self.measurement, self._session.frame
        if self._is_of_one_pair:
            self._draw()
        if measurement.plot != "curves" or self.answer is None or (table := self._shown()).empty:
            return
        rows = table[table["frame"] == t] if "frame" in table else table
        quantities = [name for name in measurement.quantities(table) if not name.endswith("_error")]
        record = self._session.results.fresh.get(t)
        is_skipped = record is not None and record.is_skipped and "frame" in table
        if rows.empty or is_skipped:
            values = errors = pd.DataFrame(float("nan"), quantities, list(self._colours))
            self.caption.setText(f"Frame {t} {'was skipped' if is_skipped else 'has nothing to measure'}.")
        else:
            named = rows.set_index(curve_names(measurement, rows).rename(None))
            values, errors = (
                named[quantities].T,
                named.reindex(columns=[f"{name}_error" for name in quantities]).T,
            )
            span = (
                f"Frame {t} to {t + self._session.settings.gap}."
                if "frame" in table
                else "All pairs together."
            )
            self._tell(rows, span, "Select columns to plot them." * (len(rows) > 1))
        self.chart.mark(rows["time"].iloc[0] if "time" in rows and len(rows) else None)
        values.index = [heading(measurement, name, self.answer.pairs) for name in quantities]
        meanings = [measurement.column(name).meaning for name in quantities]
        self.table.show_frame(values, self._colours, meanings, errors)

    def _why_empty(self) -> str:
        if lacking := self._what_is_lacking() or (self.answer.problem if self.answer else ""):
            return lacking
        if not self._session.fresh:
            return "No pair is up to date. Run the analysis to measure."
        return "Nothing to measure in these pairs." if self._readings.is_complete else "Measuring…"

    def _go_to(self, x: float, y: float) -> None:
        plot, table = self.measurement.plot, self._shown()
        if self.answer is not None and plot != "rose" and "frame" in table:
            time = x if plot == "curves" else y
            self._session.go_to(min(self.answer.pairs.rows, key=lambda row: abs(row["time"] - time))["frame"])

    def _table_to_save(self, answer: Answer) -> pd.DataFrame:
        table = self._shown()
        if "direction" in table and "origin" not in answer.question.options:
            return table.assign(direction_axes=_DIRECTION_AXES)
        return table

    def _save(self) -> None:
        if (answer := self.answer) is not None:
            name = f"{answer.pairs.name} {self.measurement.name}"
            save_table(self, self._session.jobs, self._table_to_save(answer), name)

    def _save_figure(self) -> None:
        if (answer := self.answer) is None:
            return
        entry, table = self.measurement, self._table_to_save(answer)
        quantity = self._quantities.get(self.quantity.currentText())
        if chosen := [name for name in self.table.chosen if name in self._colours and entry.plot == "curves"]:
            table = table[curve_names(entry, table).isin(chosen)]
        quantities = None if quantity in entry.panels[:2] else quantity
        draw = partial(table_figure, entry, table, answer.pairs, quantities)
        save_figure(self, self._session.jobs, draw, self.figure_controls, f"{answer.pairs.name} {entry.name}")
