"""Dates, times of day and durations in file names, told from counters by how they run through a set.

A counter that is taken for a clock would give a wrong interval, so in doubt there is no clock.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from math import prod

import numpy as np

DAY = 86400.0

_YEAR = r"(?P<year>(?:19|20)\d\d)"
# Two other numbers may stand before a date that begins with its year.
_LAST_YEAR = rf"{_YEAR}(?!y|-\d\d-\d\d[_ T]\d)"
_DATES = (
    rf"{_YEAR}[-_.y]?(?P<month>\d\d)[-_.m]?(?P<day>\d\d)d?",
    rf"{_YEAR}[-_.](?P<month>\d\d?)[-_.](?P<day>\d\d?)",
    rf"(?P<day>\d\d|\d(?=\D))(?P<dash>[-_.]?)(?P<month>\d\d|\d(?=\D))(?P=dash){_LAST_YEAR}",
    rf"(?P<month>\d\d|\d(?=\D))(?P<dash>[-_.]?)(?P<day>\d\d|\d(?=\D))(?P=dash){_LAST_YEAR}",
)
_SHORT_DATES = tuple(
    "[-_.]?".join(rf"(?P<{key}>\d\d)" for key in order.split())
    for order in ("year month day", "day month year", "month day year")
)
_MINUTES = r"(?P<hour>\d\d|\d(?=[-.:h]))(?P<mark>[-_.:h]?)(?P<minute>\d\d)"
_SECONDS = rf"{_MINUTES}(?:(?P=mark)|m)(?P<second>\d\d)"
_TIMES = (rf"{_SECONDS}(?P<point>[-_.,:s]|(?<=\d{{6}}))(?P<fraction>\d{{1,6}})", _SECONDS, _MINUTES)
_HALF_DAY = r"(?:[ _]?(?P<half>[ap]m)(?![a-z]))?"
_BEFORE_TIME = r"(?:[-_ T/]{0,3}| at )"

_UNITS = {
    "days": ("d|days?", DAY),
    "hours": ("h|hrs?|hours?", 3600.0),
    "minutes": ("m|mins?|minutes?", 60.0),
    "seconds": ("s|secs?|seconds?", 1.0),
    "milliseconds": ("ms|msec|msecabs", 1e-3),
}
DURATION = (
    r"(?=\d)"
    + "".join(
        rf"(?:[-_ ]?(?P<{unit}>\d+(?:\.\d+)?) ?(?:{spellings})(?![a-z]))?"
        for unit, (spellings, _) in _UNITS.items()
    )
    + r"(?P<rest>\d\d)?(?<=[a-z\d])"
)
_EPOCH = r"1\d{9}(?:\.\d+|\d{3}|\d{6}|\d{9})?"

Fields = Mapping[str, str | None]
# Given the fields of each distinct text, the seconds of each; None unless they are believable.
Judge = Callable[[Sequence[Fields]], list[float] | None]


def duration_seconds(fields: Fields) -> float | None:
    """What a match of `DURATION` amounts to; None if it is no duration."""
    units = [unit for unit in _UNITS if fields[unit]]
    if not units or (fields["rest"] and (units[-1] not in ("hours", "minutes") or "hours" not in units)):
        return None
    rest = _UNITS[units[-1]][1] / 60  # as in 09h58 and 09h58m30
    return sum(float(fields[unit] or 0) * _UNITS[unit][1] for unit in units) + rest * int(fields["rest"] or 0)


def _durations(found: Sequence[Fields]) -> list[float] | None:
    units = [unit for unit in _UNITS if found[0][unit]]
    seconds = [each for each in map(duration_seconds, found) if each is not None]
    # On their own, these letters more often stand for dimensions and metres.
    if len(seconds) < len(found) or re.fullmatch(r"[\d.]+ ?[dm]", str(found[0]["text"]), re.IGNORECASE):
        return None
    could_be_of_day = units[0] == "hours" and (len(units) > 1 or found[0]["rest"])
    return _across_midnight(seconds) if could_be_of_day and _runs_through_midnight(seconds) else seconds


def _runs_through_midnight(seconds: list[float]) -> bool:
    """Whether the last time leads on to the first as the others follow each other, with a long pause elsewhere."""
    ordered = np.sort(seconds)
    *steps, pause = np.sort(np.diff(ordered)) if len(seconds) > 2 else (0, 0)
    return bool(0 < ordered[0] + DAY - ordered[-1] <= 1.25 * max(steps) < pause / 2)


def _epoch_times(found: Sequence[Fields]) -> list[float] | None:
    digits = [str(fields["text"]).replace(".", "") for fields in found]
    is_counter = len(digits) > 1 and np.median(np.diff(sorted(map(int, digits)))) == 1
    return None if is_counter else [float(f"{each[:10]}.{each[10:]}") for each in digits]


def _moments(found: Sequence[Fields]) -> list[float] | None:
    try:
        seconds = list(map(_moment, found))
    except ValueError:
        return None
    if "hour" not in found[0] or len(found) == 1:
        return seconds
    if "day" not in found[0]:
        seconds = _across_midnight(seconds)
    return seconds if _runs_like_a_clock(found, seconds) else None


def _minutes_at_midnight(found: Sequence[Fields]) -> list[float] | None:
    """Four digits are a time of day only if they run from 23 hours on to 00."""
    seconds = [3600.0 * int(fields["hour"] or 0) + 60 * int(fields["minute"] or 0) for fields in found]
    return _moments(found) if _runs_through_midnight(seconds) else None


def _moment(fields: Fields) -> float:
    year, month, day = (int(fields.get(key) or 1) for key in ("year", "month", "day"))
    hour, minute, second = (int(fields.get(key) or 0) for key in ("hour", "minute", "second"))
    if half := fields.get("half"):
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    moment = datetime(year + 2000 if year < 100 else year, month, day, hour, minute, second, tzinfo=UTC)
    return moment.timestamp() + float(f"0.{fields.get('fraction') or 0}")


def _across_midnight(seconds: list[float]) -> list[float]:
    """Without a date, the recording began after the longest pause around the clock."""
    ordered = np.sort(seconds)
    start = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - DAY))]
    return [each + DAY if each < start else each for each in seconds]


def _runs_like_a_clock(found: Sequence[Fields], seconds: list[float]) -> bool:
    first = found[0]
    keys = [key for key in ("day", "hour", "minute", "second", "fraction") if key in first]
    values = {key: sorted({int(fields[key] or 0) for fields in found}) for key in keys}
    varying = [key for key in keys if len(values[key]) > 1]
    if not varying or varying == ["day"] or first.get("half") or str(first["mark"]).lower() in ("h", ":"):
        return True
    lowest, has_date = varying[-1], "day" in first
    counts_up = bool(np.median(np.diff(values[lowest])) == 1)
    steps = np.diff(np.sort(seconds))
    is_even = len(steps) > 1 and bool(np.abs(steps / np.median(steps) - 1).max() < 0.25)
    # From a fraction to the seconds, the digits of a counter carry over as those of a clock do.
    sixties = [key for key in varying if key != "fraction" or first["point"]]
    passes_midnight = not has_date and max(seconds) // DAY > min(seconds) // DAY
    if (len(sixties) > 1 or passes_midnight) and is_even:  # Only a clock carries over like this.
        return True
    if "fraction" in first and first["point"] not in (".", ",", ""):  # It may be a number of its own.
        return (
            len(str(first["fraction"])) in (3, 6)
            and len(varying) > 1
            and lowest == keys[-1]
            and not counts_up
        )
    if not has_date:
        if first["mark"] in ("", "_") and (len(varying) == 1 or not first["mark"]):
            return False
        is_grid = len(varying) > 1 and len(found) == prod(len(values[key]) for key in varying)
        return not (counts_up or is_grid)
    if not first["mark"] and values["hour"] == [0]:
        return False
    if re.search(r"\dT\d", str(first["text"])):  # ISO 8601
        return True
    if len(varying) > 1 and ("second" in first or not first["mark"]):
        return lowest != "minute" or values["hour"] != [0]
    return not (
        counts_up and (lowest == keys[-1] or "second" not in first) and (first["mark"] or lowest == keys[-1])
    )


def _forms() -> Iterator[tuple[str, Judge]]:
    """The longest first."""
    for time in _TIMES:
        for date in (*_DATES, *_SHORT_DATES) if "second" in time else _DATES:
            between = r"[-_ T/]{1,3}" if date in _SHORT_DATES else _BEFORE_TIME
            yield f"{date}{between}{time}{_HALF_DAY}", _moments
    yield from ((date, _moments) for date in _DATES)
    yield DURATION, _durations
    yield _EPOCH, _epoch_times
    yield from ((time + _HALF_DAY, _moments) for time in _TIMES[:2])
    yield _MINUTES, _minutes_at_midnight


_FORMS = [(re.compile(rf"(?P<text>{form})(?!\d)", re.IGNORECASE), judge) for form, judge in _forms()]


def clock_ends(text: str, start: int, *, is_labelled: bool) -> list[int]:
    """Where a clock that begins at `start` could end, the longest first.

    With `is_labelled`, a label that does not mean time stands right before it. A short number belongs to that.
    """
    if is_labelled and not re.match(r"\d{4}", text[start:]):
        return []
    matches = (form.match(text, start) for form, _ in _FORMS)
    return sorted({match.end() for match in matches if match and match.end() > start}, reverse=True)


def clock_seconds(texts: Sequence[str]) -> list[float] | None:
    """The seconds that these texts stand for, from any epoch; None unless all are the same kind of clock."""
    distinct = list(dict.fromkeys(texts))
    readings: list[list[float]] = []
    for form, judge in _FORMS:
        if readings and "day" not in form.groupindex:  # 050324_091000 is a date, not a time with a fraction.
            break
        if all(map(form.fullmatch, distinct)):
            found = [match.groupdict() for match in map(form.fullmatch, distinct) if match]
            if seconds := judge(found):
                readings.append(seconds)
    if not readings:
        return None
    # Of the orders of day, month and year, the one that keeps the recording together.
    by_text = dict(zip(distinct, min(readings, key=lambda seconds: max(seconds) - min(seconds)), strict=True))
    return [by_text[text] for text in texts]
