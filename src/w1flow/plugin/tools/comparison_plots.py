"""The heat map of a discrepancy matrix, and its embedding. Clicking either picks an image."""

import math

import numpy as np
import pyqtgraph as pg
from napari.viewer import Viewer
from numpy.typing import NDArray
from qtpy.QtCore import Signal

from w1flow.analysis.wording import rounded
from w1flow.plots.colours import SERIES_COLOURS
from w1flow.plugin.layers.style import CAPTION_COLOUR
from w1flow.plugin.widgets.plot import ThemedPlot


class _Plot(ThemedPlot):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.setMinimumHeight(200)
        self.colours = pg.colormap.get("viridis")
        self.marker = pg.ScatterPlotItem(size=14, brush=None, pen=pg.mkPen(SERIES_COLOURS[4], width=2))
        self.marker.setZValue(1)
        self.addItem(self.marker)


class HeatMap(_Plot):
    """Rows are the images compared from, downwards; columns are those compared to."""

    picked = Signal(int, int)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.addItem(self.image)
        self.invertY()
        self.getPlotItem().layout.setContentsMargins(0, 10, 0, 0)  # room for the colour bar's top label
        self.bar = pg.ColorBarItem(values=(0, 1), width=10, colorMap=self.colours, interactive=False)
        self.bar.setImageItem(self.image, insert_in=self.getPlotItem())
        self.bar.axis.setTextPen(CAPTION_COLOUR)
        self.bar.axis.setWidth(82)
        self._count, self._every = 0, 1
        self.clicked.connect(self._pick)

    def show_matrix(self, matrix: NDArray[np.float64], every: int, noun: str) -> None:
        """Draw the matrix of every `every`-th frame. Missing and infinite entries stay blank."""
        self._count, self._every = len(matrix), every
        finite = np.isfinite(matrix)
        self.image.setImage(np.where(finite, matrix, np.nan), autoLevels=False)
        top = float(matrix[finite].max()) or 1.0
        self.bar.setLevels((0, top))
        self.bar.axis.setTicks([[(at, rounded(at)) for at in (0, top / 2, top)]])
        side = (-every / 2, (len(matrix) - 0.5) * every)
        self.image.setRect(side[0], side[0], len(matrix) * every, len(matrix) * every)
        self.setRange(xRange=side, yRange=side, padding=0)
        ticks = [(at, str(at)) for at in range(0, len(matrix) * every, every * math.ceil(len(matrix) / 6))]
        for axis in ("left", "bottom"):
            self.getAxis(axis).setTicks([ticks])
        self.set_labels(f"to {noun}", f"from {noun}")
        self.marker.clear()

    def show_nothing(self) -> None:
        """Remove the matrix and its scales."""
        self._count = 0
        self.image.clear()
        self.marker.clear()
        for axis in (self.getAxis("left"), self.getAxis("bottom"), self.bar.axis):
            axis.setTicks([[]])

    def _pick(self, x: float, y: float) -> None:
        row, column = round(y / self._every), round(x / self._every)
        if 0 <= row < self._count and 0 <= column < self._count:
            self.marker.setData([column * self._every], [row * self._every])
            self.picked.emit(row, column)


class EmbeddingPlot(_Plot):
    """A point for each image, from dark to light in their order."""

    picked = Signal(int)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.path = pg.PlotCurveItem(pen=pg.mkPen(CAPTION_COLOUR))
        self.dots = pg.ScatterPlotItem(size=8, pen=pg.mkPen(CAPTION_COLOUR))
        self.addItem(self.path)
        self.addItem(self.dots)
        self.set_labels("axis 1", "axis 2")
        self.points = np.empty((0, 2))
        self.clicked.connect(self._pick)

    def show_points(self, points: NDArray[np.float64], joined: bool) -> None:
        """Draw the points, with a line through them if their order is time."""
        self.points = points
        self.path.setData(*(points if joined else points[:0]).T)
        self.dots.setData(*points.T, brush=[self.colours[at] for at in np.linspace(0, 1, len(points))])
        self.marker.clear()

    def _pick(self, x: float, y: float) -> None:
        if len(self.points):
            on_screen = (self.points - (x, y)) / self.getViewBox().viewPixelSize()
            number = int(np.argmin(np.hypot(*on_screen.T)))
            self.marker.setData(*self.points[[number]].T)
            self.picked.emit(number)
