"""Errors of sums over an image, from the scatter between groups of tiles that are spread all over it."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]

#: Tiles of the image are dealt out to this many groups, whose scatter gives an error.
GROUPS = 16
_TILE = 12  # pixels; by hand, several speckles wide
_FEWEST_GROUPS = 4


@lru_cache(maxsize=2)
def tile_groups(shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """The group of each pixel. Every row and column of tiles holds all groups, so that a thin band does too."""
    steps = (7, 5, 1)[-len(shape) :]
    tiles = sum(
        index // _TILE * step for index, step in zip(np.indices(shape, sparse=True), steps, strict=True)
    )
    return (np.asarray(tiles) % GROUPS).astype(np.uint8)


def ratio(top: Values | float, bottom: Values) -> Values:
    """A quotient that is NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def ratio_error(tops: Values, bottoms: Values) -> Values:
    """The standard error of the ratio of two sums, from the scatter of the groups along the last axis."""
    total = bottoms.sum(axis=-1)
    misses = tops - ratio(tops.sum(axis=-1), total)[..., None] * bottoms
    groups = ratio(total**2, np.square(bottoms).sum(axis=-1))
    groups = np.where(groups >= _FEWEST_GROUPS - 1, groups, np.nan)  # in effect, as they are not equally full
    return ratio(np.sqrt(np.square(misses).sum(axis=-1) * groups / (groups - 1)), total)
