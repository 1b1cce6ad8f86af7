"""What pylibCZIrw does not give of a CZI: its time stamps, and the planes of a file that breaks off.

The layouts are those of the format's specification, ZISRAW. Pixels are always decoded by the library.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import nan
from typing import Any, BinaryIO

import numpy as np

_SEGMENT = struct.Struct("<16sqq")  # its kind, the room for its content, and how much of that is used
_PART_HEADER = 256  # bytes, after the segment's header
_DIRECTORY_HEADER = 128
_FILE_HEADER = 512
_POINTERS_AT = _SEGMENT.size + 52
_POINTERS = struct.Struct("<qq4xq")  # to the directory, the metadata and the attachments
_ATTACHMENT_ENTRY = struct.Struct("<12xq20x8s80x")  # its position, and the type of its content
_SUBBLOCK_SIZES = struct.Struct("<iiq")  # of its metadata, attachments and pixels
_ENTRY = struct.Struct("<6xq14xi")  # a subblock's position, and how many dimensions follow
_DIMENSION = struct.Struct("<4si12x")  # its letter and start
_ACQUISITION_TIME = re.compile(rb"<AcquisitionTime>([\d-]+T[\d:.]+)")


@dataclass(frozen=True)
class Subblock:
    """One tile of one plane, with its entry in the directory."""

    position: int
    entry: bytes

    @property
    def coordinates(self) -> dict[str, int]:
        """Its index along each dimension, by letter."""
        dimensions = _DIMENSION.iter_unpack(self.entry[_ENTRY.size :])
        return {letter[:1].decode(): start for letter, start in dimensions}


class CziSegments:
    """The segments of an open CZI file.

    Attributes
    ----------
    subblocks
        Those that are there whole.
    is_cut
        The file lacks its directory, its metadata, or a subblock that the directory lists.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, 2)
        self.subblocks: list[Subblock] = []
        self.is_cut = False
        if not self._is_whole(0, b"ZISRAWFILE"):  # The library says what is wrong with it.
            return
        directory, self._metadata, self._attachments = self._numbers(_POINTERS_AT, _POINTERS)
        if self._is_whole(directory, b"ZISRAWDIRECTORY"):
            self.subblocks = list(self._listed(directory))
        last = max((subblock.position for subblock in self.subblocks), default=0)
        self.is_cut = not (
            self._is_whole(last, b"ZISRAWSUBBLOCK") and self._is_whole(self._metadata, b"ZISRAWMETADATA")
        )
        if self.is_cut:
            self._search()

    def metadata(self) -> bytes | None:
        """The XML, unless it is lost."""
        if not self._is_whole(self._metadata, b"ZISRAWMETADATA"):
            return None
        (length,) = self._numbers(self._metadata + _SEGMENT.size, struct.Struct("<i"))
        return self._bytes(self._metadata + _SEGMENT.size + _PART_HEADER, length).rstrip(b"\0")

    def attached_stamps(self) -> list[float]:
        """The seconds in the attachment TimeStamps, if it is there and whole."""
        if not self._is_whole(self._attachments, b"ZISRAWATTDIR"):
            return []
        with suppress(struct.error):  # The file ends after its pixels.
            (count,) = self._numbers(self._attachments + _SEGMENT.size, struct.Struct("<i"))
            entries = self._bytes(
                self._attachments + _SEGMENT.size + _PART_HEADER, count * _ATTACHMENT_ENTRY.size
            )
            for position, content in _ATTACHMENT_ENTRY.iter_unpack(entries):
                if content.startswith(b"CZTIMS"):
                    start = position + _SEGMENT.size + _PART_HEADER
                    _size, count = self._numbers(start, struct.Struct("<ii"))
                    return list(self._numbers(start + 8, struct.Struct(f"<{count}d")))
        return []

    def stamp(self, subblock: Subblock) -> float:
        """When a subblock was taken, in seconds since 1970; NaN if it does not say."""
        start = subblock.position + _SEGMENT.size
        length, *_ = self._numbers(start, _SUBBLOCK_SIZES)
        tags = self._bytes(start + max(_PART_HEADER, _SUBBLOCK_SIZES.size + len(subblock.entry)), length)
        found = _ACQUISITION_TIME.search(tags)
        return float(np.datetime64(found[1].decode(), "us").astype(float)) / 1e6 if found else nan

    def write_excerpt(self, target: BinaryIO, subblocks: Sequence[Subblock], *, with_pixels: bool) -> None:
        """Write a CZI file that lists only these subblocks."""
        target.write(self._bytes(0, _SEGMENT.size + _FILE_HEADER))
        entries = []
        for subblock in subblocks:
            entries.append(subblock.entry[:6] + struct.pack("<q", target.tell()) + subblock.entry[14:])
            if with_pixels:
                _kind, room, _used = self._numbers(subblock.position, _SEGMENT)
                target.write(self._bytes(subblock.position, _SEGMENT.size + room))
        directory = target.tell()
        content = struct.pack("<i", len(entries)).ljust(_DIRECTORY_HEADER, b"\0") + b"".join(entries)
        target.write(_SEGMENT.pack(b"ZISRAWDIRECTORY", len(content), len(content)) + content)
        target.seek(_POINTERS_AT)
        target.write(_POINTERS.pack(directory, 0, 0))

    def _bytes(self, position: int, count: int) -> bytes:
        self._file.seek(position)
        return self._file.read(max(count, 0))

    def _numbers(self, position: int, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self._bytes(position, layout.size))

    def _is_whole(self, position: int, kind: bytes) -> bool:
        if not 0 <= position <= self._size - _SEGMENT.size:
            return False
        found, room, used = self._numbers(position, _SEGMENT)
        return bool(found.rstrip(b"\0") == kind and position + _SEGMENT.size + (used or room) <= self._size)

    def _entry(self, position: int) -> bytes:
        _place, dimensions = self._numbers(position, _ENTRY)
        return self._bytes(position, _ENTRY.size + dimensions * _DIMENSION.size)

    def _listed(self, directory: int) -> Iterator[Subblock]:
        (count,) = self._numbers(directory + _SEGMENT.size, struct.Struct("<i"))
        position = directory + _SEGMENT.size + _DIRECTORY_HEADER
        for _ in range(count):
            entry = self._entry(position)
            yield Subblock(_ENTRY.unpack_from(entry)[0], entry)
            position += len(entry)

    def _search(self) -> None:
        """Each segment tells its size, so they can be found without a directory."""
        self.subblocks, position = [], 0
        while position + _SEGMENT.size <= self._size:
            if self._is_whole(position, b"ZISRAWSUBBLOCK"):
                self.subblocks.append(
                    Subblock(position, self._entry(position + _SEGMENT.size + _SUBBLOCK_SIZES.size))
                )
            elif self._is_whole(position, b"ZISRAWMETADATA"):
                self._metadata = position
            kind, room, _used = self._numbers(position, _SEGMENT)
            if room <= 0 or not kind.startswith((b"ZISRAW", b"DELETED")):
                break
            position += _SEGMENT.size + room
