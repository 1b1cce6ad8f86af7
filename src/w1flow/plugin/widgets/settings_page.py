"""The Settings tab: all that a first run does not need, in folds."""

from qtpy.QtWidgets import QWidget

from w1flow.plugin.modes import MODE_NAMES, SPEED, transport_mode
from w1flow.plugin.session import Session
from w1flow.plugin.widgets import movie_controls
from w1flow.plugin.widgets.basics import Fold, choice_box, column
from w1flow.plugin.widgets.controls import Control, choice, number, setting_tip, switch
from w1flow.plugin.widgets.model_editor import StepsEditor, TripleWidget
from w1flow.solver import STENCILS

_MODE_HINT = (
    "Speed and turnover has this on, and gives velocities with errors. Transport between frames has it off."
)
_BLEACHING = {
    "leave as it is": "none",
    "match each frame's total": "ratio",
    "fit an exponential": "exponential",
}
_NORMALISING = {"for plain W1 only": "auto", "always": True, "never": False}


def model_control(session: Session, editor: TripleWidget) -> Control:
    """Bind an editor of the triple to the settings."""

    def display() -> None:
        editor.value = session.settings.model

    control = Control(session, "model", None, editor, display)
    editor.changed.connect(lambda: control.submit(editor.value))
    return control


def mode_control(session: Session) -> Control:
    """The choice between the two ways to use the dock."""
    box = choice_box(
        {name: is_followed for is_followed, name in MODE_NAMES.items()},
        setting_tip("follow_motion", _MODE_HINT),
    )
    box.setStyleSheet("font-weight: bold;")

    def display() -> None:
        box.setCurrentIndex(box.findData(session.settings.follow_motion))

    def submit(_index: int) -> None:
        if not control.is_refreshing:
            ndim = 2 if session.analysis is None else session.analysis.grid.ndim
            session.update(**(SPEED if box.currentData() else transport_mode(ndim)))

    control = Control(session, "follow_motion", "Analyse", box, display)
    box.currentIndexChanged.connect(submit)
    return control


def settings_page(session: Session) -> QWidget:
    """Build the tab."""

    def has_level() -> bool:
        return isinstance(session.settings.background, float)

    def backgrounds() -> dict[str, str | float]:
        found = next((record.row["background"] for record in session.results.fresh.values()), 0.0)
        constant = session.settings.background if has_level() else float(f"{found:.6g}")
        return {"automatic": "auto", "smooth local estimate": "local", "a constant": constant, "none": "none"}

    movie = column(
        movie_controls.range_control(session),
        number(session, "gap", "Frame gap", 1, 1e6, decimals=0),
        *movie_controls.calibration_controls(session),
        movie_controls.axes_control(session, only_if_guessed=False),
        movie_controls.source_control(session, is_second=True),
    )
    level_hint = "This intensity is taken from every pixel."
    preparation = column(
        switch(session, "invert", "Dark objects"),
        choice(session, "background", "Background", backgrounds),
        number(session, "background", "Level", -1e12, 1e12, hint=level_hint, applies=has_level),
        number(session, "background_radius", "Radius", 1, 1000, suffix=" px"),
        number(session, "smoothing", "Smoothing", 0, 50, step=0.5, suffix=" px"),
        number(session, "binning", "Binning", 1, 64, decimals=0),
        choice(session, "bleach_correction", "Bleaching", _BLEACHING),
        choice(session, "normalise", "Equal mass", _NORMALISING),
        switch(session, "remove_drift", "Remove stage drift"),
    )
    model = column(
        model_control(session, StepsEditor()),
        choice(session, "weight_unit", "Weights in", {"pixels": "pixel", "µm": "um"}),
        number(session, "matched_weight", "If matched", 1e-6, 1, suffix=" × weight"),
    )
    solver = column(
        choice(session, "stencil", "Stencil", {name: name for name in STENCILS}),
        number(session, "tol", "Tolerance", 0, 0.5, hint="0.001 is 0.1 %.", special="automatic"),
    )
    closed = Fold("Preparation", preparation), Fold("Full model", model), Fold("Solver", solver)
    return column(Fold("Movie", movie, shown=True), *closed)
