"""Settings as people type them. A flag, the settings file, the dock and a script all come through here.

Each reader turns the forms that it knows into the field's own, and leaves the rest for the field to judge.
"""

import re
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.name_pattern import split_pattern
from w1flow.analysis.units import SECONDS, parse_duration, parse_length, to_seconds, with_decimal_point
from w1flow.errors import InputError
from w1flow.model import KINDS, Model

SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_SYNONYMS = {"µm": "um", "μm": "um", "micron": "um", "microns": "um", "px": "pixel", "pixels": "pixel"}
_NAME_THEN_NUMBER = re.compile(r"^([a-z][a-z2]*)\s*[\s:=]\s*(?=[-+.\d]|inf)")
# A comma also separates the numbers of tv:a,b, one of which may be inf.
_BETWEEN_STEPS = re.compile(r"\s*[\s,;/]\s*(?=[a-z])(?!inf|px|pixel)")
_RANGE = re.compile(r"\s*(\d+)\s*(?:[-–:,; ]|\.\.|to)\s*(\d+)\s*")
_BETWEEN_SIZES = re.compile(r"\s*[;x×]\s*(?=[\d.])|,?\s+(?=[\d.])")


def _word(word: Any) -> Any:
    if not isinstance(word, str):
        return word
    word = word.strip().lower()
    return _SYNONYMS.get(word, word)


def _number(number: Any) -> Any:
    """Without its ``px``, and with a point for a decimal comma."""
    if not isinstance(number, str):
        return number
    return with_decimal_point(re.sub(r"(?<=\d)\s*(px|pixels?)$", "", number.strip().lower()))


def _method(method: Any, when_on: str) -> Any:
    """A method's name or number, or else a switch for the usual one."""
    method = SWITCH_WORDS.get(_word(method), _number(method)) if isinstance(method, str) else method
    if method is True:
        return when_on
    return "none" if method is False or method is None else method


def _model(model: Any) -> tuple[str, ...]:
    """One discrepancy alone is the middle step."""
    steps = _BETWEEN_STEPS.split(_word(model)) if isinstance(model, str) else model
    if isinstance(steps, list | tuple):
        steps = [_step(step) if isinstance(step, str) else step for step in steps]
        steps = ["none", *steps, "none"] if len(steps) == 1 else steps
    return Model.parse(steps).text


def _step(text: str) -> str:
    """Where a discrepancy takes one number, a comma in that is a decimal comma."""
    name, colon, numbers = _NAME_THEN_NUMBER.sub(r"\1:", _word(text)).partition(":")
    kind = KINDS.get(name.strip())
    return name + colon + (_number(numbers) if kind and len(kind.parameter_names) == 1 else numbers)


def _frames(frames: Any) -> Any:
    if isinstance(frames, range) and frames.step == 1:
        return frames.start, frames.stop - 1
    if not isinstance(frames, str):
        return frames
    if not (ends := _RANGE.fullmatch(frames)):
        raise InputError(f"Frames {frames!r} is no range. Give the first and the last frame, as in 10:20.")
    return ends.groups()


def _lengths(size: Any) -> Any:
    """One length in µm, or one for each axis. A unit at the end holds for all numbers that have none."""
    if isinstance(size, bool):  # It would pass for 1 µm.
        raise ValueError(size)
    if isinstance(size, list | tuple | np.ndarray):
        return tuple(parse_length(part) if isinstance(part, str) else part for part in size)
    if not isinstance(size, str):
        return size
    parts = _BETWEEN_SIZES.split(size.strip())
    if len(parts) == 1 and not re.fullmatch(r"\s*\d*,\d+\D*", size):
        parts = size.split(",")
    if len(parts) == 1:
        return parse_length(size)
    unit = re.split(r"[\d.]", size)[-1]
    return tuple(parse_length(part + unit if re.search(r"[\d.]\s*$", part) else part) for part in parts)


def _duration(interval: Any) -> Any:
    if isinstance(interval, bool):  # It would pass for 1 s.
        raise ValueError(interval)
    if isinstance(interval, timedelta | np.timedelta64):
        return float(interval / np.timedelta64(1_000_000, "us"))
    return parse_duration(interval) if isinstance(interval, str) else interval


def _time_unit(unit: Any) -> Any:
    """Also spelt out, as in ``minutes``."""
    seconds = to_seconds(1, unit) if isinstance(unit, str) else None
    return next((name for name in SECONDS if SECONDS[name] == seconds), _word(unit))


def _window(pairs: Any) -> Any:
    if isinstance(pairs, bool):  # It would pass for one pair.
        raise ValueError(pairs)
    return _word(pairs)


def _name_pattern(pattern: Any) -> Any:
    """An empty one is none. Quotes come along when it is copied from a message."""
    if not isinstance(pattern, str):
        return pattern
    if pattern := pattern.strip().strip('"“”'):
        split_pattern(pattern)
    return pattern or None


def _annotations(given: Any) -> Any:
    """Take one annotation alone, and what `Annotation.per_frame` returns within a list."""
    if not isinstance(given, list | tuple):
        return (given,) if isinstance(given, Annotation) else given
    return [each for item in given for each in (item if isinstance(item, list | tuple) else [item])]


READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("weight_unit", "stencil", "z", "normalise", "arrows", "keep"), _word),
    **dict.fromkeys(("tol", "background_radius", "smoothing", "binning"), _number),
    **dict.fromkeys(("matched_weight", "arrow_spacing", "tile_size"), _number),
    **dict.fromkeys(("pixel_size", "z_step"), _lengths),
    "background": lambda method: _method(method, when_on="auto"),
    "bleach_correction": lambda method: _method(method, when_on="ratio"),
    "model": _model,
    "frames": _frames,
    "name_pattern": _name_pattern,
    "time_window": _window,
    "time_unit": _time_unit,
    "frame_interval": _duration,
    "annotations": _annotations,
}
