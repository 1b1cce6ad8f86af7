"""What the columns of a sheet stand for, and their cells in the form that the settings take."""

import re
from difflib import get_close_matches
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from w1flow.analysis import Settings
from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError

REQUIRED = ("movie", "condition", "replicate")
FILES = ("mask", "regions", "drawings", "settings")
SETTINGS = tuple(key for key in Settings.model_fields if key != "annotations")
_KEYS = {key.replace("_", ""): key for key in (*REQUIRED, *FILES, *SETTINGS)}
#: These count only where no heading has the name itself.
_OTHER_NAMES = {
    "movie": "movies moviefile moviepath file filename filepath path video",
    "condition": "conditions treatment group genotype",
    "replicate": "replicates biologicalreplicate rep repeat",
    "mask": "masks maskfile maskpath domain",
    "regions": "region regionfile regionsfile roi rois roifile roiset",
    "drawings": "annotations",
    "settings": "settingsfile",
    "frame_interval": "interval timeinterval timestep dt",
    "pixel_size": "pixelwidth",
    "normalise": "normalize",
    "series": "scene",
}
_MEASURES = ("pixel_size", "z_step", "frame_interval")
_NUMBERS = (*_MEASURES, "tol", "background", "background_radius", "smoothing", "matched_weight")
_UNIT = re.compile(
    r"\s*[(\[]([^()\[\]]*)[)\]]\s*$|[\s_]+(?:in[\s_]+)?([nuµμm]m|ms|s|sec|min|h|px)\s*$", re.IGNORECASE
)
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)")
# As spreadsheets in other languages write TRUE and FALSE.
_SWITCHES = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "ja", "oui"), "true"),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "falskt", "nein", "non"), "false"),
}


class Heading(NamedTuple):
    """A column's `text`, the `key` that it stands for if any, and the `unit` that it states."""

    place: int
    text: str
    key: str | None
    unit: str

    @property
    def label(self) -> str:
        """As errors name it."""
        return f"column {get_column_letter(self.place + 1)}" + (f" ({self.text})" if self.text else "")

    def check(self) -> None:
        """A misspelt setting, or a unit that it does not take, would be ignored, and the numbers wrong."""
        is_physical = to_micrometres(1, self.unit) or to_seconds(1, self.unit)
        if is_physical and self.key in SETTINGS and self.key not in _MEASURES:
            raise InputError(
                f"{self.key} cannot be given in {self.unit}; give {Settings.about(self.key).takes}."
            )
        close = get_close_matches(_plain(self.text), _KEYS, 1, 0.82)
        if self.key is None and close:
            raise InputError(f"Did you mean {_KEYS[close[0]]}? Mend the heading, or name it otherwise.")

    def value(self, cell: str, has_decimal_commas: bool) -> str:
        """A cell of this column, without what a spreadsheet has added."""
        cell = re.sub(r"^'(?=\s*[-=+@])", "", cell)  # It keeps text from being run as a formula.
        if self.key in ("movie", *FILES):
            return cell.strip('"')
        if self.key not in SETTINGS:
            return " ".join(cell.split())
        may_be_thousands = re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) and (
            cell[-1] == "0" or self.unit in ("nm", "ms")
        )
        if self.key in _NUMBERS and has_decimal_commas and may_be_thousands:
            raise InputError(
                f"The point in {cell} may mark thousands or decimals. Drop it, or write a comma."
            )
        if self.key in _NUMBERS and has_decimal_commas and re.fullmatch(r"[-+]?\d*,\d+[^,.]*", cell):
            cell = cell.replace(",", ".")
        if clock := _CLOCK.fullmatch(cell):
            hours, minutes, seconds = map(float, clock.groups())
            if self.key == "frames":
                raise InputError(
                    f"The spreadsheet has made a time of these frames ({cell}). Write them as 10 to 20."
                )
            if self.unit not in ("", "h") and ":" not in self.unit:
                raise InputError(
                    f"{cell} is a clock time, but the heading says {self.unit}. Give a plain number."
                )
            return f"{3600 * hours + 60 * minutes + seconds:g} s"
        if self.key in _MEASURES and cell[-1:].isdigit():
            return f"{cell} {self.unit}".strip()
        return cell if self.key == "channel" else _SWITCHES.get(cell.lower(), cell)


def read_headings(cells: list[str]) -> list[Heading]:
    """The headings, if this row were them."""
    keys = [_KEYS.get(_plain(text)) for text in cells]
    for key, names in _OTHER_NAMES.items():
        for name in names.split():
            places = [
                place for place, text in enumerate(cells) if _plain(text) == name and keys[place] is None
            ]
            if places and key not in keys:
                keys[places[0]] = key
    return [Heading(place, text, keys[place], _unit(text)) for place, text in enumerate(cells)]


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", text[:100])).casefold()


def _unit(text: str) -> str:
    found = _UNIT.search(text[:100])
    return (
        re.sub(r"^in\s+|\s*/\s*(px|pixel|frame)$", "", (found[1] or found[2] or "").strip()) if found else ""
    )
