"""napari's window without the parts that few tests need, which take half of a test's time."""

from napari._qt import qt_main_window
from napari._qt.qt_main_window import Window, _QtMainWindow
from napari._qt.qt_viewer import QtViewer
from qtpy.QtWidgets import QApplication, QWidget
from vispy.app.backends._qt import CanvasBackendDesktop


def make_windows_plain(monkeypatch):
    """Windows keep their sliders, docks and an unpainted canvas, and get their style sheet when they are shown."""
    monkeypatch.setattr(CanvasBackendDesktop, "paintGL", lambda _: None)
    for panel in ("controls", "layers", "layerButtons", "viewerButtons"):
        monkeypatch.setattr(QtViewer, panel, property(lambda _: QWidget()))
    monkeypatch.setattr(QtViewer, "_bind_shortcuts", lambda _: None)
    monkeypatch.setattr(Window, "_add_menus", lambda _: None)
    # These filters serve the menu bar and tooltips, and send each event of each widget through Python.
    monkeypatch.setattr(QApplication, "installEventFilter", lambda *_: None)

    style_sheet, show = qt_main_window.get_stylesheet, _QtMainWindow.show

    def show_in_style(window, **options):
        monkeypatch.setattr(qt_main_window, "get_stylesheet", style_sheet)
        window._window._update_theme()
        show(window, **options)

    monkeypatch.setattr(qt_main_window, "get_stylesheet", lambda *_, **__: "")
    monkeypatch.setattr(_QtMainWindow, "show", show_in_style)
