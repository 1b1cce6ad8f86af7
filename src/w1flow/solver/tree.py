"""A spanning tree of the pixels, along which leftover mass is moved.

Each pixel hangs on its neighbour along the axis on which its coordinate is least round, that is, has the fewest
factors of two. Subtrees are then compact at every scale, so most mass finds its place nearby.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from w1flow.solver.kernels.compiling import compiled
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.steps import Field, Plane

_NOTHING = np.zeros(0, np.int32)


@dataclass(frozen=True)
class SpanningTree:
    """One tree for each connected part of the mask.

    Attributes
    ----------
    links
        A uint16 plane. Bit ``axis`` is set where the parent is the previous pixel along that axis, and bit
        ``ndim + axis`` where it is the next one. Roots and masked pixels hold 0.
    to_parent
        For each value of `links`, the offset of the parent.
    order
        The pixels inside, parents first. Empty without a mask, where C order does.
    parts
        The number of each pixel's part; 0 outside. Empty without a mask.
    """

    links: Plane
    to_parent: NDArray[np.int64]
    order: NDArray[np.int32]
    parts: NDArray[np.int32]
    pixels_inside: int

    def sum_parts(self, plane: Field) -> NDArray[np.float64]:
        """The sum over each part. Masked pixels count towards part 0, so they should hold 0."""
        values = np.broadcast_to(plane, self.links.shape)
        if not len(self.parts):
            return np.array([values.sum(dtype=np.float64)])
        return np.bincount(self.parts, values).astype(np.float64)

    def least_in_parts(self, plane: Plane) -> NDArray[np.float64]:
        """The smallest value in each part."""
        if not len(self.parts):
            return np.array([plane[: self.pixels_inside].min()])
        least = np.full(self.parts.max() + 1, np.inf)
        np.minimum.at(least, self.parts[self.order], plane[self.order])
        return least

    def spread(self, per_part: NDArray[np.generic]) -> Plane:
        """A plane that holds each part's value."""
        return per_part[self.parts] if len(self.parts) else np.broadcast_to(per_part, self.links.shape)

    def confine(self, mass: Plane, low: Field, high: Field, sent: Plane) -> None:
        """Move `mass` along the tree until it lies within its limits, as far as each part's total allows.

        What each pixel passes to its parent is added to `sent`.
        """
        for sign, limit in ((1.0, low), (-1.0, high)):
            if isinstance(limit, np.ndarray):
                room = sign * (mass - limit)
                # Finite room that is enough for everything keeps the sums accurate.
                limit = mass - sign * np.minimum(room, -2 * np.minimum(room, 0).sum())
            elif np.isinf(limit):
                continue
            limits = np.array(limit, np.float64, ndmin=1, copy=None)
            tree = self.links, self.to_parent, self.order, self.pixels_inside
            _cover(mass, limits, sign, sent, np.zeros(len(mass)), *tree)


def spanning_tree(grid: PaddedGrid) -> SpanningTree:
    """The tree for the grid's shape and mask."""
    plain = _plain_tree(grid.shape)
    if grid.mask is None:
        return plain
    links, parts = grid.plane(np.uint16), np.zeros(grid.size, np.int32)
    order = np.zeros(grid.pixels_inside, np.int32)
    strides = np.array(grid.strides, np.int64)
    _grow(grid.inside(np.bool_), grid.open_steps, plain.links, strides, links, order, parts)
    return SpanningTree(links, plain.to_parent, order, parts, len(order))


@functools.lru_cache(maxsize=8)
def _plain_tree(shape: tuple[int, ...]) -> SpanningTree:
    widest_margin = "directional" if len(shape) == 2 else "forward"
    grid = PaddedGrid(shape, [1.0] * len(shape), widest_margin)
    links, to_parent = grid.plane(np.uint16), np.zeros(1 << 2 * grid.ndim, np.int64)
    least = np.full(shape, 64, np.uint8)
    for axis, coordinate in enumerate(np.indices(shape, sparse=True)):
        factors_of_two = np.bitwise_count((coordinate & -coordinate) - 1)
        roundness = np.where(coordinate > 0, factors_of_two, 64).astype(np.uint8)
        np.copyto(grid.image(links), 1 << axis, where=roundness < least)
        np.minimum(least, roundness, out=least)
        to_parent[1 << axis], to_parent[1 << grid.ndim + axis] = -grid.strides[axis], grid.strides[axis]
    return SpanningTree(links, to_parent, _NOTHING, _NOTHING, grid.pixels)


@compiled
def _cover(
    mass: Plane,
    limits: Plane,
    sign: float,
    sent: Plane,
    spare: Plane,
    links: Plane,
    to_parent: NDArray[np.int64],
    order: NDArray[np.int32],
    count: int,
) -> None:
    """Fill each shortfall of ``sign × (mass − limit)`` from the smallest subtree that has enough to spare.

    `spare` starts at 0. It gathers what a pixel's descendants can spare, and then the share of it that they give.
    """
    # Unsigned indices spare numba its test for negative ones.
    stride = np.uint64(len(limits) > 1)  # One limit may stand for all pixels.
    for position in range(count - 1, -1, -1):
        pixel = np.uint64(order[position] if len(order) else position)
        if links[pixel]:
            parent = pixel + np.uint64(to_parent[links[pixel]])
            total = sign * (mass[pixel] - limits[pixel * stride]) + spare[pixel]
            if total >= 0:
                spare[parent] += total
            else:
                mass[parent] += sign * total
                mass[pixel] -= sign * total
                sent[pixel] += sign * total
    for position in range(count):
        pixel = np.uint64(order[position] if len(order) else position)
        own = sign * (mass[pixel] - limits[pixel * stride])
        parent = pixel + np.uint64(to_parent[links[pixel]])
        if spare[parent] > 0 and links[pixel]:
            given = spare[parent] * max(own + spare[pixel], 0.0)
            own -= given
            mass[parent] += sign * given
            mass[pixel] -= sign * given
            sent[pixel] += sign * given
        elif own >= 0:
            spare[pixel] = 0.0
            continue
        spare[pixel] = min(-own / spare[pixel], 1.0) if own < 0 < spare[pixel] else 0.0


@compiled
def _grow(
    inside: Plane,
    opened: Plane,
    plain_links: Plane,
    strides: NDArray[np.int64],
    links: Plane,
    order: NDArray[np.int32],
    parts: NDArray[np.int32],
) -> None:
    """Span the mask: follow the plain tree as far as it leads, and only then cross over to another branch."""
    ndim = len(strides)
    seen = np.zeros(len(inside), np.bool_)
    count, part = 0, -1
    for root in range(len(inside)):
        if seen[root] or not inside[root]:
            continue
        part += 1
        followed = crossed = count
        seen[root], order[count], parts[root] = True, root, part
        count += 1
        while crossed < count:
            crossing = followed == count
            pixel, known = np.int64(order[crossed if crossing else followed]), count
            for bit in range(2 * ndim):
                axis = bit % ndim
                neighbour = pixel + strides[axis] if bit < ndim else pixel - strides[axis]
                first, second = min(pixel, neighbour), max(pixel, neighbour)
                if first < 0 or not (opened[first] >> axis) & 1 or seen[neighbour]:
                    continue
                if crossing or plain_links[second] == 1 << axis:
                    seen[neighbour], order[count], parts[neighbour] = True, neighbour, part
                    links[neighbour] = 1 << bit
                    count += 1
                    if crossing:
                        break
            if not crossing:
                followed += 1
            elif count == known:
                crossed += 1
