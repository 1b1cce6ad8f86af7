"""The weight sweep of the pair on screen, as two plots. Clicking one takes that weight."""

from functools import partial

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Qt

from w1flow.analysis.advice import sweep_weights
from w1flow.analysis.advice.weights import main_weight, with_weight
from w1flow.plots.colours import SERIES_COLOURS
from w1flow.plugin.motion.motion_tool import MotionTool
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, column, row, stack
from w1flow.plugin.widgets.plot import ThemedPlot

_TITLE = "Sweeping the weight"


class SweepControls(MotionTool):
    """The curves stay while only the weight changes."""

    _figure = "sweep"

    def __init__(self, session: Session) -> None:
        super().__init__(session, "sweep")
        self._frame, self._basis = 0, ""
        self.start = button("Sweep this pair", "Solve the pair on screen with nine weights.", self._start)
        self.save, self._caption = self._save_button(), Note()
        self.plots = ThemedPlot(session.viewer), ThemedPlot(session.viewer)
        self._curves, self._markers = [], []
        for plot, colour in zip(self.plots, SERIES_COLOURS, strict=False):
            plot.setFixedHeight(115)
            plot.getPlotItem().getAxis("left").setWidth(48)
            plot.clicked.connect(self._take_weight)
            self._curves.append(plot.plot(pen=pg.mkPen(colour, width=2), symbolBrush=colour, symbolSize=5))
            self._markers.append(plot.addLine(x=0, pen=pg.mkPen("#888888", style=Qt.PenStyle.DashLine)))
        self.plots[0].set_labels("", "moved, %")
        self._charts = column(*self.plots, self._caption)
        stack(self, row(self.start, self.save), self.message, self._charts)
        self._forget()

    def _present_basis(self) -> str:
        """What the swept pair depends on, apart from the weight."""
        analysis, settings = self._session.analysis, self._session.settings
        if analysis is None or main_weight(settings.model) is None:
            return ""
        unweighted = settings.replace(model=with_weight(settings.model, 1), noise_floor=False)
        return analysis.with_settings(unweighted).pair_key(self._frame) + settings.weight_unit

    def _start(self) -> None:
        if (analysis := self._session.analysis) is not None:
            self._forget()
            self._frame = self._session.nearest(analysis.pairs)
            self._basis = self._present_basis()
            sweep = partial(sweep_weights, analysis, self._frame)
            self._run(_TITLE, lambda job: sweep(progress=job.progress, cancel=job.cancelled), self._show)

    def _show(self, table: pd.DataFrame) -> None:
        self.table = table
        places = np.log2(table["weight"].to_numpy())
        values = 100 * table["transported_share"], table["discrepancy"]
        for plot, curve, heights in zip(self.plots, self._curves, values, strict=True):
            curve.setData(places, heights.to_numpy())
            ticks = [(place, f"{weight:g}") for place, weight in zip(places, table["weight"], strict=True)]
            plot.getPlotItem().getAxis("bottom").setTicks([ticks[1::2]])
            plot.setXRange(places[0], places[-1])
        self.plots[0].setYRange(0, 100)
        self.plots[1].set_labels(f"weight ({table.attrs['units']['weight']})", "discrepancy")
        unit = self.plots[1].shorten_ticks(table["discrepancy"].max()) + table.attrs["units"]["discrepancy"]
        self._caption.setText(
            f"Frame {self._frame}: the share of the difference that is transported, and the discrepancy "
            f"in {unit}. Click a point to use its weight."
        )
        self._refresh()

    def _take_weight(self, place: float, _height: float) -> None:
        if self.table is not None:
            weight = min(self.table["weight"], key=lambda weight: abs(np.log2(weight) - place))
            self._session.update(model=with_weight(self._session.settings.model, weight))

    def _forget(self) -> None:
        self._basis = ""
        super()._forget()

    def _refresh(self) -> None:
        if self._basis and self._basis != self._present_basis():
            self._forget()
        self.start.setEnabled(self._session.analysis is not None)
        self.save.setEnabled(self.table is not None)
        self._charts.setVisible(self.table is not None)
        for marker in self._markers:
            marker.setValue(np.log2(main_weight(self._session.settings.model) or 1))
