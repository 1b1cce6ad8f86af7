"""The velocity's gradient at a stated scale: a plane fitted to the reliable velocities around each place.

A plane is exact for a uniform deformation also beside edges and holes, where a smoothed field would flatten.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from w1flow.analysis import Grid
from w1flow.analysis.material import Material
from w1flow.analysis.tiles import Values
from w1flow.errors import InputError
from w1flow.measure.blocks import Blocks
from w1flow.measure.options import read_length

USUAL_SCALE = "8 px"
_FINEST_SCALE = 1.0  # binned pixels
_RIDGE = 1e-4  # of the window's variance; it only acts where the mass lies on a line
_LEAST_MASS = 0.02  # of what a window usually holds


@dataclass(frozen=True, eq=False)
class Gradient:
    """On `blocks`, with the components last: ``values[..., i, j]`` is the change of velocity i along axis j.

    `variance` is that of each value. `is_known` is false where no reliable mass is near.
    """

    blocks: Blocks
    values: Values
    variance: Values
    is_known: Values

    @property
    def divergence(self) -> Values:
        return np.trace(self.values, axis1=-2, axis2=-1)

    @property
    def vorticity(self) -> Values:
        return self.values[..., -1, -2] - self.values[..., -2, -1]

    @property
    def strain(self) -> Values:
        return (self.values + self.values.swapaxes(-1, -2)) / 2


def read_scale(scale: object, grid: Grid) -> float:
    """The option ``scale`` in the grid's unit. The usual one is widened to suit a large binning."""
    if scale == USUAL_SCALE:
        return max(read_length(scale, grid, "scale"), 2 * grid.spacing[-1])
    sigma = read_length(scale, grid, "scale")
    if sigma < _FINEST_SCALE * grid.spacing[-1] * (1 - 1e-9):
        least = f"{grid.spacing[-1]:.3g} {grid.length_unit}"
        raise InputError(
            f"A scale of {sigma:g} {grid.length_unit} is below one pixel; give {least} or more.", "scale"
        )
    return min(sigma, 10 * max(np.multiply(grid.shape, grid.spacing)))  # A wider one changes nothing.


def fit_gradient(material: Material, scale: float) -> Gradient:
    """Fit by mass, in a Gaussian window whose σ is `scale` in the grid's unit."""
    grid, weight = material.pair.grid, material.weight
    blocks = Blocks.of(grid, scale / 2)
    mass = blocks.sums(weight).astype(float)

    def block_means(images: Iterable[Values]) -> Values:
        return np.stack([blocks.sums(image * weight) for image in images], axis=-1) / (
            mass[..., None] + 1e-300
        )

    places = block_means(np.indices(grid.shape, np.float32, sparse=True)) * grid.spacing
    velocity, variance = block_means(material.velocity), block_means(material.variance)
    sizes = np.multiply(blocks.size, grid.spacing)
    # A plane that is thicker than the window still needs its neighbours.
    sigma = np.maximum(np.sqrt(np.maximum((scale / sizes) ** 2 - 1 / 12, 0)), 0.6)
    total = ndimage.gaussian_filter(mass, sigma, mode="constant")

    def window_mean(values: Values) -> Values:
        spread = (..., *(None,) * (values.ndim - grid.ndim))
        sums = ndimage.gaussian_filter(values * mass[spread], sigma, mode="constant", axes=range(grid.ndim))
        return sums / (total[spread] + 1e-300)

    def outer(first: Values, second: Values) -> Values:
        return first[..., :, None] * second[..., None, :]

    centre = window_mean(places)
    spread = window_mean(outer(places, places)) - outer(centre, centre)
    inverse = np.linalg.inv(spread + np.diag(_RIDGE * (sigma * sizes).clip(max=sizes * blocks.shape) ** 2))
    values = (window_mean(outer(velocity, places)) - outer(window_mean(velocity), centre)) @ inverse
    usual = float(np.sum(total * mass) / (mass.sum() + 1e-300))
    levers = np.diagonal(inverse, axis1=-2, axis2=-1) * (np.array(grid.shape) > 1)
    # Neighbouring velocities err together, so the window holds only a few independent ones.
    return Gradient(blocks, values, outer(window_mean(variance), levers) / 4, total > _LEAST_MASS * usual)
