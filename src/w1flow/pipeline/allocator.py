"""Letting each pair reuse the memory of the last one.

glibc hands a thread's heaps back to the system as soon as they are empty. Getting them again, page by page, took
a fifth of the time of a run that stores its pairs. Other systems' allocators are left alone.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # parameters of mallopt(3)
_USUAL_PAD, _HEAP = 128 << 10, 64 << 20


def _is_untuned_glibc() -> bool:
    is_tuned = any(name.startswith("MALLOC_") or name == "GLIBC_TUNABLES" for name in os.environ)
    return platform.libc_ver()[0] == "glibc" and not is_tuned


@contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Within the block, empty heaps stay. What is freed after it goes back as usual."""
    if not _is_untuned_glibc():
        yield
        return
    mallopt = ctypes.CDLL(None).mallopt
    # Any setting stops glibc from raising these two by itself, so they get the values at which it would end.
    mallopt(_MMAP_THRESHOLD, _HEAP // 2)
    mallopt(_TRIM_THRESHOLD, _HEAP)
    mallopt(_TOP_PAD, _HEAP)
    try:
        yield
    finally:
        mallopt(_TOP_PAD, _USUAL_PAD)
