"""A pyqtgraph plot in napari's colours."""

import html
import math

import napari
import pyqtgraph as pg
from napari.utils.theme import get_theme
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QWheelEvent

#: Okabe and Ito's palette, which colour-blind readers can tell apart, without its black and yellow.
SERIES_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#0072b2")
MOST_MARKERS = 60  # chosen by eye: more of them on a curve run into each other
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class ThemedPlot(pg.PlotWidget):
    """A plot that follows the viewer's theme, and reports clicks in data coordinates."""

    clicked = Signal(float, float)

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._labels = ("", "")
        self.text_colour = "#888888"
        item = self.getPlotItem()
        item.setMenuEnabled(False)
        item.setMouseEnabled(False, False)
        item.hideButtons()
        for side in ("left", "bottom"):
            item.getAxis(side).enableAutoSIPrefix(False)
        self.setMinimumHeight(110)
        self.setStyleSheet("border: none; padding: 0;")
        self.scene().sigMouseClicked.connect(self._on_click)
        viewer.events.theme.connect(self._apply_theme)
        self._apply_theme()

    def sizeHint(self) -> QSize:
        return QSize(260, 150)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the wheel scrolls the panel

    def set_labels(self, x: str, y: str) -> None:
        """Label the axes with plain text."""
        self._labels = (x, y)
        for side, text in (("bottom", x), ("left", y)):
            axis = self.getPlotItem().getAxis(side)
            axis.setLabel(html.escape(text), color=self.text_colour)
            axis.showLabel(bool(text))

    def shorten_ticks(self, top: float) -> str:
        """Count the y axis in thousands, millions and so on, for values up to ``top``; returns that factor.

        Long tick labels would take a third of a narrow plot.
        """
        power = 3 * math.floor(math.log10(top) / 3) if 0 < top < math.inf and not 0.1 < top < 1000 else 0
        self.getPlotItem().getAxis("left").setScale(10.0**-power)
        return f"10{str(power).translate(_SUPERSCRIPTS)} " if power else ""

    def frame_marker(self) -> pg.InfiniteLine:
        """A vertical line for the frame on screen, not yet added."""
        return pg.InfiniteLine(pen=pg.mkPen("#909090", style=Qt.PenStyle.DotLine))

    def _apply_theme(self, _event: object = None) -> None:
        theme = get_theme(self._viewer.theme)
        self.text_colour = theme.text.as_hex()
        self.setBackground(pg.mkColor(theme.background.as_rgb_tuple()[:3]))
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(theme.secondary.as_rgb_tuple()[:3])
            axis.setTextPen(self.text_colour)
        self.set_labels(*self._labels)

    def _on_click(self, event: MouseClickEvent) -> None:
        box = self.getPlotItem().getViewBox()
        if event.button() == Qt.MouseButton.LeftButton and box.sceneBoundingRect().contains(event.scenePos()):
            point = box.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())
