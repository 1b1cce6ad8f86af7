"""The ``w1flow`` command."""

import inspect
import logging
import os
import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

import w1flow
from w1flow import io
from w1flow._arguments import expanded, joined_values
from w1flow.analysis import Settings
from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.io.exports import export_names
from w1flow.measure.headline import headline
from w1flow.measure.options import MEANINGS, SWITCHES
from w1flow.pipeline.batch import Outcome, name_movies, process
from w1flow.pipeline.scheduling import open_scheduler
from w1flow.plots.look import FIGURE_OPTIONS
from w1flow.plots.scene_options import SCENE_OPTIONS
from w1flow.plugin.modes import FIRST_SETTINGS, TRANSPORT
from w1flow.solver.kernels.arguments import KernelError

app = typer.Typer(
    help="See where fluorescent material goes in a microscopy movie.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_INTERRUPTED = 130
_DEMO_FOLDER = Path("w1flow-demo")

Command = Callable[..., None]
SettingsFile = Annotated[
    Path | None, typer.Option(help="A settings file or a stored result. Other options override it.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is in the way.")]


def _with_flags(flags: dict[str, tuple[type, str]]) -> Callable[[Command], Command]:
    """Turn a command's ``**flags`` into options, from their names, types and help."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "flags"]
        for key, (value_type, text) in flags.items():
            kind = Annotated[value_type | None, typer.Option(help=text)]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            )
            command.__annotations__[key] = kind
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return add


def _setting_flag(key: str) -> tuple[type, str]:
    about, field = Settings.about(key), Settings.model_fields[key]
    if field.annotation is bool:
        return bool, about.meaning
    default = f" [default: {field.default}]" if field.default is not None and key != "model" else ""
    return str, f"{about.meaning} Give {about.takes}.{default}"


# They are made from the settings and the registry, so that none can be forgotten.
_SETTING_FLAGS = {key: _setting_flag(key) for key in Settings.model_fields if key != "annotations"}
_UNITS = ("time_unit", "pixel_size", "frame_interval")
_EXPORT_FLAGS: dict[str, tuple[type, str]] = {
    **{key: (bool if key in SWITCHES else str, meaning) for key, meaning in MEANINGS.items()},
    **{key: (str, f"For a figure or a movie. {meaning}") for key, meaning in SCENE_OPTIONS.items()},
    **{key: (str, meaning) for key, meaning in FIGURE_OPTIONS.items()},
    **{key: (str, f"{Settings.about(key).meaning} Nothing is solved again.") for key in _UNITS},
}


def _settings(file: Path | None, flags: dict[str, Any], usual: Settings | None = None) -> Settings:
    changes = {key: value for key, value in flags.items() if value is not None}
    if re.fullmatch(r"\s*[1-9]\d*,\d+\D*", size := changes.get("pixel_size", "")):
        raise InputError(
            f"--pixel-size {size} is ambiguous. Use a decimal point, as in 1.5, or 1.0,5.0 for y,x."
        )
    if changes.get("channel", "").isdecimal():
        changes["channel"] = int(changes["channel"])
    return (io.load_settings(file) if file else usual or Settings()).replace(**changes)


def _console(stderr: bool = False) -> Console:
    # Names of files and regions are text, never markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def _progress_bar() -> Progress:
    console = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    return Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def _explain(error: Exception | str) -> str:
    text, setting = " ".join(str(error).splitlines()), getattr(error, "setting", None)
    flag = f"--{setting}".replace("_", "-")
    is_flag = setting in _SETTING_FLAGS or setting in _EXPORT_FLAGS
    return f"{text} (Option: {flag})" if is_flag and flag not in text else text


def _window_problem() -> str | None:
    """Why no window can open. Qt aborts the process when it fails, so another process tries."""
    if sys.platform not in ("win32", "darwin") and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        return "There is no display"
    probe = "from qtpy.QtWidgets import QApplication; QApplication([])"
    attempt = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, errors="replace")
    if "QtBindingsNotFound" in attempt.stderr:
        return 'Qt is not installed (pip install "napari-w1flow[all]")'
    first_line = attempt.stderr.strip().partition("\n")[0]
    return f"Qt cannot open a window ({first_line})" if attempt.returncode else None


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(w1flow.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
@_with_flags(_SETTING_FLAGS)
def view(
    path: Annotated[Path | None, typer.Argument(metavar="MOVIE_OR_RESULT")] = None,
    settings: SettingsFile = None,
    **flags: Any,
) -> None:
    """Open napari with the dock; on a sample movie if none is given."""
    is_given = settings is not None or any(value is not None for value in flags.values())
    if is_given and path is not None and io.is_result(path):
        raise InputError(
            f"{path} opens with its own settings. Leave the options out, and edit them in the dock."
        )
    usual = FIRST_SETTINGS.replace(**TRANSPORT) if flags["follow_motion"] is False else FIRST_SETTINGS
    chosen = _settings(settings, flags, usual) if is_given else None
    if problem := _window_problem():
        raise InputError(f"{problem}. Without a window, use: w1flow run MOVIE --out FOLDER")
    from w1flow.plugin import view as open_window

    open_window(path, settings=chosen)


@app.command()
@_with_flags(_SETTING_FLAGS)
def run(
    movies: Annotated[
        list[Path], typer.Argument(metavar="MOVIE", help="Files, or folders of numbered images.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for NAME.zarr and NAME.csv.")],
    settings: SettingsFile = None,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, typer.Option(help="The address of a dask.distributed scheduler.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="The most cores to use here. [default: all]")] = None,
    **flags: Any,
) -> None:
    """Analyse movies without a display. The same command resumes an interrupted run."""
    chosen, out = _settings(settings, flags), out.expanduser()
    outcomes = name_movies(expanded(movies), out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    try:
        with open_scheduler(scheduler, workers) as tasks:
            for number, outcome in enumerate(outcomes, 1):
                title = f"[{number}/{len(outcomes)}] {outcome.name}"
                with _progress_bar() as bar:
                    process(
                        outcome, chosen, out, tasks, overwrite, _reporter(bar, title), partial(_note, outcome)
                    )
                if outcome.problem:
                    _console(stderr=True).print(f"Error: {outcome.name}: {_explain(outcome.problem)}")
    except KeyboardInterrupt:
        _summarise(outcomes, out)
        _console(stderr=True).print("Interrupted. The finished pairs are kept, and the same command resumes.")
        raise typer.Exit(_INTERRUPTED) from None
    if len(outcomes) > 1 or outcomes[0].succeeded or outcomes[0].finished:
        _summarise(outcomes, out)
    raise typer.Exit(0 if all(outcome.succeeded for outcome in outcomes) else 1)


def _note(outcome: Outcome, note: str) -> None:
    _console().print(f"{outcome.name}: {note}")


def _reporter(bar: Progress, title: str) -> Callable[[int, int], None]:
    """Move the bar; a log file gets a line for each tenth instead."""
    task, logged = bar.add_task(title, total=None), 0

    def report(done: int, total: int) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total)
        if bar.disable and 10 * done // total > logged:
            logged = 10 * done // total
            typer.echo(f"{title}: {done}/{total} pairs")

    return report


def _summarise(outcomes: list[Outcome], folder: Path) -> None:
    table = Table("movie", "status", "pairs", "time", "result", box=None, pad_edge=False)
    for outcome in outcomes:
        result = str(folder / f"{outcome.name}.zarr") if outcome.finished else ""
        pairs = f"{outcome.finished}/{outcome.total}" if outcome.total else ""
        table.add_row(outcome.name, outcome.status, pairs, f"{outcome.seconds:.1f} s", result)
    console = _console()
    console.width = 1000  # a path that is cut short is of no use
    console.print(table)


@app.command()
@_with_flags(_EXPORT_FLAGS)
def export(
    result: Annotated[Path, typer.Argument(help="A stored result.")],
    what: Annotated[str, typer.Argument(help=", ".join(export_names()))],
    file: Annotated[Path, typer.Argument(help="Its suffix picks the format.")],
    frame: Annotated[int | None, typer.Option(help="The pair that a figure shows.")] = None,
    frames: Annotated[str | None, typer.Option(help="Use only these frames, such as 10:20.")] = None,
    arrows: Annotated[str | None, typer.Option(help="flux or velocity.")] = None,
    arrow_spacing: Annotated[int | None, typer.Option(help="Pixels between vectors.")] = None,
    shapes: Annotated[
        Path | None, typer.Option(help="A label image, or one for each frame, in place of the drawn regions.")
    ] = None,
    as_map: Annotated[
        bool, typer.Option("--map", help="Draw the map, not the measurement of that name.")
    ] = False,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Write a stack, a table, a figure or a movie from a stored result."""
    stored = io.load(result)
    options = {key: value for key, value in flags.items() if value is not None}
    units = {key: options.pop(key) for key in _UNITS if key in options}
    _settings(None, units)  # It refuses an ambiguous pixel size.
    options |= {"frame": frame, "arrows": arrows, "arrow_spacing": arrow_spacing, "as_map": as_map}
    if shapes is not None:
        options["shapes"] = io.open_movie(shapes).data[...]
    if span := Settings(frames=frames).frames:
        options["pairs"] = [t for t in stored.pairs if span[0] <= t <= span[1] - stored.settings.gap]
    chosen = stored.with_units(**units) if units else stored
    with _progress_bar() as bar:
        numbers = io.export(chosen, what, file, overwrite=overwrite, report=_reporter(bar, what), **options)
    unfinished = f"; {len(stored.missing)} pairs are not computed" if stored.missing else ""
    for note in chosen.notes:
        _console().print(f"{stored.name}: {note}")
    _console().print(f"Wrote {file}{f' and {numbers}' if numbers else ''}{unfinished}")


@app.command()
def demo() -> None:
    """Analyse a sample movie: in a window, or without a display as a table and a picture."""
    is_hidden = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    problem = "There is no display" if is_hidden else _window_problem()
    if problem is None:
        from w1flow.plugin import view as open_window

        open_window(None)
        return
    from w1flow.analysis.samples import cell_junctions

    console = _console()
    console.print(f"{problem}, so here are the table and a picture. The first run compiles the solver.")
    with _progress_bar() as bar:
        task = bar.add_task("cell junctions", total=None)
        sample = w1flow.analyse(
            cell_junctions(),
            FIRST_SETTINGS,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    table = sample.table[["frame", "time", "mean_speed", "mean_speed_error", "net_turnover", "discrepancy"]]
    console.print(table.to_string(index=False, float_format=rounded))
    console.print(
        "; ".join(
            f"{name} in {sample.units[name]}"
            for name in ("time", "mean_speed", "net_turnover", "discrepancy")
        )
    )
    console.print(" · ".join(headline(sample.select())))
    names = (_DEMO_FOLDER / name for name in chain(["flow.png"], map("flow-{}.png".format, count(2))))
    picture = next(name for name in names if not os.path.lexists(name))
    io.export(sample, "figure", picture, frame=sample.pairs[len(sample) // 2])
    console.print(f"Wrote {picture}")


def main() -> None:
    """Run the command. What the user can mend is printed as one line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot take every name
            stream.reconfigure(errors="replace")
    logging.getLogger("tifffile").setLevel(
        logging.CRITICAL
    )  # The readers say what matters, and name the file.
    logging.getLogger("w1flow.io.readers").addHandler(logging.NullHandler())  # The notes say the same.
    try:
        # Given the words, the library leaves them alone on Windows too, where it would take pos[1] for pos1.
        app(args=joined_values(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except (InputError, OSError, KernelError) as error:
        _console(stderr=True).print(f"Error: {_explain(error)}")
        sys.exit(1)


if __name__ == "__main__":
    main()
