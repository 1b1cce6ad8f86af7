"""Mass that crosses the faces between neighbouring pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def divergence(edge_flux: NDArray[np.floating]) -> NDArray[np.float64]:
    """The net mass that leaves each pixel.

    For a result, ``rho1 − rho0 = mass_change − divergence(edge_flux)``.

    Parameters
    ----------
    edge_flux
        ``(ndim, *shape)``: the mass that crosses from each pixel to its next neighbour along each axis.

    Returns
    -------
    numpy.ndarray
        ``shape``: outflow minus inflow, in the unit of mass. It is not divided by the spacing.
    """
    outflow = edge_flux.sum(axis=0, dtype=np.float64)
    for axis, crossing in enumerate(edge_flux):
        outflow.swapaxes(0, axis)[1:] -= crossing.swapaxes(0, axis)[:-1]
    return outflow


def centred_flux(
    edge_flux: NDArray[np.floating], spacing: Sequence[float] | None = None, overwrite: bool = False
) -> NDArray[np.float64]:
    """The flux at the pixels' centres: the mean of the two faces along each axis, times the spacing.

    Parameters
    ----------
    edge_flux
        ``(ndim, *shape)``: the mass that crosses from each pixel to its next neighbour along each axis.
    spacing
        A pixel's length along each axis; 1 by default.
    overwrite
        Whether a float64 `edge_flux` may be reused for the result.

    Returns
    -------
    numpy.ndarray
        ``(ndim, *shape)``: mass × displacement, in array order.
    """
    flux = edge_flux.astype(np.float64, copy=not overwrite)
    for axis, component in enumerate(flux):
        component.swapaxes(0, axis)[1:] += component.swapaxes(0, axis)[:-1]
        component *= 0.5 if spacing is None else 0.5 * spacing[axis]
    return flux
