"""Work a dock with mouse and key events, as a user does."""

from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QComboBox, QLabel, QLineEdit, QScrollArea

from tests.plugin.controls.discovery import FOLD_MARKS, controls_of

_PATIENCE_MS = 120_000
_LEFT, _NO_BUTTON, _NO_KEY = (
    Qt.MouseButton.LeftButton,
    Qt.MouseButton.NoButton,
    Qt.KeyboardModifier.NoModifier,
)


class User:
    """Each action fails unless its control is enabled and lies under the pointer, uncovered.

    No event loop runs within an action, so another window on the display cannot close a list halfway.
    """

    def __init__(self, dock, is_idle, qtbot):
        self.dock, self._is_idle, self._qtbot = dock, is_idle, qtbot
        #: The names of the controls that events have reached.
        self.used = set()
        self._controls = {}  # They hold until the dock has had time to change.

    def __getitem__(self, name):
        """A control's widget, to look at."""
        return self._find(name).widget

    def shown(self, name):
        """The text in a list or a box."""
        widget = self[name]
        return widget.currentText() if isinstance(widget, QComboBox) else widget.text()

    def offered(self, name):
        box = self[name]
        return [box.itemText(place) for place in range(box.count())]

    def reads(self):
        """All text that the dock shows now."""
        return "\n".join(label.text() for label in self.dock.findChildren(QLabel) if label.isVisible())

    def curves(self, name):
        """The heights of each curve in a plot."""
        heights = [curve.getData()[1] for curve in self[name].getPlotItem().listDataItems()]
        return [curve for curve in heights if curve is not None]

    def cells(self, name):
        """A table's texts by row and column heading."""
        model = self[name].model()
        return {
            (
                model.headerData(row, Qt.Orientation.Vertical),
                model.headerData(column, Qt.Orientation.Horizontal),
            ): model.index(row, column).data()
            for row in range(model.rowCount())
            for column in range(model.columnCount())
        }

    def wait(self):
        """Wait until the work is done and shown."""
        for _ in range(2):  # A timer may start more work.
            QApplication.processEvents()
            self.wait_until(self._is_idle)

    def wait_until(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=_PATIENCE_MS)
        self._controls = {}

    def click(self, name, *, wait=True):
        """Click a button, a checkbox, a tab or a fold's heading."""
        widget, tab = self._reach(name), self._find(name).tab
        point = widget.rect().center() if tab is None else widget.tabRect(tab).center()
        if isinstance(widget, QCheckBox):
            point.setX(8)
        self._click(widget, point)
        self._finish(name, wait)

    def choose(self, name, item):
        """Open a list and click an item."""
        box, items = self._reach(name), self.offered(name)
        assert item in items, f"{name} offers only {items}"
        self._click(box, box.rect().center())
        view = box.view()
        assert view.isVisible(), f"{name} did not open"
        index = box.model().index(items.index(item), 0)
        view.scrollTo(
            index, view.ScrollHint.PositionAtCenter
        )  # At its ends, a long list scrolls under the pointer.
        area = view.visualRect(index).intersected(view.viewport().rect())
        for x in (area.right(), area.left() + 2):  # Qt ignores a quick click until the pointer has moved.
            point = QPoint(x, area.center().y())
            places = QPointF(point), QPointF(view.viewport().mapToGlobal(point))
            move = QMouseEvent(QEvent.Type.MouseMove, *places, _NO_BUTTON, _NO_BUTTON, _NO_KEY)
            QApplication.sendEvent(view.viewport(), move)
        QTest.mouseClick(view.viewport(), _LEFT, _NO_KEY, point)
        assert not view.isVisible(), f"{name} did not close"
        self._finish(name)

    def type(self, name, text):
        """Click into a box, replace its text and press Enter."""
        widget = self._reach(name)
        field = widget.findChild(QLineEdit) or widget
        self._click(field, field.rect().center())
        assert widget.hasFocus(), f"{name} did not take the keyboard"
        QTest.keyClick(widget, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClicks(widget, str(text))
        QTest.keyClick(widget, Qt.Key.Key_Return)
        self._finish(name)

    def press(self, name, key):
        """Press a key in a control that has the keyboard."""
        QTest.keyClick(self._focus(name), key)
        self._finish(name)

    def turn_wheel(self, name, notches):
        """Turn the wheel over a control that has the keyboard; upwards is positive."""
        widget = self._focus(name)
        point = widget.rect().center()
        places = QPointF(point), QPointF(widget.mapToGlobal(point))
        turn = QPoint(), QPoint(0, 120 * notches)
        event = QWheelEvent(*places, *turn, _NO_BUTTON, _NO_KEY, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(widget, event)
        self._finish(name)

    def click_plot(self, name, x, y):
        """Click a plot at these data coordinates."""
        plot = self._reach(name)
        plot.grab()  # A plot settles its ranges when it is painted.
        self._click(plot.viewport(), plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y))))
        self._finish(name)

    def click_heading(self, name, text):
        """Click the heading of a table's column."""
        table = self._reach(name)
        header, model = table.horizontalHeader(), table.model()
        headings = [model.headerData(place, Qt.Orientation.Horizontal) for place in range(header.count())]
        place = headings.index(text)
        x = header.sectionViewportPosition(place) + header.sectionSize(place) // 2
        self._click(header.viewport(), QPoint(x, header.height() // 2))
        self._finish(name)

    def click_cell(self, name, row, column=0, *, shift=False, x=None):
        """Click a cell of a table or a list, in its middle or `x` px from its left edge."""
        view = self._reach(name)
        index = view.model().index(row, column)
        view.scrollTo(index)
        area = view.visualRect(index)
        point = area.center() if x is None else QPoint(area.left() + x, area.center().y())
        self._click(view.viewport(), point, Qt.KeyboardModifier.ShiftModifier if shift else _NO_KEY)
        self._finish(name)

    def type_into_cells(self, name, text):
        """Type over the present cell of a table, and press Enter."""
        view = self._focus(name)
        QTest.keyClicks(view, text[0])
        editor = view.focusWidget()
        assert isinstance(editor, QLineEdit), f"{name} did not open an editor"
        QTest.keyClicks(editor, text[1:])
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self._finish(name)

    def reveal(self, name):
        """Click the tabs and folds that hide a control."""
        for outer in self._find(name).inside:
            widget, _, tab = self._find(outer)
            if widget.text().startswith(FOLD_MARKS[0]) if tab is None else widget.currentIndex() != tab:
                self.click(outer)

    def _find(self, name):
        if name not in self._controls:
            self._controls = controls_of(self.dock)
        assert name in self._controls, f"There is no “{name}” among {list(self._controls)}"
        return self._controls[name]

    def _reach(self, name):
        self.reveal(name)
        widget = self[name]
        for _ in range(len(list(_ancestors(widget)))):  # A new size climbs one layout at a time.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        assert widget.isVisible(), f"{name} is hidden"
        assert widget.isEnabled(), f"{name} is disabled"
        QApplication.setActiveWindow(widget.window())  # There may be no window manager to do it.
        return widget

    def _focus(self, name):
        widget = self._reach(name)
        widget.setFocus(Qt.FocusReason.TabFocusReason)
        assert widget.hasFocus(), f"{name} did not take the keyboard"
        return widget

    def _click(self, widget, point, keys=_NO_KEY):
        for area in _ancestors(widget):
            if isinstance(area, QScrollArea):
                at = widget.mapTo(area.widget(), point)
                area.ensureVisible(at.x(), at.y())
        window = widget.window()
        under = window.childAt(widget.mapTo(window, point))
        assert under is widget, f"{widget} is out of reach: the pointer is on {under}"
        QTest.mouseClick(widget, _LEFT, keys, point)

    def _finish(self, name, wait=True):
        self.used.add(name)
        self._controls = {}
        if wait:
            self.wait()


def _ancestors(widget):
    while (widget := widget.parentWidget()) is not None:
        yield widget
