"""The sheet that the dock edits, and its files. This needs no Qt."""

from dataclasses import dataclass, field
from pathlib import Path

from w1flow import io
from w1flow.analysis import Annotation, Settings
from w1flow.analysis.annotation import as_rules, thresholds_in
from w1flow.errors import InputError
from w1flow.io.sheet import Sheet, SheetRow, sheet_bytes
from w1flow.io.sheet.headings import FILES, REQUIRED, read_headings
from w1flow.io.sheet.sheet_file import relative_to_sheet
from w1flow.io.writing import whole_file
from w1flow.pipeline.experiment.row_settings import settings_beside
from w1flow.pipeline.positions import PLACES


def for_all_movies(settings: Settings) -> Settings:
    """Without what belongs to the movie on screen: its place in its file, and drawings other than a threshold."""
    rules = as_rules(thresholds_in(settings.annotations))
    has_mask = any(each.role == "domain" and each.labels for each in settings.annotations)
    if has_mask and isinstance(settings.background, float):  # Loading a mask fixes this movie's level.
        settings = settings.replace(background="auto")
    return settings.replace(annotations=rules, **dict.fromkeys(PLACES))


@dataclass
class Draft:
    """Rows whose paths are whole, and the settings for all of them.

    Attributes
    ----------
    path
        The sheet that was opened or saved.
    is_own
        Whether that file is as the dock writes it. One that a user made has titles and formats that saving would lose.
    out
        The folder of the results, if it was chosen.
    """

    rows: list[SheetRow] = field(default_factory=list)
    settings: Settings | None = None
    path: Path | None = None
    is_own: bool = False
    is_changed: bool = False
    out: Path | None = None
    _seen: tuple[bytes, Settings | None] | None = None

    def remember_files(self) -> None:
        """Take the sheet and its settings, as they are on the disk now, for known."""
        self._seen = self._on_disk()

    def check_files(self) -> None:
        """Raise if another program has changed them since."""
        if self.path is not None and self.path.exists() and self._on_disk() != self._seen:
            raise InputError(
                f"{self.path.name} or its settings were changed outside the dock. Open it again, or save this sheet."
            )

    def _on_disk(self) -> tuple[bytes, Settings | None] | None:
        return None if self.path is None else (self.path.read_bytes(), settings_beside(self.path))

    @property
    def keys(self) -> list[str]:
        """The columns that any row fills."""
        return list(dict.fromkeys([*REQUIRED, *(key for row in self.rows for key in row.cells)]))

    @property
    def folder(self) -> Path | None:
        """Where the results go."""
        return self.out or (self.path and self.path.with_name(f"{self.path.stem}_results"))

    def add(self, rows: list[SheetRow]) -> None:
        """Append the rows whose movies are not listed yet."""
        listed = {_identity(row) for row in self.rows}
        self.rows += [row for row in rows if _identity(row) not in listed]
        self.is_changed = True

    def as_sheet(self) -> Sheet:
        """A copy for another thread, whose rows count from 1 as in the dock."""
        rows = [SheetRow(number, dict(row.cells), dict(row.extra)) for number, row in enumerate(self.rows, 1)]
        return Sheet(self.path or Path("sheet").absolute(), read_headings(self.keys), rows)

    def content(self, path: Path) -> bytes:
        """The sheet as it would be saved at `path`."""

        def stored(key: str, cell: str) -> str:
            is_path = key in ("movie", *FILES) and Path(cell).is_absolute()
            return relative_to_sheet(Path(cell), path) if is_path else cell

        cells = ({key: stored(key, cell) for key, cell in row.cells.items()} for row in self.rows)
        return sheet_bytes([SheetRow(0, own, row.extra) for own, row in zip(cells, self.rows, strict=True)])

    def save(self, path: Path, may_replace: bool) -> None:
        """Write the sheet, and the settings beside it."""
        self.save_settings(path, may_replace)
        with whole_file(path, overwrite=True) as temporary:
            temporary.write_bytes(self.content(path))
        if self.folder is not None and self.folder.exists():
            self.out = self.folder
        self.path, self.is_own, self.is_changed = path, True, False
        self.remember_files()

    def save_settings(self, sheet: Path, may_replace: bool) -> None:
        """Write the settings where opening this `sheet` finds them."""
        file, present = sheet.with_suffix(".toml"), settings_beside(sheet)
        if self.settings in (None, present):
            return
        is_ours = self.is_own and sheet == self.path and self._seen is not None and present == self._seen[1]
        if present is not None and not (may_replace or is_ours):
            raise InputError(f"{file} holds other settings. Rename it, or allow it with --overwrite.")
        io.save_settings(self.settings or Settings(), file, overwrite=True)

    def keep_drawings(self, row: SheetRow, name: str, drawings: tuple[Annotation, ...]) -> None:
        """Give a row these drawings, in a new file, in place of all that it had."""
        assert self.path is not None
        folder = self.path.with_name(f"{self.path.stem}_drawings")
        file, copy = folder / f"{name}.toml", 1
        while file.exists():
            copy += 1
            file = folder / f"{name}_{copy}.toml"
        if drawings:
            io.save_annotations(drawings, file)
        row.cells = {key: cell for key, cell in row.cells.items() if key not in ("mask", "regions")}
        row.cells["drawings"] = str(file) if drawings else "none"
        self.is_changed = True


def _identity(row: SheetRow) -> tuple[str | None, ...]:
    return tuple(map(row.cells.get, ("movie", *PLACES)))
