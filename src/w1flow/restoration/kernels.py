"""Kernels for the unknown image and its regulariser. They serve every list of terms."""

from typing import Any

import numpy as np

from w1flow.solver.kernels.compiling import inlined, kernel_family
from w1flow.solver.kernels.lanes import WIDTH, convert, has_bit, load, store, where
from w1flow.solver.kernels.local import clip


@inlined
def _settle(plane: int, pixel: int, old: Any, new: Any, relaxation: float) -> None:
    """Store an over-relaxed step. What decays towards the slow denormal numbers becomes 0."""
    moved = old + relaxation * (new - old)
    store(plane, pixel, where(abs(moved) > 1e-17, moved, 0.0))


@kernel_family
def weighted_sum(real: Any) -> Any:
    """``out = Σ coefficient × plane``, four planes to a pass where there are as many.

    Arguments: out, an even number of planes, then the address of each. Numbers: their coefficients.
    """

    def kernel(arguments: Any, numbers: Any, start: int, end: int) -> None:
        out, count = arguments[0], arguments[1]
        for at in range(0, count, 4):
            first, second, third, fourth = (
                arguments[2 + at],
                arguments[3 + at],
                arguments[4 + at],
                arguments[5 + at],
            )
            a, b, c, d = numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]
            for pixel in range(start, end, WIDTH):
                total = a * load(real, first, pixel) + b * load(real, second, pixel)
                if at + 2 < count:
                    total += c * load(real, third, pixel) + d * load(real, fourth, pixel)
                if at:
                    total += load(real, out, pixel)
                store(out, pixel, total)

    return kernel


@kernel_family
def ascend_term(real: Any) -> Any:
    """Step a term's multipliers, and keep their norm within its weight.

    Arguments: step size, where each row holds, the number of rows, then each row's multiplier and
    look-ahead (which holds the row's value on entry).
    Numbers: relaxation, a factor on the step size, the weight.
    """

    def kernel(arguments: Any, numbers: Any, start: int, end: int) -> None:
        step_size, holds, rows = arguments[0], arguments[1], arguments[2]
        relaxation, factor, weight = numbers[0], numbers[1], numbers[2]
        if rows == 1:
            multiplier, ahead = arguments[3], arguments[4]
            for pixel in range(start, end, WIDTH):
                tau = where(has_bit(holds, pixel, 0), factor * load(real, step_size, pixel), 0.0)
                old = load(real, multiplier, pixel)
                new = clip(old + tau * load(real, ahead, pixel), -weight, weight)
                _settle(multiplier, pixel, old, new, relaxation)
                store(ahead, pixel, new + (new - old))
            return
        for pixel in range(start, end, WIDTH):
            tau, square = factor * load(real, step_size, pixel), convert(real, 1e-30)
            for row in range(rows):
                ahead = arguments[4 + 2 * row]
                push = where(has_bit(holds, pixel, row), tau * load(real, ahead, pixel), 0.0)
                wanted = load(real, arguments[3 + 2 * row], pixel) + push
                square += wanted * wanted
                store(ahead, pixel, wanted)
            kept = np.minimum(weight / np.sqrt(square), 1.0)
            for row in range(rows):
                multiplier, ahead = arguments[3 + 2 * row], arguments[4 + 2 * row]
                old, new = load(real, multiplier, pixel), kept * load(real, ahead, pixel)
                _settle(multiplier, pixel, old, new, relaxation)
                store(ahead, pixel, new + (new - old))

    return kernel


@kernel_family
def descend_field(real: Any) -> Any:
    """Step a field down its slope, given a price on its absolute value and a lower limit.

    Arguments: field, slope, step size. Numbers: relaxation, a factor on the step size, the price, the limit.
    """

    def kernel(arguments: Any, numbers: Any, start: int, end: int) -> None:
        field, slope, step_size = arguments[0], arguments[1], arguments[2]
        relaxation, factor, price, lowest = numbers[0], numbers[1], numbers[2], numbers[3]
        for pixel in range(start, end, WIDTH):
            old, sigma = load(real, field, pixel), factor * load(real, step_size, pixel)
            wanted, toll = old - sigma * load(real, slope, pixel), sigma * price
            _settle(field, pixel, old, np.maximum(wanted - clip(wanted, -toll, toll), lowest), relaxation)

    return kernel
