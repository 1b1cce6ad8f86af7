"""The grammar of a name pattern, such as ``{position}_t{time}``."""

import re

from w1flow.errors import InputError

#: What a field is called, by the letter of its axis.
FIELDS = {"T": "time", "P": "position", "Z": "z", "C": "channel"}
IGNORED = "*"

_AXIS_OF_FIELD = {
    **dict.fromkeys(("time", "t", "frame"), "T"),
    **dict.fromkeys(("position", "p", "well", "field", "site"), "P"),
    **dict.fromkeys(("z", "plane", "slice"), "Z"),
    **dict.fromkeys(("channel", "c"), "C"),
    "ignore": IGNORED,
}
_EXAMPLE = '"{position}_t{time}"'


def split_pattern(pattern: str) -> tuple[list[str], list[str]]:
    """The fixed texts of a pattern, and for each gap between two of them its axis or `IGNORED`.

    Examples
    --------
    >>> split_pattern("{well}_*_t{time}")
    (['', '_', '_t', ''], ['P', '*', 'T'])
    """
    pieces = re.split(r"(\{[^{}]*\}|\*+)", pattern.replace("\\", "/"))
    texts, axes = pieces[::2], [_axis(field) for field in pieces[1::2]]
    if any("{" in text or "}" in text for text in texts):
        raise _refusal(f"{pattern!r} has a brace without its partner; write it as in {_EXAMPLE}")
    if not set(axes) - {IGNORED}:
        raise _refusal(f"{pattern!r} has no field; put the parts that vary in braces, as in {_EXAMPLE}")
    return texts, axes


def _axis(field: str) -> str:
    name = field.strip("{} ").lower()
    if field.startswith(IGNORED):
        return IGNORED
    if name not in _AXIS_OF_FIELD:
        known = ", ".join(f"{{{name}}}" for name in FIELDS.values())
        raise _refusal(f"has no field {field}; use {known}, or * for a part that means nothing")
    return _AXIS_OF_FIELD[name]


def _refusal(rest: str) -> InputError:
    return InputError(f"The name pattern {rest}.", "name_pattern")
