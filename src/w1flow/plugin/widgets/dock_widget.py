"""What all docks share: knowing when they are closed, and scrolling."""

from contextlib import ExitStack

from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QSizePolicy, QWidget


class DockWidget(QWidget):
    """The content of a napari dock. What is put on `cleanup` runs once, however the dock is closed."""

    _is_docked = False

    def __init__(self) -> None:
        super().__init__()
        self.cleanup = cleanup = ExitStack()
        self.destroyed.connect(lambda *_: cleanup.close())  # The window closes with the dock still in it.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        if kind == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            self._is_docked = True
        elif kind == QEvent.Type.ParentChange and self._is_docked:
            # napari closes a dock by taking its widget out of it, and sends no close event.
            self.cleanup.close()
            self.deleteLater()
        elif kind == QEvent.Type.Close:
            self.cleanup.close()
        return super().event(event)


def scrolling(page: QWidget) -> QScrollArea:
    """A page that fills the room that it gets, and scrolls if that is too little."""
    area = QScrollArea()
    area.setWidget(page)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area
