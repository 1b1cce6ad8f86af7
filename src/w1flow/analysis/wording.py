"""Numbers of frames and pairs in a sentence."""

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
