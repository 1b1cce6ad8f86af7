"""The solved pairs that a measurement or a figure reads."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, TypeVar

import pandas as pd

from w1flow.analysis import Grid, Movie, PairResult, Settings
from w1flow.analysis.annotation import Role, in_plane
from w1flow.analysis.pair_result import PairRow
from w1flow.measure.measurer import Measurer
from w1flow.measure.overlap import pair_weights
from w1flow.measure.shapes import as_annotations

Value = TypeVar("Value")


@dataclass(frozen=True)
class Selection:
    """Some pairs of a run, which are read one at a time. Iterating gives them.

    Attributes
    ----------
    rows
        The pairs' rows of the table.
    read
        Gives the pair that starts at a frame. It may raise to stop the work.
    known
        What `each` has found so far, by frame. The dock hands in what it found before, so that a measurement
        reads only the pairs that are new.
    find_movie
        Gives the movie, if it can be found.
    stored_table
        For a result without arrays: gives the table of a measurement's name, pairs and options, if it has that.
    """

    name: str
    settings: Settings
    grid: Grid
    rows: Sequence[PairRow]
    read: Callable[[int], PairResult]
    known: MutableMapping[int, Any] | None = None
    find_movie: Callable[[], Movie | None] = lambda: None
    stored_table: "Callable[[str, Selection, Mapping[str, object]], pd.DataFrame | None] | None" = None

    def __iter__(self) -> Iterator[PairResult]:
        return map(self.read, self.frames)

    @property
    def frames(self) -> list[int]:
        """The pairs' first frames."""
        return [row["frame"] for row in self.rows]

    @property
    def weights(self) -> dict[int, float]:
        """What each pair counts in a sum, so that every interval between two frames counts once."""
        return pair_weights(self.frames, self.settings.gap)

    def each(self, function: Callable[[PairResult], Value]) -> dict[int, Value]:
        """Something small from each pair, by first frame. A measurement may call this once."""
        return dict(zip(self.frames, self.one_by_one(function), strict=True))

    def one_by_one(self, function: Callable[[PairResult], Value]) -> Iterator[Value]:
        """Like `each`, for a measurement that sums the values up and need not hold them all."""
        for t in self.frames:
            if self.known is None:
                yield function(self.read(t))
                continue
            if t not in self.known:
                self.known[t] = function(self.read(t))
            yield self.known[t]

    def in_order(self) -> "Selection":
        """The same pairs by rising frame, each once."""
        return replace(
            self, rows=[row for _, row in sorted({row["frame"]: row for row in self.rows}.items())]
        )

    def reporting(self, report: Callable[[int, int], object]) -> "Selection":
        """The same pairs. As each is read, `report` gets its number and their total, and may raise."""
        numbers = {t: number for number, t in enumerate(self.frames)}

        def read(t: int) -> PairResult:
            report(numbers.get(t, 0), len(numbers))
            return self.read(t)

        return replace(self, read=read)

    def only(self, t: int) -> "Selection":
        """One of these pairs."""
        return replace(self, rows=[self.rows[self.frames.index(t)]])

    def afresh(self) -> "Selection":
        """The same pairs, without what was found before."""
        return replace(self, known=None)

    def chain(self, start: int | None = None) -> list[int]:
        """The pairs that follow on each other from the first, or from `start`, until one is missing."""
        frames = set(self.frames)
        steps = count(min(frames) if start is None else start, self.settings.gap)
        return list(takewhile(frames.__contains__, steps))

    def measurer(self, shapes: object, role: Role) -> Measurer:
        """What measures the given shapes, or else the regions and lines in the settings."""
        given = self.settings.annotations if shapes is None else as_annotations(shapes, role, self.grid)
        return Measurer(self.grid, in_plane(given, self.settings.z))

    def one(self, shape: object, role: Role) -> tuple[Measurer, str]:
        """The same for one region or line, given by its name or as a shape; and its name."""
        if isinstance(shape, str):
            return self.measurer(None, role), shape
        return self.measurer({role: shape}, role), role
