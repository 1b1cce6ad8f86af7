"""The options that say how a figure looks, as scripts and the command give them."""

import re
from typing import Any

import numpy as np

from w1flow.analysis.units import with_decimal_point
from w1flow.errors import InputError

Limits = tuple[float, float] | None

COLUMN_WIDTH = 85.0  # mm, as in most journals
#: What the options of all figures mean, for the command and the reference.
FIGURE_OPTIONS = {
    "quantity": "The columns of a measurement that its figure shows, with commas between them.",
    "limits": "The lowest and the highest value of the first quantity or of a map, such as -2:2.",
    "width_mm": f"The figure's width in mm, {COLUMN_WIDTH:g} by default.",
}
_WIDTHS = (40.0, 1000.0)


def read_limits(limits: object, option: str = "limits") -> Limits:
    """A lower and a higher number, also as text such as ``-2:2``."""
    if limits is None:
        return None
    parts: Any = limits
    try:
        if isinstance(limits, str):
            separator = r":|;|\.\.|to" if re.search(r":|;|\.\.|to", limits) else r",?\s+|,"
            parts = [
                with_decimal_point(part.strip())
                for part in re.split(separator, limits.strip().replace("−", "-"))
            ]
        low, high = map(float, parts)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"{option} cannot be {limits!r}; give a lower and a higher number, as in -2:2.", option
        )
    return low, high


def read_width(width_mm: object) -> float:
    """A figure's width."""
    width = read_positive(width_mm, "width_mm")
    if not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(f"width_mm cannot be {width:g}; give {_WIDTHS[0]:g} to {_WIDTHS[1]:g}.", "width_mm")
    return width


def read_positive(value: object, option: str) -> float:
    """A number above 0, also as text."""
    try:
        number = float(with_decimal_point(str(value).strip()))
    except ValueError:
        number = np.nan
    if not 0 < number < np.inf:
        raise InputError(f"{option} cannot be {value!r}; give a positive number.", option)
    return number
