"""Two counters that are written as one number, as in 1001, 1002, 2001, 2002."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

_FULLEST = 0.5  # of the values that the lower digits could take; by hand: minutes fill more


def is_packed(numbers: Sequence[Any]) -> bool:
    """Whether the last digits of these rising numbers start anew, at 0 or 1, for each value of the first."""
    if not isinstance(numbers[0], int):
        return False
    return any(_starts_anew(numbers, 10**digits) for digits in range(2, len(str(numbers[0]))))


def _starts_anew(numbers: Sequence[int], base: int) -> bool:
    runs = [[number % base for number in run] for _, run in groupby(numbers, lambda number: number // base)]
    start = runs[0][0]
    are_counted = all(
        1 < len(run) <= _FULLEST * base and run == list(range(start, start + len(run))) for run in runs
    )
    return len(runs) > 1 and start <= 1 and are_counted
