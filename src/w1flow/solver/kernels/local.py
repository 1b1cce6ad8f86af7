"""Kernels for the local steps. They serve every discrepancy, through its `marginals`.

The pairs of potentials ``(α, β)`` that a discrepancy allows form a convex set B. Its border is the curve
``weight × (∂c/∂x, ∂c/∂y)`` over the mass ratio ``y / x``, with the normal ``(1, ratio)``. So every local problem is
a search for one ratio. Each pixel keeps its last ratio, from which one Newton step is usually enough.
"""

from typing import Any

import numpy as np

from w1flow.solver.kernels.arguments import Address, Addresses, Cost, Loop, Marginals, Pace, Real, vectorised
from w1flow.solver.kernels.compiling import inlined
from w1flow.solver.kernels.lanes import anywhere, convert, load, store, where

# Chosen by hand. A fixed two Newton steps diverged under long steps of the potentials, hence the safeguards;
# stricter ones cost more Newton steps in each iteration.
_LARGEST_FACTOR = 16.0
_CLOSE_ENOUGH = 0.1  # relative Newton step, whose error is of second order
_NEWTON_STEPS = 8
_NEGLIGIBLE = 1e-17  # its square is still a normal float32


@inlined
def clip(value: Any, low: Any, high: Any) -> Any:
    """`value` within its limits; `low` where it is NaN."""
    return np.minimum(np.maximum(value, low), high)


@inlined
def newton_step(ratio: Any, excess: Any, slope: Any, cost: Cost) -> Any:
    """A Newton step, upwards in the ratio and downwards in its inverse, so that it stays positive.

    `slope` is how fast `excess` falls with the logarithm of the ratio.
    """
    longer = np.minimum(slope + abs(excess), _LARGEST_FACTOR * slope)
    rising = excess > 0
    factor = where(rising, longer, slope) / where(rising, slope, longer)
    return clip(ratio * factor, cost.lowest_ratio, cost.highest_ratio)


@inlined
def _off_normal(beyond_x: Any, beyond_y: Any, bend: Any, ratio: Any) -> tuple[Any, Any]:
    """How far a point that lies ``(beyond_x, beyond_y)`` from the border is off its normal; and the slope of that."""
    along = ratio * beyond_x
    return beyond_y - along, bend * (1 + ratio * ratio) + np.maximum(np.minimum(along, beyond_y), 1e-30)


@inlined
def towards_nearest(beyond_x: Any, beyond_y: Any, bend: Any, ratio: Any, cost: Cost) -> Any:
    """Turn the border's normal towards a point that lies ``(beyond_x, beyond_y)`` from the border."""
    excess, slope = _off_normal(beyond_x, beyond_y, bend, ratio)
    return newton_step(ratio, excess, slope, cost)


@inlined
def scale_at(real: Real, cost: Cost, pixel: int) -> Any:
    """The weight map, or 1 without one."""
    return load(real, cost.weight_map, pixel) if cost.weight_map else convert(real, 1.0)


@inlined
def step_at(real: Real, pace: Pace, pixel: int) -> Any:
    """The step size."""
    return pace.factor * load(real, pace.sizes, pixel)


@inlined
def price(rate: float, scale: Any) -> Any:
    """``rate × scale``, where a scale of 0 or inf overrules the rate."""
    return where(scale == 0, 0.0, where(scale == np.inf, np.inf, rate * scale))


@inlined
def project_linear(alpha: Any, beta: Any, growth: Any, loss: Any) -> tuple[Any, Any]:
    """The nearest point with ``α ≤ loss``, ``β ≤ growth`` and ``α + β ≤ 0``."""
    on_diagonal = clip(0.5 * (alpha - beta), -growth, loss)
    return np.minimum(alpha, on_diagonal), np.minimum(beta, -on_diagonal)


@inlined
def store_relaxed(plane: Address, pixel: int, old: Any, new: Any, pace: Pace) -> None:
    """Store an over-relaxed step. What decays towards the slow denormal numbers becomes 0."""
    moved = old + pace.relaxation * (new - old)
    store(plane, pixel, where(abs(moved) > _NEGLIGIBLE, moved, 0.0))


@inlined
def _advance(potential: Address, ahead: Address, pixel: int, old: Any, new: Any, pace: Pace) -> None:
    store(potential, pixel, old + pace.relaxation * (new - old))
    store(ahead, pixel, new + (new - old))


@inlined
def _nearest_tangent(
    marginals: Marginals, alpha: Any, beta: Any, weight: Any, turned: Any, cost: Cost
) -> tuple[Any, Any]:
    """The ratio at the border's point nearest to ``(α, β)``, and how far beyond its tangent that lies, in α."""
    # Nearly always the turn is small, and one step without the safeguards is enough.
    ratio = turned
    by_x, by_y, curvature = marginals(ratio, cost.shape)
    beyond_x, beyond_y, stiffness = alpha - weight * by_x, beta - weight * by_y, weight * curvature
    excess, slope = _off_normal(beyond_x, beyond_y, stiffness * ratio, ratio)
    share = excess / slope
    if not anywhere((abs(share) > _CLOSE_ENOUGH) & (weight > 0)):
        turn = ratio * share
        turned = clip(ratio + turn, cost.lowest_ratio, cost.highest_ratio)
        return turned, beyond_x + turned * beyond_y - 0.5 * stiffness * turn * turn
    for _step in range(_NEWTON_STEPS):
        ratio = turned
        by_x, by_y, curvature = marginals(ratio, cost.shape)
        beyond_x, beyond_y = alpha - weight * by_x, beta - weight * by_y
        stiffness = weight * curvature
        turned = towards_nearest(beyond_x, beyond_y, stiffness * ratio, ratio, cost)
        turn = turned - ratio
        if not anywhere((abs(turn) > _CLOSE_ENOUGH * ratio) & (weight > 0)):
            break
    small_turn = where(abs(turn) < 0.5 * ratio, turn, 0.0)
    return turned, beyond_x + turned * beyond_y - 0.5 * stiffness * small_turn * small_turn


