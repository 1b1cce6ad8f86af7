"""Settings as people type them. A flag, the settings file and the dock all come through here."""

import re

from w1flow.analysis.units import parse_length, with_decimal_point
from w1flow.errors import InputError
from w1flow.model import KINDS

SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_NAME_THEN_NUMBER = re.compile(r"^([a-z][a-z2]*)\s*[\s:=]\s*(?=[-+.\d]|inf)")
# A comma also separates the numbers of tv:a,b, one of which may be inf.
_BETWEEN_STEPS = re.compile(r"\s*[\s,;/]\s*(?=[a-z])(?!inf|px|pixel)")
_RANGE = re.compile(r"\s*(\d+)\s*(?:[-–:,; ]|\.\.|to)\s*(\d+)\s*")
_BETWEEN_SIZES = re.compile(r"\s*[;x×]\s*(?=[\d.])|,?\s+(?=[\d.])")


def read_number(text: str) -> str:
    """A number without its ``px``, and with a point for a decimal comma."""
    return with_decimal_point(re.sub(r"(?<=\d)\s*(px|pixels?)$", "", text.strip(), flags=re.IGNORECASE))


def read_steps(text: str) -> list[str]:
    """The discrepancies in a text such as ``"tv:5 none tv:5"``."""
    return _BETWEEN_STEPS.split(text.strip().lower())


def read_step(text: str) -> str:
    """A discrepancy's text form. Where it takes one number, a comma in that is a decimal comma."""
    name, colon, numbers = _NAME_THEN_NUMBER.sub(r"\1:", text.strip().lower()).partition(":")
    kind = KINDS.get(name.strip())
    if kind is not None and len(kind.parameter_names) == 1:
        numbers = read_number(numbers)
    return name + colon + numbers


def read_range(text: str) -> tuple[int, int]:
    """The first and the last frame in a text such as ``"10:20"``."""
    if not (ends := _RANGE.fullmatch(text)):
        raise InputError(f"Frames {text!r} is no range. Give the first and the last frame, as in 10:20.")
    return int(ends[1]), int(ends[2])


def read_sizes(text: str) -> float | tuple[float, ...]:
    """One length in µm, or one for each axis. A unit at the end holds for all numbers that have none.

    Examples
    --------
    >>> read_sizes("0,65"), read_sizes("1000,500,250 nm"), read_sizes("0,5 x 0,25")
    (0.65, (1.0, 0.5, 0.25), (0.5, 0.25))
    """
    parts = _BETWEEN_SIZES.split(text.strip())
    if len(parts) == 1 and not re.fullmatch(r"\s*\d*,\d+\D*", text):
        parts = text.split(",")
    if len(parts) == 1:
        return parse_length(text)
    unit = re.split(r"[\d.]", text)[-1]
    return tuple(parse_length(part + unit if re.search(r"[\d.]\s*$", part) else part) for part in parts)
