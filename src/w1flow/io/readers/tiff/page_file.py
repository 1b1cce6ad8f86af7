"""The pages of one TIFF file, as far as they were written."""

import struct
from array import array
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.source import damaged

DESCRIPTION = 270
_MOST_TAGS = 4096  # tifffile's limit
_METADATA_TAGS = {DESCRIPTION, 282, 283, 33628, 33629, 34361, 34412}  # resolutions; STK, FluoView, LSM
_PIXEL_FORMAT_TAGS = {258, 320, 339, 347}  # bits, palette, number format, JPEG tables

ReadPlane = Callable[[int], NDArray[Any]]


class PageFile:
    """An open TIFF file. tifffile parses its pages, but would fill what is cut off with zeros.

    Attributes
    ----------
    tiff, first
        tifffile's file and its first page.
    offsets
        Where each page's directory starts.
    dangling_link
        Where the directory should be at which the chain of pages breaks off; None if it ends as it should.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # Its short cut for evenly spaced ScanImage pages drops the last.
        self.tiff: Any = tifffile.TiffFile(path, is_scanimage=False)
        try:
            if not self.tiff.pages:
                raise damaged(path, "it has no pages")
            self.first: Any = self.tiff.pages.first
            self.size: int = self.tiff.filehandle.size
            self.offsets, self.dangling_link = self._follow_links()
            if not self.offsets or self.first.dtype is None or not self.first.size:
                raise damaged(path, "its first page describes no image")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.tiff.close()

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def is_cut(self) -> bool:
        """Whether the file ends before its last page does."""
        return self.dangling_link is not None or not self.is_whole(len(self) - 1)

    @property
    def lacks_metadata(self) -> bool:
        """Whether the first page points to a description or a resolution that is not there."""
        return self._lacks(0, _METADATA_TAGS)

    def page(self, number: int) -> Any:
        """A page with all its tags."""
        if number == 0 or self.first.is_lsm:  # tifffile mends the offsets and lengths that LSM gets wrong.
            return self.tiff.pages[number] if number else self.first
        self.tiff.filehandle.seek(self.offsets[number])
        return tifffile.TiffPage(self.tiff, index=number)

    def tag(self, number: int, code: int) -> Any:
        """The value of one tag of a page, or None. This is much quicker than parsing the page."""
        for found, offset in self._tags(number) if number < len(self) else ():
            if found == code:
                try:
                    return tifffile.TiffTag.fromfile(self.tiff, offset=offset).value
                except tifffile.TiffFileError:
                    return None
        return None

    def description(self, number: int) -> str:
        """A page's description, or an empty text."""
        text = self.tag(number, DESCRIPTION)
        return text if isinstance(text, str) else ""

    def is_whole(self, number: int) -> bool:
        """Whether the page exists, and all its pixels are in the file."""
        if not 0 <= number < len(self):
            return False
        if number == len(self) - 1 and self._lacks(number, _PIXEL_FORMAT_TAGS):
            return False
        if number == 0 or self.first.is_lsm:
            page = self.page(number)
        else:
            page = tifffile.TiffFrame(self.tiff, number, offset=self.offsets[number])
            if not page.databytecounts:  # tifffile works them out for uncompressed pages
                page = self.page(number)
        starts, lengths = page.dataoffsets, page.databytecounts
        ends = [start + length for start, length in zip(starts, lengths, strict=False) if start and length]
        return len(starts) == len(lengths) and 0 < max(ends, default=0) <= self.size

    def whole_pages(self) -> NDArray[np.bool_]:
        """`is_whole` of every page."""
        return np.array([self.is_whole(number) for number in range(len(self))])

    def read(self, number: int, like: Any) -> NDArray[Any]:
        """The pixels of a page, which must have the size and type of the page `like`."""
        if not self.is_whole(number):
            raise damaged(self.path, f"page {number} is cut off")
        page = self.page(number)
        if (page.shape, page.dtype) != (like.shape, like.dtype) and not self.first.is_lsm:
            raise InputError(
                f"Page {number} of {self.path} is {page.shape} {page.dtype}, but the movie's first is "
                f"{like.shape} {like.dtype}. Export the pages of one movie to a file of their own.",
                "movie",
            )
        return page.asarray(maxworkers=1)

    def planes_in_a_row(self, page: Any) -> int:
        """How many planes like `page` fit between the start of its pixels and the next part of the file."""
        if not page.is_final:
            return 0
        start = page.dataoffsets[0]
        parts = [self.size, self.dangling_link or 0, *self.offsets, *(tag.valueoffset for tag in page.tags)]
        return (
            min((part for part in parts if start < part <= self.size), default=start) - start
        ) // page.nbytes

    def row_reader(self, page: Any, stride: int | None = None) -> ReadPlane:
        """Read planes that have no pages of their own. They follow that of `page`, `stride` bytes apart."""
        dtype, handle = page.dtype.newbyteorder(self.tiff.byteorder), self.tiff.filehandle

        def read(number: int) -> NDArray[Any]:
            handle.seek(page.dataoffsets[0] + number * (stride or page.nbytes))
            content = handle.read(page.nbytes)
            if len(content) < page.nbytes:
                raise damaged(self.path, f"plane {number} is cut off")
            return np.frombuffer(content, dtype)

        return read

    def _follow_links(self) -> tuple["array[int]", int | None]:
        """tifffile takes the last bytes of a cut-off directory for a link, which can lead it in a circle."""
        layout, handle = self.tiff.tiff, self.tiff.filehandle
        offsets, seen, offset = array("Q"), set(), self.first.offset
        while offset:
            count = self._tag_count(offset)
            link = offset + layout.tagnosize + count * layout.tagsize
            if offset in seen or not 0 < count <= _MOST_TAGS or link > self.size:
                return offsets, offset
            offsets.append(offset)
            seen.add(offset)
            if link + layout.offsetsize > self.size:
                return offsets, self.size
            handle.seek(link)
            (offset,) = struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))
        return offsets, None

    def _tag_count(self, offset: int) -> int:
        layout, handle = self.tiff.tiff, self.tiff.filehandle
        if offset + layout.tagnosize > self.size:
            return 0
        handle.seek(offset)
        return struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))[0]

    def _tags(self, number: int) -> Iterator[tuple[int, int]]:
        """The code and the offset of each entry in a page's directory."""
        layout, start = self.tiff.tiff, self.offsets[number]
        entries = self.tiff.filehandle.read(self._tag_count(start) * layout.tagsize)
        codes = struct.iter_unpack(f"{self.tiff.byteorder}H{layout.tagsize - 2}x", entries)
        for place, (code,) in enumerate(codes):
            yield code, start + layout.tagnosize + place * layout.tagsize

    def _lacks(self, number: int, codes: set[int]) -> bool:
        """Whether one of these tags is listed, but its value lies outside the file."""
        listed = codes & {code for code, _ in self._tags(number)}
        parsed = self.page(number).aspage().tags if listed else ()
        return any(code not in parsed for code in listed)
