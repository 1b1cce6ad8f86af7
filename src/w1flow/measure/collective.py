"""How far in space the material moves together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from w1flow.analysis import Grid, PairResult
from w1flow.analysis.material import Material, cosine_error, length
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.measure.averaging import tabulate, with_notes
from w1flow.measure.blocks import Blocks
from w1flow.measure.decay import falls_at, with_decay
from w1flow.measure.options import read_switch, shared
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import RELIABLE_SHARE, Zones

_FEWEST_PARTNERS = 0.1  # of those at distance 0; further out, the estimate is too noisy
_LENGTHS_PER_FIELD = 8  # in a smaller field, taking off the mean shortens the length by about a tenth
# Smoothing lengthens the correlation by about this over the squared contrast, as measured on generated speckles.
_SMOOTHING_BIAS = 2.5
_LEAST_CONTRAST = 5.0  # which then gives a tenth
_SHORTEST_RESOLVED = 12  # pixels of the grid; a true length of 8 reads as 10
_OPTIONS = shared("region", "average", "subtract_mean")
_LENGTH = {"correlation_length": Column(Unit.LENGTH, "Where the correlation falls to 1/e.")}


class _Correlation(NamedTuple):
    """A zone's curve, its area or volume, and its velocities' RMS over their error."""

    distances: Values = np.zeros(0)
    curve: Values = np.zeros(0)
    extent: float = np.nan
    contrast: float = np.nan

    @property
    def length(self) -> float:
        return falls_at(self.distances, self.curve)

    def scatter(self, ndim: int) -> float:
        """By what share such a curve errs, given the independent patches in the zone and the smoothing."""
        bias = min(_SMOOTHING_BIAS / (self.contrast**2 + 1e-30), 1)
        return float(np.hypot(np.sqrt((2 * self.length) ** ndim / self.extent) / 2, bias))


def _correlation(material: Material, pixels: Values, subtract_mean: bool) -> _Correlation:
    if len(pixels) < 2:
        return _Correlation()
    grid, weight = material.pair.grid, material.weight.ravel()[pixels].astype(float)
    size = np.array(Blocks.for_velocity(grid).size)
    places = np.array(np.unravel_index(pixels, grid.shape)) // size[:, None]
    places -= places.min(axis=1, keepdims=True)
    shape = tuple(places.max(axis=1) + 1)
    block = np.ravel_multi_index(tuple(places), shape)
    velocity, variance = (
        np.array([part.ravel()[pixels] for part in field]) for field in (material.velocity, material.variance)
    )
    if subtract_mean:
        velocity = velocity - np.average(velocity, axis=1, weights=weight)[:, None]
    mass, *momenta = (
        np.bincount(block, part * weight, np.prod(shape)).reshape(shape) for part in (1, *velocity)
    )
    # A block counts by the root of its mass, or a few bright spots would decide the curve.
    root = np.sqrt(mass)
    distances, curve = _radial(root, [part / (root + 1e-300) for part in momenta], size * grid.spacing)
    contrast = np.sqrt(np.sum(velocity**2 * weight) / (np.sum(variance * weight) + 1e-300))
    return _Correlation(distances, curve, len(pixels) * float(np.prod(grid.spacing)), float(contrast))


def _radial(weight: Values, weighted: list[Values], sizes: Values) -> tuple[Values, Values]:
    """The distances and the correlation of a weighted vector field, in rings that are one block wide."""
    padded = [fft.next_fast_len(2 * size - 1, real=True) for size in weight.shape]

    def products(fields: list[Values]) -> Values:
        return fft.irfftn(sum(np.abs(fft.rfftn(field, padded)) ** 2 for field in fields), padded).ravel()

    along = [fft.fftfreq(count, 1 / count) * size for count, size in zip(padded, sizes, strict=True)]
    step, partners = sizes[-2:].max(), products([weight])
    ring = np.rint(length(np.array(np.meshgrid(*along, indexing="ij"))) / step).astype(np.intp).ravel()
    ring[1:] = np.maximum(ring[1:], 1)
    in_ring, offsets_in_reach = np.bincount(ring, partners), np.bincount(ring, partners > 1e-9 * partners[0])
    known = np.flatnonzero(in_ring > _FEWEST_PARTNERS * partners[0] * np.maximum(offsets_in_reach, 1))
    covariance = np.bincount(ring, products(weighted))[known] / in_ring[known]
    return known * step, ratio(covariance, covariance[:1])


def _correlations(material: Material, zones: Zones, subtract_mean: bool) -> list[_Correlation]:
    return [
        _correlation(material, pixels, subtract_mean) for pixels in zones.where(material.weight > 0).split()
    ]


def _with_doubts(table: pd.DataFrame, grid: Grid, *first: tuple[pd.Series, str]) -> pd.DataFrame:
    lengths, side = table["correlation_length"], table["extent"] ** (1 / grid.ndim)
    return with_notes(
        table.drop(columns=table.filter(regex="^(extent|contrast)").columns),
        *first,
        (
            table["contrast"] < _LEAST_CONTRAST,
            "the velocities differ by only a few errors, so the "
            "correlation length may be too long; raise the time window",
        ),
        (
            lengths < _SHORTEST_RESOLVED * grid.spacing[-1],
            "the velocity is smoothed over about this correlation length, so the true one may be shorter",
        ),
        (lengths.isna(), "the correlation does not fall to 1/e within this region"),
        (
            lengths * _LENGTHS_PER_FIELD > side,
            f"the region is less than {_LENGTHS_PER_FIELD} correlation lengths "
            "wide, so the true length may be greater",
        ),
    )


@measurement(
    "Velocity correlation",
    plot="profile",
    switch="follow_motion",
    headline="correlation_length",
    options=_OPTIONS,
    columns={
        "distance": Column(Unit.LENGTH, "Between two places."),
        "correlation": Column(Unit.NONE, "The mean product of their velocities, over that at distance 0."),
        **_LENGTH,
    },
)
def correlation(
    pairs: Selection, region: object = None, average: bool = True, subtract_mean: bool = True
) -> pd.DataFrame:
    """How alike the velocities of two places are, against the distance between them."""
    is_centred = read_switch(subtract_mean, "subtract_mean")

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        found = _correlations(Material(pair), zones, is_centred)
        counts = [len(each.curve) for each in found]
        curves = np.concatenate([[], *(each.curve for each in found)])
        scatter = np.repeat([each.scatter(pair.grid.ndim) for each in found], counts)
        columns = {
            "region": np.repeat(np.array(zones.names, object), counts),
            "distance": np.concatenate([[], *(each.distances for each in found)]),
            "correlation": curves,
            "correlation_error": scatter * np.abs(1 - curves**2),
            "extent": np.repeat([each.extent for each in found], counts),
            "contrast": np.repeat([each.contrast for each in found], counts),
        }
        return pd.DataFrame(columns)

    table = tabulate(pairs, region, average, rows, by=["distance"])
    return _with_doubts(with_decay(table, "distance", "correlation_length"), pairs.grid)


@measurement(
    "Collective motion",
    plot="curves",
    switch="follow_motion",
    options=_OPTIONS,
    panels=("order_parameter", "correlation_length"),
    columns={
        "order_parameter": Column(
            Unit.NONE,
            "The length of the mean direction: 1 if all moves one way, 0 in disorder. It is empty without motion.",
        ),
        "rotational_order": Column(
            Unit.NONE, "The mean direction's part around the centre of mass: 1 if all circles anticlockwise."
        ),
        **_LENGTH,
        **RELIABLE_SHARE,
    },
)
def collective(
    pairs: Selection, region: object = None, average: bool = False, subtract_mean: bool = True
) -> pd.DataFrame:
    """The order parameters, and the correlation length of each pair."""
    is_centred = read_switch(subtract_mean, "subtract_mean")

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material = Material(pair)
        found = _correlations(material, zones, is_centred)
        columns = {
            **_order(material, zones.where(pair.reliable)),
            "correlation_length": [each.length for each in found],
            "correlation_length_error": [each.length * each.scatter(pair.grid.ndim) for each in found],
            "reliable_share": zones.reliable_share(material),
            "extent": [each.extent for each in found],
            "contrast": [each.contrast for each in found],
        }
        return zones.table(columns)

    table = tabulate(pairs, region, average, rows)
    is_still = table["order_parameter"].isna()
    return _with_doubts(
        table, pairs.grid, (is_still, "nothing moves by more than its error, so there is no order")
    )


def _order(material: Material, zones: Zones) -> dict[str, Values]:
    weight, mass = zones.pick(material.weight), zones.total(material.weight)

    def mean(values: Values) -> Values:
        return ratio(np.bincount(zones.owners, values * weight, zones.count), mass)

    heading = np.array([zones.pick(part) for part in material.heading])
    error = zones.pick(np.sqrt(material.variance.mean(axis=0)))
    turn = error / np.maximum(zones.pick(length(material.velocity)), error + 1e-30)
    common = np.array([mean(part) for part in heading])
    along = (heading * (common / (length(common) + 1e-30))[:, zones.owners]).sum(axis=0)
    places = np.unravel_index(zones.pixels, zones.shape)[-2:]
    down, right = (
        (place - mean(place)[zones.owners]) * size
        for place, size in zip(places, material.pair.grid.spacing[-2:], strict=True)
    )
    around = (heading[-1] * down - heading[-2] * right) / (np.hypot(down, right) + 1e-30)
    columns = {
        "order_parameter": length(common),
        "order_parameter_error": mean(cosine_error(along, turn)),
        "rotational_order": mean(around),
        "rotational_order_error": mean(cosine_error(around, turn)),
    }
    # Smoothed noise points one way too.
    moves = mean(zones.pick(material.speed)) > 2 * mean(error)
    return {name: np.where(moves, values, np.nan) for name, values in columns.items()}
