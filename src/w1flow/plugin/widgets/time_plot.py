"""Speed, turnover or discrepancy over time."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from w1flow.analysis.pair_result import PairRow
from w1flow.measure.recalibration import recalibrated_row
from w1flow.plots.charts import Curve
from w1flow.plots.overview import overview_chart, overview_colours
from w1flow.plugin.layers.style import WARNING_COLOUR
from w1flow.plugin.results.pair_store import PairRecord
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import tooltip
from w1flow.plugin.widgets.plot import ThemedPlot, with_factor

_STALE_COLOUR = "#909090"
_KEPT_COLOUR = "#cc79a7"


class TimePlot(ThemedPlot):
    """The chosen `topic` for each pair, with what is out of date or kept. A click goes to that frame.

    Attributes
    ----------
    curves
        What is drawn, by its name in the legend.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session.viewer)
        self._session = session
        self.topic = "discrepancy"
        self.curves: dict[str, Any] = {}
        self.setToolTip(tooltip("Click to go to a frame. The bars are standard errors."))
        item = self.getPlotItem()
        self.legend = item.addLegend(offset=None, colCount=3, labelTextSize="8pt", verSpacing=-6)
        self.legend.setParentItem(item)
        self.legend.anchor((1, 0), (1, 0), (0, -8))
        self.marker = self.frame_marker()
        self.clicked.connect(self._go_to)
        session.results_changed.connect(self.redraw)
        session.frame_changed.connect(self._move_marker)
        session.listen(session.viewer.events.theme, self.redraw)
        self.redraw()

    def redraw(self, _event: object = None) -> None:
        """Draw the session's results."""
        session, analysis = self._session, self._session.analysis
        self.getPlotItem().clear()
        self.legend.clear()
        self.curves = {}
        if analysis is None:
            self.set_labels("", "")
            return
        fresh = [session.results.fresh[t] for t in session.fresh]
        chart = overview_chart(self.topic, [record.row for record in fresh], analysis.grid)
        colours = overview_colours(self.text_colour)
        aside = self._aside()
        for curve, colour in aside:
            look = {"symbol": "x", "symbolSize": 7} if colour == _STALE_COLOUR else {}
            pen = pg.mkPen(colour, style=Qt.PenStyle.DashLine)
            self.curves[curve.name] = self.add_curve(curve.x, curve.y, curve.error, colour, pen=pen, **look)
        for curve in chart.curves:
            self.curves[curve.name] = self.add_curve(curve.x, curve.y, curve.error, colours[curve.name])
        heights = np.concatenate([[0], *(curve.y for curve in (*chart.curves, *(each for each, _ in aside)))])
        top = float(np.nanmax(np.abs(heights)))
        if skipped := [record.row["time"] for record in fresh if record.is_skipped]:
            triangles = {"symbol": "t1", "symbolSize": 9, "symbolPen": None, "symbolBrush": WARNING_COLOUR}
            self.curves["skipped"] = self.plot(
                skipped, [0.03 * (top or 1)] * len(skipped), pen=None, **triangles
            )
        self.addItem(pg.InfiniteLine(0, angle=0, pen=pg.mkPen(128, 128, 128, 110)))
        self.addItem(self.marker, ignoreBounds=True)
        self._fill_legend()
        ends = [analysis.times(t)[0] for t in (analysis.pairs[0], analysis.pairs[-1])]
        ends += [float(np.nanmax(curve.x)) for curve, _ in aside]
        self.setXRange(min(ends), max(*ends, analysis.times(analysis.pairs[0])[1]), padding=0.03)
        is_counted = analysis.grid.seconds is None and np.ptp(ends) < 8
        self.getPlotItem().getAxis("bottom").setTickSpacing(*((1, 1) if is_counted else ()))
        self.getPlotItem().enableAutoRange(axis="y")
        self.set_labels(chart.x_label, with_factor(chart.y_label, self.shorten_ticks(top)))
        self._move_marker()

    def _aside(self) -> list[tuple[Curve, str]]:
        """The main curve of the kept results and of those that are out of date, in the present units."""
        session, kept = self._session, self._session.display.kept
        groups = {"out of date": ([session.results.stale[t] for t in session.stale], _STALE_COLOUR)}
        if kept is not None:
            groups["kept"] = (list(kept.records.values()), _KEPT_COLOUR)
        found = []
        for name, (records, colour) in groups.items():
            rows = list(
                filter(None, (self._comparable(record, is_kept=name == "kept") for record in records))
            )
            if not rows:
                continue
            assert session.analysis is not None
            for curve in overview_chart(self.topic, rows, session.analysis.grid).curves[-1:]:
                found.append((curve._replace(name=name), colour))
        return found

    def _comparable(self, record: PairRecord, *, is_kept: bool) -> PairRow | None:
        """A record's row in the present units. Another movie keeps its own calibration, if it has a like one."""
        analysis, kept = self._session.analysis, self._session.display.kept
        assert analysis is not None
        old, new, row = record.grid, analysis.grid, record.row
        if not is_kept or (kept and kept.run and kept.run.movie is analysis.movie):
            return recalibrated_row(row, old, new, analysis.times(record.frame))
        if old.length_unit != new.length_unit or (old.seconds is None) != (new.seconds is None):
            return None
        factor = (old.seconds or 1) / (new.seconds or 1)
        return recalibrated_row(
            row, old, old, (row["time"] * factor, (row["time"] + row["duration"]) * factor)
        )

    def _fill_legend(self) -> None:
        named = self.curves if len(self.curves) > 1 or "out of date" in self.curves else {}
        self.getPlotItem().layout.setContentsMargins(0, 6 + 14 * -(-len(named) // 3), 6, 0)
        self.legend.setLabelTextColor(self.text_colour)
        for name, curve in reversed(named.items()):
            self.legend.addItem(curve, name)

    def _go_to(self, time: float, _value: float) -> None:
        if (analysis := self._session.analysis) is not None:
            self._session.go_to(min(analysis.pairs, key=lambda t: abs(analysis.times(t)[0] - time)))

    def _move_marker(self) -> None:
        if (analysis := self._session.analysis) is not None:
            t = min(max(self._session.frame, 0), len(analysis.frames) - 1)
            self.marker.setPos(analysis.frames.calibration.time(t) / (analysis.grid.seconds or 1))
