"""Under plain W1, carrying the mass that an iterate leaves over by the smoothest flux.

The iteration removes a wide, faint imbalance last, because no local step absorbs it. One Poisson solve removes it
at once. Done every few iterations it would make them unstable, so it is for the end of a round.
"""

import numpy as np

from w1flow.solver.padded_grid import PaddedGrid, overlap
from w1flow.solver.problem import Problem
from w1flow.solver.steps import Plane


def applies_to(problem: Problem) -> bool:
    """The cosine transform needs the whole rectangle."""
    return problem.model.conserves_mass and problem.legs == 1 and problem.grid.mask is None


def carry_leftover(grid: PaddedGrid, fluxes: Plane, leftover: Plane) -> None:
    """Add to `fluxes` a gradient whose divergence is `leftover`."""
    from scipy import fft  # slow to import, and other models never need it

    eigenvalues = np.zeros(grid.shape, fluxes.dtype)
    for axis, frequency in enumerate(np.indices(grid.shape, sparse=True)):
        root = 2 * np.sin(np.pi * frequency / (2 * grid.shape[axis])) / grid.spacing[axis]
        eigenvalues += (root**2).astype(fluxes.dtype)
    eigenvalues.flat[0] = np.inf
    pressure = fft.idctn(fft.dctn(grid.image(leftover).astype(fluxes.dtype)) / eigenvalues, overwrite_x=True)
    for axis, flux in enumerate(grid.image(fluxes[: grid.ndim])):
        starts, ends = overlap(grid.shape, grid.steps[axis])
        flux[starts] += (pressure[starts] - pressure[ends]) / grid.lengths[axis]
