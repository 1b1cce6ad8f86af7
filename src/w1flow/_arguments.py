"""The words of a command line, mended where a shell has cut one value apart or left a pattern as it is."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from w1flow.analysis import Settings
from w1flow.analysis.typed_forms import SWITCH_WORDS
from w1flow.io.exports import export_names
from w1flow.measure.options import MEANINGS, SWITCHES

_IS_SWITCH = {key: field.annotation is bool for key, field in Settings.model_fields.items()}
_IS_SWITCH |= {
    key: key in SWITCHES for key in (*MEANINGS, "limits", "contrast", "show", "measure", "control")
}
_FLAGS = {f"--{key}".replace("_", "-"): is_switch for key, is_switch in _IS_SWITCH.items()}


def joined_values(words: Sequence[str]) -> list[str]:
    """Give each setting the words that follow it, as in ``--pixel-size 325 nm`` or ``--follow-motion no``.

    Taken for movies, those words would fail, and the real movies would run with half of the value.
    """
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        flag, has_value, _ = last.partition("=")
        if flag not in _FLAGS or word.startswith("--"):
            joined.append(word)
        elif _FLAGS[flag]:
            answer = {**SWITCH_WORDS, "1": True, "0": False}.get(word.lower())
            if answer is None or os.path.lexists(word):
                joined.append(word)
            elif not answer:
                joined[-1] = flag.replace("--", "--no-")
        elif not has_value:
            joined[-1] = f"{flag}={word}"
        elif _names_a_file(word) or (words[0] == "export" and word in export_names()):
            joined.append(word)
        else:
            joined[-1] = f"{last} {word}"
    return joined


def _names_a_file(word: str) -> bool:
    return os.path.lexists(word) or re.search(r"[/\\*?]|\.[a-zA-Z]\w+$", word) is not None


def expanded(paths: Iterable[Path]) -> list[Path]:
    """Expand ``*`` and ``?``, which Windows leaves to the program. Brackets are part of a name."""
    found = []
    for path in paths:
        pattern = str(path.expanduser()).replace("[", "[[]")
        matches = [] if os.path.lexists(path) else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found
