"""Kernels that fit the step sizes to the local mass and flux."""

from collections.abc import Sequence

import numpy as np

from w1flow.solver.kernels.arguments import Address, Addresses, Loop, Real, Steps, vectorised
from w1flow.solver.kernels.lanes import convert, has_bit, load, store, where


@vectorised
def activity(real: Real) -> Loop:
    """``out = per_mass × (sum of the frames) + per_flux × min(Σ |flux|, most_flux)``, over `count` fluxes."""

    def kernel(
        pixels: range,
        out: Address,
        frames: Addresses,
        fluxes: Addresses,
        count: int,
        per_mass: float,
        per_flux: float,
        most_flux: float,
    ) -> None:
        for pixel in pixels:
            mass, flux = load(real, frames[0], pixel) + load(real, frames[1], pixel), convert(real, 0.0)
            for plane in range(count):
                flux += abs(load(real, fluxes[plane], pixel))
            store(out, pixel, per_mass * mass + per_flux * np.minimum(flux, most_flux))

    return kernel


@vectorised
def diffuse(real: Real, ndim: int) -> Loop:
    """One step of diffusion through the open faces, at a rate for each axis, plus a constant."""

    def kernel(
        pixels: range, out: Address, image: Address, constant: float, rates: Sequence[float], steps: Steps
    ) -> None:
        for pixel in pixels:
            here = load(real, image, pixel)
            total = here + constant
            for axis in range(ndim):
                ahead, behind = pixel + steps.offsets[axis], pixel - steps.offsets[axis]
                forth = where(has_bit(steps.opened, pixel, axis), load(real, image, ahead) - here, 0.0)
                back = where(has_bit(steps.opened, behind, axis), load(real, image, behind) - here, 0.0)
                total += rates[axis] * (forth + back)
            store(out, pixel, total)

    return kernel


@vectorised
def diagonal_rule(real: Real) -> Loop:
    """The largest step of the potentials that is stable with the flux's steps (Pock and Chambolle, 2011).

    The steps of the outer discrepancies add up to ``outer_share × sigma``.
    """

    def kernel(pixels: range, out: Address, sigma: Address, outer_share: float, steps: Steps) -> None:
        for pixel in pixels:
            here = load(real, sigma, pixel)
            load_on_pixel = convert(real, 0.0)
            for step in range(steps.number):
                behind = pixel - steps.offsets[step]
                touching = where(has_bit(steps.opened, pixel, step), here, 0.0)
                touching += where(has_bit(steps.opened, behind, step), load(real, sigma, behind), 0.0)
                load_on_pixel += touching * (2 * steps.inverse_lengths[step] * steps.inverse_lengths[step])
            # The floor is for a pixel with no neighbours.
            store(out, pixel, 1 / np.maximum(load_on_pixel + outer_share * here, 0.01 * here))

    return kernel


@vectorised
def trade(real: Real) -> Loop:
    """Multiply one step size by `factor` and divide the other by it, which keeps the iteration stable."""

    def kernel(pixels: range, longer: Address, shorter: Address, factor: float) -> None:
        for pixel in pixels:
            store(longer, pixel, load(real, longer, pixel) * factor)
            store(shorter, pixel, load(real, shorter, pixel) * (1 / factor))

    return kernel
