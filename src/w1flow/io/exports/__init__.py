"""Results for other programs: stacks, tables, figures and movies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.exports.stacks import write_stack
from w1flow.io.tables import table_bytes
from w1flow.io.writing import PathLike, Report, report_nothing, whole_file
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.plots.figure_files import write_figure, write_movie
from w1flow.run import Run


@dataclass(frozen=True)
class Export:
    """One thing that can be exported. ``write(run, file, name, report)`` gets the final file name too."""

    label: str
    suffixes: tuple[str, ...]
    write: Callable[[Run, Path, str, Report], None]


def _write_table(measurement: str, run: Run, file: Path, name: str, report: Report) -> None:
    chosen, pairs = MEASUREMENTS[measurement], run.select()
    parts = [replace(pairs, rows=[row]) for row in pairs.rows] if chosen.is_long else [pairs]
    with file.open("wb") as stream:
        for number, part in enumerate(parts):
            report(number, len(parts))
            stream.write(table_bytes(chosen.table(part), header=number == 0))


def _write_figure(run: Run, file: Path, name: str, report: Report, frame: int | None = None) -> None:
    write_figure(run.select(), file, frame)


def _write_movie(run: Run, file: Path, name: str, report: Report) -> None:
    write_movie(run.select(), file, report)


def all_exports() -> dict[str, Export]:
    """The figure, the movie, a table for each measurement and a stack for each map."""
    exports = {
        "figure": Export("Figure of this pair", (".png", ".svg", ".pdf"), _write_figure),
        "movie": Export("Overlay movie", (".mp4", ".avi", ".gif"), _write_movie),
    }
    for name, measurement in MEASUREMENTS.items():
        exports[name] = Export(f"{measurement.title} (CSV)", (".csv",), partial(_write_table, name))
    for name, image in MAPS.items():
        suffixes = (".tif", ".ome.tif", ".tiff")
        exports[name] = Export(f"{image.title} (TIFF stack)", suffixes, partial(write_stack, name))
    return exports


def check_available(run: Run, what: str) -> None:
    """Refuse an export that this run has nothing for."""
    if what not in all_exports():
        raise InputError(f"There is no export {what!r}; choose from {', '.join(all_exports())}.", "what")
    if not len(run):
        raise InputError("There is no result to export yet. Run a pair first.")
    if what in MEASUREMENTS:
        MEASUREMENTS[what].check(run.settings)


def export(
    run: Run,
    what: str,
    path: PathLike,
    *,
    frame: int | None = None,
    arrows: str | None = None,
    arrow_spacing: int | None = None,
    overwrite: bool = False,
    report: Report = report_nothing,
) -> None:
    """Write part of a run in the format that the path's suffix names.

    Parameters
    ----------
    run
        A run with at least one pair.
    what
        ``figure`` or ``movie``; a measurement's name, for a CSV file; or a map's name, for a TIFF stack.
    path
        The file to write. It appears whole, or not at all.
    frame
        The pair that a figure shows; by default the first.
    arrows, arrow_spacing
        In place of the run's settings of these names.
    overwrite
        Replace a file that is there.
    report
        Called with the pairs done and their total.
    """
    check_available(run, what)
    chosen, name = all_exports()[what], Path(path).name.lower()
    if not name.endswith(chosen.suffixes):
        raise InputError(
            f"{path} cannot hold {what}; end its name in {' or '.join(chosen.suffixes)}.", "path"
        )
    display = {"arrows": arrows, "arrow_spacing": arrow_spacing}
    if any(value is not None for value in display.values()):
        settings = run.settings.replace(**{key: value for key, value in display.items() if value is not None})
        run = Run(settings, run.grid, run.results, run.rows, run.name, notes=run.notes)
    write = chosen.write
    if frame is not None:
        if what != "figure":
            raise InputError(
                f"Only a figure shows one frame; {what} holds them all. Leave frame out.", "frame"
            )
        write = partial(_write_figure, frame=frame)
    with whole_file(path, overwrite) as temporary:
        write(run, temporary, name, report)
