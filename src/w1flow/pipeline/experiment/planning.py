"""From a sheet to the movies to run. All of it is checked before any work."""

import glob
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from w1flow.analysis import Analysis, Movie, Settings
from w1flow.analysis.annotation import thresholds_in
from w1flow.analysis.movie import Frames
from w1flow.analysis.settings import Effect
from w1flow.errors import InputError
from w1flow.io.readers import open_movie
from w1flow.io.sheet import Sheet, SheetError, SheetRow
from w1flow.io.sheet.headings import FILES, REQUIRED, SETTINGS
from w1flow.io.sheet.sheet_file import relative_to_sheet
from w1flow.io.writing import Report, report_nothing
from w1flow.measure.experiment.summary import Member
from w1flow.pipeline.batch import name_movies
from w1flow.pipeline.experiment.row_settings import SharedSettings, drawing_files, with_drawings
from w1flow.pipeline.positions import PLACES, FilePart, parts_of_file, safe_name

#: The experiment's own files start with this, so no movie's may.
RESERVED = "summary"
#: What follows a movie's name in that of its mask, and of its regions.
MASK_ENDINGS = tuple(
    f"{ending}{suffix}" for ending in ("_cp_masks", "_masks", "_mask") for suffix in (".tif", ".tiff", ".png")
)
REGION_ENDINGS = ("_RoiSet.zip", "_rois.zip", ".roi")
# These describe a movie, and may well differ within an experiment.
_OF_THE_MOVIE = (
    *PLACES,
    "axes",
    "name_pattern",
    "channel",
    "pixel_size",
    "z_step",
    "frame_interval",
    "annotations",
)


@dataclass
class PlannedMovie:
    """One result to make. Its drawings are read when it is its turn, so that all masks need not fit in memory."""

    sheet: Sheet
    row: SheetRow
    path: Path
    part: FilePart
    shared: Settings
    name: str = ""

    def open(self) -> Movie:
        """The movie, without its pixels."""
        return open_movie(self.path, series=self.shared.series, name_pattern=self.shared.name_pattern)

    def settings(self, on_note: Callable[[str], object] = lambda _note: None) -> Settings:
        """All that it is run with."""
        settings = self._with_drawings(on_note)
        domains = [each for each in settings.annotations if each.role == "domain"]
        is_own = any(each not in self.shared.annotations for each in domains)
        if settings.background != "auto" or not is_own or thresholds_in(domains):
            return settings
        # A cell's mask leaves the background outside, where the automatic level would not look.
        whole_field = settings.replace(
            annotations=[each for each in settings.annotations if each.role == "wall"]
        )
        return settings.replace(background=Analysis(self.open(), whole_field).estimate())

    def member(self, folder: Path) -> Member:
        """Its place in the summary, before it is run."""
        condition, replicate = (self.row.cells[key] for key in REQUIRED[1:])
        file = relative_to_sheet(self.path, self.sheet.path)
        return Member(self.name, file, condition, replicate, folder / f"{self.name}.zarr", self.row.extra)

    def check(self) -> None:
        """Raise if a cell of its row does not fit the movie. The movie's own faults cost only its row, later."""
        try:
            Analysis(self.open(), self._with_drawings(lambda _note: None))
        except (InputError, OSError) as error:
            if getattr(error, "setting", None) in self.row.cells.keys() - {"movie"}:
                raise

    def _with_drawings(self, on_note: Callable[[str], object]) -> Settings:
        frames = self._frames() if drawing_files(self.sheet, self.row) else None
        return with_drawings(self.shared, self.sheet, self.row, frames, on_note)

    def _frames(self) -> Frames | None:
        with suppress(InputError, OSError):
            return self.open().select(self.shared)
        return None


def plan_movies(
    sheet: Sheet, shared: SharedSettings, folder: Path, report: Report = report_nothing
) -> list[PlannedMovie]:
    """Every movie of the sheet, with a name of its own. Raises a `SheetError` with all that is wrong."""
    planned, problems = [], list(sheet.problems)
    for done, row in enumerate(sheet.rows):
        report(done, len(sheet.rows))
        errors = list(_cell_errors(sheet, row))
        try:
            planned += [] if errors else plan_row(sheet, row, shared)
        except InputError as error:
            errors.append(error)
        problems += [f"{sheet.where(row.number, error.setting)}: {error}" for error in errors]
    problems += _repeats(planned)
    if problems:
        raise SheetError(problems)
    _give_names(planned, folder)
    return planned


def _cell_errors(sheet: Sheet, row: SheetRow) -> Iterator[InputError]:
    for key in REQUIRED:
        if key not in row.cells:
            yield InputError(f"The {key} is empty. Fill it in, or delete the row.", key)
    if "movie" in row.cells and not movies_of(sheet, row):
        yield InputError(
            f"{sheet.locate(row.cells['movie'])} does not exist. Paths count from the sheet.", "movie"
        )
    for key, file in drawing_files(sheet, row).items():
        if not os.path.lexists(file):
            yield InputError(f"{file} does not exist. Paths count from the sheet.", key)
    for key in (key for key in SETTINGS if key in row.cells and key not in PLACES):
        try:
            Settings(**{key: row.cells[key]})
        except InputError as error:
            yield InputError(str(error), key)


