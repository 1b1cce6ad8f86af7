"""Reading and writing a sheet. What its cells mean for the work is checked in `pipeline.experiment`."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from w1flow.errors import InputError
from w1flow.io.sheet.cells import Cells, readings_of
from w1flow.io.sheet.headings import REQUIRED, Heading, read_headings
from w1flow.io.tables import table_bytes
from w1flow.io.writing import PathLike

_MOST_TITLE_ROWS = 100
_MOST_PROBLEMS = 20


class SheetError(InputError):
    """All that is wrong in a sheet. Each of the `problems` names its row and column."""

    def __init__(self, problems: Sequence[str], setting: str | None = "sheet") -> None:
        more = len(problems) - _MOST_PROBLEMS
        self.problems = [
            *problems[:_MOST_PROBLEMS],
            *([f"There are {more} more problems."] if more > 0 else []),
        ]
        super().__init__("\n".join(self.problems), setting)


@dataclass
class SheetRow:
    """The filled `cells` by their column's key, and the `extra` ones by their heading."""

    number: int
    cells: dict[str, str]
    extra: dict[str, str] = field(default_factory=dict)


@dataclass
class Sheet:
    """A sheet's rows as text, with the `problems` that were met in reading them."""

    path: Path
    headings: list[Heading]
    rows: list[SheetRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def where(self, row: int, key: str | None = None) -> str:
        """The start of a message about a row, or about one of its cells."""
        columns = [heading.label for heading in self.headings if key and heading.key == key]
        return ", ".join([self.path.name, f"row {row}", *columns[:1]])

    def locate(self, cell: str) -> Path:
        """A path counts from the sheet, and may have been typed on another system."""
        forms = (
            unicodedata.normalize(form, text)
            for text in (cell, cell.replace("\\", "/"))
            for form in ("NFC", "NFD")
        )
        paths = [self.path.parent / os.path.expanduser(text) for text in (cell, *forms)]  # noqa: PTH111 (never raises)
        return Path(os.path.normpath(next(filter(os.path.lexists, paths), paths[-2])))


def read_sheet(path: PathLike) -> Sheet:
    """Read a CSV or xlsx sheet. Of several possible encodings, the one in which its movies exist wins."""
    path = Path(path).expanduser().absolute()
    best: tuple[tuple[int, int], Sheet] | None = None
    for cells in readings_of(path):
        if (sheet := _parse(path, cells)) is None:
            continue
        names = [row.cells.get("movie", "") for row in sheet.rows]
        lost = sum(not name.isascii() and not os.path.lexists(sheet.locate(name)) for name in names)
        faults = len(_lacking(sheet.headings)), lost
        if best is None or faults < best[0]:
            best = faults, sheet
        if not any(faults):
            break
    if best is None:
        raise InputError(
            f"{path} has no row with the headings movie, condition and replicate. Add one.", "sheet"
        )
    sheet = best[1]
    if _lacking(sheet.headings):
        raise SheetError(sheet.problems)
    if not sheet.rows:
        raise InputError(f"{path} lists no movies. Add a row for each under the headings.", "sheet")
    return sheet


def _lacking(headings: list[Heading]) -> list[str]:
    return [key for key in REQUIRED if all(heading.key != key for heading in headings)]


def _parse(path: Path, cells: Cells) -> Sheet | None:
    candidates = [read_headings(row) for row in cells.rows[:_MOST_TITLE_ROWS]]
    top = min(range(len(candidates)), key=lambda place: len(_lacking(candidates[place])), default=None)
    if top is None or len(_lacking(candidates[top])) == len(REQUIRED):
        return None
    sheet = Sheet(path, candidates[top], notes=[cells.note] if cells.note else [])
    _check_headings(sheet, top + 1)
    if not _lacking(sheet.headings):
        for number, row in enumerate(cells.rows[top + 1 :], top + 2):
            is_comment = sum(map(bool, row)) == 1 and row[0].startswith("#")
            if any(row) and not is_comment and row != cells.rows[top]:
                sheet.rows.append(_read_row(sheet, number, row, cells.has_decimal_commas))
    return sheet


def _check_headings(sheet: Sheet, number: int) -> None:
    at, seen = sheet.where(number), set()
    sheet.problems += [f"{at}: There is no column {key}. Add it." for key in _lacking(sheet.headings)]
    for heading in sheet.headings:
        try:
            heading.check()
            if heading.text and (heading.key or heading.text) in seen:
                raise InputError("This heading is there twice. Keep one.")
            seen.add(heading.key or heading.text)
        except InputError as error:
            sheet.problems.append(f"{at}, {heading.label}: {error}")
    if extra := [heading.text for heading in sheet.headings if heading.text and heading.key is None]:
        sheet.notes.append(
            f"these columns are no settings, and are only copied to the summary: {', '.join(extra)}"
        )


def _read_row(sheet: Sheet, number: int, cells: list[str], has_decimal_commas: bool) -> SheetRow:
    row = SheetRow(number, {})
    for place, cell in enumerate(cells):
        heading = sheet.headings[place] if place < len(sheet.headings) else Heading(place, "", None, "")
        try:
            if heading.key and cell:
                row.cells[heading.key] = heading.value(cell, has_decimal_commas)
            elif heading.text and cell:
                row.extra[heading.text] = heading.value(cell, has_decimal_commas)
            elif cell and place >= len(sheet.headings):
                raise InputError(
                    f"{cell[:40]!r} stands under no heading. Add one, or quote a cell that a comma has split."
                )
        except InputError as error:
            sheet.problems.append(f"{sheet.where(number)}, {heading.label}: {error}")
    return row


def sheet_bytes(rows: Sequence[SheetRow]) -> bytes:
    """Rows as the content of a CSV file."""
    keys = [
        *REQUIRED,
        *(key for row in rows for key in row.cells),
        *(key for row in rows for key in row.extra),
    ]
    table = pd.DataFrame([row.extra | row.cells for row in rows], columns=list(dict.fromkeys(keys)))
    return table_bytes(table.fillna(""))


def relative_to_sheet(file: Path, sheet: Path) -> str:
    """A path as a sheet holds it, so that the two can move together."""
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(file, sheet.absolute().parent)).as_posix()
    return str(file)
