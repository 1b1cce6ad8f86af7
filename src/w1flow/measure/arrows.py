"""Arrows averaged over blocks, and one display scale for a movie. The dock and the exports share them.

The constants were chosen by eye. They change what is drawn, and which blocks have a velocity in the table of
vectors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairResult

#: Arrows below this share of the top of the scale would be specks, and are not drawn.
SHORTEST_ARROW = 0.15

_ARROWS_ACROSS = 28
_SIGNAL = 0.08  # of the bright pixels' mass
_SAMPLED_PAIRS = 12
_LEAST_CHANGE = 0.15  # of the bright pixels' mass
_NOISES_IN_SCALE = 11  # two of them are then hardly coloured


@dataclass(frozen=True)
class DisplayScale:
    """The values at the top of the arrows' and the mass change's scales."""

    arrows: float
    change: float


def arrow_spacing(grid: Grid, chosen: int | None = None) -> int:
    """The distance between arrows in the movie's x pixels: a whole number of bins."""
    wanted = chosen or max(3, max(grid.source_shape[-2:]) / _ARROWS_ACROSS)
    return grid.binning[-1] * max(1, round(wanted / grid.binning[-1]))


def _block_sums(array: NDArray[Any], blocks: list[int]) -> NDArray[Any]:
    for axis, block in zip(range(-len(blocks), 0), blocks, strict=True):
        if block > 1:
            array = np.add.reduceat(array, np.arange(0, array.shape[axis], block), axis=axis)
    return array


def block_vectors(
    pair: PairResult,
    quantity: str,
    spacing: int,
    plane: tuple[int, int] | None = None,
    *,
    with_noise: bool = False,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Average the flux or velocity over blocks, and keep the blocks that have reliable signal.

    Parameters
    ----------
    spacing
        The blocks' size in the movie's x pixels.
    plane
        An axis of a volume and a grid index along it, for that plane's arrows alone.
    with_noise
        Include what the noise floor hides.

    Returns
    -------
    centres, vectors
        (n, ndim) each: grid coordinates, and values in the quantity's own unit.
    """
    grid = pair.grid
    blocks = [max(1, round(spacing / step)) for step in grid.steps]
    window = [slice(None)] * grid.ndim
    starts = [np.arange(0, size, block) for size, block in zip(grid.shape, blocks, strict=True)]
    centres = [(s + np.minimum(s + b, n) - 1) / 2 for s, b, n in zip(starts, blocks, grid.shape, strict=True)]
    if plane is not None:
        axis, at = plane
        window[axis], blocks[axis], centres[axis] = slice(at, at + 1), 1, np.array([at])
    cut: Any = (..., *window)

    shown, flux = _shown(pair, with_noise)[cut], pair.flux[cut]
    count = np.maximum(_block_sums(pair.inside[cut].astype(np.float32), blocks), 1)
    # Mass that passes over dark pixels on a long move is signal too.
    passing = np.sqrt(np.einsum("i...,i...->...", flux, flux)) / np.float32(grid.spacing[-1])
    mass = np.add(*pair.moving) / 2
    weight = np.maximum(mass[cut], passing) * shown
    stride = max(1, mass.size // 20_000) | 1
    lit = _block_sums(weight, blocks) / count > _SIGNAL * _high(mass.ravel()[::stride], 90)
    if quantity == "flux":
        means = _block_sums(flux * shown, blocks) / count
    else:
        velocity = pair.velocity[cut]
        weight *= velocity.any(axis=0)  # untraced pixels are not still ones
        total = _block_sums(weight, blocks)
        means = _block_sums(velocity * weight, blocks) / np.where(total > 0, total, 1)
    places = np.stack([along[i] for along, i in zip(centres, np.nonzero(lit), strict=True)], axis=1)
    return places, means[:, lit].T


def _shown(pair: PairResult, with_noise: bool) -> NDArray[np.bool_]:
    if not with_noise:
        return pair.counted
    return pair.inside if pair.is_reliable is None else pair.is_reliable


def _high(values: NDArray[Any], percentile: float) -> float:
    """A percentile of the values that are not next to nothing, so that empty space does not count."""
    values = values[values > 0.01 * values.max(initial=0)]
    return float(np.percentile(values, percentile)) if values.size else 0.0


def pair_scale(pair: PairResult, quantity: str) -> DisplayScale:
    """The scale that would suit this pair alone."""
    _, vectors = block_vectors(pair, quantity, arrow_spacing(pair.grid), with_noise=True)
    # What enters or leaves the field is booked along its edges, and would drown the rest.
    inner: Any = (..., *(slice(size // 16, size - size // 16) for size in pair.grid.shape[-2:]))
    change = pair.mass_change[inner].ravel()
    sample = change[:: max(1, change.size // 50_000) | 1]
    bright = _high(pair.before.ravel()[:: max(1, pair.before.size // 50_000) | 1], 99)
    # Without a floor, the scale of a texture that only shifts would go down to its noise.
    floor = max(_LEAST_CHANGE * bright, _NOISES_IN_SCALE * pair.row.get("noise", 0.0))
    return DisplayScale(_high(np.linalg.norm(vectors, axis=1), 95), max(_high(np.abs(sample), 99.5), floor))


def common_scale(scales: Iterable[DisplayScale]) -> DisplayScale:
    """One scale for many pairs, in round numbers; a few wild pairs do not set it."""
    tops = np.array([(scale.arrows, scale.change) for scale in scales]).reshape(-1, 2)
    arrows, change = (np.percentile(top[top > 0], 75) if top.any() else 1.0 for top in tops.T)
    return DisplayScale(float(f"{arrows:.2g}"), float(f"{change:.2g}"))


def scale_sample(pairs: Sequence[int]) -> Sequence[int]:
    """The few pairs, spread over the movie, that its scale is taken from."""
    return pairs[:: max(1, -(-len(pairs) // _SAMPLED_PAIRS))]


def flattened(pair: PairResult, quantity: str) -> PairResult:
    """A volume's sum along z of what passes the noise floor, for arrows of this `quantity`."""
    grid = pair.grid
    if grid.ndim == 2:
        return pair
    flat = {name: getattr(grid, name)[1:] for name in ("source_shape", "binning", "spacing")}
    displacement = None
    if quantity == "velocity":
        weight = np.add(*pair.moving) * pair.counted * pair.velocity.any(axis=0)
        total = weight.sum(axis=0)
        velocity = (pair.velocity[1:] * weight).sum(axis=1) / np.where(total > 0, total, 1)
        displacement = velocity * pair.row["duration"] / np.reshape(flat["spacing"], (2, 1, 1))
    return PairResult(
        Grid(**{**dict(grid), **flat}),
        pair.row,
        edge_flux=(pair.edge_flux[1:] * pair.counted).sum(axis=1),
        mass_change=(pair.mass_change * pair.significant_change).sum(axis=0),
        cost=pair.cost.sum(axis=0),
        before=pair.before.sum(axis=0),
        after=pair.after.sum(axis=0),
        inside=np.asarray(pair.inside.any(axis=0)),
        displacement=displacement,
    )
