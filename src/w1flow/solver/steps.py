"""One local step of a model, as the solver sees it."""

import functools
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from w1flow.model import Discrepancy, LocalCost
from w1flow.solver.kernels.arguments import Address, Cost, Marginals, Real

Plane: TypeAlias = NDArray[Any]
Field: TypeAlias = "Plane | float"  # one number stands for a constant plane


@dataclass(frozen=True)
class LocalStep:
    """A local cost with its weight map, seen from a given mass towards a variable one.

    Parameters
    ----------
    weights
        The weight map as a float64 plane, or None.
    reverse
        Whether the given mass is the cost's second argument.
    """

    cost: LocalCost
    weights: Plane | None = None
    reverse: bool = False

    @property
    def is_fixed(self) -> bool:
        """Whether no pixel's mass can change."""
        return self.cost.is_rigid and self.weights is None

    @property
    def marginals(self) -> Marginals | None:
        """The formulas that the kernels inline, or None for a linear cost."""
        return type(self.cost).marginals if isinstance(self.cost, Discrepancy) else None

    @property
    def rates(self) -> tuple[float, float]:
        """The cost of a unit made from nothing, and of a unit removed entirely."""
        creation, removal = self.cost.creation_cost, self.cost.removal_cost
        return (removal, creation) if self.reverse else (creation, removal)

    def prices(self) -> tuple[Field, Field]:
        """`rates` times the weight map, whose 0 and inf overrule them."""
        return self.weighted(self.rates[0]), self.weighted(self.rates[1])

    def weighted(self, rate: float) -> Field:
        if self.weights is None:
            return rate
        ordinary = (self.weights > 0) & (self.weights < math.inf)
        return np.multiply(rate, self.weights, out=self.weights.copy(), where=ordinary)

    def for_kernels(self, real: Real, ratios: Address = None, weight_map: Address = None) -> Cost:
        """The argument for kernels of precision `real`. `weight_map` replaces `weights` by a less precise copy."""
        planes = (ratios, self.weights if weight_map is None else weight_map)
        if not isinstance(self.cost, Discrepancy):
            return Cost(*self.rates, 0.0, 0.0, 1.0, 1.0, self.reverse, *planes)
        lowest, highest = _ratio_range(self.cost.marginals, self.cost.shape, real)
        if self.reverse:
            lowest, highest = 1 / highest, 1 / lowest
        return Cost(*self.rates, self.cost.weight, self.cost.shape, lowest, highest, self.reverse, *planes)

    def lowest_potential(self) -> Field:
        """Below this potential, an outer step would gain without bound by creating mass."""
        if not isinstance(self.cost, Discrepancy):
            return -self.prices()[0]
        lowest, highest = _ratio_range(self.cost.marginals, self.cost.shape, np.float64)
        by_x, by_y, _ = self.cost.marginals(np.array([lowest, highest]), self.cost.shape)
        return -self.weighted(self.cost.weight * float(by_x[0] if self.reverse else by_y[1]))

    def limits(self, given: Plane, smallest: Field = 1e-7, largest: Field = 1e15) -> tuple[Field, Field]:
        """The least and the most mass that `given` can become at a finite cost.

        Where a smooth cost grows without bound, the ratio is held between `smallest` and `largest`.
        """
        if not isinstance(self.cost, Discrepancy):
            smallest = largest = 1.0
        elif self.weights is not None:
            may_change = self.weights < math.inf
            smallest, largest = np.where(may_change, smallest, 1.0), np.where(may_change, largest, 1.0)
        creation, removal = self.prices()
        return _limit(removal, 0.0, given, smallest), _limit(creation, math.inf, given, largest)


def _limit(price: Field, unlimited: float, given: Plane, ratio: Field) -> Field:
    if isinstance(price, np.ndarray):
        return np.where(price < math.inf, unlimited, given * ratio)
    return unlimited if price < math.inf else given * ratio


@functools.lru_cache(maxsize=256)
def _ratio_range(marginals: Marginals, shape: float, real: Real) -> tuple[float, float]:
    """The ratios for which the formulas stay well within the precision `real`.

    The limits were chosen by hand: wider ones reach more lopsided masses, and come closer to overflow.
    """
    decades = 12 if real is np.float32 else 60
    ratios = np.logspace(-decades, decades, 32 * decades + 1)
    with np.errstate(all="ignore"):
        by_x, by_y, curvature = marginals(ratios, shape)
        usable = np.maximum(abs(by_x), abs(by_y)) < (1e4 if real is np.float32 else 1e14)
        usable &= abs(np.log10(curvature)) < 3 * decades
    return float(ratios[usable].min()), float(ratios[usable].max())
