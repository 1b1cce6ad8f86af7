"""Results for other programs: stacks, tables, figures and movies."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from w1flow.errors import InputError
from w1flow.io.annotation_files import save_annotations
from w1flow.io.exports.figure_with_table import FIGURE_SUFFIXES, write_figure_with_table
from w1flow.io.exports.stacks import MeanMap, write_maps
from w1flow.io.exports.vtk_series import write_image, write_series
from w1flow.io.report import write_movie_report
from w1flow.io.tables import table_bytes
from w1flow.io.writing import PathLike, Report, refuse_existing, report_nothing, whole_file
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.pair_maps import map_of_pairs
from w1flow.measure.registry import Map, Measurement, check_options
from w1flow.measure.selection import Selection
from w1flow.plots.any_figure import figure_of, scene_figure, scene_from
from w1flow.plots.look import COLUMN_WIDTH, read_width
from w1flow.plots.movie_file import write_movie
from w1flow.run import Run, with_selections

_STACK_SUFFIXES = (".tif", ".ome.tif", ".tiff")


@dataclass(frozen=True)
class Export:
    """One thing that can be exported. A measurement and a map may share a name."""

    name: str
    label: str
    suffixes: tuple[str, ...]
    entry: Measurement | Map | None = None

    def check(self, run: Run) -> None:
        """Raise if this run has nothing for it."""
        if not len(run):
            raise InputError("There is no result to export yet. Run a pair first.")
        if self.entry is not None:
            self.entry.check(run.settings)


def all_exports() -> list[Export]:
    """The figure, the movie, VTK images, a table for each measurement and a stack for each map."""
    return [
        Export("figure", "Figure of this frame", FIGURE_SUFFIXES),
        Export("movie", "Overlay movie", (".mp4", ".avi", ".gif")),
        Export("methods", "Methods paragraph", (".txt",)),
        Export("report", "Report (HTML)", (".html",)),
        Export("drawings", "Drawings (ImageJ ROIs)", (".zip", ".toml")),
        Export("vtk", "Images for ParaView (VTK)", (".pvd", ".vti")),
        *(
            Export(one.name, f"{one.title} (CSV)", (".csv", *FIGURE_SUFFIXES), one)
            for one in MEASUREMENTS.values()
        ),
        *(
            Export(one.name, f"{one.title} (TIFF stack)", _STACK_SUFFIXES + FIGURE_SUFFIXES, one)
            for one in MAPS.values()
        ),
    ]


def export_names() -> list[str]:
    """What `export` takes."""
    return list(dict.fromkeys(one.name for one in all_exports()))


def _find(what: str, path: Path, as_map: bool) -> Export:
    named = [one for one in all_exports() if one.name == what and (isinstance(one.entry, Map) or not as_map)]
    if not named:
        raise InputError(
            f"There is no export {what!r}; choose from {', '.join(MAPS if as_map else export_names())}.",
            "what",
        )
    for one in named:
        if path.name.lower().endswith(one.suffixes):
            return one
    suffixes = dict.fromkeys(suffix for one in named for suffix in one.suffixes)
    raise InputError(f"{path} cannot hold {what}; end its name in {' or '.join(suffixes)}.", "path")


def export(
    run: Run,
    what: str,
    path: PathLike,
    *,
    frame: int | None = None,
    pairs: Iterable[int] | None = None,
    arrows: str | None = None,
    arrow_spacing: int | None = None,
    as_map: bool = False,
    overwrite: bool = False,
    report: Report = report_nothing,
    **options: Any,
) -> Path | None:
    """Write part of a run in the format that the path's suffix names.

    Parameters
    ----------
    run
        A run with at least one pair.
    what
        ``figure``, ``movie``, ``methods``, ``report``, ``drawings`` or ``vtk``; a measurement's name, for a CSV
        file; or a map's name, for a TIFF stack. Those two can also be a PNG, SVG or PDF figure. A figure gets its
        CSV file beside it.
    path
        The file to write. It appears whole, or not at all.
    frame
        The one pair that a figure or a ``.vti`` file shows. For those of one pair, it is the first by default.
    pairs
        The first frames of the pairs to use; by default all.
    arrows, arrow_spacing
        In place of the run's settings of these names.
    as_map
        For a figure: take the map, where a measurement has the same name.
    overwrite
        Replace a file that is there.
    report
        Called with the pairs done and their total.
    **options
        Those of the measurement or map, and for a figure those of `Run.plot`.

    Returns
    -------
    pathlib.Path or None
        The CSV file beside a figure.
    """
    path = Path(path).expanduser()
    chosen, suffix = _find(what, path, as_map), path.suffix.lower()
    if not len(run) or not {"shapes", "line"} & options.keys():
        chosen.check(run)
    if frame is not None and suffix not in (*FIGURE_SUFFIXES, ".vti"):
        raise InputError(f"Only a figure shows one frame; {what} holds them all. Leave frame out.", "frame")
    if path.is_file() and _is_movie_of(run, path):
        raise InputError(f"{path} is the movie that this result was made from. Choose another name.", "path")
    if path.is_file() and not overwrite:  # before the work
        raise refuse_existing(path)
    display = {"arrows": arrows, "arrow_spacing": arrow_spacing}
    settings = run.settings.replace(**{key: value for key, value in display.items() if value is not None})
    selection = replace(run.select(pairs), settings=settings)
    options = with_selections(options)
    if chosen.entry is not None and suffix in FIGURE_SUFFIXES:
        shown = selection if frame is None else replace(run.select(frame), settings=settings)
        figure = figure_of(what, shown.reporting(report), as_map=isinstance(chosen.entry, Map), **options)
        return write_figure_with_table(figure, path, overwrite)
    if what in ("figure", "movie"):
        width = read_width(options.pop("width_mm", COLUMN_WIDTH))
        scene = scene_from(selection, **options)
        if what == "figure":
            t = selection.frames[0] if frame is None else frame
            # Scripts that export a.png and then a table to a.csv must find that name free.
            table = path.with_name(f"{path.name}.csv")
            return write_figure_with_table(scene_figure(selection, scene, t, width), path, overwrite, table)
        with whole_file(path, overwrite) as file:
            write_movie(selection, scene, file, width, report)
        return None
    if chosen.entry is None:
        check_options(what, ["scale"] if what == "vtk" else [], options)
    if what == "drawings":
        save_annotations(run.settings.annotations, path, overwrite=overwrite)
        return None
    if suffix == ".pvd":
        write_series(selection, path, overwrite, report, **options)
        return None
    with whole_file(path, overwrite) as file:
        if isinstance(chosen.entry, Measurement):
            _write_table(chosen.entry, selection.reporting(report), file, options)
        elif isinstance(chosen.entry, Map):
            _write_map(chosen.entry.given(**options), selection, file, path.name.lower(), report)
        elif what == "report":
            write_movie_report(run, selection, file, report)
        elif what == "vtk":
            write_image(run[selection.frames[0] if frame is None else frame], file, **options)
        else:
            file.write_text(run.methods(), "utf-8")
    return None


def _is_movie_of(run: Run, file: Path) -> bool:
    """Whether this is the movie's file, or an image in the movie's folder."""
    if not file.name.lower().endswith((*_STACK_SUFFIXES, ".png")):
        return False
    movie = run.movie or run.find_movie()
    source = getattr(movie.data, "path", None) if movie else None
    return (
        isinstance(source, Path)
        and source.exists()
        and (source.samefile(file) or source.samefile(file.parent))
    )


def _write_table(chosen: Measurement, pairs: Selection, file: Path, options: dict[str, object]) -> None:
    parts = [replace(pairs, rows=[row]) for row in pairs.rows] if chosen.is_long else [pairs]
    with file.open("wb") as stream:
        for number, part in enumerate(parts):
            stream.write(table_bytes(chosen.table(part, **options), header=number == 0))


def _write_map(chosen: Map, pairs: Selection, file: Path, name: str, report: Report) -> None:
    maps = (
        MeanMap(chosen, map_of_pairs(chosen, pairs.reporting(report)), pairs.frames)
        if chosen.is_span
        else chosen
    )
    write_maps(maps, pairs, file, name, report)
