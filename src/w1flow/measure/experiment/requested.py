"""The measurements that an experiment is asked for."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.registry import Measurement, check_options

#: Names, each with any options after it as in ``"profile origin=edge step=2 um"``; or options by name.
Choices = str | Iterable[str] | Mapping[str, Mapping[str, object]]
_OPTION = re.compile(r"[\s,;:]+(\w+)\s*=\s*")


class Asked(NamedTuple):
    """A measurement's name, and its options in plain values."""

    name: str
    options: Mapping[str, object]

    @property
    def entry(self) -> Measurement:
        """The measurement."""
        return MEASUREMENTS[self.name]

    @property
    def text(self) -> str:
        """As one would type it."""
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.options.items())])

    @property
    def values(self) -> "Asked | None":
        """What gives single values for the whole movie, if anything does."""
        has_values = self.entry.plot == "curves" or self.entry.headline
        return self._averaged(True) if has_values and "average" in self.entry.options else None

    @property
    def curve(self) -> "Asked":
        """What gives its curve over time, or its profile."""
        return self._averaged(self.entry.plot != "curves") if "average" in self.entry.options else self

    def _averaged(self, average: bool) -> "Asked":
        return Asked(self.name, {**self.options, "average": average})


def offered() -> dict[str, Measurement]:
    """The measurements that can be compared between movies."""
    return {
        name: entry
        for name, entry in MEASUREMENTS.items()
        if name != "frames" and (entry.plot == "curves" or "average" in entry.options)
    }


def read_choices(choices: Choices) -> list[Asked]:
    """Check the names and the options."""
    if isinstance(choices, Mapping):
        asked = [_checked(name, options) for name, options in choices.items()]
    else:
        texts = [choices] if isinstance(choices, str) else choices
        asked = [one for text in texts for one in _from_text(text)]
    names = [one.name for one in asked]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The measurement {twice[0]} is chosen twice. Keep one.", "measure")
    return asked


def _from_text(text: str) -> list[Asked]:
    names, *words = _OPTION.split(text.strip())
    *plain, last = re.split(r"[\s,;]+", names.strip(" ,;"))
    options = dict(zip(words[::2], words[1::2], strict=True))
    return [*(_checked(name, {}) for name in plain), _checked(last, options)]


def _checked(name: str, options: Mapping[str, object]) -> Asked:
    name = name.lower().replace("-", "_")
    if name not in offered():
        raise InputError(
            f"An experiment cannot measure {name!r}; choose from {', '.join(offered())}.", "measure"
        )
    check_options(
        name, [key for key in MEASUREMENTS[name].options if key not in ("average", "shapes")], options
    )
    try:
        return Asked(name, json.loads(json.dumps(dict(options), default=_as_list)))
    except TypeError:
        raise InputError(f"The options of {name} must be numbers, names or points.", "measure") from None


def _as_list(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(value)


def for_regions(settings: Settings) -> list[Asked]:
    """What gives the main numbers of each region, if there are regions."""
    if all(annotation.role != "region" for annotation in settings.annotations):
        return []
    names = ("speed", "net_turnover") if settings.follow_motion else ("net_turnover",)
    return [Asked(name, {"average": True}) for name in names]


def tables_needed(chosen: Iterable[Asked], settings: Settings) -> list[Asked]:
    """Every table that a movie with these settings adds to an experiment."""
    possible = [one for one in chosen if one.entry.switch is None or getattr(settings, one.entry.switch)]
    parts = [*for_regions(settings), *(part for one in possible for part in (one.values, one.curve) if part)]
    return list({part.text: part for part in parts}.values())
