"""Showing one movie of an experiment in the viewer, with its result and its drawings."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from napari.layers import Image
from napari.viewer import Viewer

from w1flow import io
from w1flow.analysis import Annotation, Movie, Settings
from w1flow.errors import InputError
from w1flow.io.sheet import SheetRow
from w1flow.io.store import StoredRun
from w1flow.pipeline.experiment.planning import PlannedMovie
from w1flow.pipeline.resuming import changed_settings
from w1flow.plugin.launch import open_dock
from w1flow.plugin.layers.source_layer import open_movie_layer
from w1flow.plugin.session import Session
from w1flow.plugin.session.restore import restore_run


class Loaded(NamedTuple):
    """A row's movie and settings, and its result if that has them and its arrays."""

    movie: Movie
    settings: Settings
    run: StoredRun | None


def load_row(planned: PlannedMovie, result: Path | None) -> Loaded:
    """Read what a row stands for. This may take a while, and needs no Qt."""
    settings = planned.settings()
    movie = replace(planned.open(), name=planned.name or planned.path.stem)
    run = io.load(result) if result is not None and io.is_result(result) else None
    is_usable = run and not run.header.is_summary and not changed_settings(run.settings, settings)
    return Loaded(movie, settings, run if run and is_usable and io.is_source(run, movie) else None)


class RowViewer:
    """Remembers which `row` is on screen."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._layer: Image | None = None
        self._settings = Settings()
        self.row: SheetRow | None = None

    def show(self, row: SheetRow, loaded: Loaded) -> None:
        """Put a row in the last one's place. If that has drawings which were not kept, its layers stay."""
        session = open_dock(self._viewer)
        if self._is_on_screen(session) and session.settings.annotations == self._settings.annotations:
            self._viewer.layers.remove(self._layer)
        self._layer = open_movie_layer(self._viewer, loaded.movie)
        session.set_source(self._layer)
        session.set_settings(loaded.settings)
        if loaded.run is not None:
            restore_run(session, loaded.run)
        self.row, self._settings = row, session.settings
        self._viewer.reset_view()

    def renew(self, loaded: Loaded) -> None:
        """Show the new result of the row on screen, unless it has been edited further."""
        session = Session.of(self._viewer)
        edits = set(changed_settings(session.settings, loaded.settings)) - {"background"}
        if loaded.run and self._is_on_screen(session) and not edits:
            restore_run(session, loaded.run)
            self._settings = session.settings

    def drawings(self) -> tuple[Annotation, ...]:
        """Those of the row on screen, which then count as kept."""
        session = Session.of(self._viewer)
        if not self._is_on_screen(session):
            raise InputError("No movie of the sheet is being analysed in the viewer. Open its row first.")
        self._settings = self._settings.replace(annotations=session.settings.annotations)
        return self._settings.annotations

    def edits(self) -> dict[str, object] | None:
        """The settings that were changed for the row on screen; None if there is no such row."""
        session = Session.of(self._viewer)
        if not self._is_on_screen(session):
            return None
        changed = changed_settings(self._settings, session.settings)
        if any(each.labels for each in session.settings.annotations) and self._settings.background == "auto":
            changed = [
                key for key in changed if key != "background"
            ]  # Painting on a threshold fixes the level.
        return {key: getattr(session.settings, key) for key in changed}

    def _is_on_screen(self, session: Session) -> bool:
        return self._layer is not None and session.source is self._layer
