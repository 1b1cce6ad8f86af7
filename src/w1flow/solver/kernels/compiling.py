"""Compiling kernels once, for each precision and discrepancy, and keeping them on disk."""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

import w1flow.solver.kernels.elementary  # noqa: F401  (registers the functions that formulas use)
from w1flow.solver.kernels.caching import disk_cache

# kernel(addresses and other integers, numbers, first pixel, end pixel)
_ARGUMENTS = (types.CPointer(types.int64), types.CPointer(types.float64), types.int64, types.int64)

_lock = threading.RLock()

# For functions that kernels call. numba's cache can name these, which it cannot do for a jitted function.
inlined = register_jitable(forceinline=True, no_cfunc_wrapper=True, error_model="numpy")


def compiled(function: Callable[..., Any], fastmath: bool = False) -> Any:
    """Compile a scalar loop that releases the GIL."""
    dispatcher: Any = numba.njit(nogil=True, fastmath=fastmath, error_model="numpy")(function)
    dispatcher._cache = disk_cache(function)
    return dispatcher


def kernel_family(build: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a function that returns a kernel's Python source into one that returns it compiled, once."""

    @functools.cache
    def compile_member(*variant: Any) -> Any:
        formulas = [part for part in variant if inspect.isfunction(part)]
        for formula in formulas:
            _register(formula)
        kernel = build(*variant)
        # A name for each variant keeps their cache files and symbols apart.
        kernel.__name__ = kernel.__qualname__ = f"{build.__name__}_{_digest(variant)}"
        callback: Any = CFunc(kernel, (_ARGUMENTS, types.void), locals={}, options={"error_model": "numpy"})
        # A script's own formulas can change under the same name, so they stay out of the cache.
        if all(formula.__module__.startswith("w1flow.") for formula in formulas):
            callback._cache = disk_cache(kernel, formulas)
        callback.compile()
        return callback

    @functools.wraps(build)
    def member(*variant: Any) -> Any:
        with _lock:
            return compile_member(*variant)

    return member


@functools.cache
def _register(formula: Callable[..., Any]) -> None:
    inlined(formula)


def _digest(variant: tuple[Any, ...]) -> str:
    names = [getattr(part, "__qualname__", repr(part)) for part in variant]
    return hashlib.sha256(repr(names).encode()).hexdigest()[:12]
