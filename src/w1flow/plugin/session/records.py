"""Computed pairs: all of them on disk, the recently used ones in memory too."""

from __future__ import annotations

import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from w1flow.analysis import PairResult
from w1flow.analysis.grid import Grid
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairRow
from w1flow.measure.arrows import DisplayScale, pair_scale
from w1flow.plugin.session.scratch import Scratch

MEMORY_BUDGET = 256 * 2**20
MOST_PAIRS_IN_MEMORY = 12

_serials = itertools.count()


@dataclass(frozen=True, eq=False)
class Record:
    """One computed pair. It never changes, so snapshots and comparisons can share it.

    Attributes
    ----------
    key
        What `Analysis.pair_key` gave for the settings that made it.
    read, read_state
        Fetch the result, and the solver's warm start or None.
    """

    key: Hashable
    grid: Grid
    row: PairRow
    read: Callable[[], PairResult]
    read_state: Callable[[], Any] = lambda: None
    serial: int = field(default_factory=_serials.__next__)
    scales: dict[str, DisplayScale] = field(default_factory=dict)

    @property
    def frame(self) -> int:
        """The pair's first frame."""
        return int(self.row["frame"])

    @property
    def is_skipped(self) -> bool:
        """Whether the pair has no answer, and NaN for its amounts."""
        return Remark.SKIPPED.is_in(self.row)

    @property
    def has_blank_frame(self) -> bool:
        """Whether one of the frames shows nothing, as with a closed shutter."""
        return Remark.FIRST_BLANK.is_in(self.row) or Remark.SECOND_BLANK.is_in(self.row)

    @property
    def gap(self) -> float:
        """How far, at most, the discrepancy is from the optimum, as a share of it."""
        return (self.row["upper"] - self.row["lower"]) / self.row["upper"] if self.row["upper"] > 0 else 0.0

    def measure_scale(self, quantity: str) -> None:
        """Note in `scales` what suits this pair. It may take long, so call it in a worker."""
        if quantity not in self.scales:
            self.scales[quantity] = pair_scale(self.read(), quantity)


class Shelf:
    """Makes records, and bounds the memory that they take. Safe from any thread."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self._lock = threading.Lock()
        self._recent: OrderedDict[int, PairResult] = OrderedDict()

    def keep(self, key: Hashable, pair: PairResult) -> Record:
        """Write a fresh result to disk, with its warm start."""
        bare = replace(pair, state=None)
        record = self.refer(key, pair.grid, pair.row, self._scratch.put(bare))
        self._remember(record.serial, bare)
        return replace(record, read_state=self._scratch.put(pair.state))

    def refer(self, key: Hashable, grid: Grid, row: PairRow, load: Callable[[], PairResult]) -> Record:
        """Make a record of a result that is on disk already."""
        serial = next(_serials)

        def read() -> PairResult:
            pair = self._recent.get(serial) or load()
            self._remember(serial, pair)
            return pair

        return Record(key, grid, row, read, serial=serial)

    def clear_memory(self) -> None:
        """Drop the copies in memory."""
        with self._lock:
            self._recent.clear()

    def _remember(self, serial: int, pair: PairResult) -> None:
        with self._lock:
            self._recent[serial] = pair
            self._recent.move_to_end(serial)
            while len(self._recent) > MOST_PAIRS_IN_MEMORY or (
                len(self._recent) > 1 and sum(kept.nbytes for kept in self._recent.values()) > MEMORY_BUDGET
            ):
                self._recent.popitem(last=False)


class RecordedPairs(Mapping[int, PairResult]):
    """Records as the mapping that a `Run` takes."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self._records = records

    def __getitem__(self, t: int) -> PairResult:
        return self._records[t].read()

    def __contains__(self, t: object) -> bool:
        return t in self._records

    def __iter__(self) -> Iterator[int]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)
