"""The options that measurements and maps share, and the forms that people give them in."""

import re
from numbers import Real

import numpy as np

from w1flow.analysis import Grid
from w1flow.analysis.typed_forms import SWITCH_WORDS
from w1flow.analysis.units import parse_length, with_decimal_point
from w1flow.errors import InputError

#: What each one means. A name has one meaning everywhere, so that one flag and one control serve it.
MEANINGS = {
    "region": "A region's name, or shapes. By default, the whole domain and then each region in the settings.",
    "average": "One value for all the pairs, and not one for each.",
    "scale": "The σ of the Gaussian window that each value rests on: a length in the result's unit, or text "
    'such as "2 um" or "8 px".',
    "origin": "\"edge\" for the domain's edge; a point, as (z,) y, x in the movie's pixels; the name of a "
    "region, for its centre; or an axis, as a line's name or vertices.",
    "step": "The width of a bin: a length as for scale. By default, 2 binned pixels.",
    "width": "The width of the band around a line: a length as for scale.",
    "line": "A line's name, or its vertices. By default, the first line in the settings.",
    "second": "Another channel of the movie, by its name or number; or an array, a movie or a run of its own.",
    "bins": "The number of bins.",
    "subtract_mean": "For the correlation: take off the region's mean velocity in each pair first.",
    "longest_lag": "The most frames between two pairs that are compared.",
}
SWITCHES = ("average", "subtract_mean")
_MOST_BINS = 3600
_NUMBER_AND_PIXELS = re.compile(r"([-+.,\de]+)\s*(px|pixels?)?")


def shared(*names: str, **own: str) -> dict[str, str]:
    """The `options` of a registry entry that has these shared ones, and some of its `own`."""
    return {name: MEANINGS[name] for name in names} | own


def read_length(value: object, grid: Grid, option: str) -> float:
    """A positive length in the grid's unit, from a number in that unit or from text with any unit."""
    try:
        length = _length(value, grid)
    except InputError as error:
        raise InputError(f"{option}: {error}", option) from None
    except ValueError:
        length = 0
    if not 0 < length < np.inf:
        raise InputError(f'{option} cannot be {value!r}; give a positive length, such as "8 px".', option)
    return length


def _length(value: object, grid: Grid) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if match := _NUMBER_AND_PIXELS.fullmatch(str(value).strip().lower()):
        return float(with_decimal_point(match[1])) * (grid.pixel_size if match[2] else 1)
    micrometres = parse_length(str(value))
    if grid.length_unit == "px":
        raise InputError(f"{value!r} needs a pixel size; set that, or give the length in px.")
    return micrometres


def read_count(value: object, option: str, most: int = _MOST_BINS) -> int:
    """A whole number from 1 to `most`."""
    number = int(value) if isinstance(value, str) and value.strip().isdecimal() else value
    if not (isinstance(number, int | np.integer) and 1 <= number <= most):
        raise InputError(f"{option} cannot be {value!r}; give a whole number from 1 to {most}.", option)
    return int(number)


def read_switch(value: object, option: str) -> bool:
    """True or false, also as a word, since any text would count as true."""
    switch = SWITCH_WORDS.get(value.strip().lower()) if isinstance(value, str) else value
    if switch not in (True, False):
        raise InputError(f"{option} cannot be {value!r}; give true or false.", option)
    return bool(switch)
