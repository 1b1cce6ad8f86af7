"""The units of results; and micrometres and seconds from units as files and people spell them."""

import math
import re
from enum import Enum
from functools import cache
from typing import Any

from w1flow.errors import InputError

_MICRO_ESCAPES = re.compile(r"\\u00b5|\\u03bc|\\xb5|&#181;|&micro;|Âµ|Î¼|[µμ]", re.IGNORECASE)
_SPELLINGS = {"micron": "um", "microns": "um", "å": "angstrom", "secs": "s", "mins": "min", "hrs": "h"}
# What files usually hold, so that opening one does not wait a second for pint.
_COMMON = {
    **{
        name: ("um", factor) for name, factor in {"nm": 1e-3, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}.items()
    },
    **dict.fromkeys(("micrometer", "micrometre"), ("um", 1)),
    **{
        name: ("s", factor) for name, factor in {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60}.items()
    },
    **dict.fromkeys(("none", "pixel", "pixels", "px", "frame", "frames", "dimensionless"), ("", 1)),
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")

#: The length of each unit that times can be given in.
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_LEAST_READABLE = 0.1  # for a move of one pixel in one frame; a tenth of that still has few zeros


def readable_time_unit(pixel_size: float, interval: float) -> str:
    """The shortest of s, min and h in which a usual speed is no tiny number. The `interval` is in s."""
    fitting = (unit for unit in ("s", "min") if pixel_size / interval * SECONDS[unit] >= _LEAST_READABLE)
    return next(fitting, "h")


class Unit(Enum):
    """What a quantity is measured in. `Grid.unit` fills in the movie's length and time."""

    NONE = ""
    MASS = "intensity"
    MASS_RATE = "intensity/{time}"
    FLUX = "intensity·{length}"
    LENGTH = "{length}"
    AREA = "{length}²"
    VOLUME = "{length}³"
    PIXELS = "px"
    TIME = "{time}"
    SPEED = "{length}/{time}"
    RATE = "1/{time}"
    ANGLE = "°"


@cache
def _registry() -> Any:
    import pint

    return pint.get_application_registry()


def _convert(value: Any, unit: Any, target: str) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    name = _MICRO_ESCAPES.sub("u", str(unit)).strip().lower()
    name = _SPELLINGS.get(name, name)
    if not (math.isfinite(number) and number > 0 and name.isalpha()):
        return None
    try:
        kind, factor = _COMMON.get(name) or (target, _registry().Quantity(1, name).to(target).magnitude)
    except (AttributeError, TypeError):  # What pint's unknown-unit and wrong-dimension errors derive from.
        return None
    if kind != target:
        return None
    # Rounded, so that 250 nm is 0.25 µm and not 0.25000000000000006.
    return number if factor == 1 else float(f"{number * factor:.14g}")


def to_micrometres(value: Any, unit: Any) -> float | None:
    """Convert a length; None unless it is positive and finite and `unit` (text or pint) is a length."""
    return _convert(value, unit, "um")


def to_seconds(value: Any, unit: Any) -> float | None:
    """Convert a duration; None unless it is positive and finite and `unit` (text or pint) is a time."""
    return _convert(value, unit, "s")


def with_decimal_point(text: str) -> str:
    """Put a point for the decimal comma of a lone number. Other text stays as it is."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"The comma in {text!r} may mark thousands or decimals; drop it, or write a point.")
    return text.replace(",", ".") if re.fullmatch(r"[-+]?\d*,\d*([eE][-+]?\d+)?", text) else text


def _parse(text: str, target: str, example: str) -> float:
    match = _QUANTITY.fullmatch(text)
    number = _convert(with_decimal_point(match[1]), match[2] or target, target) if match else None
    if number is None:
        raise InputError(f"{text!r} is not a positive {example}.")
    return number


def parse_length(text: str) -> float:
    """Read text such as ``"250 nm"`` as micrometres, which a bare number is taken to be."""
    return _parse(text, "um", "length; write it like 0.25 um or 250 nm")


def parse_duration(text: str) -> float:
    """Read text such as ``"2 min"`` as seconds, which a bare number is taken to be."""
    return _parse(text, "s", "duration; write it like 30 s, 500 ms or 2 min")
