"""Numbers in names that may measure something other than time, such as a wavelength, an exposure or a dose."""

import re
from typing import NamedTuple

import numpy as np

from w1flow.io.readers.sets.name_parts import NamePart

IMAGE_LABELS = ("", "img", "im", "image", "pic", "f", "n", "stack", "scan", "snap", "seq")
LONGEST_SWEEP = 12  # by hand: a setting is seldom tried at more values

# Case tells mM from mm, and neither from min.
_UNITS = {
    "a wavelength": "nm|NM",
    "a concentration": r"[pnuµμm]M|(?i:[pnuµμm]?mol|[pnuµμm]g(?:[-_ ]?(?:per)?[-_ ]?[uµμm]?l)?|ppm|m?osm)",
    "a length": "[uµμmc]m|(?i:microns?)",
    "a power": "[nuµμm]W|[um]w|[nuµμm]J",
    "a percentage": "%|(?i:pct|perc|percent)",
    "a temperature": "[°º] ?[CF]|(?i:deg_?c|celsius)|oC",
    "an angle": "[°º]|(?i:deg|degrees?|m?rad)",
    "a setting": "[kM]?Hz|k?hz|[mk]V|[pnuµμm]A|[kM]?Pa|m?bar|psi|[pnuµμm]N|mT|Gy|dB|rpm|fps|dpi|[uµμm][lL]",
}
# These also end ordinary names, so they count only after a number that is no counter.
_LETTER_UNITS = {"a temperature": "[CK]", "a magnification": "[xX]", "a setting": "[VWM]"}
_LABELS = {
    "a wavelength": "lambda la wavelength wl emission excitation",
    "an exposure": "exposure expo exptime exposuretime integration dwell shutter",
    "a concentration": "conc concentration dose dilution ph",
    "a power": "power pwr laserpower",
    "a temperature": "temperature",
    "an angle": "tilt rotation theta azimuth polarisation polarization",
    "a depth": "focus defocus depth height",
    "a setting": "gain emgain voltage pressure zoom magnification binning pinhole iso detector",
    "a repeat": "replicate",
}
# These also name movies, as in phase_001 and temp1.
_LOOSE_LABELS = {
    "a wavelength": "em ex",
    "a power": "laser led intensity nd",
    "a temperature": "temp",
    "an angle": "phase rot pol",
    "a setting": "mag bin pmt hv offset",
    "a repeat": "rep trial",
}
_LASER_LINES = {340, 355, 365, 380, 405, 440, 445, 458, 470, 473, 488, 491, 514, 515, 532, 543, 546, 552, 555}
_LASER_LINES |= {561, 568, 594, 633, 635, 637, 638, 640, 642, 647, 730, 785}
_TIME_WORDS = ("d", "day", "div", "h", "hr", "hour", "min", "minute", "sec", "step")
_MOST_BANDS = 40  # of a spectral detector
_LONGEST_EXPOSURE = 60  # s; by hand
_EXPOSURE = re.compile(r"[\d.]+(?:[-_ ]?(?P<short>ms|msec|[uµμ]s)| ?s| ?secs?)(?![a-z\d])", re.IGNORECASE)


class Doubt(NamedTuple):
    """What else a number could measure, and whether that is likely enough to ask."""

    quantity: str
    is_likely: bool


def doubt_about(part: NamePart, name: str) -> Doubt | None:
    """Why a part of `name` that has no label of time may not be time."""
    if part.is_well:
        return None
    if exposure := _EXPOSURE.match(name, part.span[0]):
        return _exposure_doubt(part, is_short=bool(exposure["short"]))
    if part.is_clock:
        return None
    if quantity := measured_quantity(part, name):
        return Doubt(quantity, is_likely=True)
    return _wavelength_doubt(part, name) or _label_doubt(part, name)


def _wavelength_doubt(part: NamePart, name: str) -> Doubt | None:
    before = name[: part.span[0]]
    if part.label == "L" and before.endswith("L") and len(part.texts[0]) == 3:  # Olympus counts them so.
        return Doubt("a wavelength", len(before) > 1 and part.count <= _MOST_BANDS)
    is_named = before.rstrip("_-= ").endswith(("λ", "Λ"))
    return Doubt("a wavelength", is_likely=True) if is_named or _are_laser_lines(part) else None


