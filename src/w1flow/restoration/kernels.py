"""Kernels for the unknown image and its regulariser. They serve every list of terms."""

from collections.abc import Sequence

import numpy as np

from w1flow.solver.kernels.arguments import Address, Addresses, Loop, Pace, Real, vectorised
from w1flow.solver.kernels.lanes import convert, has_bit, load, store, where
from w1flow.solver.kernels.local import clip, step_at, store_relaxed


@vectorised
def weighted_sum(real: Real) -> Loop:
    """``out = Σ factor × plane`` over an even `count` of planes, four to a pass where there are as many."""

    def kernel(pixels: range, out: Address, planes: Addresses, factors: Sequence[float], count: int) -> None:
        for at in range(0, count, 4):
            first, second, third, fourth = planes[at], planes[at + 1], planes[at + 2], planes[at + 3]
            a, b, c, d = factors[at], factors[at + 1], factors[at + 2], factors[at + 3]
            for pixel in pixels:
                total = a * load(real, first, pixel) + b * load(real, second, pixel)
                if at + 2 < count:
                    total += c * load(real, third, pixel) + d * load(real, fourth, pixel)
                if at:
                    total += load(real, out, pixel)
                store(out, pixel, total)

    return kernel


@vectorised
def ascend_term(real: Real) -> Loop:
    """Step a term's multipliers `duals`, one for each row, and keep their norm within its weight.

    On entry `aheads` hold the rows' values. Bit k of `holds` is set where row k holds.
    """

    def kernel(
        pixels: range,
        duals: Addresses,
        aheads: Addresses,
        rows: int,
        holds: Address,
        weight: float,
        pace: Pace,
    ) -> None:
        if rows == 1:
            multiplier, ahead = duals[0], aheads[0]
            for pixel in pixels:
                tau = where(has_bit(holds, pixel, 0), step_at(real, pace, pixel), 0.0)
                old = load(real, multiplier, pixel)
                new = clip(old + tau * load(real, ahead, pixel), -weight, weight)
                store_relaxed(multiplier, pixel, old, new, pace)
                store(ahead, pixel, new + (new - old))
            return
        for pixel in pixels:
            tau, square = step_at(real, pace, pixel), convert(real, 1e-30)
            for row in range(rows):
                push = where(has_bit(holds, pixel, row), tau * load(real, aheads[row], pixel), 0.0)
                wanted = load(real, duals[row], pixel) + push
                square += wanted * wanted
                store(aheads[row], pixel, wanted)
            kept = np.minimum(weight / np.sqrt(square), 1.0)
            for row in range(rows):
                old, new = load(real, duals[row], pixel), kept * load(real, aheads[row], pixel)
                store_relaxed(duals[row], pixel, old, new, pace)
                store(aheads[row], pixel, new + (new - old))

    return kernel


@vectorised
def descend_field(real: Real) -> Loop:
    """Step a field down its slope, given a price on its absolute value and a lower limit."""

    def kernel(pixels: range, field: Address, slope: Address, price: float, low: float, pace: Pace) -> None:
        for pixel in pixels:
            old, sigma = load(real, field, pixel), step_at(real, pace, pixel)
            wanted, toll = old - sigma * load(real, slope, pixel), sigma * price
            store_relaxed(field, pixel, old, np.maximum(wanted - clip(wanted, -toll, toll), low), pace)

    return kernel