def movies_of(sheet: Sheet, row: SheetRow) -> list[Path]:
    """A cell names one movie, or with ``*`` and ``?`` several, apart from masks."""
    cell = row.cells["movie"]
    if os.path.lexists(path := sheet.locate(cell)):
        return [path]
    pattern = os.path.expanduser(cell.replace("\\", "/").replace("[", "[[]"))  # noqa: PTH111
    matches = glob.glob(pattern, root_dir=sheet.path.parent) if "\0" not in cell else []  # noqa: PTH207
    return [
        sheet.locate(match) for match in sorted(matches) if not match.endswith(MASK_ENDINGS + REGION_ENDINGS)
    ]


def plan_row(sheet: Sheet, row: SheetRow, shared: SharedSettings) -> list[PlannedMovie]:
    """The movies of one row, still without names."""
    settings = shared.of_row(sheet, row)
    planned = [
        PlannedMovie(sheet, row, path, part, part.chosen_in(settings))
        for path in movies_of(sheet, row)
        for part in parts_of_file(path, settings, **shared.places(row, settings))
    ]
    for movie in planned:
        movie.check()
    return planned


def _repeats(planned: Sequence[PlannedMovie]) -> Iterator[str]:
    """A movie that is listed twice would count as two independent ones."""
    first: dict[object, SheetRow] = {}
    for movie in planned:
        settings = movie.shared.replace(**{key: getattr(movie.part, key) or 0 for key in PLACES})
        drawings = tuple(movie.row.cells.get(key) for key in FILES[:3])
        earlier = first.setdefault((movie.path.resolve(), settings, drawings), movie.row)
        if earlier is not movie.row:
            yield (
                f"{movie.sheet.where(movie.row.number, 'movie')}: {movie.path.name} is already in row "
                f"{earlier.number}, with the same settings. Delete one of the rows."
            )


def _give_names(planned: Sequence[PlannedMovie], folder: Path) -> None:
    """A name depends on the row's cells and not on its number, so that a sorted sheet still finds its results."""
    stems = {
        outcome.movie: outcome.name for outcome in name_movies([movie.path for movie in planned], folder)
    }
    namesakes = defaultdict(list)
    for movie in planned:
        movie.name = stems[movie.path] + movie.part.suffix
        if movie.name.casefold().partition(".")[0] == RESERVED:
            movie.name = f"movie_{movie.name}"
        namesakes[movie.name.casefold()].append(movie)
    for movies in namesakes.values():
        keys = [key for key in (*SETTINGS, *FILES) if len({movie.row.cells.get(key) for movie in movies}) > 1]
        for movie in movies:
            cells = {
                key: movie.row.cells[key] for key in keys if key in movie.row.cells and key != "drawings"
            }
            movie.name += "".join(
                f"_{key}-{safe_name(Path(cell).stem if key in FILES else cell)}"
                for key, cell in list(cells.items())[:3]
            )
    taken: set[str] = set()
    for movie in planned:
        stem, copy = movie.name, 1
        while movie.name.casefold() in taken:
            copy += 1
            movie.name = f"{stem}_{copy}"
        taken.add(movie.name.casefold())


def design_notes(planned: Sequence[PlannedMovie]) -> list[str]:
    """What in a sheet is allowed, but could mislead."""
    notes = []
    for key in ("condition", "replicate"):
        spellings = defaultdict(set)
        for cell in {movie.row.cells[key] for movie in planned}:
            spellings["".join(cell.casefold().split())].add(cell)
        notes += [
            f"{' and '.join(map(repr, sorted(alike)))} count as different {key}s (if they are one, spell them alike)"
            for _, alike in sorted(spellings.items())
            if len(alike) > 1
        ]
    method = [
        key for key in SETTINGS if key not in _OF_THE_MOVIE and Settings.about(key).effect is not Effect.NONE
    ]
    if varied := [key for key in method if len({getattr(movie.shared, key) for movie in planned}) > 1]:
        notes.append(
            f"the movies are not all analysed alike ({', '.join(varied)}), which can make or hide a difference"
        )
    if not any(movie.shared.follow_motion for movie in planned):
        notes.append("there are no speeds, since Follow motion is off (turn on follow_motion)")
    drawn = Counter(
        each
        for movie in planned
        if not movie.row.cells.keys() & {"mask", "drawings"}
        for each in movie.shared.annotations
        if each.role == "domain" and each.shape != "threshold"
    )
    if max(drawn.values(), default=0) > 1:
        notes.append(
            "one drawn domain is used for several movies (give each its own mask, or use a threshold)"
        )
    return notes
