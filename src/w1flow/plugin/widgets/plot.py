"""A pyqtgraph plot in napari's colours."""

import html
import math
from typing import Any

import napari
import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from numpy.typing import NDArray
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QWheelEvent

MOST_MARKERS = 60  # chosen by eye: more of them on a curve run into each other
_LONGEST_LABEL = 23  # letters, in the lowest plot
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_factor(label: str, factor: str) -> str:
    """An axis label with the factor from `shorten_ticks` before its unit. If that is too long, the unit alone."""
    name, _, unit = label.partition(" (")
    unit = (factor + unit.removesuffix(")")).strip()
    if not unit:
        return name
    return f"{name} ({unit})" if len(name + unit) <= _LONGEST_LABEL else unit


class ThemedPlot(pg.PlotWidget):
    """A plot that follows the viewer's theme, and reports clicks in data coordinates."""

    clicked = Signal(float, float)

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(enableMenu=False)
        self._viewer = viewer
        self._labels = ("", "")
        self.text_colour = "#888888"
        item = self.getPlotItem()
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
        power = 3 * math.floor(math.log10(top) / 3) if 0 < top < math.inf and not 0.001 < top < 1000 else 0
        self.getPlotItem().getAxis("left").setScale(10.0**-power)
        return f"10{str(power).translate(_SUPERSCRIPTS)} " if power else ""

    def add_curve(
        self, x: NDArray[Any], y: NDArray[Any], error: NDArray[Any], colour: str, **look: Any
    ) -> Any:
        """Draw values, with a break at each NaN, and their errors as bars."""
        known = np.isfinite(x) & np.isfinite(y)
        joined = np.append(known[1:], False)[known]
        has_markers = known.sum() <= MOST_MARKERS or not joined[:-1].all()
        if (has_error := known & np.isfinite(error)).any():
            bars = {"x": x[has_error], "y": y[has_error], "height": 2 * error[has_error]}
            self.addItem(pg.ErrorBarItem(**bars, pen=pg.mkColor(colour + "90")))
        look = {"pen": pg.mkPen(colour), "symbol": "o" if has_markers else None, "symbolSize": 4, **look}
        return self.getPlotItem().plot(
            x[known], y[known], connect=joined, symbolPen=None, symbolBrush=colour, **look
        )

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
