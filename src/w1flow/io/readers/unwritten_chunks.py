"""Which planes of a chunked array were never written. Zarr and HDF5 show their fill value there."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.source import Source

# Lists the chunks that are stored, by their index. It may leave off all but the first so many axes.
ListChunks = Callable[[int], Iterable[tuple[int, ...]]]


def written_planes(
    source: Source, chunk: tuple[int, ...], list_chunks: ListChunks, fill: Any
) -> NDArray[np.bool_] | None:
    """`Source.acquired` for an array with chunks of this shape.

    Writers leave out a chunk that is all background, so only a frame without any chunk counts as missing, and
    the end of the last one.
    """
    axes = source.axes if "T" in source.axes else source.axes.replace("?", "T", 1)
    if "T" not in axes or any(axes.count(letter) > 1 for letter in "TPCZ"):
        return None
    sizes, lengths = dict(zip(axes, source.shape, strict=True)), dict(zip(axes, chunk, strict=True))
    order = [letter for letter in "PCT" if letter in axes]  # These tell the frames apart.
    numbers = [axes.index(letter) for letter in order]
    stored = {tuple(index[number] for number in numbers) for index in list_chunks(max(numbers) + 1)}
    written = np.zeros([*(sizes[letter] for letter in order), sizes.get("Z", 1)], bool)
    for index in stored:
        spans = (slice(at * lengths[a], (at + 1) * lengths[a]) for a, at in zip(order, index, strict=True))
        written[tuple(spans)] = True

    def is_blank(index: tuple[int, ...], t: int, z: int) -> bool:
        at = dict(zip([*order, "Z"], (*index, t, z), strict=True))
        plane = source.read(tuple(at.get(letter, slice(None)) for letter in axes))
        return bool(np.all(np.isnan(plane) if np.isnan(fill) else plane == fill))

    for index in np.ndindex(written.shape[:-2]):
        _unmark_the_end(written[index], lengths["T"], partial(is_blank, index))
    letters = [*order, "Z"]
    written = written.transpose(sorted(range(len(letters)), key=lambda axis: axes.find(letters[axis])))
    return written.reshape([sizes[a] if a in letters else 1 for a in axes if a not in "YXS"])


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
