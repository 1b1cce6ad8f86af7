"""The whole domain and the regions as lists of pixels, so that one pass gives a mean for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.analysis.material import Material
from w1flow.analysis.tiles import GROUPS, Values, ratio, ratio_error, tile_groups
from w1flow.analysis.units import Unit
from w1flow.measure.partition import Partition
from w1flow.measure.registry import Column, NothingToMeasureError
from w1flow.measure.selection import Selection

WHOLE_DOMAIN = "whole domain"
RELIABLE_SHARE = {
    "reliable_share": Column(Unit.NONE, "The share of the moving mass that has a reliable velocity.")
}


@dataclass(frozen=True, eq=False)
class Zones:
    """Named sets of pixels, which may overlap. Each may be cut into `bins`, and then has a value for each.

    `pixels` are flat indices into an image of `shape`, and `owners` says which value each counts for.
    """

    names: Sequence[str]
    shape: tuple[int, ...]
    pixels: NDArray[np.intp]
    owners: NDArray[np.intp]
    bins: int = 1

    @classmethod
    def of(cls, partitions: Sequence[Partition], inside: Values, *, with_whole: bool) -> "Zones":
        """The parts of these regions that lie `inside`, after all of that if `with_whole`."""
        names = [WHOLE_DOMAIN] if with_whole else []
        pixels = [np.arange(inside.size if with_whole else 0)]
        owners = [np.zeros_like(pixels[0])]
        for partition in partitions:
            pixels.append(partition.pixels)
            owners.append(partition.owners + (len(names) - 1))
            names += partition.names
        return cls(names, inside.shape, np.concatenate(pixels), np.concatenate(owners)).where(inside)

    @property
    def count(self) -> int:
        """The number of values that each method gives."""
        return len(self.names) * self.bins

    def pick(self, image: Values) -> Values:
        """An image's values at `pixels`."""
        return image.ravel()[self.pixels]

    def where(self, mask: Values) -> "Zones":
        """Only the pixels of this mask."""
        if mask.all():
            return self
        kept = self.pick(mask)
        return replace(self, pixels=self.pixels[kept], owners=self.owners[kept])

    def only(self, name: str) -> "Zones":
        """The one zone of this name, or none."""
        kept = self.owners == (self.names.index(name) if name in self.names else -1)
        return Zones(
            [name] if name in self.names else [], self.shape, self.pixels[kept], 0 * self.owners[kept]
        )

    def binned(self, position: Values, bins: int) -> "Zones":
        """Cut into `bins` by the whole part of `position`. Pixels where that is NaN or beyond are left out."""
        zones = self.where((position >= 0) & (position < bins))
        return replace(zones, owners=zones.owners * bins + zones.pick(position).astype(np.intp), bins=bins)

    def thinned(self, steps: Sequence[int]) -> "Zones":
        """The same zones on an image of every few pixels."""
        lattice = np.full(self.shape, -1)
        kept = lattice[tuple(slice(None, None, step) for step in steps)]
        kept[...] = np.arange(kept.size).reshape(kept.shape)
        zones = self.where(lattice >= 0)
        return replace(zones, shape=kept.shape, pixels=zones.pick(lattice))

    def split(self) -> list[Values]:
        """The pixels of each."""
        in_order = self.pixels[np.argsort(self.owners, kind="stable")]
        return np.split(in_order, np.cumsum(self.sizes()).astype(int))[:-1]

    def sizes(self) -> Values:
        """The number of pixels in each."""
        return np.bincount(self.owners, minlength=self.count).astype(float)

    def total(self, image: Values) -> Values:
        """The sum of an image over each."""
        return np.bincount(self.owners, self.pick(image), self.count)

    def mean(self, image: Values, weight: Values) -> Values:
        """The weighted mean of an image over each."""
        return ratio(self.total(image * weight), self.total(weight))

    def median(self, image: Values, weight: Values) -> Values:
        """The weighted median of an image without negative values."""
        values, medians = self.pick(image), np.full(self.count, np.nan)
        order = np.argsort(self.owners + values / (2 * float(values.max(initial=0)) or 1.0))
        totals, reached = self.total(weight), np.cumsum(self.pick(weight)[order], dtype=float)
        halves = (np.cumsum(totals) - totals / 2)[totals > 0]
        medians[totals > 0] = values[order[np.minimum(np.searchsorted(reached, halves), len(order) - 1)]]
        return medians

    def ratio_with_error(self, top: Values, bottom: Values) -> tuple[Values, Values]:
        """The ratio of two images' sums over each, and its standard error from the scatter between tiles."""
        groups = self.owners * GROUPS + self.pick(tile_groups(self.shape))
        tops, bottoms = (
            np.bincount(groups, self.pick(image), self.count * GROUPS).reshape(-1, GROUPS)
            for image in (top, bottom)
        )
        return ratio(tops.sum(axis=1), bottoms.sum(axis=1)), ratio_error(tops, bottoms)

    def reliable_share(self, material: Material) -> Values:
        """The share of each one's moving mass that the velocities speak for."""
        return ratio(self.total(material.weight), self.total(material.mass))

    def centres(self, weight: Values) -> Values:
        """(ndim, count): the weighted centre of each, in pixels."""
        return np.array(
            [self.mean(index, weight) for index in np.indices(self.shape, np.float32, sparse=True)]
        )

    def table(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A row for each value."""
        return pd.DataFrame({"region": np.repeat(np.array(self.names, object), self.bins), **columns})


class ZoneFinder:
    """Gives the zones of each pair, for a measurement's option ``region``."""

    def __init__(self, pairs: Selection, region: object) -> None:
        self._name = region if isinstance(region, str) else None
        self._with_whole = region is None or self._name == WHOLE_DOMAIN
        shapes = [] if self._name == WHOLE_DOMAIN else None if self._name else region
        self._measurer = pairs.measurer(shapes, "region")

    def __call__(self, pair: PairResult, *, beyond_domain: bool = False) -> Zones:
        zones = Zones.of(
            self._measurer.partitions(pair), pair.inside | beyond_domain, with_whole=self._with_whole
        )
        return zones if self._name is None else zones.only(self._name)

    def check(self, table: pd.DataFrame) -> None:
        """Raise if a table lacks the region that was asked for."""
        if table.empty and not self._with_whole:
            raise NothingToMeasureError(
                f"These pairs have nothing to measure in the region {self._name or 'given'!r}; give a name "
                "from regions(), or shapes inside the domain.",
                "region",
            )
