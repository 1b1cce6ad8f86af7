"""MetaMorph's and VisiView's sets, which a .nd file describes."""

import csv
import re
from contextlib import ExitStack, suppress
from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.readers.sets.arrangement import arrange
from w1flow.io.readers.sets.image_set import ArrangedImages
from w1flow.io.readers.sets.listing import visible_names
from w1flow.io.readers.sets.name_parts import NamePart
from w1flow.io.readers.sets.roles import Reading
from w1flow.io.readers.source import Source, choose_series
from w1flow.io.readers.tiff import TIFF_SUFFIXES

ND_SUFFIX = ".nd"
# The wavelength's name may hold any digits. MetaMorph saves a thumbnail beside each image.
_AFTER_BASE = r"(?!.*_thumb)(?:_w(?P<C>\d).*?)?(?:_s(?P<P>\d+))?(?:_t(?P<T>\d+))?(?:\.ome)?\.\w+"


def open_nd(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open the files ``NAME_w1WAVE_s1_t1.TIF`` beside ``NAME.nd``."""
    entries, found = _entries(path), nd_members(path)
    if not found:
        raise InputError(
            f"{path} describes images named like {path.stem}_w1_s1_t1.TIF, but none lies beside it. Keep them "
            "in one folder, under their first names.",
            "movie",
        )
    parts = []
    for axis in "CPT":
        texts = [match[axis] or "0" for match in found.values()]
        if len(set(texts)) > 1:
            parts.append(NamePart(texts, list(map(int, texts)), axis))
    grid = arrange(path.parent, list(found), Reading(parts))
    for part in parts:
        if key := {"C": "WaveName", "P": "Stage"}.get(part.axis):
            grid.labels[part.axis] = [entries.get(f"{key}{number}", "") for number in part.distinct]
    has_planes = entries.get("DoZSeries", "").upper() == "TRUE"
    is_streamed = entries.get("DoTimelapse", "").upper() == "TRUE" and "T" not in grid.axes
    source = ArrangedImages(path.parent, grid, "Z" if has_planes else "T" if is_streamed else "").source()
    choose_series(path, series, [("", source.shape)])
    source.format = f"MetaMorph set of {len(found)} files"
    source.channel_names = grid.labels.get("C", source.channel_names)
    with suppress(KeyError, ValueError):
        source.steps = {**source.steps, "Z": abs(float(entries["ZStepSize"].replace(",", ".")))}
    planned = entries.get("NTimePoints", "")
    if "T" in grid.axes and planned.isdecimal():
        last = next(part for part in parts if part.axis == "T").distinct[-1]
        if last < int(planned):
            source.notes = [
                *source.notes,
                f"the acquisition was stopped after {last} of {planned} time points",
            ]
    return source


def nd_members(path: Path) -> dict[str, re.Match[str]]:
    """The names of the images that belong to a .nd file, each with its wavelength, stage and time."""
    form = re.compile(re.escape(path.stem) + _AFTER_BASE, re.IGNORECASE)
    matches = (form.fullmatch(name) for name in visible_names(path.parent, TIFF_SUFFIXES))
    return {match.string: match for match in matches if match}


def _entries(path: Path) -> dict[str, str]:
    lines = path.read_text("latin-1").splitlines()
    if not any("NDInfoFile" in line for line in lines[:1]):
        raise InputError(f"{path} is not MetaMorph's .nd file. Give the folder of its images.", "movie")
    rows = (next(csv.reader([line], skipinitialspace=True), []) for line in lines)
    return {row[0]: ",".join(row[1:]).strip() for row in rows if row}
