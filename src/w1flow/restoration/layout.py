"""A regulariser laid out on an image: its margin, its fields and where each row holds."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from w1flow.restoration.terms import IMAGE, Row, Term, uses_image
from w1flow.solver.padded_grid import PaddedGrid, shifted, whole_lanes


def _span(row: Row) -> int:
    """How far the row's samples lie from its own pixel."""
    return max(max(abs(dy), abs(dx)) for _, dy, dx in row)


class Layout:
    """What all frames of one shape share.

    Attributes
    ----------
    grid, window
        The image with a margin for the helper fields, and the image's place in it.
    prices
        For each field, the image first, the weight on its own absolute value. Such terms need no multiplier.
    terms, holds
        The other terms, and for each a plane whose bit k is set where its row k holds.
    steepness
        The most that a unit of mass in one pixel can add to the regulariser.
    span
        How many pixels apart two linked variables can lie.
    """

    def __init__(self, shape: tuple[int, ...], terms: Sequence[Term], stencil: str, threads: int) -> None:
        self.prices: dict[str, float] = defaultdict(float, {IMAGE: 0.0})
        self.terms: list[Term] = []
        for term in terms:
            samples = [entry for row in term.rows for entry in row.items()]
            if len(samples) == 1:
                (name, _, _), factor = samples[0]
                self.prices[name] += term.weight * abs(factor)
            elif term.weight:
                self.terms.append(term)
        rows = [row for term in self.terms for row in term.rows]
        names = dict.fromkeys([IMAGE, *(name for row in rows for name, _, _ in row)])
        self.prices = {name: self.prices[name] for name in names}
        self.steepness = self.prices[IMAGE] + sum(
            term.weight * abs(by)
            for term in self.terms
            for row in term.rows
            for (name, _, _), by in row.items()
            if name == IMAGE
        )

        margin = max(map(_margin, rows), default=0)
        self.window = tuple(slice(margin, margin + size) for size in shape)
        inside = np.pad(np.ones(shape, bool), margin)
        self.grid = grid = PaddedGrid(inside.shape, (1.0, 1.0), stencil, inside if margin else None, threads)
        self.span = max([2, *map(_span, rows)])
        farthest = max((abs(self.offset(dy, dx)) for row in rows for _, dy, dx in row), default=0)
        grid.reach = max(grid.reach, whole_lanes(farthest))

        present = {name: inside if name == IMAGE else np.zeros_like(inside) for name in names}
        for row in filter(uses_image, rows):
            holds = _where_held(row, present)
            for name, dy, dx in row:
                if name != IMAGE:
                    present[name] |= shifted(holds, (-dy, -dx))
        self.holds = [
            grid.plane(np.uint16, sum(_where_held(row, present) << bit for bit, row in enumerate(term.rows)))
            for term in self.terms
        ]

    def offset(self, dy: int, dx: int) -> int:
        """The distance of a neighbour within a plane."""
        return dy * self.grid.strides[0] + dx


def _margin(row: Row) -> int:
    """Room for the row's own pixel and its helper fields, wherever its samples of the image are inside."""
    anchors = [(dy, dx) for name, dy, dx in row if name == IMAGE]
    if not anchors:
        return 0
    wanted = np.array([(0, 0), *((dy, dx) for _, dy, dx in row)])
    before, after = np.min(anchors, axis=0) - wanted.min(axis=0), wanted.max(axis=0) - np.max(anchors, axis=0)
    return int(max(before.max(), after.max()))


def _where_held(row: Row, present: dict[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    deciding = [sample for sample in row if sample[0] == IMAGE] or list(row)
    return np.logical_and.reduce([shifted(present[name], (dy, dx)) for name, dy, dx in deciding])
