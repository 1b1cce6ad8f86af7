"""How one array of a stored result is cut into chunks, and what a chunk's bytes are."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import ArrayLike, NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

Box = tuple[slice, ...]
_LEVEL = 1  # higher ones gain 2 % and take twice as long


@dataclass(frozen=True)
class Encoding:
    """Whether chunks are compressed, and whether they end in a checksum. They are those of Zarr's codecs."""

    is_compressed: bool = False
    has_checksum: bool = False

    def codecs(self, dtype: str) -> list[Any]:
        """What follows the codec ``bytes`` in an array's metadata."""
        packing = BloscCodec(
            typesize=np.dtype(dtype).itemsize, cname="zstd", clevel=_LEVEL, shuffle="bitshuffle"
        )
        return [packing] * self.is_compressed + [Crc32cCodec()] * self.has_checksum

    @property
    def codec_names(self) -> list[str]:
        """Of all the codecs."""
        return ["bytes", *["blosc"] * self.is_compressed, *["crc32c"] * self.has_checksum]

    def encode(self, values: NDArray[Any]) -> bytes:
        """A chunk's content."""
        values = np.ascontiguousarray(values)
        content = (
            blosc.compress(values, b"zstd", _LEVEL, blosc.BITSHUFFLE)
            if self.is_compressed
            else values.tobytes()
        )
        return content + self._checksum(content)

    def decode(self, stored: bytes) -> bytes | None:
        """The values' bytes; None if the chunk is damaged."""
        content = stored[:-4] if self.has_checksum else stored
        if not content or stored[len(content) :] != self._checksum(content):
            return None
        return blosc.decompress(content) if self.is_compressed else content

    def _checksum(self, content: bytes) -> bytes:
        return google_crc32c.value(content).to_bytes(4, "little") if self.has_checksum else b""


@dataclass(frozen=True)
class ArrayLayout:
    """An array with time first. A chunk is one image of one pair, or a square `block` of it through all planes."""

    dtype: str
    shape: tuple[int, ...]  # without time and components
    components: int | None = None
    block: int | None = None

    @property
    def pair_shape(self) -> tuple[int, ...]:
        """The shape of one pair's part."""
        return (self.components, *self.shape) if self.components else self.shape

    @property
    def block_shape(self) -> tuple[int, ...]:
        """The shape of a chunk, without time and components."""
        if self.block is None:
            return self.shape
        return (*self.shape[:-2], *(min(self.block, size) for size in self.shape[-2:]))

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The shape of a chunk, with time and components."""
        return (1, 1, *self.block_shape) if self.components else (1, *self.block_shape)

    def boxes(self) -> Iterator[Box]:
        """The part of an image that each of its chunks holds."""
        sizes = zip(self.shape, self.block_shape, strict=True)
        return product(
            *([slice(at, min(at + step, size)) for at in range(0, size, step)] for size, step in sizes)
        )

    def chunk_name(self, t: int, component: int, box: Box) -> str:
        """The file of one box."""
        place = (span.start // step for span, step in zip(box, self.block_shape, strict=True))
        return ".".join(map(str, ["c", t, *([component] if self.components else []), *place]))

    def chunk_names(self, t: int) -> list[str]:
        """The files of pair `t`."""
        return [self.chunk_name(t, part, box) for part in range(self.components or 1) for box in self.boxes()]

    def padded(self, values: ArrayLike) -> NDArray[Any]:
        """A box's values as a whole chunk, which at the image's edge reaches beyond it."""
        array = np.asarray(values, self.dtype)
        if array.shape == self.block_shape:
            return array
        return np.pad(
            array, [(0, whole - size) for whole, size in zip(self.block_shape, array.shape, strict=True)]
        )
