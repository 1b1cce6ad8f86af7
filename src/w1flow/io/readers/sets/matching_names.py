"""Reading a set's names by a pattern that the user gives."""

import re
from collections.abc import Sequence

from w1flow.analysis.name_pattern import IGNORED, split_pattern
from w1flow.io.readers.sets.clocks import clock_seconds
from w1flow.io.readers.sets.listing import IDENTIFIER, is_tiff, natural_order, stem
from w1flow.io.readers.sets.name_parts import NamePart
from w1flow.io.readers.sets.roles import Reading
from w1flow.io.readers.sets.spellings import SPELLED_DATE, spelled_alike

_DECIMAL = r"\d+(?:\.\d+)?"
_DATE = (
    SPELLED_DATE
    + r"|(?:19|20)\d\d[-_.y]?\d\d[-_.m]?\d\d|\d\d[-_.]?\d\d[-_.]?(?:19|20)\d\d|\d{6}(?=[-_ T]\d{6})"
)
_TIME_OF_DAY = r"\d\d?[-_.:h]?\d\d(?:[-_.:m]?\d\d(?:[-_.,:s]?\d+)??)?(?:[ _]?[ap]m|[ms])?"
_DURATION = rf"(?:[-_ ]?{_DECIMAL} ?[dhms][a-z]{{0,6}})+(?:\d\d)?(?![a-z\d])"
_MOMENT = rf"(?:{_DATE})d?(?:(?:[-_ T/]{{0,3}}| at ){_TIME_OF_DAY})?|\d\d[-.:]\d\d[-.:]\d\d(?:\.\d+)?"
_TIME = rf"{_MOMENT}|(?=\d)(?:{_DURATION}|{_DECIMAL})"
# A field never begins or ends inside a number.
_EDGE = r"(?:(?<!\d)|(?!\d))"
_FIELD_FORMS = {"T": f"({_TIME})", "Z": f"(-?{_DECIMAL})", "P": "(.+?)", "C": "([^/]+?)", IGNORED: ".*?"}


def match_names(pattern: str, names: Sequence[str]) -> tuple[list[str], Reading]:
    """The names that fit a pattern, with or without their suffix, and their parts."""
    texts, axes = split_pattern(pattern)
    fields = [_EDGE + _FIELD_FORMS[axis] + _EDGE for axis in axes]
    form = re.compile(
        "".join(re.escape(text) + field for text, field in zip(texts, [*fields, ""], strict=True)),
        re.IGNORECASE,
    )
    found = {}
    for name in names:
        short = stem(name).replace(IDENTIFIER, "")
        if match := form.fullmatch(short) or form.fullmatch(f"{short}.{name.rpartition('.')[2]}"):
            found[name] = match.groups()
    # Pictures beside TIFFs are previews.
    found = {name: groups for name, groups in found.items() if is_tiff(name)} or found
    read = [(text, axis) for text, axis in zip(texts, axes, strict=False) if axis != IGNORED]
    columns = zip(*found.values(), strict=True)
    parts = [_part(column, *field) for column, field in zip(columns, read, strict=False)]
    parts = [part for part in parts if part.count > 1]
    clocks = [part for part in parts if part.is_clock]
    return list(found), Reading(parts, clocks[0] if len(clocks) == 1 else None, pattern)


def _part(texts: Sequence[str], before: str, axis: str) -> NamePart:
    label = re.split(r"[^A-Za-z]", before)[-1]
    if axis == "T" and (seconds := clock_seconds(spelled_alike(texts))):
        return NamePart(texts, seconds, axis, is_clock=True)
    if all(text.isascii() and text.isdigit() for text in texts):
        return NamePart(texts, list(map(int, texts)), axis, label)
    if axis in "TZ" and all(re.fullmatch(f"-?{_DECIMAL}", text) for text in texts):
        return NamePart(texts, list(map(float, texts)), axis, label)
    return NamePart(texts, list(map(natural_order, texts)), axis)
