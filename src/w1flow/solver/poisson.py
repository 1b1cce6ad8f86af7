"""Under plain W1, carrying the mass that an iterate leaves over by the smoothest flux.

The iteration removes a wide, faint imbalance last, because no local step absorbs it. One Poisson solve removes it
at once. Done every few iterations it would make them unstable, so it is for the end of a round.
"""

import numpy as np

from w1flow.solver.padded_grid import Grid, overlap
from w1flow.solver.problem import Problem
from w1flow.solver.steps import Plane


def applies_to(problem: Problem) -> bool:
    """The cosine transform needs the whole rectangle."""
    return problem.model.conserves_mass and problem.legs == 1 and problem.grid.mask is None


def carry_leftover(grid: Grid, fluxes: Plane, leftover: Plane) -> None:
    """Add to `fluxes` a gradient whose divergence is `leftover`."""
    from scipy import fft  # slow to import, and other models never need it

    eigenvalues = np.zeros(grid.shape, fluxes.dtype)
    for frequency, size, step in zip(
        np.indices(grid.shape, sparse=True), grid.shape, grid.spacing, strict=True
    ):
        eigenvalues += ((2 * np.sin(np.pi * frequency / (2 * size)) / step) ** 2).astype(fluxes.dtype)
    eigenvalues.flat[0] = np.inf
    pressure = fft.idctn(fft.dctn(grid.image(leftover).astype(fluxes.dtype)) / eigenvalues, overwrite_x=True)
    for flux, unit_step, length in zip(
        grid.image(fluxes[: grid.ndim]), grid.steps, grid.lengths, strict=False
    ):
        starts, ends = overlap(grid.shape, unit_step)
        flux[starts] += (pressure[starts] - pressure[ends]) / length
