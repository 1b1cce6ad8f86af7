"""Sheets as spreadsheets save them."""

import csv
import datetime
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from w1flow import InputError, Settings
from w1flow.io.sheet import SheetRow, read_sheet, sheet_bytes

ROWS = [("Zelle ä.tif", "10 µM Müller", "1", "0.325", "true"), ("b, 2.tif", "contrôle; wt", "2", "1.125", "")]
KEYS = ("movie", "condition", "replicate", "pixel_size", "follow_motion")
EXPECTED = [{key: cell for key, cell in zip(KEYS, row, strict=True) if cell} for row in ROWS]


def cells_of(path):
    return [row.cells for row in read_sheet(path).rows]


@given(
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman", "cp850"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    spelling=st.sampled_from(
        [str.upper, str.title, lambda key: f" {key.replace('_', ' ')} ", lambda key: key.replace("_", "-")]
    ),
    above=st.sampled_from([[], [["Movie list, 2026; final"], []], [["sep=;"]], [["Movie"], ["", "", ""]]]),
    margin=st.integers(0, 1),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_every_dialect_gives_the_same_rows(
    tmp_path, separator, encoding, newline, spelling, above, margin, quoting
):
    (tmp_path / ROWS[0][0]).touch()
    rows = [
        [*row[:3], row[3].replace(".", ",") if separator == ";" else row[3], row[4].replace("true", "WAHR")]
        for row in ROWS
    ]
    lines = [list(map(spelling, KEYS)), rows[0], [""] * 5, [], rows[1], [""] * 5]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows(above + [[""] * margin + line + [""] * margin for line in lines])
    (tmp_path / "a.csv").write_bytes(text.getvalue().encode(encoding))
    assert cells_of(tmp_path / "a.csv") == EXPECTED
    assert [row.number for row in read_sheet(tmp_path / "a.csv").rows] == [len(above) + 2, len(above) + 5]


@pytest.mark.parametrize(
    ("encoding", "condition"),
    [
        ("cp1252", "5 µM"),
        ("cp1252", "Hôte é"),
        ("mac_roman", "Müller äö"),
        ("cp1251", "контроль"),
        ("cp932", "対照"),
    ],
)
def test_a_legacy_encoding_is_told_from_the_text_and_noted(tmp_path, encoding, condition):
    (tmp_path / "a.csv").write_bytes(f"movie,condition,replicate\na.tif,{condition},1".encode(encoding))
    sheet = read_sheet(tmp_path / "a.csv")
    assert sheet.rows[0].cells["condition"] == condition and "is read as" in sheet.notes[0]


def test_a_workbook_with_a_title_merged_cells_dates_and_units(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    sheet = book.create_sheet("Movies")
    sheet.append(["Experiment 3"])
    sheet.append(
        ["File", "Treatment", "Replicate", "Pixel size (nm)", "Frame interval", "Follow motion", "Cell line"]
    )
    sheet.append(["a.tif", "wt", datetime.datetime(2026, 3, 4), 325, datetime.time(0, 2, 30), True, "HeLa"])
    sheet.append(["b.tif", None, 2.0, 110.5, 3, False])
    sheet.merge_cells("B3:B4")
    book.save(tmp_path / "a.xlsx")
    first, second = read_sheet(tmp_path / "a.xlsx").rows
    names = [[row.cells.pop(key) for key in KEYS[:3]] for row in (first, second)]
    assert names == [["a.tif", "wt", "2026-03-04"], ["b.tif", "wt", "2"]] and first.extra == {
        "Cell line": "HeLa"
    }
    assert Settings(**first.cells) == Settings(pixel_size=0.325, frame_interval=150, follow_motion=True)
    assert Settings(**second.cells) == Settings(pixel_size=0.1105, frame_interval=3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no row with the headings"),
        (b"\x89PNG\0\0\xff", "no row with the headings"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx or CSV"),
        (b"PK\x03\x04cut", "no whole .xlsx workbook"),
        (b"title\nmovie;condition\na;b", "row 2: There is no column replicate"),
        (b"movie,condition,replicate\n\n", "lists no movies"),
        (b"movie,condition,replicate\n" + b"a,b,1\n" * 10_001, "more than 10000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_sheet_is_refused(tmp_path, content, words):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_sheet(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("smothing", "2", "row 1, column D (smothing): Did you mean smoothing?"),
        ("Condition", "y", "row 1, column D (Condition): This heading is there twice"),
        ("pixel size", "0,5", "row 2, column E: '5' stands under no heading"),
        ("Smoothing (um)", "2", "row 1, column D (Smoothing (um)): smoothing cannot be given in um"),
        ("Interval (min)", "01:30:00", "row 2, column D (Interval (min)): 01:30:00 is a clock time"),
        ("frames", "10:20:00", "row 2, column D (frames): The spreadsheet has made a time"),
    ],
)
def test_what_would_be_misread_is_a_problem(tmp_path, heading, cell, words):
    (tmp_path / "a.csv").write_text(f"movie,condition,replicate,{heading}\na.tif,x,1,{cell}")
    (problem,) = read_sheet(tmp_path / "a.csv").problems
    assert words in problem


@given(
    st.lists(
        st.text("=+-@'\",;ü対x1", min_size=1, max_size=6).filter(lambda text: text[0] != "'"),
        min_size=1,
        max_size=3,
    )
)
def test_written_names_come_back_and_are_no_formulas(tmp_path, names):
    rows = [SheetRow(0, {"movie": "a.tif", "condition": name, "replicate": name}) for name in names]
    (tmp_path / "a.csv").write_bytes(sheet_bytes(rows))
    assert cells_of(tmp_path / "a.csv") == [row.cells for row in rows]
    written = csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert not [cell for line in written for cell in line if cell.startswith(tuple("=+-@"))]
