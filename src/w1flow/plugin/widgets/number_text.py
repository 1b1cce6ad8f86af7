"""Numbers as people type them into a box: with a decimal comma, or in another unit."""

import math
import re

from w1flow.analysis.units import parse_duration, parse_length, to_micrometres, with_decimal_point
from w1flow.errors import InputError

_PIXELS = ("px", "pixel", "pixels")
_SPELLINGS = {"px": _PIXELS, "frames": ("frame", "frames"), "×": ("×", "x")}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:inf|(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?))\s*(.*)", re.IGNORECASE)


def read_number(text: str, unit: str = "", pixel_size: float | None = None) -> float:
    """The number that ``text`` means in ``unit``. With the ``pixel_size`` in µm, px and µm convert."""
    text = text.strip().replace("−", "-")
    match = _NUMBER_AND_UNIT.fullmatch(text)
    digits, typed_unit = match.groups() if match else ("", text)
    if digits and typed_unit.lower() in ("", *_SPELLINGS.get(unit, (unit,))):
        return float(with_decimal_point(digits))
    if unit == "s":
        return parse_duration(text)
    if unit == "µm" and digits and typed_unit.lower() in _PIXELS and pixel_size:
        return read_number(digits) * pixel_size
    if unit == "µm":
        return parse_length(text)
    if unit == "px" and digits:
        if to_micrometres(1, typed_unit) is None:
            raise InputError(f"“{text}” is not a size; write it like 2 px.")
        if pixel_size is None:
            raise InputError(f"“{text}” cannot be turned into pixels without a pixel size; give it in px.")
        return parse_length(text) / pixel_size
    raise InputError(f"“{text}” is not a number; write it like 2 or 0.5." if text else "A number is needed.")


def check_range(number: float, minimum: float, maximum: float, decimals: int, unit: str) -> None:
    """Refuse a number that a box would clip, or round to something else."""
    if number < minimum:
        raise InputError(f"{with_unit(number, unit)} is too small; the least is {with_unit(minimum, unit)}.")
    if number > maximum:
        raise InputError(f"{with_unit(number, unit)} is too large; the most is {with_unit(maximum, unit)}.")
    if decimals == 0 and not math.isclose(number, round(number), rel_tol=1e-12):
        raise InputError(f"{with_unit(number, unit)} is not a whole number.")
    if not math.isclose(number, round(number, decimals), rel_tol=1e-3):
        raise InputError(f"{with_unit(number, unit)} is too small; the box keeps {decimals} decimals.")


def with_unit(number: float, unit: str) -> str:
    """A number and its unit, for a message."""
    return f"{number:.10g} {unit}".strip()
