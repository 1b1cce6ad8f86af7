"""The key to the arrows, the mass change and the direction colours."""

from collections.abc import Sequence

import numpy as np
from napari.utils import Colormap
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter, QPaintEvent, QPen, QTransform
from qtpy.QtWidgets import QWidget

from w1flow.analysis.wording import rounded
from w1flow.measure import MAPS
from w1flow.measure.arrows import arrow_spacing
from w1flow.plugin.layers import style
from w1flow.plugin.layers.orientation import camera_of, screen_turn
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import tooltip

# Sizes in screen pixels, chosen by eye.
_WHEEL = 32
_SIDE = 56
_BAR = 8
_LABEL_PLACES = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)
_SEEN_IN_KEY = ("inserted", "removed", "visible", "length", "contrast_limits", "colormap", "edge_color")
_TIP = (
    "One scale serves the whole movie. The arrow is as long as it would be on screen. Red on the "
    "colour wheel is the image's +x; in the 2D view, the wheel is turned and mirrored with the image."
)


class Key(QWidget):
    """Reads the layers' own colours, limits and arrow length, so it stays true when the user changes them."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        font = self.font()
        font.setPointSize(8)
        self.setFont(font)
        self.setFixedHeight(2 * (self.fontMetrics().height() + _BAR + 7))
        self.setToolTip(tooltip(_TIP))
        y, x = np.indices((2 * _WHEEL, 2 * _WHEEL)) - (_WHEEL - 0.5)
        radius = np.hypot(y, x) / _WHEEL
        self._wheel = style.direction_colours(y, x, radius * np.clip((1 - radius) * _WHEEL, 0, 1)).tobytes()
        self._camera = camera_of(session.viewer)
        session.results_changed.connect(self._repaint)
        session.listen(self._camera.events.zoom, self._repaint)
        session.on_turn(self._repaint)
        session.listen(session.viewer.layers.events, self._on_layer_event)

    def _repaint(self, _event: object = None) -> None:
        self.update()

    def _on_layer_event(self, event: Event) -> None:
        if event.type in _SEEN_IN_KEY:
            self.update()

    def reference_arrow(self, room: float) -> tuple[float, float] | None:
        """A round magnitude whose arrow fits ``room`` screen pixels at the present zoom, and that length."""
        shown, layer = self._session.display.shown, self._session.layers.get("arrows")
        if shown is None or shown.scale is None or layer is None:
            return None
        placement = shown.placement
        pixel = layer.extent.step[placement.space_axes[-1]] * self._camera.zoom
        spacing = arrow_spacing(placement.grid, shown.settings.arrow_spacing)
        per_unit = layer.length * spacing * pixel / shown.scale.arrows
        most = min(room / per_unit, 5 * shown.scale.arrows)
        decade = 10 ** np.floor(np.log10(most))
        magnitude = decade * max(step for step in (1, 2, 5) if step * decade <= most * (1 + 1e-9))
        return magnitude, magnitude * per_unit

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        shown, layers = self._session.display.shown, self._session.layers
        if shown is None or shown.scale is None:
            return
        painter = QPainter(self)
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        painter.setPen(QColor(get_theme(self._session.viewer.theme).text.as_hex()))
        upper = QRectF(0, 0, self.width() - _SIDE - 10, self.height() / 2 - 3)
        quantity, unit = shown.settings.arrows, shown.placement.grid.unit
        if (arrows := layers.get("arrows")) is not None:
            is_least = quantity == "velocity" and not shown.settings.follow_motion
            title = f"{'least velocity' if is_least else quantity} ({unit(MAPS[quantity].unit)})"
            low, high = arrows.edge_contrast_limits or (0, shown.scale.arrows)
            self._bar(painter, upper, arrows.edge_colormap, (rounded(low), title, rounded(high)))
        if (change := layers.get("mass_change")) is not None:
            low, high = change.contrast_limits
            labels = (rounded(low), f"loss | gain ({unit(MAPS['mass_change'].unit)})", rounded(high))
            self._bar(painter, upper.translated(0, self.height() / 2), change.colormap, labels)
        side = QRectF(self.width() - _SIDE, 0, _SIDE, self.height())
        if layers.is_visible("direction"):
            size = self.height() / 2 + 3
            self._draw_wheel(painter, QPointF(side.center().x(), side.bottom() - size / 2), size)
        if reference := self.reference_arrow(_SIDE - 4):
            below = side.adjusted(0, _BAR + 1, 0, 0)
            painter.drawText(below, Qt.AlignmentFlag.AlignHCenter, rounded(reference[0]))
            tip = QPointF(side.center().x() + reference[1] / 2, _BAR / 2)
            painter.setPen(QPen(painter.pen().color(), 1.5))
            for tail in (QPointF(reference[1], 0), QPointF(4, 3), QPointF(4, -3)):
                painter.drawLine(tip - tail, tip)
        painter.end()

    def _draw_wheel(self, painter: QPainter, centre: QPointF, size: float) -> None:
        turn = screen_turn(self._session.viewer, self._session.placement)
        (down_y, down_x), (right_y, right_x) = np.eye(2) if turn is None else turn
        wheel = QImage(self._wheel, 2 * _WHEEL, 2 * _WHEEL, QImage.Format.Format_RGBA8888)
        painter.save()
        painter.setTransform(QTransform(right_x, down_x, right_y, down_y, centre.x(), centre.y()), True)
        painter.drawImage(QRectF(-size / 2, -size / 2, size, size), wheel)
        painter.restore()
        if turn is None:  # The wheel cannot lie as the image does, so it names its own axis.
            painter.drawText(centre + QPointF(size / 2 + 1, 3), "x")

    def _bar(self, painter: QPainter, area: QRectF, colormap: Colormap, labels: Sequence[str]) -> None:
        bar = QRectF(area.left(), area.top(), area.width(), _BAR)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        stops = np.linspace(0, 1, 33)
        for stop, colour in zip(stops, colormap.map(stops), strict=True):
            gradient.setColorAt(float(stop), QColor.fromRgbF(*np.clip(colour, 0, 1).tolist()))
        painter.fillRect(bar, gradient)
        for alignment, label in zip(_LABEL_PLACES, labels, strict=True):
            painter.drawText(area.adjusted(0, _BAR + 1, 0, 2), alignment, label)
