"""The ``w1flow`` command."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any

import typer

import w1flow
from w1flow import io
from w1flow._arguments import expanded, joined_values
from w1flow._flags import EXPORT_FLAGS, SETTING_FLAGS, UNITS, read_changes, with_flags
from w1flow._terminal import (
    console,
    explain,
    print_findings,
    print_note,
    progress_bar,
    reporter,
    summarise,
    watching,
)
from w1flow.analysis import Settings
from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.io.exports import export_names
from w1flow.io.sheet import SheetError, read_sheet
from w1flow.measure.experiment.requested import read_choices
from w1flow.measure.headline import headline
from w1flow.pipeline._analyse import read_settings
from w1flow.pipeline.batch import Outcome, name_movies, process
from w1flow.pipeline.experiment.conducting import Conductor
from w1flow.pipeline.experiment.row_settings import shared_settings
from w1flow.pipeline.positions import PLACES, is_all, parts_of_file
from w1flow.pipeline.scheduling import Scheduler, open_scheduler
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

SettingsFile = Annotated[
    Path | None, typer.Option(help="A settings file or a stored result. Other options override it.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is in the way.")]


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
@with_flags(SETTING_FLAGS)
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
    chosen = (
        (io.load_settings(settings) if settings else usual).replace(**read_changes(flags))
        if is_given
        else None
    )
    if problem := _window_problem():
        raise InputError(f"{problem}. Without a window, use: w1flow run MOVIE --out FOLDER")
    from w1flow.plugin import view as open_window

    open_window(path, settings=chosen)


@app.command()
@with_flags(SETTING_FLAGS)
def run(
    out: Annotated[Path, typer.Option(help="The folder for NAME.zarr and NAME.csv.")],
    movies: Annotated[
        list[Path] | None, typer.Argument(metavar="MOVIE", help="Files, or folders of numbered images.")
    ] = None,
    settings: SettingsFile = None,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, typer.Option(help="The address of a dask.distributed scheduler.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="The most cores to use here. [default: all]")] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            help="In place of movies: a CSV or xlsx file with the columns movie, condition and replicate. "
            "Also writes summary.csv and report.html."
        ),
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(help='With a sheet: a further measurement, such as lifetime or "profile origin=edge".'),
    ] = None,
    control: Annotated[
        str | None, typer.Option(help="With a sheet: the condition that the others are compared with.")
    ] = None,
    paired: Annotated[
        bool | None,
        typer.Option(
            "--paired/--unpaired",
            help="With a sheet: whether replicates of the same name belong together. [default: paired, if two "
            "conditions have the same replicates]",
        ),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="With a sheet: run just this movie, by its name or its row.")
    ] = None,
    **flags: Any,
) -> None:
    """Analyse movies without a display. The same command resumes an interrupted run."""
    changes, out = read_changes(flags), out.expanduser()
    chosen = read_settings(settings).replace(
        **{key: value for key, value in changes.items() if key not in PLACES}
    )
    if bool(movies) == (sheet is not None):
        raise typer.BadParameter("Give either movies, or a --sheet that lists them.")
    if sheet is None and (measure or only or control is not None or paired is not None):
        raise InputError("--measure, --control, --paired and --only are for an experiment. Give --sheet.")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    if sheet is None:
        _run_movies(movies or [], out, chosen, changes, overwrite, open_scheduler(scheduler, workers))
        return
    rows = read_sheet(sheet)
    conductor = Conductor(
        rows, out, shared_settings(rows, settings), changes, read_choices(measure or ()), control
    )
    numbers = conductor.numbers_of(only) if only else None
    for note in conductor.notes:
        console().print(f"{sheet.name}: {note}")
    outcomes = [
        outcome for number, outcome in enumerate(conductor.outcomes) if not numbers or number in numbers
    ]
    with _ending_with_summary(outcomes, out), open_scheduler(scheduler, workers) as tasks:
        watch = partial(watching, len(conductor.outcomes))
        for _ in conductor.run(tasks, overwrite=overwrite, only=numbers, watch=watch, on_note=print_note):
            pass
    print_findings(conductor.finish(paired))
    raise typer.Exit(0 if all(outcome.succeeded for outcome in outcomes) else 1)


def _run_movies(
    movies: list[Path],
    out: Path,
    settings: Settings,
    changes: dict[str, Any],
    overwrite: bool,
    scheduler: AbstractContextManager[Scheduler],
) -> None:
    places = {key: changes.get(key, getattr(settings, key)) for key in PLACES}
    outcomes = name_movies(expanded(movies), out)
    if any(map(is_all, places.values())):
        work = [
            (Outcome(file.movie, file.name + part.suffix), part.chosen_in(settings))
            for file in outcomes
            for part in parts_of_file(file.movie.expanduser(), settings, **places)
        ]
    else:
        work = [(outcome, settings.replace(**places)) for outcome in outcomes]
    with _ending_with_summary([outcome for outcome, _ in work], out), scheduler as tasks:
        for number, (outcome, own) in enumerate(work):
            with watching(len(work), number, outcome) as report:
                process(outcome, own, out, tasks, overwrite, report, partial(print_note, outcome))
    raise typer.Exit(0 if all(outcome.succeeded for outcome, _ in work) else 1)


@contextmanager
def _ending_with_summary(outcomes: list[Outcome], out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        summarise(outcomes, out)
        console(stderr=True).print("Interrupted. The finished pairs are kept, and the same command resumes.")
        raise typer.Exit(_INTERRUPTED) from None
    if len(outcomes) > 1 or outcomes[0].succeeded or outcomes[0].finished:
        summarise(outcomes, out)


@app.command()
@with_flags(EXPORT_FLAGS)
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
    units = {key: options.pop(key) for key in UNITS if key in options}
    Settings(**read_changes(units))  # It refuses an ambiguous pixel size.
    options |= {"frame": frame, "arrows": arrows, "arrow_spacing": arrow_spacing, "as_map": as_map}
    if shapes is not None:
        options["shapes"] = io.open_movie(shapes).data[...]
    if span := Settings(frames=frames).frames:
        options["pairs"] = [t for t in stored.pairs if span[0] <= t <= span[1] - stored.settings.gap]
    chosen = stored.with_units(**units) if units else stored
    with progress_bar() as bar:
        numbers = io.export(chosen, what, file, overwrite=overwrite, report=reporter(bar, what), **options)
    unfinished = f"; {len(stored.missing)} pairs are not computed" if stored.missing else ""
    for note in chosen.notes:
        console().print(f"{stored.name}: {note}")
    console().print(f"Wrote {file}{f' and {numbers}' if numbers else ''}{unfinished}")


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

    terminal = console()
    terminal.print(f"{problem}, so here are the table and a picture. The first run compiles the solver.")
    with progress_bar() as bar:
        task = bar.add_task("cell junctions", total=None)
        sample = w1flow.analyse(
            cell_junctions(),
            FIRST_SETTINGS,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    table = sample.table[["frame", "time", "mean_speed", "mean_speed_error", "net_turnover", "discrepancy"]]
    terminal.print(table.to_string(index=False, float_format=rounded))
    terminal.print(
        "; ".join(
            f"{name} in {sample.units[name]}"
            for name in ("time", "mean_speed", "net_turnover", "discrepancy")
        )
    )
    terminal.print(" · ".join(headline(sample.select())))
    names = (_DEMO_FOLDER / name for name in chain(["flow.png"], map("flow-{}.png".format, count(2))))
    picture = next(name for name in names if not os.path.lexists(name))
    io.export(sample, "figure", picture, frame=sample.pairs[len(sample) // 2])
    terminal.print(f"Wrote {picture}")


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
    except SheetError as error:
        for problem in error.problems:
            console(stderr=True).print(f"Error: {explain(problem)}")
        sys.exit(1)
    except (InputError, OSError, KernelError) as error:
        console(stderr=True).print(f"Error: {explain(error)}")
        sys.exit(1)


if __name__ == "__main__":
    main()
