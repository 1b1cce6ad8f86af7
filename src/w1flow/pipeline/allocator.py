"""Letting each pair reuse the memory of the last one, in huge pages.

glibc hands a thread's heaps back to the system as soon as they are empty. Getting them again, page by page, took
up to a quarter of a run. Other allocators, and a glibc that the user has tuned, are left alone.
"""

import ctypes
import mmap
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # parameters of mallopt(3)
_USUAL_PAD, _HEAP = 128 << 10, 64 << 20
_BLOCK, _MOST_BLOCKS = 15 << 20, 32  # Four fill a heap.


@cache
def _untuned_glibc() -> ctypes.CDLL | None:
    is_tuned = any(name.startswith("MALLOC_") or name == "GLIBC_TUNABLES" for name in os.environ)
    if is_tuned or platform.system() != "Linux" or platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.malloc.argtypes, libc.malloc.restype = [ctypes.c_size_t], ctypes.c_void_p
    libc.free.argtypes, libc.free.restype = [ctypes.c_void_p], None
    libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    return libc


@contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Within the block, empty heaps stay. What is freed after it goes back as usual."""
    if (libc := _untuned_glibc()) is None:
        yield
        return
    # Any setting stops glibc from raising these two by itself, so they get the values at which it would end.
    libc.mallopt(_MMAP_THRESHOLD, _HEAP // 2)
    libc.mallopt(_TRIM_THRESHOLD, _HEAP)
    libc.mallopt(_TOP_PAD, _HEAP)
    try:
        yield
    finally:
        libc.mallopt(_TOP_PAD, _USUAL_PAD)


def ask_for_huge_pages(size: int) -> None:
    """Mark the next `size` bytes of this thread's heaps for huge pages, without using them.

    NumPy does so only for arrays of 4 MB or more, and most of a pair's are smaller.
    """
    if (libc := _untuned_glibc()) is None or not hasattr(mmap, "MADV_HUGEPAGE"):
        return
    blocks = [libc.malloc(_BLOCK) for _ in range(min(size // _BLOCK, _MOST_BLOCKS))]
    for block in filter(None, blocks):
        libc.madvise(block + -block % mmap.PAGESIZE, _BLOCK - mmap.PAGESIZE, mmap.MADV_HUGEPAGE)
        libc.free(block)
