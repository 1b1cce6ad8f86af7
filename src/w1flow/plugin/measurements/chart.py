"""Curves, kymographs and roses in one plot."""

import napari
import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from qtpy.QtCore import QSize
from qtpy.QtGui import QColor

from w1flow.plots.charts import Curve, Curves, Kymograph, Means
from w1flow.plots.colours import ARROW_COLOURS, GAIN, LOSS
from w1flow.plugin.widgets.plot import ThemedPlot, with_factor

_LOSS_TO_GAIN = [QColor.fromRgbF(*colour) for colour in (LOSS, (1.0, 1.0, 1.0), GAIN)]
_BLACK_TO_WHITE = [QColor("black"), QColor("white")]


class Chart(ThemedPlot):
    """Each ``show_`` method replaces what was there."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer)
        self.getPlotItem().layout.setContentsMargins(0, 8, 6, 0)  # room for the outermost tick labels
        self.marker = self.frame_marker()

    def sizeHint(self) -> QSize:
        return QSize(260, 215)  # high enough for the longest label of the y axis

    def mark(self, time: float | None) -> None:
        """Mark the pair on screen among the curves."""
        self.marker.setVisible(time is not None)
        self.marker.setPos(time or 0)

    def reset(self, *, polar: bool = False) -> None:
        """Empty the plot."""
        item = self.getPlotItem()
        item.clear()
        item.setAspectLocked(polar)
        item.invertY(False)
        item.enableAutoRange()
        item.getAxis("bottom").setTicks(None)
        self.shorten_ticks(1)
        self.set_labels("", "")
        for side in ("left", "bottom"):
            item.showAxis(side, not polar)

    def show_curves(self, chart: Curves, colours: dict[str, str]) -> None:
        """Draw the curves that have one of these `colours`, with their standard errors."""
        self.reset()
        self.addItem(pg.InfiniteLine(0, angle=0, pen=pg.mkPen(128, 128, 128, 110)))
        self.addItem(self.marker, ignoreBounds=True)
        self.mark(None)
        curves = [curve for curve in chart.curves if curve.name in colours]
        for curve in curves:
            self.add_curve(curve.x, curve.y, curve.error, colours[curve.name])
        if isinstance(chart, Means):
            self.getPlotItem().getAxis("bottom").setTicks(
                [[(curve.x[0], curve.name[:14]) for curve in curves]]
            )
            self.setXRange(
                min(curve.x[0] for curve in curves) - 0.5, max(curve.x[0] for curve in curves) + 0.5
            )
        top = max(np.max(np.abs(curve.y), where=np.isfinite(curve.y), initial=0) for curve in curves)
        self.set_labels(chart.x_label, with_factor(chart.y_label, self.shorten_ticks(top)))

    def show_kymograph(self, chart: Kymograph) -> None:
        """Draw places across and time downwards."""
        self.reset()
        if np.isfinite(chart.values).any():
            # Frames may be unevenly spaced, and an image's rows are not.
            times = np.linspace(chart.time_edges[0], chart.time_edges[-1], 8 * len(chart.values) + 1)
            rows = np.searchsorted(chart.time_edges, (times[1:] + times[:-1]) / 2) - 1
            image = pg.ImageItem(chart.values[rows], axisOrder="row-major", levels=chart.limits)
            image.setColorMap(pg.ColorMap(None, _LOSS_TO_GAIN if chart.is_signed else _BLACK_TO_WHITE))
            image.setRect(chart.x_edges[0], times[0], np.ptp(chart.x_edges), np.ptp(times))
            self.addItem(image)
        if len(chart.slopes):
            pen = pg.mkPen(QColor.fromRgbF(*ARROW_COLOURS[-1]))
            self.getPlotItem().plot(*chart.slopes.reshape(-1, 2).T, connect="pairs", pen=pen)
        self.getPlotItem().invertY(True)
        self.set_labels(chart.x_label, chart.y_label)

    def show_rose(self, rose: Curve, colour: str, turn: NDArray[np.float64]) -> None:
        """Draw a wedge for each direction, as long as its value, and turned by a `screen_turn`."""

        def turned(points: NDArray[np.complex128]) -> NDArray[np.complex128]:
            down, right = turn @ [-points.imag, points.real]
            return right - 1j * down

        self.reset(polar=True)
        grey = pg.mkPen(128, 128, 128, 140)
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 91))
        for curve in (circle, circle / 2, turned(np.array([-1, 1 + 0j])), turned(np.array([-1j, 1j]))):
            self.getPlotItem().plot(curve.real, curve.imag, pen=grey)
        for text, place in zip(("0°", "90°"), turned(np.array([1, 1j])), strict=True):
            label = pg.TextItem(text, self.text_colour, anchor=((1 - place.real) / 2, (1 + place.imag) / 2))
            label.setPos(place.real, place.imag)
            self.addItem(label, ignoreBounds=True)
        self.getPlotItem().setRange(xRange=(-1.25, 1.25), yRange=(-1.25, 1.25), padding=0)
        sizes = np.nan_to_num(rose.y)
        reach = sizes / (sizes.max() or 1)
        edges = np.exp(1j * np.radians(rose.x[:, None] + np.array([-180, 180]) / len(sizes)))
        wedges = turned(np.append(np.column_stack([np.zeros(len(sizes)), reach[:, None] * edges]).ravel(), 0))
        look = {"pen": colour, "brush": pg.mkColor(colour + "90"), "fillLevel": "enclosed"}
        self.addItem(pg.PlotCurveItem(wedges.real, wedges.imag, **look))
