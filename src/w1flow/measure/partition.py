"""The mass budgets of regions, and the exchange between them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.annotation import Annotation
from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.raster import rasterise
from w1flow.measure.fields import screen_angle

ELSEWHERE = "(elsewhere)"


class Partition:
    """Regions that do not overlap, with their pixels and boundary faces listed once for all pairs.

    `labels` numbers the regions from 1 in the order of `names`, and is 0 elsewhere.
    """

    def __init__(self, labels: NDArray[Any], names: Sequence[str]) -> None:
        self.names = list(names)
        flat = labels.ravel()
        self.pixels = np.flatnonzero(flat)
        self.owners = flat[self.pixels].astype(np.intp)
        faces, sides = [], []
        for axis in range(labels.ndim):
            differs = np.zeros(labels.shape, bool)
            lines = np.moveaxis(labels, axis, 0)
            np.moveaxis(differs, axis, 0)[:-1] = lines[:-1] != lines[1:]
            first = np.flatnonzero(differs)
            faces.append(axis * flat.size + first)
            sides.append([flat[first], flat[first + math.prod(labels.shape[axis + 1 :])]])
        self._faces = np.concatenate(faces)
        self._sides = np.concatenate(sides, axis=1).astype(np.intp)

    @classmethod
    def of(cls, annotations: Sequence[Annotation], grid: Grid) -> "Partition":
        """The regions of annotations that share a name: shapes are joined, and labels kept apart."""
        name = annotations[0].name
        # A bin belongs to the region of its middle pixel.
        middles = np.ix_(
            *(
                np.minimum(np.arange(count) * step + step // 2, size - 1)
                for count, step, size in zip(grid.shape, grid.binning, grid.source_shape, strict=True)
            )
        )
        values: NDArray[Any] = np.zeros(grid.shape, bool)
        for annotation in annotations:
            pixels = rasterise(annotation, grid.source_shape)
            pixels = pixels[middles] if max(grid.binning) > 1 else pixels
            values = np.where(pixels, pixels, values)
        if values.dtype == bool:
            return cls(values.view(np.uint8), [name])
        present = np.union1d(np.unique(values), [0])
        return cls(np.searchsorted(present, values), [f"{name} {label}" for label in present[1:]])

    @classmethod
    def overlay(cls, partitions: Sequence["Partition"], grid: Grid) -> "Partition":
        """One partition from several; where they overlap, the last one owns the pixel."""
        labels = np.zeros(grid.shape, np.intp)
        names: list[str] = []
        for partition in partitions:
            labels.ravel()[partition.pixels] = partition.owners + len(names)
            names += partition.names
        return cls(labels, names)

    def budgets(self, pair: PairResult) -> list[dict[str, float | str]]:
        """A table row for each region."""
        grid, count = pair.grid, len(self.names) + 1

        def pick(image: NDArray[Any]) -> NDArray[Any]:
            return image.ravel()[self.pixels]

        def total(values: NDArray[Any], owners: NDArray[np.intp] = self.owners) -> NDArray[np.float64]:
            return np.bincount(owners, values, count)[1:].astype(float)

        source, target, mass = self._transfers(pair)
        before, after, change = total(pick(pair.before)), total(pick(pair.after)), pick(pair.mass_change)
        covered = total(pick(pair.inside)) * math.prod(grid.binning)
        flux = np.array([total(pick(component)) for component in pair.flux])
        length = np.linalg.norm(flux, axis=0)
        mass_moving = np.mean([pick(frame) for frame in pair.moving], axis=0, dtype=float)
        is_trusted = True if pair.is_reliable is None else pick(pair.is_reliable)
        trusted_mass = total(mass_moving * is_trusted)
        trusted_length = np.linalg.norm([total(pick(part) * is_trusted) for part in pair.flux], axis=0)
        columns = {
            "area" if grid.ndim == 2 else "volume": covered * np.prod(np.divide(grid.spacing, grid.binning)),
            "mass_before": before,
            "mass_after": after,
            "change": after - before,
            "inflow": total(mass, target),
            "outflow": total(mass, source),
            "gain": total(np.maximum(change, 0)),
            "loss": total(np.maximum(-change, 0)),
            **{f"flux_{a}": _ratio(part, covered) for a, part in zip(grid.axes, flux, strict=True)},
            "flux": _ratio(length, covered),
            "direction": np.where(flux[-2:].any(axis=0), screen_angle(flux), np.nan),
            "speed": _ratio(trusted_length, trusted_mass * pair.row["duration"]),
            "share": _ratio(total(pick(pair.cost)), np.asarray(pair.row["discrepancy"])),
        }
        if pair.is_reliable is not None:
            columns["reliable_share"] = _ratio(trusted_mass, total(mass_moving))
        rows = zip(self.names, *(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(("region", *columns), row, strict=True)) for row in rows]

    def exchange(self, pair: PairResult) -> dict[tuple[str, str], float]:
        """The mass that goes from one region to another, for each two that touch."""
        names = [ELSEWHERE, *self.names]
        source, target, mass = self._transfers(pair)
        routes, route_of_face = np.unique(source * len(names) + target, return_inverse=True)
        sums = np.bincount(route_of_face, mass).tolist()
        return {
            (names[route // len(names)], names[route % len(names)]): value
            for route, value in zip(routes.tolist(), sums, strict=True)
        }

    def _transfers(self, pair: PairResult) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[Any]]:
        """For each boundary face: the region that mass leaves, the one that it enters, and how much."""
        flux = pair.edge_flux.ravel()[self._faces]
        source, target = np.where(flux >= 0, self._sides, self._sides[::-1])
        return source, target, np.abs(flux)


def _ratio(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[np.float64]:
    """A quotient that is NaN, not 0, where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
