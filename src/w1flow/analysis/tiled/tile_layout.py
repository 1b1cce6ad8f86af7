"""Where the tiles lie, and how much each counts where they overlap. Tiles go through all planes."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]

#: Grid pixels that a tile reaches into its neighbours. Those beyond the blend only keep its false edge away.
OVERLAP = 32
BLEND = 8  # on each side of the border between two tiles
_STEP = 8  # Borders lie at multiples of this, so that the flow's coarser grids are those of the whole.


@dataclass(frozen=True)
class Tile:
    """A `core` that no other tile's core shares, within a grid of `shape`. All boxes are in that grid."""

    core: tuple[tuple[int, int], ...]
    shape: tuple[int, ...]
    overlap: int

    @property
    def box(self) -> Box:
        """What is solved."""
        return self._widened(self.overlap)

    @property
    def support(self) -> Box:
        """Where it counts at all."""
        return self._widened(BLEND)

    def weights(self, box: Box) -> NDArray[np.float32]:
        """Over y and x of a box, how much this tile counts. At each pixel, all tiles add up to 1."""
        ramps = []
        for span, (start, stop), size in zip(box[-2:], self.core, self.shape[-2:], strict=True):
            centres = np.arange(span.start, span.stop) + 0.5
            rising = np.clip((centres - start + BLEND) / (2 * BLEND), 0, 1) if start > 0 else 1.0
            falling = np.clip((stop + BLEND - centres) / (2 * BLEND), 0, 1) if stop < size else 1.0
            ramps.append(np.minimum(rising, falling) * np.ones_like(centres))
        return np.outer(*ramps).astype(np.float32)

    def _widened(self, by: int) -> Box:
        sides = zip(self.core, self.shape[-2:], strict=True)
        flat = (slice(max(start - by, 0), min(stop + by, size)) for (start, stop), size in sides)
        return (*(slice(0, planes) for planes in self.shape[:-2]), *flat)


def lay_tiles(shape: tuple[int, ...], size: int, overlap: int) -> list[Tile]:
    """Tiles whose cores are alike, and about `size` wide at most."""
    spans = []
    for length in shape[-2:]:
        count = ceil(length / size)
        borders = [_STEP * round(length * number / count / _STEP) for number in range(count)]
        spans.append(list(pairwise([*borders, length])))
    return [Tile(core, shape, overlap) for core in product(*spans)]


def shared_part(first: Box, second: Box) -> Box | None:
    """Where two boxes overlap; None if they do not."""
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return box if all(span.start < span.stop for span in box) else None


def within(box: Box, outer: Box) -> Box:
    """A box, as an index into an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
