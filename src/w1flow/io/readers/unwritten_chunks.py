"""Which planes of a chunked array were never written. Zarr and HDF5 show their fill value there."""

from collections.abc import Callable
from itertools import product
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.source import Source


def written_planes(
    source: Source, chunk: tuple[int, ...], has_chunk: Callable[[tuple[int, ...]], bool], fill: Any
) -> NDArray[np.bool_] | None:
    """`Source.acquired` for an array with chunks of this shape. `has_chunk` takes a chunk's index.

    Writers leave out a chunk that is all background, so only a frame without any chunk counts as missing, and
    the end of the last one.
    """
    axes = source.axes if "T" in source.axes else source.axes.replace("?", "T", 1)
    if "T" not in axes:
        return None
    time = axes.index("T")
    apart = [axis for axis, letter in enumerate(axes) if letter in "TPC"]  # These tell frames apart.
    counts = [ceil(size / length) for size, length in zip(source.shape, chunk, strict=True)]
    stored = np.zeros([count if axis in apart else 1 for axis, count in enumerate(counts)], bool)
    for first in np.ndindex(stored.shape):
        spans = [[first[axis]] if axis in apart else range(count) for axis, count in enumerate(counts)]
        stored[first] = any(map(has_chunk, product(*spans)))
    sizes = [size if letter in "TPCZ" else 1 for letter, size in zip(axes, source.shape, strict=True)]
    # From chunks to planes. Along z, all share the one entry.
    places = [np.arange(size) // chunk[axis] * (axis in apart) for axis, size in enumerate(sizes)]
    written = stored[np.ix_(*places)]

    def is_blank(at: dict[str, int]) -> bool:
        plane = source.read(tuple(at.get(letter, slice(None)) for letter in axes))
        return bool(np.all(np.isnan(plane) if fill != fill else plane == fill))

    others = [axis for axis in apart if axis != time]
    for index in np.ndindex(*(sizes[axis] for axis in others)):
        at = {axes[axis]: place for axis, place in zip(others, index, strict=True)}
        movie = written[tuple(at.get(letter, slice(None) if letter in "TZ" else 0) for letter in axes)]
        by_time = np.moveaxis(movie, [a for a in axes if a in "TZ"].index("T"), 0)
        planes = by_time if "Z" in axes else by_time[:, None]
        _unmark_the_end(planes, chunk[time], lambda t, z, at=at: is_blank({**at, "T": t, "Z": z}))  # type: ignore[misc]
    return written.squeeze(tuple(axis for axis, letter in enumerate(axes) if letter in "YXS"))


def _unmark_the_end(
    written: NDArray[np.bool_], frames_in_chunk: int, is_blank: Callable[[int, int], bool]
) -> None:
    """Clear the planes, by t and z, at which a recording stopped within its last chunk or volume."""
    if not written.any():
        return
    last, depth = int(np.flatnonzero(written[:, 0])[-1]), written.shape[1]
    while last % frames_in_chunk and all(is_blank(last, z) for z in range(depth)):
        written[last] = False
        last -= 1
    # A blank plane is no sign of a stop if the volumes before have such planes too.
    for z in range(depth - 1, 0, -1):
        if not is_blank(last, z) or is_blank(0, z) or is_blank(max(last - 1, 0), z):
            break
        written[last, z] = False
