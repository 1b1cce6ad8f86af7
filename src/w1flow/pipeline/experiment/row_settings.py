"""The settings of one row of a sheet."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from w1flow.analysis import Annotation, Settings
from w1flow.analysis.movie import Frames
from w1flow.errors import InputError
from w1flow.io import load_annotations, load_settings
from w1flow.io.sheet import Sheet, SheetRow
from w1flow.io.sheet.headings import SETTINGS
from w1flow.io.writing import PathLike
from w1flow.pipeline._analyse import read_settings
from w1flow.pipeline.positions import PLACES

#: For each column, the role of what its file holds, and the roles that it replaces.
_DRAWINGS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "drawings": ("region", ("domain", "wall", "weight", "region", "line")),
    "mask": ("domain", ("domain",)),
    "regions": ("region", ("region", "line")),
}
_NONE = ("none", "no", "-")
_THRESHOLD = ("threshold", "auto", "threshold per frame")


def settings_beside(sheet: Path) -> Settings | None:
    """Those in the TOML file of a sheet's name, as the dock saves them."""
    file = sheet.with_suffix(".toml")
    return load_settings(file) if file.is_file() else None


def shared_settings(sheet: Sheet, given: Settings | PathLike | None) -> Settings:
    """The `given` ones, or else those beside the sheet, which then gets a note."""
    if given is None and (beside := settings_beside(sheet.path)) is not None:
        sheet.notes.append(f"the settings come from {sheet.path.stem}.toml")
        return beside
    return read_settings(given)


@contextmanager
def blaming(column: str) -> Iterator[None]:
    """Whatever is wrong within concerns this column."""
    try:
        yield
    except (InputError, OSError) as error:
        raise InputError(str(error), column) from error


@dataclass(frozen=True)
class SharedSettings:
    """What holds for every row, unless it has a settings file of its own; and `changes` to either."""

    settings: Settings
    changes: Mapping[str, Any]

    def of_row(self, sheet: Sheet, row: SheetRow) -> Settings:
        """Without the row's own drawings, and without its choice of series and position."""
        settings, cells = self.settings, row.cells
        if "settings" in cells:
            with blaming("settings"):
                settings = load_settings(sheet.locate(cells["settings"]))
        own: dict[str, Any] = {key: cells[key] for key in SETTINGS if key in cells and key not in PLACES}
        if own.get("channel", "").isdecimal():
            own["channel"] = int(own["channel"])
        return settings.replace(
            **{key: value for key, value in self.changes.items() if key not in PLACES} | own
        )

    def places(self, row: SheetRow, settings: Settings) -> dict[str, int | str | None]:
        """The series and the position that a row asks for. Either may be ``all``, and the position a name."""
        return {key: row.cells.get(key, self.changes.get(key, getattr(settings, key))) for key in PLACES}


def drawing_files(sheet: Sheet, row: SheetRow) -> dict[str, Path]:
    """The files that a row's drawings come from, by column."""
    words = {key: _NONE + _THRESHOLD if key == "mask" else _NONE for key in _DRAWINGS}
    return {
        key: sheet.locate(row.cells[key])
        for key in _DRAWINGS
        if key in row.cells and row.cells[key].lower() not in words[key]
    }


def with_drawings(
    settings: Settings, sheet: Sheet, row: SheetRow, frames: Frames | None, on_note: Callable[[str], object]
) -> Settings:
    """A row's mask takes the place of the shared domain, its regions of the shared ones, and its drawings of all."""
    annotations, files = settings.annotations, drawing_files(sheet, row)
    for key, (role, replaced) in _DRAWINGS.items():
        if key not in row.cells:
            continue
        own: tuple[Annotation, ...] = ()
        if key in files:
            with blaming(key):
                own = tuple(
                    each
                    for each in load_annotations(files[key], role, like=frames, on_note=on_note)
                    if each.role in replaced
                )
                if not own and key != "drawings":
                    raise InputError(f"{files[key]} holds no {role}. Give another file, or none.")
        elif row.cells[key].lower() in _THRESHOLD:
            own = (Annotation.threshold(per_frame=row.cells[key].lower().endswith("frame")),)
        annotations = (*(each for each in annotations if each.role not in replaced), *own)
    return settings.replace(annotations=annotations)
