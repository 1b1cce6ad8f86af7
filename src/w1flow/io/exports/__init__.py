"""Results for other programs: stacks, tables, figures and movies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from w1flow.analysis import Run
from w1flow.errors import InputError
from w1flow.io.exports import pictures, stacks, tabular
from w1flow.io.writing import PathLike, Report, report_nothing, whole_file


@dataclass(frozen=True)
class Export:
    """One thing that can be exported. ``write(run, file, name, report)`` gets the final file name too."""

    label: str
    suffixes: tuple[str, ...]
    write: Callable[[Run, Path, str, Report], None]


def _stack(label: str, quantity: str) -> Export:
    return Export(
        f"{label} (TIFF stack)", (".tif", ".ome.tif", ".tiff"), partial(stacks.write_stack, quantity)
    )


def _table(label: str, name: str) -> Export:
    return Export(f"{label} (CSV)", (".csv",), partial(tabular.write_named_table, name))


EXPORTS = {
    "figure": Export("Figure of this pair", (".png", ".svg", ".pdf"), pictures.write_figure),
    "movie": Export("Overlay movie", (".mp4", ".avi", ".gif"), pictures.write_movie),
    "frames": _table("Frame table", "frames"),
    "vectors": _table("Vectors", "vectors"),
    "regions": _table("Region table", "regions"),
    "lines": _table("Line table", "lines"),
    "paths": _table("Path lines", "paths"),
    "drift": _table("Drift", "drift"),
    "flux": _stack("Flux", "flux"),
    "velocity": _stack("Velocity", "velocity"),
    "mass_change": _stack("Mass change", "mass_change"),
    "turnover": _stack("Turnover", "turnover"),
    "cost": _stack("Local cost", "cost"),
    "prepared": _stack("Prepared frames", "prepared"),
    "masks": _stack("Domain and noise masks", "masks"),
}


def check_available(run: Run, what: str) -> None:
    """Refuse an export that this run has nothing for."""
    if what not in EXPORTS:
        raise InputError(f"There is no export {what!r}; choose from {', '.join(EXPORTS)}.", "what")
    if not len(run):
        raise InputError("There is no result to export yet. Run a pair first.")
    role = {"regions": "region", "lines": "line"}.get(what)
    if role and not any(annotation.role == role for annotation in run.settings.annotations):
        raise InputError(f"This result has no {what}. Draw a {role} first.", "what")
    if what == "drift" and not run.settings.remove_drift:
        raise InputError("Drift was not measured. Turn on drift removal, and run again.", "what")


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
    what
        ``figure``, ``movie``; the tables ``frames``, ``vectors``, ``regions``, ``lines``, ``paths`` and
        ``drift``; or the stacks ``flux``, ``velocity``, ``mass_change``, ``turnover``, ``cost``, ``prepared``
        and ``masks``.
    frame
        The pair that a figure shows; by default the first.
    arrows, arrow_spacing
        In place of the run's settings of these names.
    report
        Called with the pairs done and their total.
    """
    check_available(run, what)
    chosen, name = EXPORTS[what], Path(path).name.lower()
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
        write = partial(pictures.write_figure, frame=frame)
    with whole_file(path, overwrite) as temporary:
        write(run, temporary, name, report)
