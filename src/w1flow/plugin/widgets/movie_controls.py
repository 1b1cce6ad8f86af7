"""The controls that say what the movie is: its axes, channel, planes, frames and calibration."""

from collections.abc import Callable
from functools import partial
from itertools import permutations

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from w1flow.analysis import Calibration
from w1flow.analysis.units import SECONDS
from w1flow.io.readers.file_array import FileArray
from w1flow.plugin.files.names_dialog import ask_names
from w1flow.plugin.layers.source_layer import guess_axes, open_movie_layer
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, column, row, tooltip
from w1flow.plugin.widgets.controls import Control, choice, number, setting_tip
from w1flow.plugin.widgets.layer_choice import LayerChoice
from w1flow.plugin.widgets.number_box import NumberBox

_AXIS_WORDS = {"T": "time", "Z": "z", "C": "channel", "P": "position"}


def _axes(session: Session) -> str:
    return session.settings.axes or (guess_axes(session.movie) if session.movie else "")


def _size(session: Session, letter: str) -> int:
    shape = session.movie.data.shape if session.movie else ()
    return int(dict(zip(_axes(session), shape, strict=False)).get(letter, 1))


def _numbered(names: tuple[str, ...], count: int) -> dict[str, int]:
    return {f"{index}: {names[index]}" if index < len(names) else str(index): index for index in range(count)}


def _description(session: Session) -> str:
    analysis = session.analysis
    return "" if analysis is None else f"Read as: {analysis.movie.describe(analysis.settings)}."


def _calibration(session: Session) -> Calibration:
    if session.analysis is not None:
        return session.analysis.frames.calibration
    return session.movie.calibration if session.movie else Calibration()


def source_control(session: Session, *, is_second: bool) -> Control:
    """The layer to analyse, or the later of two separate frames."""
    box = LayerChoice(session.viewer, "none: use the next frame" if is_second else "")
    session.closing.connect(box.release)
    tip = "Choose a second layer to compare two separate images." if is_second else "The layer to analyse."

    def display() -> None:
        box.layer = session.second if is_second else session.source
        box.setToolTip(tooltip(tip if is_second else f"{tip} {_description(session)}".strip()))

    if is_second:
        box.picked.connect(lambda: session.set_source(session.source, box.layer))
        return Control(session, "second", "2nd layer", box, display)
    box.picked.connect(lambda: session.set_source(box.layer))
    box.changed.connect(display)  # the session decides what follows a removed layer
    return Control(session, "movie", "Movie", box, display)


def axes_control(session: Session, *, only_if_guessed: bool) -> Control:
    """Which axis is time, and what the others are."""

    def readings() -> dict[str, str]:
        if session.movie is None:
            return {}
        axes, shape = guess_axes(session.movie), session.movie.data.shape
        free = [axis for axis, letter in enumerate(axes) if letter not in "YXS"]
        offered = {}
        for letters in permutations("TZCP", len(free)):
            if "T" in letters and (session.second is None or letters[0] == "T"):
                named = dict(zip(free, letters, strict=True))
                text = ", ".join(f"{_AXIS_WORDS[letter]} ({shape[axis]})" for axis, letter in named.items())
                offered[text] = "".join(named.get(axis, letter) for axis, letter in enumerate(axes))
        if axes == "TYX" and session.second is None:
            offered[f"y, x, time ({shape[2]})"] = "YXT"
        return offered

    def applies() -> bool:
        return session.movie is not None and (not only_if_guessed or session.settings.axes is not None)

    return choice(session, "axes", "Axes", readings, current=lambda: _axes(session) or None, applies=applies)


