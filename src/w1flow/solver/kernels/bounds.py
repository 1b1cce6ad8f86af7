"""Kernels that evaluate the local steps in float64, for the bounds."""

import numpy as np

from w1flow.solver.kernels import local
from w1flow.solver.kernels.arguments import Address, Addresses, Cost, Loop, Marginals, Real, vectorised
from w1flow.solver.kernels.lanes import anywhere, convert, load, store, where

# Chosen by hand. Fewer Newton steps would loosen the bounds, but not falsify them.
_NEWTON_STEPS = 8
_EXACT_NEWTON_STEPS = 100
_ROUNDING = 4e-15  # about 18 times float64's precision


@vectorised
def confine_pair(real: Real, marginals: Marginals | None) -> Loop:
    """Put two potentials exactly in B, writing float64 planes. `marginals` is None for a linear cost.

    No point below and left of the border is outside B, so the result is right even for a poor ratio. A point
    that lies inside B by less than `snap` is raised to the border.
    """

    def kernel(pixels: range, out: Addresses, potentials: Addresses, cost: Cost, snap: float) -> None:
        for pixel in pixels:
            scale = local.scale_at(np.float64, cost, pixel)
            alpha = convert(np.float64, load(real, potentials[0], pixel))
            beta = convert(np.float64, load(real, potentials[1], pixel))
            if marginals is None:
                growth, loss = local.price(cost.creation, scale), local.price(cost.removal, scale)
                alpha, beta = local.project_linear(alpha, beta, growth, loss)
            else:
                turned = convert(np.float64, load(real, cost.ratios, pixel))
                weight = where(scale < np.inf, cost.weight * scale, 0.0)
                for _step in range(_NEWTON_STEPS):
                    ratio = turned
                    by_x, by_y, curvature = marginals(ratio, cost.shape)
                    by_x, by_y, bend = weight * by_x, weight * by_y, weight * curvature * ratio
                    turned = local.towards_nearest(alpha - by_x, beta - by_y, bend, ratio, cost)
                    moving = weight * abs(turned - ratio) > 1e-6 * weight * ratio
                    if not anywhere(moving):
                        break
                limit_alpha, limit_beta = local.project_linear(alpha, beta, scale, scale)
                alpha = where(weight > 0, np.minimum(alpha + snap, by_x), limit_alpha)
                beta = where(weight > 0, np.minimum(beta + snap, by_y), limit_beta)
            store(out[0], pixel, alpha)
            store(out[1], pixel, beta)

    return kernel


@vectorised
def outer_gain(real: Real, marginals: Marginals | None) -> Loop:
    """``gains = h(factor × potential) × frame``, or a little less, in float64.

    ``h(α)`` is the least ``c(1, m) + α m``. `marginals` is None for a linear cost.
    """

    def kernel(
        pixels: range, gains: Address, potentials: Address, factor: float, frame: Address, cost: Cost
    ) -> None:
        for pixel in pixels:
            scale = local.scale_at(np.float64, cost, pixel)
            potential, mass = factor * load(np.float64, potentials, pixel), load(np.float64, frame, pixel)
            if marginals is None:
                gain = np.minimum(local.price(cost.removal, scale), potential)
            else:
                turned = convert(np.float64, load(real, cost.ratios, pixel))
                weight = where(scale < np.inf, cost.weight * scale, 0.0)
                matters = weight * mass
                for _step in range(_EXACT_NEWTON_STEPS):
                    ratio = turned
                    by_x, by_y, curvature = local.oriented(np.float64, marginals, ratio, cost)
                    excess = -potential - weight * by_y
                    turned = local.newton_step(ratio, excess, weight * curvature * ratio, cost)
                    moving = matters * abs(turned - ratio) > 1e-9 * matters * ratio
                    if not anywhere(moving):
                        break
                # h rises with the potential, by less than twice the ratio over what Newton's method has left.
                gain = weight * by_x - 2 * ratio * np.maximum(excess, 0.0)
                gain = where(weight > 0, gain, np.minimum(potential, scale))
            gain *= mass
            store(gains, pixel, gain - _ROUNDING * abs(gain))

    return kernel


@vectorised
def add_cost(marginals: Marginals | None) -> Loop:
    """``out += weight map × c(old, new)``. `marginals` is None for a linear cost."""

    def kernel(pixels: range, out: Address, old: Address, new: Address, cost: Cost) -> None:
        for pixel in pixels:
            x, y = load(np.float64, old, pixel), load(np.float64, new, pixel)
            scale, change = local.scale_at(np.float64, cost, pixel), y - x
            growth, loss = local.price(cost.creation, scale), local.price(cost.removal, scale)
            added = where(change == 0, 0.0, where(change > 0, growth, loss) * abs(change))
            if marginals is not None:
                by_x, by_y, _ = marginals(local.clip(y / x, 1e-101, 1e101), cost.shape)
                smooth = local.price(cost.weight, scale) * np.maximum(x * by_x + y * by_y, 0.0)
                at_limit = (x == 0) | (y == 0) | (x == y) | (scale == 0)
                added = where(at_limit, added, smooth)
            store(out, pixel, load(np.float64, out, pixel) + added)

    return kernel
