"""Numbers in a sentence."""

import math
from collections.abc import Iterable

_MOST_RANGES = 8


def listing(noun: str, numbers: Iterable[int]) -> str:
    """Name some numbered things briefly.

    Examples
    --------
    >>> listing("frame", [7, 1, 2, 3])
    'frames 1-3, 7'
    """
    ordered = sorted(set(numbers))
    ranges: list[list[int]] = []
    for number in ordered:
        if ranges and number == ranges[-1][1] + 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    text = ", ".join(
        str(first) if first == last else f"{first}-{last}" for first, last in ranges[:_MOST_RANGES]
    )
    if len(ranges) > _MOST_RANGES:
        text += f" and more, {len(ordered)} in all"
    return f"{noun} {text}" if len(ordered) == 1 else f"{noun}s {text}"


def rounded(number: float) -> str:
    """Three significant digits, with an exponent only where there would be many zeros."""
    number = float(f"{number:.3g}")
    if 1e3 <= abs(number) < 1e7:
        return f"{number:,.0f}".replace(",", "\u202f").replace("-", "−")
    return f"{number:.3g}".replace("-", "−")


def with_error(number: float, error: float) -> str:
    """A number ± its error, to three significant digits but no finer than the error's second digit."""
    if not (0 < error < math.inf and math.isfinite(number)):
        return rounded(number)
    first_digit = math.floor(math.log10(float(f"{max(abs(number), error):.3g}")))
    last_digit = max(first_digit - 2, math.floor(math.log10(float(f"{error:.2g}"))) - 1)
    error = max(error, 10.0**last_digit)  # It must not read as 0.
    if not -7 < last_digit < 0:
        return f"{rounded(round(number, -last_digit) + 0.0)} ± {rounded(round(error, -last_digit))}"
    return f"{number:z.{-last_digit}f} ± {error:.{-last_digit}f}".replace("-", "−")


def round_below(number: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `number`."""
    power = 10 ** math.floor(math.log10(number))
    return max(step * power for step in (1, 2, 5) if step * power <= number * (1 + 1e-9))
