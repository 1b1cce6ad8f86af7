"""The arrays of a stored result, and one pair's chunks in them.

Chunks are uncompressed, and end in the checksum of Zarr's ``crc32c`` codec. They are read and written as plain
files, since Zarr's own machinery makes a run on small frames much slower. Only an array that another program
has rechunked or compressed is read through Zarr.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numpy.typing import NDArray

from w1flow.analysis import Grid, PairResult
from w1flow.analysis.pair_result import PairRow
from w1flow.errors import InputError
from w1flow.io.writing import UNFINISHED_PREFIX, naming_write_failures, remove, rename, unfinished_path

IMAGE = "0"
ROWS = "pairs/row"
CHUNK_KEYS = {"name": "default", "configuration": {"separator": "."}}
_JUDGEMENTS = ("displacement_error", "is_reliable")
_ROW_BYTES = 4096


class DamagedResultError(InputError):
    """A file of a stored result is missing, cut short or altered."""


@dataclass(frozen=True)
class ArrayLayout:
    """An array with time first. Each chunk is one image of one pair."""

    dtype: str
    shape: tuple[int, ...]  # without time and components
    components: int | None = None

    @property
    def pair_shape(self) -> tuple[int, ...]:
        """The shape of one pair's part."""
        return (self.components, *self.shape) if self.components else self.shape

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The shape of a chunk, with time and components."""
        return (1, 1, *self.shape) if self.components else (1, *self.shape)

    def chunk_names(self, t: int) -> list[str]:
        """The files of pair `t`."""
        heads = [f"c.{t}.{c}" for c in range(self.components)] if self.components else [f"c.{t}"]
        return [head + ".0" * len(self.shape) for head in heads]


def channel_names(grid: Grid) -> list[str]:
    """The channels of the image that any OME-Zarr viewer shows."""
    return ["mass_change", *(f"flux_{axis}" for axis in grid.axes), "cost"]


def read_json(file: Path) -> Any:
    """A metadata file's content; None if it is missing or damaged."""
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None


def read_identity(result: Path) -> object:
    """The pairs' group holds a random id, which tells a result from a later one at the same path."""
    return read_json(result / "pairs/zarr.json")


def gone_or_replaced(result: Path) -> InputError:
    """The error for a result that has lost its identity."""
    return InputError(
        f"{result} is gone or was replaced during the run. Choose a folder that all workers share and no "
        "other run uses."
    )