def selection_controls(session: Session) -> list[Control]:
    """Channel, position and planes, each shown only if the movie has several."""

    def channels() -> dict[str, int | None]:
        if _size(session, "C") == 1 and _size(session, "S") > 1:
            return {"mean of the colours": None, "red": 0, "green": 1, "blue": 2}
        return {**_numbered(session.movie.channel_names if session.movie else (), _size(session, "C"))}

    def channel() -> int | str | None:
        picks = session.analysis.frames.picks if session.analysis else {}
        chosen = session.settings.channel
        return picks.get("S", picks.get("C", chosen)) if isinstance(chosen, str) else chosen

    def planes() -> dict[str, str | int]:
        projections = {f"{way} projection": way for way in ("sum", "mean", "max")}
        single = {f"plane {z}": z for z in range(_size(session, "Z"))}
        return {"whole volume (3D)": "volume", **projections, **single}

    def positions() -> dict[str, int]:
        return _numbered(session.movie.position_names if session.movie else (), _size(session, "P"))

    def several(letters: str) -> Callable[[], bool]:
        return lambda: any(_size(session, letter) > 1 for letter in letters)

    return [
        choice(session, "channel", "Channel", channels, current=channel, applies=several("CS")),
        choice(session, "position", "Position", positions, applies=several("P")),
        choice(session, "z", "Planes", planes, applies=several("Z")),
    ]


def range_control(session: Session) -> Control:
    """The first and the last frame of a run."""
    first, last = (NumberBox(decimals=0, tip=setting_tip("frames", "The first is 0.")) for _ in range(2))

    def display() -> None:
        count = len(session.analysis.frames) if session.analysis else _size(session, "T")
        end = max(count - 1, 1)
        start, stop = session.settings.frames or (0, end)
        for box, value in ((first, start), (last, stop)):
            box.setMaximum(end)
            box.setValue(value)

    def submit() -> None:
        frames = (int(first.value()), int(last.value()))
        control.submit(None if frames == (0, last.maximum()) else frames)

    control = Control(session, "frames", "Frames", row(first, QLabel("to"), last), display)
    for box in (first, last):
        box.valueChanged.connect(lambda _: submit())
    return control


def calibration_controls(session: Session) -> list[Control]:
    """Sizes in µm and s. They show the layer's until the user types others, and a line says where they are from."""

    def length(key: str, axis: int) -> float | None:
        if isinstance(typed := getattr(session.settings, key), float):
            return typed
        calibration = _calibration(session)
        spacing = () if calibration.relative else calibration.spacing or ()
        return spacing[axis] if len(spacing) >= -axis else None

    def interval() -> float | None:
        return session.settings.frame_interval or _calibration(session).interval

    def time_units() -> dict[str, str]:
        return {"a readable unit": "auto", **{unit: unit for unit in SECONDS}}

    def is_volume() -> bool:
        return _size(session, "Z") > 1 and session.settings.z == "volume"

    size = partial(number, session, minimum=0, maximum=1e9, special="unknown", hint="0 goes back to that.")
    return [
        size("pixel_size", "Pixel size", suffix=" µm", current=partial(length, "pixel_size", -1)),
        size("z_step", "Plane step", suffix=" µm", current=partial(length, "z_step", -3), applies=is_volume),
        size("frame_interval", "Interval", suffix=" s", current=interval),
        choice(session, "time_unit", "Times in", time_units, applies=interval),
        _reading_control(session),
    ]


def _reading_control(session: Session) -> Control:
    """How the movie was read, and for a folder a way to read its names otherwise."""
    line = Note()
    line.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def read_anew() -> None:
        movie, layer = session.movie, session.source
        if movie is None or layer is None:
            return
        readings = movie.acquisition.readings or {movie.acquisition.pattern: "as now"}
        if other := ask_names(movie.data.path, movie.data.series, readings):
            layer.visible = False
            session.set_source(open_movie_layer(session.viewer, other))

    names = button("Read the names otherwise…", setting_tip("name_pattern"), read_anew)

    def display() -> None:
        movie = session.movie
        line.setText(_description(session))
        names.setVisible(bool(movie and movie.acquisition.pattern and isinstance(movie.data, FileArray)))

    editor = column(line, names)
    editor.setToolTip(names.toolTip())
    return Control(session, "name_pattern", None, editor, display, lambda: session.movie)
