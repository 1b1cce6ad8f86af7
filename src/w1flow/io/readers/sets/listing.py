"""The images in a folder, in sets whose names differ only in their numbers.

A name is a path from the folder, with forward slashes. Names are plain strings, since there may be very many.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from w1flow.io.readers.arrays import is_zarr
from w1flow.io.readers.tiff import TIFF_SUFFIXES

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm")
IMAGE_SUFFIXES = TIFF_SUFFIXES + PICTURE_SUFFIXES
NUMBER = re.compile(r"([0-9]+)")
IDENTIFIER = "…"  # stands for a random one

_GUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_WELL_ROW = re.compile(r"(?:(?<![a-z#])|(?<=well))[a-p](?=#)")
_AFTERNOON = re.compile(
    r"\d(?:[-_ ]{1,3}| at )(?:0?\d|1[0-2])([-_.:])\d\d\1\d\d[ _]?pm(?![a-z])", re.IGNORECASE
)
_DEEPEST = 4  # levels of subfolders, as in date/plate/time point/plane


def visible_names(folder: Path, suffixes: tuple[str, ...]) -> list[str]:
    """The entries with these suffixes, without hidden ones such as macOS's ``._`` companions."""
    names = (name for name in os.listdir(folder) if not name.startswith("."))  # noqa: PTH208
    return sorted((name for name in names if name.lower().endswith(suffixes)), key=os.path.normcase)


def subfolders(folder: Path) -> list[Path]:
    """Those that are not hidden, and that can be read."""
    with os.scandir(folder) as entries:
        found = [
            Path(entry) for entry in entries if entry.is_dir() and not entry.name.startswith((".", "__"))
        ]
    return sorted(path for path in found if os.access(path, os.R_OK | os.X_OK))


def nested_images(folder: Path, depth: int = _DEEPEST) -> list[str]:
    """The images in all subfolders."""
    return [
        f"{inner.name}/{name}"
        for inner in (subfolders(folder) if depth else ())
        if not is_zarr(inner)
        for name in (*visible_names(inner, IMAGE_SUFFIXES), *nested_images(inner, depth - 1))
    ]


def is_tiff(name: str) -> bool:
    """By its suffix."""
    return name.lower().endswith(TIFF_SUFFIXES)


def stem(name: str) -> str:
    """A name without its suffix, and with `IDENTIFIER` for a GUID."""
    return _GUID.sub(IDENTIFIER, name.rpartition(".")[0])


def natural_order(text: str) -> tuple[str | int, ...]:
    """So that 2 comes before 10."""
    return tuple(int(piece) if place % 2 else piece for place, piece in enumerate(NUMBER.split(text.lower())))


def template(name: str) -> str:
    """What the names of one set share."""
    suffix = "tif" if is_tiff(name) else name.rpartition(".")[2]
    return f"{NUMBER.sub('#', _AFTERNOON.sub(_as_morning, stem(name)))}.{suffix}".lower()


def _as_morning(clock: re.Match[str]) -> str:
    """A recording runs on from AM to PM."""
    return clock[0][:-2] + "am"


def numbered_sets(names: Iterable[str]) -> dict[str, list[str]]:
    """Group names by their template, and drop strays such as an overview. The order numbers the series."""
    groups = defaultdict(list)
    for name in names:
        groups[template(name)].append(name)
    sets = {shared: group for shared, group in groups.items() if len(group) > 1}
    tiffs = {shared: group for shared, group in sets.items() if is_tiff(shared)}
    # Pictures beside as many TIFFs are previews.
    return (
        tiffs if max(map(len, tiffs.values()), default=0) >= max(map(len, sets.values()), default=0) else sets
    )


def join_rows(sets: dict[str, list[str]]) -> dict[str, list[str]]:
    """Make one set of those that are the rows of a plate with several columns, such as A1, A2 and B1."""
    plates = defaultdict(list)
    for shared in sets:
        for letter in _WELL_ROW.finditer(shared):
            plates[shared[: letter.start()], shared[letter.end() :]].append(shared)
    for (before, _), rows in plates.items():
        names = [name for shared in rows for name in sets[shared]]
        place = 2 * before.count("#") + 1
        columns = {NUMBER.split(stem(name))[place] for name in names} if len(rows) > 1 else set()
        if len(columns) > 1 and all(len(column) <= 2 for column in columns):
            others = {shared: group for shared, group in sets.items() if shared not in rows}
            return {rows[0]: names, **others}
    return sets
