"""Computed pairs: all of them on disk, the recently used ones in memory too."""

import itertools
import platform
import tempfile
import threading
import weakref
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import platformdirs
import psutil

from w1flow.analysis import Analysis, Grid, PairResult
from w1flow.analysis.material import has_blank_frame
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairRow
from w1flow.errors import InputError
from w1flow.io.store.array_layout import Encoding
from w1flow.io.store.chunks import Chunks
from w1flow.io.writing import remove
from w1flow.measure.arrows import DisplayScale, pair_scale
from w1flow.measure.recalibration import recalibrated_pair, recalibrated_row, start_and_duration
from w1flow.solver import WarmStart

# Chosen by hand: more would save a read from disk or a cold start, and take memory from the solver.
MEMORY_BUDGET = 256 * 2**20  # bytes, for the pairs and again for the warm starts
MOST_PAIRS_IN_MEMORY = 12
MOST_WARM_STARTS = 24

_serials = itertools.count()
Cached = TypeVar("Cached", PairResult, WarmStart)


@dataclass(frozen=True, eq=False)
class PairRecord:
    """One computed pair. It never changes, so snapshots and comparisons can share it.

    Attributes
    ----------
    key
        What `Analysis.pair_key` gave for the settings that made it.
    read
        Fetches the result.
    serial
        Tells it from every other record.
    store, original
        What keeps it, and the record that it restates.
    """

    key: Hashable
    grid: Grid
    row: PairRow
    read: Callable[[], PairResult]
    serial: int = field(default_factory=_serials.__next__)
    is_preview: bool = False  # of a solve that is still under way
    scales: dict[str, DisplayScale] = field(default_factory=dict)
    hides_noise: bool = False
    store: "PairStore | None" = None
    original: "PairRecord | None" = None

    def restated(self, analysis: Analysis) -> "PairRecord":
        """The same solution with the analysis's calibration, unit of time and noise floor."""
        grid, times, hides_noise = analysis.grid, analysis.times(self.frame), analysis.settings.noise_floor
        original, wanted = self.original or self, (grid, *start_and_duration(times), hides_noise)
        for record in (self, original):
            if (record.grid, record.row["time"], record.row["duration"], record.hides_noise) == wanted:
                return record

        def read() -> PairResult:
            return analysis.with_noise_floor(recalibrated_pair(original.read(), grid, times))

        row = recalibrated_row(original.row, original.grid, grid, times)
        record = (
            self.store.refer(self.key, grid, row, read)
            if self.store
            else PairRecord(self.key, grid, row, read)
        )
        scales = original.scales if row == original.row and grid == original.grid else {}
        return replace(record, original=original, hides_noise=hides_noise, scales=scales)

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
        return has_blank_frame(self.row)

    @property
    def gap(self) -> float:
        """How far, at most, the discrepancy is from the optimum, as a share of it."""
        return (self.row["upper"] - self.row["lower"]) / self.row["upper"] if self.row["upper"] > 0 else 0.0

    def measure_scale(self, quantity: str) -> None:
        """Note in `scales` what suits this pair. It may take long, so call it in a worker."""
        if quantity not in self.scales:
            self.scales[quantity] = pair_scale(self.read(), quantity)


class _RecentlyUsed(Generic[Cached]):
    """A cache by serial number, bounded in count and in bytes. The newest entry and the `pinned` one stay."""

    def __init__(self, most: int) -> None:
        self.pinned: int | None = None
        self.entries: OrderedDict[int, Cached] = OrderedDict()
        self._most, self._lock = most, threading.Lock()

    def put(self, serial: int, value: Cached) -> None:
        with self._lock:
            self.entries[serial] = value
            self.entries.move_to_end(serial)
            for old in [old for old in self.entries if old not in (serial, self.pinned)]:
                size = sum(entry.nbytes for entry in self.entries.values())
                if len(self.entries) <= self._most and size <= MEMORY_BUDGET:
                    break
                del self.entries[old]

    def clear(self) -> None:
        with self._lock:
            self.entries.clear()


