"""The parts of a set's names that vary from file to file, and what their labels suggest."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.sets.clocks import clock_ends, clock_seconds
from w1flow.io.readers.sets.listing import NUMBER, stem

_LABELS = {
    "T": "t tp tl tm time timepoint frame sk",
    "Z": "z zs zstep zslice zplane slice plane",
    "C": "c ch chn chan channel w wave wavelength lambda cam camera",
    "P": "p s m xy pos position point stage well site field fld fov tile scene region roi cell embryo sample "
    "series spm plate dish row col column angle view",
}
_AXIS_OF_LABEL = {label: axis for axis, labels in _LABELS.items() for label in labels.split()}
# Neighbours that place an image on a plate or in a mosaic.
_COORDINATES = (("r", "c"), ("x", "y"), ("u", "v"))
_WELL_ROW = re.compile(r"(?:^|[^A-Za-z]|[Ww]ell)([A-Pa-p])(?: - )?$")
_UNIT = re.compile(r"(?:[pnuµμm][MW]|[µμ]?[ms]|°?C)[-_ ]+")  # It belongs to the number before it.
_PLATE_COLUMNS = 24


@dataclass(eq=False)
class NamePart:
    """One number, clock or word of the names, with a text and a sortable value for each file.

    Attributes
    ----------
    axis
        The letter that the part's label suggests, or that it has been given; empty if there is none.
    label
        The word before it, as written.
    span
        Where it stands in the first name's stem.
    is_clock
        The values are seconds.
    """

    texts: Sequence[str]
    values: Sequence[Any]
    axis: str = ""
    label: str = ""
    span: tuple[int, int] = (0, 0)
    is_clock: bool = False
    is_well: bool = False

    @cached_property
    def distinct(self) -> list[Any]:
        """The values in order."""
        return sorted(set(self.values))

    @property
    def count(self) -> int:
        """How many values it takes."""
        return len(self.distinct)

    @cached_property
    def ranks(self) -> NDArray[np.intp]:
        """Each file's place among the values."""
        rank = {value: place for place, value in enumerate(self.distinct)}
        return np.array([rank[value] for value in self.values])

    @property
    def word(self) -> str:
        """The label in lower case."""
        return self.label.lower()


def joint_ranks(parts: Sequence[NamePart], files: int) -> NDArray[np.intp]:
    """Each file's place among the combinations of these parts that occur. The first part changes slowest."""
    ranks = np.zeros(files, np.intp)
    for part in parts:
        ranks = np.unique(ranks * part.count + part.ranks, return_inverse=True)[1]
    return ranks


def combinations(*parts: NamePart) -> int:
    """How many combinations of these parts occur."""
    return int(joint_ranks(parts, len(parts[0].values)).max()) + 1 if parts else 1


def split_names(names: Sequence[str]) -> list[NamePart]:
    """All parts of names that share a template, also those that never change."""
    rows = [NUMBER.split(stem(name)) for name in names]
    parts = list(_parts(rows))
    _read_labels(parts, rows[0])
    return parts


def _parts(rows: list[list[str]]) -> Iterator[NamePart]:
    """A row has a name's texts at its even places, and its numbers at the odd ones."""
    first, place, end = rows[0], 1, 0
    while place < len(first):
        start = len("".join(first[:place]))
        before = "".join(first[:place])[end:]  # without the unit of a clock
        label = "" if place > 1 and _UNIT.fullmatch(before) else _label(before)
        part = _clock(rows, place, label) or _decimal(rows, place, label) or _number(rows, place)
        end = start + len(part.texts[0]) - part.is_well
        part.span, part.label = (start - part.is_well, end), "" if part.is_well else label
        yield part
        place += 2 * len(NUMBER.findall(part.texts[0]))


def _label(before: str) -> str:
    """The last word; or its end, where that is a label that was glued on, as in ``cellsT`` and ``cellsxy``."""
    if re.search(r"(bright|dark|wide|light)[-_ ]?field[-_ ]?$", before, re.IGNORECASE):
        return ""
    if re.search(r"time[-_ ]?(point|step|slice)[-_ ]?$", before, re.IGNORECASE):
        return "timepoint"
    word = re.split(r"[^A-Za-z]", before.rstrip("_-= "))[-1]
    if word.lower() in _AXIS_OF_LABEL:
        return word
    end = re.search(r"(?<=[a-z])[A-Z][a-z]*$|xy$", word)
    return end[0] if end and end[0].lower() in _AXIS_OF_LABEL else word


