"""The discrepancy over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from qtpy.QtCore import Qt

from w1flow.analysis.units import Unit
from w1flow.plugin.layers.style import CHANGE_COLOUR, TRANSPORT_COLOUR, WARNING_COLOUR
from w1flow.plugin.results.pair_store import PairRecord
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import tooltip
from w1flow.plugin.widgets.plot import MOST_MARKERS, ThemedPlot

_STALE_COLOUR = "#909090"
_KEPT_COLOUR = "#cc79a7"


def _series(records: Iterable[PairRecord], column: str, pixel: float | None) -> tuple[NDArray[Any], ...]:
    """Frames, values, and whether each point is joined to the next: lines do not bridge missing pairs."""
    solved = (record for record in records if not record.is_skipped)
    points = [(record.frame, dict(record.row)[column], record.grid.pixel_size) for record in solved]
    frames, values, pixels = np.array(points).reshape(-1, 3).T
    if pixel is not None:  # older results may have been made with another pixel size than the axis has
        values = values * (pixel / pixels)
    return frames, values, np.append(np.diff(frames) == 1, False)[: len(frames)]


class TimePlot(ThemedPlot):
    """The total and its two parts for each pair. A click goes to that frame."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.viewer)
        self._session = session
        self.setToolTip(tooltip("How different each frame is from its partner. Click to go to a frame."))
        item = self.getPlotItem()
        self.legend = item.addLegend(offset=None, colCount=3, labelTextSize="8pt", verSpacing=-6)
        self.legend.setParentItem(item)
        self.legend.anchor((1, 0), (1, 0), (0, -8))
        from_below = ("kept", "stale", "transport", "change", "discrepancy")
        self.curves = {name: self.plot(antialias=True) for name in from_below}
        triangles = {"symbol": "t1", "symbolSize": 9, "symbolPen": None, "symbolBrush": WARNING_COLOUR}
        self.curves["skipped"] = self.plot(pen=None, **triangles)
        self.marker = self.frame_marker()
        self.addItem(self.marker, ignoreBounds=True)
        self._legend_state: object = None
        self.clicked.connect(lambda frame, _value: session.go_to(round(frame)))
        session.results_changed.connect(self.redraw)
        session.frame_changed.connect(self._move_marker)
        session.listen(session.viewer.events.theme, self.redraw)
        self.redraw()

    def redraw(self, _event: object = None) -> None:
        """Draw the session's results."""
        session, comparison = self._session, self._session.display.kept
        kept = list(comparison.records.values()) if comparison else []
        fresh = [session.results.fresh[t] for t in session.fresh]
        styles = {
            "discrepancy": ("total", fresh, self.text_colour),
            "transport": ("transport", fresh, TRANSPORT_COLOUR),
            "change": ("mass change", fresh, CHANGE_COLOUR),
            "stale": ("out of date", [session.results.stale[t] for t in session.stale], _STALE_COLOUR),
            "kept": ("kept", kept, _KEPT_COLOUR),
        }
        analysis, top = session.analysis, 0.0
        pixel = analysis.grid.pixel_size if analysis else None
        for name, (_, records, colour) in styles.items():
            is_aside = name in ("stale", "kept")
            frames, values, joined = _series(records, "discrepancy" if is_aside else name, pixel)
            symbol, size = ("x", 7) if name == "stale" else ("o", 4)
            is_alone = ~(joined | np.roll(joined, 1))
            has_markers = len(frames) <= MOST_MARKERS or is_alone.any()
            self.curves[name].setData(
                frames,
                values,
                connect=joined,
                pen=pg.mkPen(colour, style=Qt.PenStyle.DashLine if is_aside else Qt.PenStyle.SolidLine),
                symbol=symbol if has_markers else None,
                symbolSize=size,
                symbolPen=None,
                symbolBrush=colour,
            )
            top = max(top, values.max(initial=0))
        skipped = [record.frame for record in fresh if record.is_skipped]
        self.curves["skipped"].setData(skipped, np.full(len(skipped), 0.03 * (top or 1)))
        labels = {name: label for name, (label, records, _) in styles.items() if records}
        if skipped:
            labels["skipped"] = "skipped"
        self._update_legend(labels)
        ends = [0]
        if analysis:
            ends = [analysis.pairs[0], analysis.pairs[-1], *(record.frame for record in kept)]
        self.setXRange(min(ends), max(*ends, min(ends) + 1), padding=0.03)
        self.getPlotItem().getAxis("bottom").setTickSpacing(*((1, 1) if np.ptp(ends) < 8 else ()))
        self.setYRange(0, 1.05 * top or 1, padding=0)
        factor = self.shorten_ticks(top)
        self.set_labels("frame", factor + analysis.grid.unit(Unit.FLUX) if analysis else "discrepancy")
        self._move_marker()

    def _update_legend(self, labels: dict[str, str]) -> None:
        if self._legend_state != (labels, self.text_colour):
            self._legend_state = (labels, self.text_colour)
            self.legend.clear()
            self.getPlotItem().layout.setContentsMargins(0, 18 if len(labels) <= 3 else 34, 6, 0)
            self.legend.setLabelTextColor(self.text_colour)
            for name, label in labels.items():
                self.legend.addItem(self.curves[name], label)

    def _move_marker(self) -> None:
        self.marker.setPos(self._session.frame)