@dataclass(frozen=True)
class Chunks:
    """Reads and writes pairs. Any number of threads and processes may write at once.

    Parameters
    ----------
    optional
        Which of `PairResult.OPTIONAL` the pairs hold.
    has_checksums
        False in format version 1.
    """

    path: Path
    grid: Grid
    optional: tuple[str, ...]
    has_checksums: bool
    _identity: object = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_identity", read_identity(self.path))

    @cached_property
    def layout(self) -> dict[str, ArrayLayout]:
        """The arrays by path. The row is last: once it is there, the pair is finished."""
        shape, ndim = self.grid.shape, self.grid.ndim
        optional = {
            "displacement": ArrayLayout("<f4", shape, ndim),
            "above_noise": ArrayLayout("?", shape, 2),
            "displacement_error": ArrayLayout("<f4", shape, ndim),
            "is_reliable": ArrayLayout("?", shape),
            "still": ArrayLayout("<f4", shape),
        }
        return {
            IMAGE: ArrayLayout("<f4", shape, ndim + 2),
            "pairs/edge_flux": ArrayLayout("<f4", shape, ndim),
            "pairs/before": ArrayLayout("<f4", shape),
            "pairs/after": ArrayLayout("<f4", shape),
            "pairs/inside": ArrayLayout("?", shape),
            **{f"pairs/{name}": optional[name] for name in self.optional},
            ROWS: ArrayLayout("u1", (_ROW_BYTES,)),
        }

    @cached_property
    def rechunked(self) -> frozenset[str]:
        """The arrays that another program has stored in other chunks, or with other codecs."""
        codecs = ["bytes", "crc32c"] if self.has_checksums else ["bytes"]
        changed = set()
        for key, array in self.layout.items():
            with suppress(KeyError, TypeError):  # damaged metadata says nothing of the chunks
                stated = read_json(self.path / key / "zarr.json")
                if (
                    tuple(stated["chunk_grid"]["configuration"]["chunk_shape"]) != array.chunk_shape
                    or [codec["name"] for codec in stated["codecs"]] != codecs
                    or stated["chunk_key_encoding"] != CHUNK_KEYS
                ):
                    changed.add(key)
        return frozenset(changed)

    def write(self, pair: PairResult, index: int | None = None) -> None:
        """Store a pair, at its first frame unless another `index` is given."""
        t = pair.row["frame"] if index is None else index
        image = [pair.mass_change, *pair.flux, pair.cost]
        if not pair.inside.all():
            image = [np.where(pair.inside, channel, np.float32("nan")) for channel in image]
        row = np.frombuffer(json.dumps(pair.row).encode().ljust(_ROW_BYTES), "u1")
        values: dict[str, Any] = {IMAGE: image, ROWS: row}
        if pair.is_reliable is None and "is_reliable" in self.optional:  # A pair of format version 1.
            values |= {"pairs/displacement_error": pair.velocity_error, "pairs/is_reliable": pair.reliable}
        values |= {f"pairs/{name}": array for name, array in pair.arrays.items()}
        temporary = unfinished_path(self.path / "pairs/chunk")
        with naming_write_failures(self.path):
            try:
                for key, array in self.layout.items():
                    if key in (IMAGE, ROWS) and read_identity(self.path) != self._identity:
                        raise gone_or_replaced(self.path)
                    parts = values[key] if array.components else [values[key]]
                    for name, part in zip(array.chunk_names(t), parts, strict=True):
                        content = np.asarray(part, array.dtype).reshape(array.shape).tobytes()
                        temporary.write_bytes(content + self._checksum(content))
                        # On small frames, building paths took as long as writing.
                        rename(temporary, f"{self.path}/{key}/{name}")
            except BaseException:
                temporary.unlink(missing_ok=True)
                raise

    def read(self, row: PairRow, index: int | None = None) -> PairResult:
        """Read the pair that `row` belongs to, with the `index` that it was written with."""
        t = row["frame"] if index is None else index
        keys = [key for key in self.layout if key not in (IMAGE, ROWS)]
        arrays = {key.removeprefix("pairs/"): self._read(key, t) for key in keys}
        if "reliable_share" not in row:  # Saved from format version 1, which judged nothing.
            arrays = {name: array for name, array in arrays.items() if name not in _JUDGEMENTS}
        mass_change, cost = self._read(IMAGE, t, channels=[0, -1])
        # Saving over an open result must not mix the new arrays with the old settings.
        if json.dumps(self._row(t)) != json.dumps(row):
            raise InputError(f"{self.path} has been replaced since it was opened. Open it again.")
        outside = ~arrays["inside"]
        mass_change[outside] = cost[outside] = 0
        pair = PairResult(self.grid, row.copy(), mass_change=mass_change, cost=cost, state=None, **arrays)
        # Zarr fills a missing chunk with NaN.
        if self.rechunked and any(np.isnan(array).any() for array in pair.arrays.values()):
            raise self._damaged("a chunk", t)
        return pair

    def rows(self, pairs: Iterable[int]) -> dict[int, PairRow]:
        """The rows of those pairs that are finished."""
        rows = {}
        for t in pairs:
            with suppress(DamagedResultError):
                rows[t] = self._row(t)
        return rows

    def is_intact(self, t: int) -> bool:
        """Whether all of a pair's files are as written; a power cut or a broken copy can spoil them."""
        try:
            if self.rechunked:
                self.read(self._row(t))
            for key in self.layout:
                self._read(key, t)
        except DamagedResultError:
            return False
        return True

    def discard(self, index: int) -> None:
        """Remove a pair's files."""
        for key, array in self.layout.items():
            for name in array.chunk_names(index):
                remove(self.path / key / name)

    def sweep(self) -> None:
        """Remove the half-written files of a process that was killed."""
        for file in (self.path / "pairs").glob(f"{UNFINISHED_PREFIX}*"):
            file.unlink(missing_ok=True)

    def _checksum(self, content: bytes) -> bytes:
        return google_crc32c.value(content).to_bytes(4, "little") if self.has_checksums else b""

    def _row(self, t: int) -> PairRow:
        try:
            return json.loads(self._read(ROWS, t).tobytes())
        except ValueError:
            raise self._damaged(f"{ROWS}/c.{t}.0", t) from None

    def _read(self, key: str, t: int, channels: list[int] | None = None) -> NDArray[Any]:
        array = self.layout[key]
        if key in self.rechunked:
            try:
                whole = np.array(zarr.open_array(self.path / key, mode="r")[t])
            except (ValueError, RuntimeError, FileNotFoundError) as error:
                raise self._damaged(key, t) from error
            return whole if channels is None else whole[channels]
        names = array.chunk_names(t)
        names = names if channels is None else [names[channel] for channel in channels]
        parts = np.empty((len(names), *array.shape), array.dtype)
        for name, part in zip(names, parts, strict=True):
            try:
                with (self.path / key / name).open("rb") as file:
                    content, checksum = file.read(part.nbytes), file.read(5)
            except FileNotFoundError:
                content = checksum = b""
            if len(content) != part.nbytes or checksum != self._checksum(content):
                raise self._damaged(f"{key}/{name}", t)
            part[...] = np.frombuffer(content, array.dtype).reshape(array.shape)
        return parts if array.components else parts[0]

    def _damaged(self, name: str, t: int) -> DamagedResultError:
        return DamagedResultError(
            f"{self.path} is damaged: {name} is missing or truncated, or its content has changed. Copy the "
            f"result again, or repeat the run to compute pair {t} anew."
        )