def _label_doubt(part: NamePart, name: str) -> Doubt | None:
    is_counter, is_few, is_padded = _is_counter(part), part.count <= LONGEST_SWEEP, len(part.texts[0]) >= 3
    if quantity := _labelled(part, _LABELS):
        return Doubt(quantity, not (is_counter and (is_padded or part.count > _MOST_BANDS)))
    if (quantity := _labelled(part, _LOOSE_LABELS)) and (is_few or not is_counter):
        return Doubt(quantity, is_few and not is_counter)
    if part.word in _TIME_WORDS or not is_few:
        return None
    if not is_counter:
        return Doubt("a setting", is_likely=False) if part.count > 2 and _are_round(part) else None
    # A short count that is glued to a word, as in worm2 and 2V, may count anything.
    has_word = part.word not in IMAGE_LABELS and name[: part.span[0]].endswith(part.label)
    has_unit = re.match(r"[A-Za-z]", name[part.span[1] :]) and name[: part.span[0]][-1:] in "_- "
    return (
        Doubt("a setting or a specimen", is_likely=False)
        if (has_word or has_unit) and not is_padded
        else None
    )


def measured_quantity(part: NamePart, name: str) -> str:
    """What the unit after a part measures, unless that is time; else empty."""
    after, is_counter = name[part.span[1] :], _is_counter(part)
    gap = " ?" if is_counter else "[-_ ]?"
    forms = [(quantity, f"{gap}(?:{units})") for quantity, units in _UNITS.items()]
    forms += [] if is_counter else _LETTER_UNITS.items()
    return next(
        (quantity for quantity, form in forms if re.match(rf"(?:\.\d+)?{form}(?![a-z\d])", after)), ""
    )


def is_exposure_label(part: NamePart) -> bool:
    """Whether the word before a duration says that it is no elapsed time."""
    return _labelled(part, _LABELS) == "an exposure"


def _labelled(part: NamePart, labels: dict[str, str]) -> str:
    return next((quantity for quantity, words in labels.items() if part.word in words.split()), "")


def _is_counter(part: NamePart) -> bool:
    return isinstance(part.distinct[0], int) and bool(np.median(np.diff(part.distinct)) == 1)


def _are_round(part: NamePart) -> bool:
    """Whether somebody could have typed the values: each has two significant digits at most, or ends in 5."""
    digits = (f"{value:.9f}".replace(".", "").strip("0") for value in part.distinct)
    return all(len(each.removesuffix("5")) <= 2 for each in digits)


def _are_laser_lines(part: NamePart) -> bool:
    is_visible = (
        all(len(text) == 3 for text in part.texts) and 300 < part.distinct[0] < part.distinct[-1] < 900
    )
    lines = len(_LASER_LINES.intersection(part.distinct))
    return is_visible and not _is_counter(part) and lines > part.count / 2


def _exposure_doubt(part: NamePart, *, is_short: bool) -> Doubt | None:
    """Elapsed times start at 0, or are many, or follow evenly. Exposures are a few round values far apart."""
    if is_exposure_label(part):
        return Doubt("an exposure", is_likely=True)
    if part.distinct[0] == 0 or (part.is_clock and part.distinct[-1] > _LONGEST_EXPOSURE):
        return None
    if is_short and part.word == "exp" and _are_round(part):  # It also stands for "experiment".
        return Doubt("an exposure", is_likely=True)
    steps = np.diff(part.distinct)
    is_uneven = bool(np.median(steps) > 1.1 * steps.min())  # A skipped frame leaves the median as it is.
    is_spread = is_uneven or (part.count == 2 and part.distinct[1] > 2.5 * part.distinct[0])
    is_typed = _are_round(part) or np.allclose(part.distinct[1:], np.multiply(part.distinct[:-1], 2))
    is_likely = is_spread and is_typed and (is_short or part.distinct[0] < 1)
    return Doubt("an exposure", is_likely) if is_likely or part.count <= LONGEST_SWEEP else None
