"""The arrays of a stored result, and one pair's chunks in them.

Chunks are read and written as plain files, since Zarr's own machinery makes a run on small frames much slower.
Only an array that another program has rechunked or compressed is read through Zarr.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from w1flow.analysis import Grid, PairResult
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.precision import with_bits
from w1flow.errors import InputError
from w1flow.io.store.array_layout import ArrayLayout, Box, Encoding
from w1flow.io.writing import UNFINISHED_PREFIX, naming_write_failures, remove, rename, unfinished_path
from w1flow.solver.memory import available_memory

IMAGE = "0"
ROWS = "pairs/row"
CHUNK_KEYS = {"name": "default", "configuration": {"separator": "."}}
_JUDGEMENTS = ("displacement_error", "is_reliable")
_ROW_BYTES = 4096
_SHOWN_FLUX_BITS = 11  # in a compressed image, which only other viewers read the flux from


class DamagedResultError(InputError):
    """A file of a stored result is missing, cut short or altered."""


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
    block
        The width of a chunk in y and x; None for whole images.
    """

    path: Path
    grid: Grid
    optional: tuple[str, ...]
    encoding: Encoding
    block: int | None = None
    _identity: object = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_identity", read_identity(self.path))

    @cached_property
    def layout(self) -> dict[str, ArrayLayout]:
        """The arrays by path. The row is last: once it is there, the pair is finished."""
        ndim = self.grid.ndim

        def images(dtype: str, components: int | None = None) -> ArrayLayout:
            return ArrayLayout(dtype, self.grid.shape, components, self.block)

        optional = {
            "displacement": images("<f4", ndim),
            "above_noise": images("?", 2),
            "displacement_error": images("<f4", ndim),
            "is_reliable": images("?"),
            "still": images("<f4"),
        }
        return {
            IMAGE: images("<f4", ndim + 2),
            "pairs/edge_flux": images("<f4", ndim),
            "pairs/before": images("<f4"),
            "pairs/after": images("<f4"),
            "pairs/inside": images("?"),
            **{f"pairs/{name}": optional[name] for name in self.optional},
            ROWS: ArrayLayout("u1", (_ROW_BYTES,)),
        }

    @cached_property
    def rechunked(self) -> frozenset[str]:
        """The arrays that another program has stored in other chunks, or with other codecs."""
        changed = set()
        for key, array in self.layout.items():
            with suppress(KeyError, TypeError):  # damaged metadata says nothing of the chunks
                stated = read_json(self.path / key / "zarr.json")
                if (
                    tuple(stated["chunk_grid"]["configuration"]["chunk_shape"]) != array.chunk_shape
                    or [codec["name"] for codec in stated["codecs"]] != self.encoding.codec_names
                    or stated["chunk_key_encoding"] != CHUNK_KEYS
                ):
                    changed.add(key)
        return frozenset(changed)

    def write(self, pair: PairResult, index: int | None = None) -> None:
        """Store a pair, at its first frame unless another `index` is given."""
        t, images = pair.row["frame"] if index is None else index, self.images_of(pair)
        for box in self.layout[IMAGE].boxes():
            self.write_box(t, box, {key: [part[box] for part in parts] for key, parts in images.items()})
        self.write_row(pair.row, t)

    def images_of(self, pair: PairResult) -> dict[str, list[NDArray[Any]]]:
        """The images that each array holds of a pair, by path."""
        flux = with_bits(pair.flux, _SHOWN_FLUX_BITS) if self.encoding.is_compressed else pair.flux
        image = [pair.mass_change, *flux, pair.cost]
        if not pair.inside.all():
            image = [np.where(pair.inside, channel, np.float32("nan")) for channel in image]
        arrays = pair.arrays
        if pair.is_reliable is None and "is_reliable" in self.optional:  # A pair of format version 1.
            arrays |= {"displacement_error": pair.velocity_error, "is_reliable": pair.reliable}
        own = {key: arrays[key.removeprefix("pairs/")] for key in self.layout if key not in (IMAGE, ROWS)}
        return {
            IMAGE: image,
            **{key: list(own[key]) if self.layout[key].components else [own[key]] for key in own},
        }

    def write_box(self, t: int, box: Box, images: dict[str, list[NDArray[Any]]]) -> None:
        """Store the chunks of one box, from that part of `images_of`."""
        temporary = unfinished_path(self.path / "pairs/chunk")
        with naming_write_failures(self.path):
            if read_identity(self.path) != self._identity:
                raise gone_or_replaced(self.path)
            try:
                for key, parts in images.items():
                    array = self.layout[key]
                    for component, part in enumerate(parts):
                        temporary.write_bytes(self.encoding.encode(array.padded(part)))
                        # On small frames, building paths took as long as writing.
                        rename(temporary, f"{self.path}/{key}/{array.chunk_name(t, component, box)}")
            except BaseException:
                temporary.unlink(missing_ok=True)
                raise

    def write_row(self, row: PairRow, t: int) -> None:
        """Mark a pair as finished, once all its boxes are stored."""
        content = np.frombuffer(json.dumps(row).encode().ljust(_ROW_BYTES), "u1")
        self.write_box(t, (slice(0, _ROW_BYTES),), {ROWS: [content]})

    def read(self, row: PairRow, index: int | None = None) -> PairResult:
        """Read the pair that `row` belongs to, with the `index` that it was written with."""
        t = row["frame"] if index is None else index
        keys = [key for key in self.layout if key not in (IMAGE, ROWS)]
        self._check_room()
        arrays = {key.removeprefix("pairs/"): self._read(key, t) for key in keys}
        if "reliable_share" not in row:  # Saved from format version 1, which judged nothing.
            arrays = {name: array for name, array in arrays.items() if name not in _JUDGEMENTS}
        mass_change, cost = self._read(IMAGE, t, channels=[0, self.grid.ndim + 1])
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
            for key in self.layout.keys() - self.rechunked:
                for name in self.layout[key].chunk_names(t):
                    self._read_chunk(key, name, t)
            for key in self.rechunked:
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

    def _check_room(self) -> None:
        """Tiles can make a pair that is too large to read."""
        if self.block is None:
            return
        needed = sum(
            prod(array.pair_shape) * np.dtype(array.dtype).itemsize for array in self.layout.values()
        )
        if needed > (free := available_memory()):
            raise InputError(
                f"A pair of {self.path} takes {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. Its table "
                "is whole, and any Zarr reader gives parts of its arrays; or open it on a larger machine."
            )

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
        components = range(array.components or 1) if channels is None else channels
        parts = np.empty((len(components), *array.shape), array.dtype)
        for component, part in zip(components, parts, strict=True):
            for box in array.boxes():
                chunk = self._read_chunk(key, array.chunk_name(t, component, box), t)
                part[box] = chunk[tuple(map(slice, part[box].shape))]
        return parts if array.components else parts[0]

    def _read_chunk(self, key: str, name: str, t: int) -> NDArray[Any]:
        array, content = self.layout[key], None
        with suppress(FileNotFoundError):
            content = self.encoding.decode((self.path / key / name).read_bytes())
        if content is None or len(content) != prod(array.block_shape) * np.dtype(array.dtype).itemsize:
            raise self._damaged(f"{key}/{name}", t)
        return np.frombuffer(content, array.dtype).reshape(array.block_shape)

    def _damaged(self, name: str, t: int) -> DamagedResultError:
        return DamagedResultError(
            f"{self.path} is damaged: {name} is missing or truncated, or its content has changed. Copy the "
            f"result again, or repeat the run to compute pair {t} anew."
        )
