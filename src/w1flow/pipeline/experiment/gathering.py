"""Rows for a new sheet, from files and folders."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io.readers import movie_name, open_movie
from w1flow.io.readers.arrays import is_zarr
from w1flow.io.readers.known_formats import READERS, SECONDARY_READERS
from w1flow.io.readers.sets.metamorph_set import ND_SUFFIX
from w1flow.io.readers.source import SeveralSeriesError
from w1flow.io.sheet import Sheet, SheetRow
from w1flow.io.sheet.headings import FILES
from w1flow.io.store import is_result
from w1flow.pipeline.experiment.planning import MASK_ENDINGS, REGION_ENDINGS, movies_of
from w1flow.pipeline.experiment.row_settings import drawing_files
from w1flow.pipeline.positions import PLACES, is_snapshot, parts_of_file

_DEEPEST = 5
_PROBED = 6  # files that are all single images make their folder one movie
_REPLICATE = re.compile(
    r"(rep(licate|eat)?|day|exp(eriment)?|run|batch|[nr])[ _-]*\d+|\d{6,8}|\d{2,4}[_.-]\d\d[_.-]\d{2,4}"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day",
    re.IGNORECASE,
)
# A bare number may count cells, which must not pass for replicates.
_WITHIN_A_REPLICATE = re.compile(r"(pos(ition)?|cell|site|field|fov|xy|movie)?[ _-]*\d+", re.IGNORECASE)
#: Called between files. It may raise to stop the work.
Step = Callable[[], object]


def rows_for_files(files: Sequence[Path], settings: Settings, step: Step) -> list[SheetRow]:
    """A row for each movie in these files, with the mask or the regions that lie beside it under its name."""
    rows = []
    for file in files:
        step()
        beside = {
            key: str(found[0])
            for key, endings in (("mask", MASK_ENDINGS), ("regions", REGION_ENDINGS))
            if (
                found := [
                    each
                    for ending in endings
                    if (each := file.with_name(movie_name(file) + ending)).is_file()
                ]
            )
        }
        rows += _one_for_each_part(SheetRow(0, {"movie": str(file), **beside}), settings)
    return rows


def rows_for_folder(folder: Path, settings: Settings, step: Step) -> list[SheetRow]:
    """The same for all movies in a folder. Its subfolders name the condition and the replicate."""
    rows = rows_for_files(list(_movies_in(folder, 0, step)), settings, step)
    if not rows:
        raise InputError(f"{folder} holds no movies. Choose another folder, or add the files themselves.")
    for row in rows:
        names = Path(row.cells["movie"]).relative_to(folder).parts[:-1]
        replicates = [name for name in names if _REPLICATE.fullmatch(name)]
        conditions = [
            name for name in names if name not in replicates and not _WITHIN_A_REPLICATE.fullmatch(name)
        ]
        row.cells["condition"] = " ".join(conditions) or folder.name
        if replicates:
            row.cells["replicate"] = replicates[0]
    return rows


def rows_of_sheet(sheet: Sheet, settings: Settings, step: Step) -> list[SheetRow]:
    """A sheet's rows with whole paths, and one for each movie, so that each can have its own drawings."""
    rows = []
    for row in sheet.rows:
        files = drawing_files(sheet, row)
        files |= {key: sheet.locate(row.cells[key]) for key in ("movie", FILES[-1]) if key in row.cells}
        cells = row.cells | {key: str(file) for key, file in files.items()}
        movies = movies_of(sheet, row) if "movie" in cells else []
        for movie in movies:
            step()
            rows += _one_for_each_part(SheetRow(0, cells | {"movie": str(movie)}, dict(row.extra)), settings)
        if not movies:
            rows.append(SheetRow(0, cells, row.extra))
    return rows


def _one_for_each_part(row: SheetRow, settings: Settings) -> list[SheetRow]:
    try:
        reading = settings.replace(
            **{key: row.cells[key] for key in ("axes", "name_pattern") if key in row.cells}
        )
        parts = parts_of_file(Path(row.cells["movie"]), reading, *map(row.cells.get, PLACES))
    except InputError:  # The check of the sheet names it.
        return [row]
    if len(parts) == 1:
        return [row]
    chosen = (
        {key: str(getattr(part, key)) for key in PLACES if getattr(part, key) is not None} for part in parts
    )
    rest = {key: cell for key, cell in row.cells.items() if key not in PLACES}
    return [SheetRow(0, rest | places, dict(row.extra)) for places in chosen]


def _movies_in(folder: Path, depth: int, step: Step) -> Iterator[Path]:
    if is_result(folder):
        return
    if is_zarr(folder):
        yield folder
        return
    entries = sorted(
        (each for each in folder.iterdir() if not each.name.startswith(".")), key=_in_natural_order
    )
    found = _movie_files([each for each in entries if each.is_file()], step)
    for inner in (each for each in entries if each.is_dir() and depth < _DEEPEST):
        found += _movies_in(inner, depth + 1, step)
    yield from found or ([folder] if entries and _is_movie(folder, step) else [])


def _movie_files(files: list[Path], step: Step) -> list[Path]:
    """A description stands for its images, and a video beside other movies is their preview."""
    for suffixes in ((ND_SUFFIX,), READERS, SECONDARY_READERS):
        own = [
            file
            for file in files
            if file.suffix.lower() in suffixes and not file.name.endswith(MASK_ENDINGS + REGION_ENDINGS)
        ]
        if any(_is_movie(file, step) for file in own[:_PROBED]):
            return [file for file in own if _is_movie(file, step) is not False]
        if len(own) > _PROBED:
            break
    return []


def _is_movie(path: Path, step: Step) -> bool | None:
    """None if it does not open: among movies it is then listed, and fails with its reason."""
    step()
    try:
        return not is_snapshot(open_movie(path), Settings())
    except SeveralSeriesError:
        return True
    except (InputError, OSError) as error:
        return True if getattr(error, "setting", None) == "name_pattern" else None


def _in_natural_order(path: Path) -> list[tuple[str, int]]:
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,18})", path.name.casefold())]
