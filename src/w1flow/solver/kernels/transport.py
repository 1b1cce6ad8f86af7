"""Kernels for the transport itself. They serve every stencil, in any number of dimensions.

A flux plane holds mass × length for one step of the stencil, at the pixel where the step starts.
"""

from typing import Any

import numpy as np

from w1flow.solver.kernels.arguments import Address, Addresses, Loop, Pace, Real, Steps, vectorised
from w1flow.solver.kernels.compiling import inlined
from w1flow.solver.kernels.lanes import convert, has_bit, load, store, where
from w1flow.solver.kernels.local import clip, store_relaxed


@vectorised
def gather(real: Real, result: Real, count: int) -> Loop:
    """``out = mass + gain − loss − div(fluxes)`` over `count` steps, in the precision `result`.

    `changes` are the gain and the loss. Either may be None, or missing.
    """

    def kernel(
        pixels: range, out: Address, mass: Address, changes: Addresses, fluxes: Addresses, steps: Steps
    ) -> None:
        gain, loss = changes[0], changes[1]
        for pixel in pixels:
            total = load(result, mass, pixel)
            if gain:
                total += convert(result, load(real, gain, pixel))
            if loss:
                total -= convert(result, load(real, loss, pixel))
            for step in range(count):
                arriving = convert(result, load(real, fluxes[step], pixel - steps.offsets[step]))
                leaving = convert(result, load(real, fluxes[step], pixel))
                total += (arriving - leaving) * steps.inverse_lengths[step]
            store(out, pixel, total)

    return kernel


@inlined
def _fall(real: Real, potential: Address, here: Any, pixel: int, steps: Steps, step: int) -> Any:
    """How far the potential falls along a step from its value `here`; 0 where the step is closed."""
    fall = here - load(real, potential, pixel + steps.offsets[step])
    return where(has_bit(steps.opened, pixel, step), fall, 0.0)


@inlined
def _moved(real: Real, fluxes: Addresses, sigma: Any, pace: Pace, at: Any, step: int) -> tuple[Any, Any]:
    """A step's flux, before and after it moves down the potential."""
    potential, here, pixel, steps = at
    # The pace's factor joins the constants, which saves a multiplication in every pixel.
    old, rate = load(real, fluxes[step], pixel), pace.factor * steps.inverse_lengths[step]
    return old, old + sigma * rate * _fall(real, potential, here, pixel, steps, step)


@vectorised
def shrink(real: Real, groups: int, size: int) -> Loop:
    """Move each group of `size` fluxes down the potential, then shorten it."""

    def kernel(pixels: range, fluxes: Addresses, potential: Address, steps: Steps, pace: Pace) -> None:
        for pixel in pixels:
            sigma, here = load(real, pace.sizes, pixel), load(real, potential, pixel)
            at = (potential, here, pixel, steps)
            for group in range(groups):
                first = group * size
                old0, new0 = _moved(real, fluxes, sigma, pace, at, first)
                if size == 1:
                    most = pace.factor * sigma
                    store_relaxed(fluxes[first], pixel, old0, new0 - clip(new0, -most, most), pace)
                    continue
                old1, new1 = _moved(real, fluxes, sigma, pace, at, first + 1)
                square = new0 * new0 + new1 * new1
                if size == 3:
                    old2, new2 = _moved(real, fluxes, sigma, pace, at, first + 2)
                    square += new2 * new2
                kept = np.maximum(1 - pace.factor * (sigma / np.sqrt(square)), 0.0)
                store_relaxed(fluxes[first], pixel, old0, kept * new0, pace)
                store_relaxed(fluxes[first + 1], pixel, old1, kept * new1, pace)
                if size == 3:
                    store_relaxed(fluxes[first + 2], pixel, old2, kept * new2, pace)

    return kernel


@vectorised
def steepest(real: Real, groups: int, size: int) -> Loop:
    """The largest squared gradient of a potential over each pixel's groups."""

    def kernel(pixels: range, out: Address, potential: Address, steps: Steps) -> None:
        for pixel in pixels:
            largest, here = convert(real, 0.0), load(real, potential, pixel)
            for group in range(groups):
                square = convert(real, 0.0)
                for step in range(group * size, (group + 1) * size):
                    slope = _fall(real, potential, here, pixel, steps, step)
                    slope *= steps.inverse_lengths[step]
                    square += slope * slope
                largest = np.maximum(largest, square)
            store(out, pixel, largest)

    return kernel


@vectorised
def flux_length(real: Real, ndim: int, groups: int, size: int) -> Loop:
    """Add to a float64 plane the transport cost of a flux, and of the mass `sent` along the tree's `links`."""

    def kernel(
        pixels: range, out: Address, fluxes: Addresses, sent: Address, links: Address, steps: Steps
    ) -> None:
        for pixel in pixels:
            total = load(np.float64, out, pixel)
            for group in range(groups):
                square = convert(np.float64, 0.0)
                for step in range(group * size, (group + 1) * size):
                    flux = convert(np.float64, load(real, fluxes[step], pixel))
                    if step < ndim:
                        ahead = pixel + steps.offsets[step]
                        forth = where(has_bit(links, pixel, ndim + step), load(np.float64, sent, pixel), 0.0)
                        back = where(has_bit(links, ahead, step), load(np.float64, sent, ahead), 0.0)
                        flux += (forth - back) * steps.lengths[step]
                    square += flux * flux
                total += np.sqrt(square)
            store(out, pixel, total)

    return kernel


@vectorised
def coupling(real: Real, groups: int, size: int) -> Loop:
    """Add one leg's part of the Lagrangian to a float64 plane: ``|flux| + potential × arrived mass``."""

    def kernel(pixels: range, out: Address, potential: Address, arrived: Address, fluxes: Addresses) -> None:
        for pixel in pixels:
            length = convert(real, 0.0)
            for group in range(groups):
                square = convert(real, 0.0)
                for step in range(group * size, (group + 1) * size):
                    flux = load(real, fluxes[step], pixel)
                    square += flux * flux
                length += np.sqrt(square)
            here = convert(np.float64, load(real, potential, pixel))
            total = load(np.float64, out, pixel) + here * load(np.float64, arrived, pixel)
            store(out, pixel, total + convert(np.float64, length))

    return kernel
