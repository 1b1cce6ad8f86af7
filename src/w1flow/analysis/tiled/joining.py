"""Blending the tiles' arrays into one field, without seams and with a budget that closes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from w1flow.analysis.precision import KEPT_BITS, with_bits
from w1flow.analysis.tiled.tile_layout import Box, Tile, shared_part, within
from w1flow.analysis.tiles import Values

_BUDGET = ("before", "after", "edge_flux")


class Blend:
    """The arrays of a pair within a `window` of its grid, as tiles are added to it.

    The budget closes from the window's second row and column on, or from the grid's first.
    """

    def __init__(self, window: Box) -> None:
        self._window = window
        self._shape = tuple(span.stop - span.start for span in window)
        self._arrays: dict[str, Any] = {}
        self._is_shared = np.zeros(self._shape[-2:], bool)

    def add(self, tile: Tile, arrays: Mapping[str, Values]) -> None:
        """Take a tile's arrays, which hold its `support`. A mask is true where all its tiles say so."""
        if (box := shared_part(tile.support, self._window)) is None:
            return
        own: Any = (..., *within(box, tile.support))
        whole: Any = (..., *within(box, self._window))
        weights = tile.weights(box)
        self._is_shared[whole[-2:]] |= weights < 1
        for name, array in arrays.items():
            is_mask = array.dtype == bool
            if name not in self._arrays:
                shape = array.shape[: -len(box)] + self._shape
                self._arrays[name] = np.ones(shape, bool) if is_mask else np.zeros(shape, np.float32)
            if is_mask:
                self._arrays[name][whole] &= array[own]
            else:
                self._arrays[name][whole] += array[own] * weights

    def finished(self) -> dict[str, Any]:
        """The arrays. Where two tiles' fluxes differ, blending them moves mass, which is booked as mass change."""
        arrays = self._arrays
        for name in arrays.keys() & KEPT_BITS.keys():
            arrays[name] = with_bits(arrays[name], KEPT_BITS[name])
        before, after, flux = (arrays[name] for name in _BUDGET)
        closing = after - before
        for axis, crossing in enumerate(flux):
            closing += crossing
            closing.swapaxes(0, axis)[1:] -= crossing.swapaxes(0, axis)[:-1]
        is_seam = self._is_shared.copy()
        is_seam[1:] |= self._is_shared[:-1]
        is_seam[:, 1:] |= self._is_shared[:, :-1]
        change = arrays["mass_change"]
        np.copyto(change, closing, where=(is_seam | (change != 0)) & arrays["inside"])
        arrays["mass_change"] = with_bits(change, KEPT_BITS["mass_change"])
        return arrays
