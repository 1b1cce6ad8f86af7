"""The pages of a recording that may lie in several TIFF files."""

from collections import OrderedDict
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.file_array import naming_failures
from w1flow.io.readers.tiff.page_file import PageFile

_MOST_OPEN = 32  # A set of thousands of files would run out of handles.


class FileSet:
    """Numbers the planes of a recording, and opens their files on demand.

    Parameters
    ----------
    given
        The file that is open already, if there is one.
    """

    def __init__(self, given: PageFile | None = None) -> None:
        self._given = given
        self._open: OrderedDict[Path, PageFile] = OrderedDict()
        self._places: list[tuple[Path, int]] = []

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def open(self, path: Path) -> PageFile:
        """A file of the set. Opening many others closes it."""
        if self._given is not None and path == self._given.path:
            return self._given
        if path not in self._open:
            with naming_failures(path):
                self._open[path] = PageFile(path)
            if len(self._open) > _MOST_OPEN:
                self._open.popitem(last=False)[1].close()
        self._open.move_to_end(path)
        return self._open[path]

    def try_to_open(self, path: Path) -> PageFile | None:
        """None for a file without a page, as the last one of a stopped acquisition may be."""
        try:
            return self.open(path)
        except InputError as error:
            if isinstance(error.__cause__, PermissionError):
                raise
            return None

    def add(self, path: Path, page: int) -> int:
        """Give a page its number in the set."""
        self._places.append((path, page))
        return len(self._places) - 1

    def locate(self, plane: int) -> tuple[PageFile, int]:
        """A plane's file, and its page there."""
        path, page = self._places[plane]
        return self.open(path), page

    def read(self, plane: int, like: Any) -> NDArray[Any]:
        """The pixels of a plane, which must have the size and type of the page `like`."""
        file, page = self.locate(plane)
        with naming_failures(file.path):
            return file.read(page, like)
