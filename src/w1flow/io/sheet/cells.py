"""The cells of a spreadsheet's file as text, in each way that the file could be meant."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from w1flow.errors import InputError

MAX_BYTES = 2**24
MAX_ROWS = 10_000
_MAX_COLUMNS = 200
_MAX_UNPACKED_BYTES = 2**26
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# What Excel and LibreOffice write on systems of various languages. Nothing in a file says which it is.
_CODE_PAGES = {
    "cp1252": "Western Windows",
    "mac_roman": "Western Macintosh",
    "cp850": "Western MS-DOS",
    "cp1250": "Central European Windows",
    "cp1251": "Cyrillic Windows",
    "cp1253": "Greek Windows",
    "cp1254": "Turkish Windows",
    "cp932": "Japanese Windows",
    "gbk": "Chinese Windows",
    "cp949": "Korean Windows",
}
_USUAL_SIGNS = "µ°±×–—’“”"


class Cells(NamedTuple):
    """A worksheet, or one reading of a text file. `rows[0]` is row 1."""

    rows: list[list[str]]
    has_decimal_commas: bool = False
    note: str = ""


def readings_of(path: Path) -> Iterator[Cells]:
    """Each worksheet; or for text each separator in each encoding, the likeliest first."""
    if not path.is_file():
        raise InputError(f"There is no sheet {path}. Check the path.", "sheet")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 16 MB, too large for a sheet. Check the path.", "sheet")
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        yield from _worksheets(path, content)
        return
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.", "sheet")
    for text, note in _decodings(content):
        for separator in ",;\t":
            try:
                rows = list(
                    islice(
                        csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True),
                        MAX_ROWS + 1,
                    )
                )
            except csv.Error:
                continue
            yield Cells(_tidy(path, rows), separator == ";", note)


def _tidy(path: Path, rows: list[list[str]]) -> list[list[str]]:
    if len(rows) > MAX_ROWS and any(cell.strip() for cell in rows[-1]):
        raise InputError(f"{path} has more than {MAX_ROWS} rows. Split the experiment.", "sheet")
    return [[cell.strip().strip("\ufeff\u200b") for cell in row[:_MAX_COLUMNS]] for row in rows]


def _decodings(content: bytes) -> Iterator[tuple[str, str]]:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        unicode = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        unicode = "utf-16"
    else:
        unicode = {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(0), "utf-8-sig")
    texts = {}
    for encoding in (unicode, *_CODE_PAGES):
        try:
            texts[encoding] = content.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if encoding == unicode:
            yield texts[encoding], ""
            return
    for encoding in sorted(texts, key=lambda encoding: _oddness(texts[encoding], encoding)):
        cure = "if names look wrong, save it as CSV UTF-8"
        yield texts[encoding], f"the sheet is read as {_CODE_PAGES[encoding]} text ({cure})"


def _oddness(text: str, encoding: str) -> float:
    """The share of the characters beyond ASCII that would be unusual in names."""
    rare = [match.start() for match in islice(re.finditer(r"[^\0-\x7f]", text), 1000)]
    odd = 0.0
    for place in rare:
        letter, before = text[place], text[place - 1 : place]
        is_latin = unicodedata.name(letter, "").startswith("LATIN")
        if letter in _USUAL_SIGNS:
            odd += letter in "–—“”" and before.isalpha()
        elif (
            not letter.isalpha() or (letter.isupper() and before.islower()) or "\uff61" <= letter <= "\uff9f"
        ):
            odd += 1
        elif is_latin:  # Accented letters seldom follow each other, and these are rare in the West.
            odd += 0.5 * (not before.isascii() or (letter in "ŠšŽžŸƒ" and encoding == "cp1252"))
        else:  # Other scripts seldom continue a Latin word.
            odd += before.isascii() and before.isalpha()
    return odd / max(len(rare), 1)


def _worksheets(path: Path, content: bytes) -> Iterator[Cells]:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > _MAX_UNPACKED_BYTES
        ):
            raise InputError(
                f"{path} holds over 64 MB of cells. Save the list of movies on its own.", "sheet"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that it does not keep
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is no whole .xlsx workbook ({error}). Save it as .xlsx or CSV.", "sheet"
        ) from error
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        height, width = min(sheet.max_row, MAX_ROWS + 1), min(sheet.max_column, _MAX_COLUMNS)
        rows = [list(map(_as_typed, row)) for row in sheet.iter_rows(1, height, 1, width, values_only=True)]
        for merged in sheet.merged_cells.ranges:  # One condition often spans its rows.
            if merged.min_col <= width:
                for row in rows[merged.min_row : merged.max_row]:
                    row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        note = f"the worksheet {sheet.title!r} is read" if len(book.worksheets) > 1 else ""
        yield Cells(_tidy(path, rows), note=note)


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, datetime.timedelta):  # what Excel makes of 10:30 or 0:100
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
