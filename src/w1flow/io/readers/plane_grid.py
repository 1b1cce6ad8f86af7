"""Axes for a file that stores each plane under its own coordinates, and may lack some."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Place = tuple[int, ...]  # a plane's coordinates, as the file numbers them


class PlaneGrid:
    """The smallest grid that holds some places. Its axes are the coordinates that vary.

    Parameters
    ----------
    names
        What the file calls each coordinate.
    """

    def __init__(self, names: Sequence[str], places: Collection[Place]) -> None:
        self.spans = {
            name: range(min(numbers), max(numbers) + 1)
            for name, numbers in zip(names, zip(*places, strict=True), strict=True)
        }
        self.names = [name for name, span in self.spans.items() if len(span) > 1]
        self.shape = tuple(len(self.spans[name]) for name in self.names)

    def place(self, index: Sequence[int]) -> Place:
        """The coordinates at an index of the grid."""
        offsets = dict(zip(self.names, index, strict=True))
        return tuple(span[offsets.get(name, 0)] for name, span in self.spans.items())

    def marked(self, places: Iterable[Place]) -> NDArray[np.bool_]:
        """The grid, true at these places."""
        marks = np.zeros([len(span) for span in self.spans.values()], bool)
        for place in places:
            marks[tuple(span.index(at) for at, span in zip(place, self.spans.values(), strict=True))] = True
        return marks.reshape(self.shape)


def axis_letters(names: Iterable[str]) -> str:
    """Our letter for each of a library's axes, which is ``?`` where we have none."""
    return "".join(name if name in tuple("TPCZYXS") else "?" for name in names)


def named_axes(names: Iterable[str], meanings: dict[str, str]) -> dict[int, str]:
    """`Source.axis_names` for the axes that have one of these meanings."""
    return {axis: meanings[name] for axis, name in enumerate(names) if name in meanings}


def along_time(letters: Iterable[str], position: int) -> tuple[Any, ...]:
    """The index of each time point's first plane at a position."""
    return tuple({"T": slice(None), "P": position}.get(letter, 0) for letter in letters)