@vectorised
def ascend(real: Real, legs: int, marginals: Marginals | None) -> Loop:
    """Step each leg's potential, and project the pair on B. `marginals` is None for a linear cost.

    On entry `aheads` hold each leg's inner mass, or for one leg the surplus of mass; afterwards the look-aheads.
    Unless it `turns` the ratios, the border's tangents at the last ones stand for B, which is quicker.
    """

    def kernel(
        pixels: range, potentials: Addresses, aheads: Addresses, cost: Cost, pace: Pace, turns: int
    ) -> None:
        alphas, betas, alphas_ahead, betas_ahead = potentials[0], potentials[1], aheads[0], aheads[1]
        for pixel in pixels:
            tau, old_alpha = step_at(real, pace, pixel), load(real, alphas, pixel)
            alpha = old_alpha + tau * load(real, alphas_ahead, pixel)
            if legs == 1:
                new_alpha = clip(alpha, -cost.creation, cost.removal)
                _advance(alphas, alphas_ahead, pixel, old_alpha, new_alpha, pace)
                continue
            scale, old_beta = scale_at(real, cost, pixel), load(real, betas, pixel)
            beta = old_beta + tau * load(real, betas_ahead, pixel)
            if marginals is None:
                growth, loss = price(cost.creation, scale), price(cost.removal, scale)
                new_alpha, new_beta = project_linear(alpha, beta, growth, loss)
            else:
                weight, turned = convert(real, cost.weight), load(real, cost.ratios, pixel)
                if cost.weight_map:
                    weight = where(scale < np.inf, weight * scale, 0.0)
                if turns:
                    turned, beyond = _nearest_tangent(marginals, alpha, beta, weight, turned, cost)
                    store(cost.ratios, pixel, turned)
                else:
                    by_x, by_y, _ = marginals(turned, cost.shape)
                    beyond = alpha - weight * by_x + turned * (beta - weight * by_y)
                # Unlike the border's point, its tangent is a stable target for a poor ratio.
                excess = np.maximum(beyond, 0.0) / (1 + turned * turned)
                new_alpha, new_beta = alpha - excess, beta - excess * turned
                if cost.weight_map:
                    limit_alpha, limit_beta = project_linear(alpha, beta, scale, scale)
                    new_alpha = where(weight > 0, new_alpha, limit_alpha)
                    new_beta = where(weight > 0, new_beta, limit_beta)
            _advance(alphas, alphas_ahead, pixel, old_alpha, new_alpha, pace)
            _advance(betas, betas_ahead, pixel, old_beta, new_beta, pace)

    return kernel


@inlined
def oriented(real: Real, marginals: Marginals, ratio: Any, cost: Cost) -> tuple[Any, Any, Any]:
    """The marginals at `ratio`. For a reversed cost ``c(y, x)`` they follow from those at its inverse."""
    by_x, by_y, second = marginals(1 / ratio if cost.is_reversed else ratio, cost.shape)
    curvature = convert(real, second)
    return (by_y, by_x, curvature / ratio / ratio / ratio) if cost.is_reversed else (by_x, by_y, curvature)


@vectorised
def descend_outer(real: Real, marginals: Marginals | None) -> Loop:
    """Step the change that an outer discrepancy makes to a frame. `marginals` is None for a linear cost.

    The slope is ``sign × potential``.
    """

    def kernel(
        pixels: range, change: Address, frame: Address, potential: Address, sign: int, cost: Cost, pace: Pace
    ) -> None:
        for pixel in pixels:
            sigma, scale = step_at(real, pace, pixel), scale_at(real, cost, pixel)
            old, mass = load(real, change, pixel), load(real, frame, pixel)
            wanted = old - sigma * sign * load(real, potential, pixel)
            growth, loss = price(cost.creation, scale), price(cost.removal, scale)
            if marginals is None:
                new = np.maximum(wanted - clip(wanted, -sigma * loss, sigma * growth), -mass)
            else:
                stiffness = where(scale < np.inf, sigma * cost.weight * scale, 0.0)
                # The cost only ever pulls the change from `wanted` towards 0.
                least, most = np.minimum(wanted, 0.0), np.maximum(wanted, 0.0)
                turned = clip(load(real, cost.ratios, pixel), 1 + least / mass, 1 + most / mass)
                turned = clip(turned, cost.lowest_ratio, cost.highest_ratio)
                for _step in range(_NEWTON_STEPS):
                    ratio = turned
                    _, by_y, curvature = oriented(real, marginals, ratio, cost)
                    excess = wanted - mass * (ratio - 1) - stiffness * by_y
                    turned = newton_step(ratio, excess, ratio * (mass + stiffness * curvature), cost)
                    moving = mass * abs(turned - ratio) > _CLOSE_ENOUGH * mass * ratio
                    if not anywhere(moving):
                        break
                # The second term is the answer where the frame is empty, and no more than the answer elsewhere.
                new = np.maximum(clip(mass * (turned - 1), least, most), wanted - sigma * growth)
                if cost.weight_map:
                    new = where(scale == 0, np.maximum(wanted, -mass), where(scale < np.inf, new, 0.0))
                store(cost.ratios, pixel, turned)
            store_relaxed(change, pixel, old, new, pace)

    return kernel
