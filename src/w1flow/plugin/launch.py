"""Opening napari and the dock. Qt is imported on first use, since the reader's look-up comes here."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import napari

    from w1flow.analysis import Settings
    from w1flow.plugin.session import Session
    from w1flow.run import Run

# The Plugins menu knows the dock by this name. Under add_plugin_dock_widget's, it would open a second one.
_DOCK_NAME = "Flow analysis (W1 Flow)"


def open_dock(viewer: napari.Viewer) -> Session:
    """Show the dock, unless it is open already, and return the viewer's session."""
    from w1flow.plugin.flow_dock import FlowDock
    from w1flow.plugin.session import Session

    dock = next((each for each in viewer.window.dock_widgets.values() if isinstance(each, FlowDock)), None)
    if dock is None:
        dock = FlowDock(viewer)
        viewer.window.add_dock_widget(dock, name=_DOCK_NAME, area="right")
    dock.parent().show()
    dock.parent().raise_()
    return Session.of(viewer)


def open_run(viewer: napari.Viewer, run: Run) -> None:
    """Restore a stored run: its movie, layers, plot, annotations and settings."""
    from w1flow.plugin.session.restore import restore_run

    restore_run(open_dock(viewer), run)


def view(
    path: str | Path | None = None, *, series: int | None = None, settings: Settings | None = None
) -> None:
    """Open napari with the dock, and return when the window closes.

    Parameters
    ----------
    path
        A movie or a stored result. Without one, a sample movie is opened and analysed.
    series
        Which series of the file to open, if it holds several.
    settings
        What the dock starts with.
    """
    from w1flow import io
    from w1flow.analysis import Settings
    from w1flow.analysis.acquisition import OpenNamesError
    from w1flow.analysis.samples import cell_junctions
    from w1flow.io.readers import fitted_to_axes

    # Read first, so that a bad file is reported before a window opens.
    run, movie = None, None
    readings: Mapping[str, str] = {}
    if path is None:
        movie = cell_junctions()
    elif io.is_result(path):
        run = io.load(path)
    else:
        given = settings or Settings()
        series = given.series if series is None else series
        try:
            movie = fitted_to_axes(io.open_movie(path, series=series, name_pattern=given.name_pattern), given)
            readings = {} if given.axes else movie.acquisition.readings
        except OpenNamesError as error:
            readings = error.readings

    import napari
    from qtpy.QtCore import QTimer

    from w1flow.plugin.files.names_dialog import ask_names
    from w1flow.plugin.layers.source_layer import open_movie_layer

    viewer = napari.Viewer()
    if readings and path is not None:
        movie = ask_names(Path(path), series, readings)
    if run is not None:
        open_run(viewer, run)
    elif movie is not None:
        open_movie_layer(viewer, movie)
        session = open_dock(viewer)
        if settings is not None:
            session.set_settings(settings)
        if path is None:
            session.run_pairs()
    QTimer.singleShot(0, lambda: viewer.reset_view())  # once the docks have taken their room
    napari.run()
