"""A movie file as an array that reads only what is asked of it."""

import operator
import threading
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from w1flow.errors import InputError
from w1flow.io.readers.source import Key, Source, damaged

# A reader registers what it opens with the stack.
Reader = Callable[[Path, int | None, ExitStack], Source]

# The modules that parse a file's bytes.
_PARSERS = ("tifffile", "zarr", "nd2", "pylibCZIrw", "liffile", "PIL", "xml", "numpy.lib")


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises into one line that names the file.

    A fault of W1 Flow or of the installation passes unchanged, since the file is not to blame.
    """
    try:
        yield
    except (InputError, MemoryError, ImportError, NameError):
        raise
    except (PermissionError, FileNotFoundError) as error:
        message = f"{error.filename or path} cannot be read: {error.strerror}. Check the path and its rights."
        raise InputError(message, "movie") from error
    except Exception as error:
        if isinstance(error, OSError) or _comes_from_a_parser(error):
            raise damaged(path, error) from error
        if isinstance(error, (ValueError, LookupError)):  # Our code met a value that it did not expect.
            raise InputError(
                f"W1 Flow could not make sense of {path} ({type(error).__name__}: {error}). "
                "If other programs open it, export it as TIFF, and report this as a fault of W1 Flow.",
                "movie",
            ) from error
        raise


def _comes_from_a_parser(error: Exception) -> bool:
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(f"{module}.".startswith(f"{parser}.") for module in modules for parser in _PARSERS)


class FileArray:
    """A lazy, thread-safe array on a file. It pickles as its path, so a worker reads its own frames.

    `series` and `name_pattern` record what it was opened with.
    """

    def __init__(
        self, reader: Reader, path: Path, series: int | None, name_pattern: str | None = None
    ) -> None:
        self.name_pattern = name_pattern
        self.path, self.series, self._reader = path.absolute(), series, reader
        self._lock = threading.Lock()
        self._times: dict[tuple[tuple[int, int], ...], Sequence[float] | None] = {}
        with ExitStack() as handles, naming_failures(path):
            self.source = reader(self.path, series, handles)
            self.close = weakref.finalize(self, handles.pop_all().close)
        self.shape = tuple(int(size) for size in self.source.shape)
        self.dtype = self.source.dtype.newbyteorder("=")
        self.ndim = len(self.shape)
        self.size = prod(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileArray, (self._reader, self.path, self.series, self.name_pattern)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"FileArray({str(self.path)!r}, shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        whole = self._one_part_per_axis(key if isinstance(key, tuple) else (key,))
        with self._lock, naming_failures(self.path):
            return np.asarray(self.source.read(whole), self.dtype)

    def times_of(self, picks: Mapping[int, int]) -> Sequence[float] | None:
        """The time stamps at these indices of some axes, which go by their number."""
        source, key = self.source, tuple(sorted(picks.items()))
        with self._lock, naming_failures(self.path):
            if key not in self._times:
                by_letter = {source.axes[axis]: index for axis, index in key}
                own = source.times_of(by_letter) if source.times_of else None
                self._times[key] = source.times if own is None else own
            return self._times[key]

    def pixel_of(self, picks: Mapping[int, int]) -> tuple[float, float] | None:
        """The µm along y and x at these indices of some axes, which go by their number."""
        source = self.source
        by_letter = {source.axes[axis]: index for axis, index in picks.items()}
        with self._lock:
            return source.pixel_of(by_letter) if source.pixel_of else None

    def _one_part_per_axis(self, key: tuple[Any, ...]) -> Key:
        split = next((place for place, part in enumerate(key) if part is Ellipsis), len(key))
        head, tail = key[:split], key[split + 1 :]
        parts = (*head, *[slice(None)] * (self.ndim - len(head) - len(tail)), *tail)
        if len(parts) > self.ndim:
            raise IndexError(f"{len(parts)} indices for {self.ndim} axes")
        return tuple(
            part if isinstance(part, slice) else range(size)[operator.index(part)]
            for part, size in zip(parts, self.shape, strict=True)
        )
