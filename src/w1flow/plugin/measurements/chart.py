"""Curves over time, kymographs and direction histograms in one plot."""

import napari
import numpy as np
import pandas as pd
import pyqtgraph as pg
from numpy.typing import NDArray
from qtpy.QtCore import QSize
from qtpy.QtGui import QColor

from w1flow.plots.colours import GAIN, LOSS
from w1flow.plugin.widgets.plot import MOST_MARKERS, SERIES_COLOURS, ThemedPlot

_LOSS_TO_GAIN = [QColor.fromRgbF(*colour) for colour in (LOSS, (1.0, 1.0, 1.0), GAIN)]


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
        self.shorten_ticks(1)
        for side in ("left", "bottom"):
            item.showAxis(side, not polar)

    def show_curves(self, table: pd.DataFrame, value: str, colours: dict[str, str]) -> None:
        """Plot a column over time for each ``curve`` in `colours`, with its standard error if it has one."""
        self.reset()
        self.addItem(pg.InfiniteLine(0, angle=0, pen=pg.mkPen(128, 128, 128, 110)))
        self.addItem(self.marker, ignoreBounds=True)
        drawn = table[table["curve"].isin(list(colours))].dropna(subset=value)
        for label, rows in drawn.groupby("curve", sort=False):
            joined = np.append(np.diff(rows["frame"]) == 1, False)  # Lines break where pairs are missing.
            self.getPlotItem().plot(
                rows["time"].to_numpy(float),
                rows[value].to_numpy(float),
                connect=joined,
                pen=pg.mkPen(colours[str(label)], width=1),
                symbol="o" if len(rows) <= MOST_MARKERS or not joined[:-1].all() else None,
                symbolSize=4,
                symbolPen=None,
                symbolBrush=colours[str(label)],
            )
            if f"{value}_error" in rows:
                x, y, error = rows[["time", value, f"{value}_error"]].to_numpy(float).T
                self.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * error, pen=colours[str(label)]))

    def show_kymograph(self, table: pd.DataFrame) -> float:
        """Draw distance across and frames downwards, and return the value at the ends of the colour scale."""
        self.reset()
        first, last = table.index[0], table.index[-1]
        values = table.reindex(range(first, last + 1)).to_numpy(float)
        sizes = np.abs(values[np.isfinite(values)])
        top = float(np.percentile(sizes[sizes > 0], 99)) if sizes.any() else 1.0
        step = table.columns[-1] / (len(table.columns) - 1) if len(table.columns) > 1 else 1.0
        if sizes.size:
            image = pg.ImageItem(values, axisOrder="row-major", levels=(-top, top))
            image.setColorMap(pg.ColorMap(None, _LOSS_TO_GAIN))
            image.setRect(-step / 2, first - 0.5, step * len(table.columns), len(values))
            self.addItem(image)
        self.getPlotItem().invertY(True)
        return top

    def show_rose(self, flux: pd.Series, turn: NDArray[np.float64]) -> None:
        """Draw a wedge for each direction, as long as its share of the flux, and turned by a `screen_turn`."""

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
        reach = flux.to_numpy() / (flux.max() or 1)
        edges = np.exp(1j * np.radians(flux.index.to_numpy()[:, None] + np.array([-180, 180]) / len(flux)))
        wedges = turned(np.append(np.column_stack([np.zeros(len(flux)), reach[:, None] * edges]).ravel(), 0))
        fill = pg.mkColor(SERIES_COLOURS[0] + "90")
        look = {"pen": SERIES_COLOURS[0], "brush": fill, "fillLevel": "enclosed"}
        self.addItem(pg.PlotCurveItem(wedges.real, wedges.imag, **look))
