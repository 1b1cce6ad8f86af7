"""numba's disk cache, made to notice changed helpers and damaged files."""

import ast
import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

_PACKAGE = Path(__file__).parents[2]


def disk_cache(kernel: Callable[..., Any], formulas: Iterable[Callable[..., Any]] = ()) -> Any:
    """The cache for a kernel that inlines `formulas`. It keeps nothing if no folder is writable."""
    try:
        cache = caching.FunctionCache(kernel)
    except (RuntimeError, OSError):
        return caching.NullCache()
    # numba's own stamp covers the kernel's file only, not the helpers and constants that it imports.
    stamp = _source_digest(frozenset(Path(inspect.getfile(function)) for function in (kernel, *formulas)))
    cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
    return cache


class _CheckedFiles(caching.IndexDataCacheFile):
    """What cannot be read counts as missing, so numba compiles it and writes it again."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = super().load(key)
            # Damaged machine code would unpickle, and then crash the process.
            if checksum == self._checksum(content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        with suppress(OSError):  # A full disk need not stop the work.
            super().save(key, (self._checksum(content), content))

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source_stamp + content).digest()


@functools.cache
def _source_digest(files: frozenset[Path]) -> bytes:
    """A digest of these files, and of all in the package that they import, directly or not."""
    found, waiting = set(), set(files)
    while waiting:
        file = waiting.pop()
        if file.is_file():
            found.add(file)
            waiting |= _imported_files(file) - found
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(found))).digest()


@functools.cache
def _imported_files(file: Path) -> set[Path]:
    """Where the package's modules that `file` imports may lie; an imported name may be a module too."""
    names = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    places = [_PACKAGE.joinpath(*name.split(".")[1:]) for name in names if name.startswith("w1flow.")]
    return {path for place in places for path in (place.with_suffix(".py"), place / "__init__.py")}