class PairStore:
    """Keeps pairs in a temporary folder, each for as long as its record lives. Safe from any thread.

    Attributes
    ----------
    frame_on_screen
        The warm start of a pair that is solved while on screen outlasts those of the rest of a run.
    """

    def __init__(self) -> None:
        self.frame_on_screen = 0
        self._pairs = _RecentlyUsed[PairResult](MOST_PAIRS_IN_MEMORY)
        self._starts = _RecentlyUsed[WarmStart](MOST_WARM_STARTS)
        self._folder: Path | None = None
        self._chunks: dict[Hashable, Chunks] = {}
        self._lock = threading.Lock()

    def keep(self, key: Hashable, pair: PairResult) -> PairRecord:
        """Write a new result to disk, and hold on to its warm start for a while."""
        index = next(_serials)  # not the frame, of which there may be several versions
        try:
            chunks = self._chunks_for(pair)
            load = partial(chunks.read, pair.row, index)
            weakref.finalize(load, chunks.discard, index).atexit = False
            chunks.write(pair, index)
        except OSError as error:
            cause = getattr(error.__cause__ or error, "strerror", error)
            raise InputError(
                f"Results cannot be kept in {self._folder or tempfile.gettempdir()}: {cause}. "
                "Free some disk space, or raise the binning."
            ) from error
        record = replace(self.refer(key, pair.grid, pair.row, load), hides_noise=pair.above_noise is not None)
        self._pairs.put(record.serial, replace(pair, state=None))
        if record.frame == self.frame_on_screen:
            self._starts.pinned = record.serial
        if pair.state is not None:
            self._starts.put(record.serial, pair.state)
        return record

    def refer(self, key: Hashable, grid: Grid, row: PairRow, load: Callable[[], PairResult]) -> PairRecord:
        """Make a record of a result that is on disk already."""
        serial = next(_serials)

        def read() -> PairResult:
            pair = self._pairs.entries.get(serial) or load()
            self._pairs.put(serial, pair)
            return pair

        return PairRecord(key, grid, row, read, serial, store=self)

    def warm_start(self, record: PairRecord | None) -> WarmStart | None:
        """Where the solver stopped for this record, if it is a recent one."""
        return None if record is None else self._starts.entries.get((record.original or record).serial)

    def clear_memory(self) -> None:
        """Drop the pairs' copies in memory."""
        self._pairs.clear()

    def _chunks_for(self, pair: PairResult) -> Chunks:
        optional = tuple(name for name in pair.OPTIONAL if name in pair.arrays)
        with self._lock:
            if self._folder is None:
                self._folder = _new_folder()
                weakref.finalize(self, remove, self._folder)
            if (pair.grid, optional) not in self._chunks:
                chunks = Chunks(self._folder / str(len(self._chunks)), pair.grid, optional, Encoding())
                for array in chunks.layout:
                    (chunks.path / array).mkdir(parents=True, exist_ok=True)
                self._chunks[pair.grid, optional] = chunks
            return self._chunks[pair.grid, optional]


def _new_folder() -> Path:
    """Make a folder that is named after this process, and remove those of processes that were killed."""
    machine = f"w1flow-{zlib.crc32(platform.node().encode()):x}"  # Several may share one home folder.
    make = partial(tempfile.mkdtemp, prefix=f"{machine}-{psutil.Process().pid}-")
    try:  # The cache folder is on a disk, where the temporary folder is often in memory.
        folder = Path(make(dir=platformdirs.user_cache_dir(ensure_exists=True)))
    except OSError:
        folder = Path(make())
    for other in folder.parent.glob(f"{machine}-*-*"):
        process = other.name.split("-")[2]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            remove(other)
    return folder


class RecordedPairs(Mapping[int, PairResult]):
    """Records as the mapping that a `Run` takes."""

    def __init__(self, records: Mapping[int, PairRecord]) -> None:
        self._records = records

    def __getitem__(self, t: int) -> PairResult:
        return self._records[t].read()

    def __contains__(self, t: object) -> bool:
        return t in self._records

    def __iter__(self) -> Iterator[int]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)
