"""Refusing a problem that cannot fit, before anything is allocated."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePosixPath

import psutil

from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, Model
from w1flow.solver.stencils import DEFAULT_STENCIL, stencil_groups

_MOST_PIXELS = 2**31 - 2**24  # the spanning tree counts pixels in int32
_SURELY_FITS = 64 << 20
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS_FOLDER = Path("/sys/fs/cgroup")


def bytes_per_pixel(ndim: int, stencil: str, model: Model = DEFAULT_MODEL) -> int:
    """About the most that a solve holds at one time."""
    steps = sum(map(len, stencil_groups(stencil, ndim)))
    outer = 0 if model.before.is_rigid and model.after.is_rigid else 150
    # A restarted round holds three copies of both legs' fluxes.
    return 24 * steps + 128 + outer


def available_memory() -> int:
    """The bytes that this process can still get, within the limits of its container, SLURM job or shell."""
    free = min(psutil.virtual_memory().available, _address_space_left())
    limits = [*_control_group_limits(), *_slurm_limits()]
    if not limits:
        return free
    return max(0, min(free, min(limits) - psutil.Process().memory_info().rss))


def _address_space_left() -> int:
    """Under ``ulimit -v``, which only Linux and BSD enforce."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else -1
    return max(0, limit - process.memory_info().vms) if limit >= 0 else sys.maxsize


def _control_group_limits() -> Iterator[int]:
    """The limits of this process's control group and of all above it, in either version of Linux's."""
    groups = {"/"}
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups |= {group, *map(str, PurePosixPath(group).parents)}
    for group in groups:
        for name in (f".{group}/memory.max", f"memory{group}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" means none
                yield int((_GROUPS_FOLDER / name).read_text())


def _slurm_limits() -> Iterator[int]:
    """A cluster without control groups only states the limit, and ends a job that passes it."""

    def stated(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cores = stated("CPUS_ON_NODE") or stated("CPUS_PER_TASK") or 1
    if megabytes := stated("MEM_PER_NODE") or stated("MEM_PER_CPU") * cores:
        yield megabytes << 20


def check_memory(
    shape: tuple[int, ...], stencil: str = DEFAULT_STENCIL, model: Model = DEFAULT_MODEL
) -> None:
    """Refuse frames that need more memory than this process can get, before anything is allocated.

    Parameters
    ----------
    shape
        Of one frame.
    stencil, model
        As for `solve`; they decide the bytes that a pixel takes.

    Raises
    ------
    InputError
        It names a binning that would fit.
    """
    check_room(shape, bytes_per_pixel(len(shape), stencil, model))


def check_room(shape: tuple[int, ...], per_pixel: int) -> None:
    """Raise if that many bytes for each pixel are not free, and name a binning that fits."""
    needed = math.prod(shape) * per_pixel
    if needed < _SURELY_FITS:
        return
    available = min(available_memory(), _MOST_PIXELS * per_pixel)
    if needed <= available:
        return

    def needed_after(binning: int) -> int:
        return math.prod(shape[:-2]) * math.prod(-(-size // binning) for size in shape[-2:]) * per_pixel

    binning = next(factor for factor in count(2) if needed_after(factor) <= available or factor >= max(shape))
    raise InputError(
        f"Frames of {' × '.join(map(str, shape))} pixels need about {needed / 1e9:.3g} GB of memory, but "
        f"{available / 1e9:.3g} GB are free. A binning of {binning} in y and x would fit; or crop the frames.",
        "binning",
    )