def _clock(rows: list[list[str]], place: int, label: str) -> NamePart | None:
    whole, start = "".join(rows[0]), len("".join(rows[0][:place]))
    axis = _AXIS_OF_LABEL.get(label.lower(), "?" if len(label) == 1 else "T")
    is_labelled = axis != "T" and rows[0][place - 1][-1:].isalpha()
    for end in clock_ends(whole, start, is_labelled=is_labelled):
        *pieces, unit = NUMBER.split(whole[start:end])
        after = place + len(pieces) - 1  # The text there begins with the unit, or with AM or PM.
        texts = ["".join(row[place:after]) + row[after][: len(unit)] for row in rows]
        if seconds := clock_seconds(texts):
            return NamePart(texts, seconds, is_clock=True)
    return None


def _decimal(rows: list[list[str]], place: int, label: str) -> NamePart | None:
    """Two numbers around a point are one, unless the second counts up anew for each value of the first."""
    first = rows[0]
    if first[place + 1] != "." or place + 2 >= len(first) or "." in (first[place - 1], first[place + 3]):
        return None
    texts = ["".join(row[place : place + 3]) for row in rows]
    values = list(map(float, texts))
    fractions = sorted({int(row[place + 2]) for row in rows})
    steps = np.diff(sorted(set(values)))
    if len(steps) + 1 < len(set(texts)) or len(fractions) == 1:  # 0.1 beside 0.10 is no decimal
        return None
    is_counter = np.median(np.diff(fractions)) == 1 and not np.allclose(steps, steps[0])
    is_cut = len({len(row[place + 2]) for row in rows}) > 1 and _AXIS_OF_LABEL.get(label.lower()) == "T"
    wholes_vary = len({row[place] for row in rows}) > 1
    return NamePart(texts, values) if not is_counter and (wholes_vary or is_cut) else None


def _number(rows: list[list[str]], place: int) -> NamePart:
    texts = [row[place] for row in rows]
    values = list(map(int, texts))
    if not (_WELL_ROW.search(rows[0][place - 1]) and max(map(len, texts)) <= 2):
        return NamePart(texts, values)
    letters = [row[place - 1].rstrip(" -")[-1] for row in rows]
    is_column = min(values) >= 1 and max(values) <= _PLATE_COLUMNS
    is_glued = rows[0][place - 1] == letters[0] and place > 1  # to the number before, as in T01F02
    is_row = letters[0] in "ABCDEFGH" and is_column and not is_glued
    if len({letter.lower() for letter in letters}) == 1 and not is_row:
        return NamePart(texts, values)
    wells = [letter + text for letter, text in zip(letters, texts, strict=True)]
    order = [(letter.lower(), value) for letter, value in zip(letters, values, strict=True)]
    return NamePart(wells, order, is_well=True)


def _read_labels(parts: list[NamePart], first: list[str]) -> None:
    """Give each part the axis that its label means among the others."""
    for part in parts:
        part.axis = "P" if part.is_well else _AXIS_OF_LABEL.get(part.word, "")
    for before, part in pairwise(parts):
        # A stage that follows a specimen writes x and y too, but they form no grid.
        is_grid = before.word != "x" or before.count * part.count <= 2 * combinations(before, part)
        if (before.word, part.word) in _COORDINATES and is_grid:
            before.axis = part.axis = "P"
    for part in parts:  # C01 is a well only if the channel is named elsewhere.
        letters = {text[0] for text in part.texts} if part.is_well else set()
        has_channel = any(other.axis == "C" for other in parts)
        is_led = any(other.is_well and other.span < part.span for other in parts)
        if letters == {"C"} and not has_channel:
            part.axis = "C"
        elif letters == {"F"} and (is_led or not any(other.axis == "T" for other in parts)):
            part.axis, part.is_well = "", False  # a field or a frame
            part.label, part.values = "F", [value for _, value in part.values]
            part.texts, part.span = [text[1:] for text in part.texts], (part.span[0] + 1, part.span[1])
    _read_plate_letters(parts, "".join(first))


def _read_plate_letters(parts: list[NamePart], name: str) -> None:
    """Plate readers write f for a field, and then p for the plane or the pass, and d for the dye."""
    has_time = any(part.axis == "T" for part in parts)
    has_field = False
    for before, part in zip([None, *parts], parts, strict=False):
        is_glued = before is not None and name[before.span[1] : part.span[0]] == part.label
        follows_place = is_glued and before is not None and before.axis == "P"
        if part.word == "f" and (has_time or follows_place):
            part.axis, has_field = "P", True
            if before is not None and before.word == "w" and is_glued:  # a well, and no wavelength
                before.axis = "P"
        elif part.word == "d" and has_field and is_glued:
            part.axis = "C"
    for part in parts:
        if part.word == "p" and has_field:
            is_plane = has_time and any(other.word == "f" and other.span < part.span for other in parts)
            part.axis = "Z" if is_plane else ""
