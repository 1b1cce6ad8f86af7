"""Figures of what the viewer shows."""

from functools import partial

from qtpy.QtWidgets import QWidget

from w1flow.errors import InputError
from w1flow.plots.any_figure import scene_figure
from w1flow.plots.scene import Scene
from w1flow.plugin.files.dialogs import save_figure
from w1flow.plugin.layers.viewer_scene import viewer_scene
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.figure_controls import FigureControls


def present_scene(session: Session) -> Scene:
    """What the viewer shows now."""
    session.display.update()
    assert session.source is not None and session.display.shown is not None
    return viewer_scene(session.viewer, session.source, session.layers, session.display.shown)


def check_frame(session: Session) -> None:
    """Raise unless the frame on screen starts a pair that is up to date."""
    if session.frame not in session.results.fresh:
        raise InputError(f"Frame {session.frame} has no up-to-date result. Run it, or move the time slider.")


def save_view(parent: QWidget, session: Session, controls: FigureControls) -> None:
    """Ask for a file, and write the figure of the frame on screen to it."""
    try:
        check_frame(session)
    except InputError as error:
        session.report(error)
        return
    run, t = session.snapshot(), session.frame
    assert run is not None
    figure = partial(scene_figure, run.select(), present_scene(session), t)
    # Its limits are those of the layers.
    save_figure(
        parent, session.jobs, lambda limits, width_mm: figure(width_mm), controls, f"{run.name} frame {t}"
    )
