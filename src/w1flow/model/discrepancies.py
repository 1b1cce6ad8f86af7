"""Local discrepancies: what it costs to turn mass x into mass y without moving it."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow.errors import InputError

_LOG2_E = 1 / math.log(2)
_LARGEST_EXPONENT = 50  # chosen by hand: the larger, the fewer mass ratios keep its powers finite


@dataclass(frozen=True)
class LocalCost(ABC):
    """The cost ``c(x, y)`` of turning the mass x into the mass y within one pixel.

    It is convex, scales with the masses and is zero for ``x == y``. Its unit is mass × length, like that of transport.
    To add your own, subclass `Discrepancy`.

    Attributes
    ----------
    kind
        The name in the text form, which ``str`` returns whole.
    label, meaning
        A title and an explanation for the dock.
    parameter_names
        The names of `parameters`.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 2.2, definition "Local discrepancy".
    """

    kind: ClassVar[str] = "custom"
    label: ClassVar[str] = "Custom"
    meaning: ClassVar[str] = ""
    parameter_names: ClassVar[tuple[str, ...]] = ()

    @property
    def parameters(self) -> tuple[float, ...]:
        """The numbers of the text form."""
        return astuple(self)

    @property
    @abstractmethod
    def creation_cost(self) -> float:
        """``c(0, 1)``, which may be infinite."""

    @property
    @abstractmethod
    def removal_cost(self) -> float:
        """``c(1, 0)``, which may be infinite."""

    @abstractmethod
    def cost(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        """Evaluate the cost.

        Parameters
        ----------
        x, y
            The nonnegative masses before and after the step. They are broadcast together.

        Returns
        -------
        numpy.ndarray
            ``c(x, y)`` in mass × length; infinite for a forbidden change.
        """

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same cost with its weights multiplied by `factor`."""

    @property
    def is_rigid(self) -> bool:
        """Whether mass can neither grow nor shrink."""
        return False

    def mirrors(self, other: "LocalCost") -> bool:
        """Whether ``self.cost(x, y) == other.cost(y, x)`` throughout."""
        ratios = np.append(np.geomspace(1e-2, 1e2, 17), 0.0)
        x, y = np.append(ratios, np.ones_like(ratios)), np.append(np.ones_like(ratios), ratios)
        return bool(np.allclose(self.cost(x, y), other.cost(y, x), rtol=1e-10, atol=0))

    def __str__(self) -> str:
        numbers = ",".join(repr(float(number)).removesuffix(".0") for number in self.parameters)
        return f"{self.kind}:{numbers}" if numbers else self.kind


class LinearCost(LocalCost):
    """A cost with a fixed price for each unit gained, and another for each unit lost.

    The prices are `creation_cost` and `removal_cost`, both lengths. It is the base of `NoChange` and `TotalVariation`.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.2.
    """

    @property
    def is_rigid(self) -> bool:
        return self.creation_cost == self.removal_cost == math.inf

    def cost(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        change = np.subtract(y, x, dtype=np.float64)
        price = np.select([change > 0, change < 0], [self.creation_cost, self.removal_cost])
        return price * np.abs(change)


@dataclass(frozen=True)
class NoChange(LinearCost):
    """``none``: mass cannot change. ``c(x, y)`` is 0 for ``x == y``, and otherwise infinite.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 2.2: the discrete metric.
    """

    kind = "none"
    label = "No change"
    meaning = "Mass cannot appear or vanish in this step."
    creation_cost = math.inf
    removal_cost = math.inf

    def scaled(self, factor: float) -> Self:
        return self


@dataclass(frozen=True)
class TotalVariation(LinearCost):
    """``tv:a,b``: ``a (y − x)`` for a gain and ``b (x − y)`` for a loss. ``tv:w`` means ``tv:w,w``.

    Parameters
    ----------
    growth, loss
        ``a`` and ``b``: lengths in the unit of ``spacing`` (pixels by default). Either may be 0 or infinite.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.1.
    """

    growth: float
    loss: float

    kind = "tv"
    label = "Total variation"
    meaning = (
        "Gaining a unit of mass costs as much as moving it by the growth weight, and losing one as much as "
        "moving it by the loss weight. Nothing moves farther than the sum of the two."
    )
    parameter_names = ("growth", "loss")

    def __post_init__(self) -> None:
        if not (self.growth >= 0 and self.loss >= 0):
            raise InputError(f"The weights of '{self}' must be zero, positive or inf.", "model")

    @property
    def creation_cost(self) -> float:
        return self.growth

    @property
    def removal_cost(self) -> float:
        return self.loss

    def scaled(self, factor: float) -> Self:
        return replace(self, growth=self.growth * factor, loss=self.loss * factor)

    def __str__(self) -> str:
        text = super().__str__()
        return text.split(",")[0] if self.growth == self.loss else text


@dataclass(frozen=True)
class Discrepancy(LocalCost):
    """A smooth, strictly convex local cost. Subclass it to add your own.

    A subclass writes `marginals`, and sets `unit_creation_cost` and `unit_removal_cost` to ``c(0, 1)`` and
    ``c(1, 0)``; all three are for a weight of 1.

    Parameters
    ----------
    weight
        The factor on the cost: a positive, finite length, in the unit of ``spacing`` (pixels by default).

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 2.2, definition "Local discrepancy".
    """

    weight: float

    parameter_names: ClassVar[tuple[str, ...]] = ("weight",)

    def __post_init__(self) -> None:
        if not 0 < self.weight < math.inf:
            raise InputError(
                f"The weight of '{self}' must be a positive, finite length; 'none' forbids all change.",
                "model",
            )

    @staticmethod
    @abstractmethod
    def marginals(ratio: Any, shape: float) -> tuple[Any, Any, Any]:
        """``∂c/∂x``, ``∂c/∂y`` and ``∂²c/∂y²`` at ``x = 1, y = ratio``.

        The solver compiles this function. It may use arithmetic, ``**``, and NumPy's ``sqrt``, ``log``,
        ``exp`` and ``expm1`` on `ratio`, and it may branch on `shape`.
        """

    @property
    def shape(self) -> float:
        """A second parameter, which is passed on to `marginals`."""
        return 0.0

    @property
    @abstractmethod
    def unit_creation_cost(self) -> float:
        """``c(0, 1)`` for a weight of 1; infinite if nothing can appear from nothing."""

    @property
    @abstractmethod
    def unit_removal_cost(self) -> float:
        """``c(1, 0)`` for a weight of 1; infinite if mass cannot vanish entirely."""

    @property
    def creation_cost(self) -> float:
        return self.weight * self.unit_creation_cost

    @property
    def removal_cost(self) -> float:
        return self.weight * self.unit_removal_cost

    def cost(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        with np.errstate(all="ignore"):
            by_x, by_y, _ = self.marginals(y / x, self.shape)
            # Euler's identity, since the cost scales with the masses.
            cost = np.asarray(self.weight * np.maximum(x * by_x + y * by_y, 0.0))
        at_limit = ~np.isfinite(cost)
        if at_limit.any():
            x, y = np.broadcast_arrays(x, y)
            limit = TotalVariation(self.creation_cost, self.removal_cost)
            cost[at_limit] = limit.cost(x[at_limit], y[at_limit])
        return cost

    def scaled(self, factor: float) -> Self:
        return replace(self, weight=self.weight * factor)


_SOFT_RANGE = (
    "The weight is a distance: moves much shorter than 2 times the weight count as transport, much longer "
    "ones as loss here and gain there. Small changes of brightness are cheap."
)


@dataclass(frozen=True)
class Hellinger(Discrepancy):
    """``hellinger:w``: the squared Hellinger distance, ``c(x, y) = w (√y − √x)²``.

    As the middle step alone, it prices a unit moved by d at ``d + 2w − √(d² + 4w²)``.

    Parameters
    ----------
    weight
        ``w``: a positive, finite length, in the unit of ``spacing`` (pixels by default).

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.1.
    """

    kind = "hellinger"
    label = "Hellinger"
    meaning = _SOFT_RANGE
    unit_creation_cost = 1.0
    unit_removal_cost = 1.0

    @staticmethod
    def marginals(ratio: Any, shape: float) -> tuple[Any, Any, Any]:
        root = np.sqrt(ratio)
        inverse = 1 / root
        return 1 - root, 1 - inverse, 0.5 * inverse * inverse * inverse


@dataclass(frozen=True)
class JensenShannon(Discrepancy):
    """``js:w``: the Jensen–Shannon divergence, ``c(x, y) = w (x log₂(2x / (x + y)) + y log₂(2y / (x + y)))``.

    Parameters
    ----------
    weight
        ``w``: a positive, finite length, in the unit of ``spacing`` (pixels by default).

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.1.
    """

    kind = "js"
    label = "Jensen–Shannon"
    meaning = _SOFT_RANGE
    unit_creation_cost = 1.0
    unit_removal_cost = 1.0

    @staticmethod
    def marginals(ratio: Any, shape: float) -> tuple[Any, Any, Any]:
        share = 2 / (1 + ratio)
        return _LOG2_E * np.log(share), _LOG2_E * np.log(ratio * share), 0.5 * _LOG2_E * share / ratio


@dataclass(frozen=True)
class ChiSquared(Discrepancy):
    """``chi2:w``: the symmetric χ² measure, ``c(x, y) = w (y − x)² / (x + y)``.

    Parameters
    ----------
    weight
        ``w``: a positive, finite length, in the unit of ``spacing`` (pixels by default).

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.1.
    """

    kind = "chi2"
    label = "Chi-squared"
    meaning = _SOFT_RANGE
    unit_creation_cost = 1.0
    unit_removal_cost = 1.0

    @staticmethod
    def marginals(ratio: Any, shape: float) -> tuple[Any, Any, Any]:
        of_x = 2 / (1 + ratio)
        of_y = ratio * of_x
        return 1 - of_y * of_y, 1 - of_x * of_x, of_x * of_x * of_x


@dataclass(frozen=True)
class Entropy(Discrepancy):
    """``entropy:w,p``: ``c(x, y) = w (yᵖ x¹⁻ᵖ − p y + (p − 1) x) / (p (p − 1))``.

    For p = 1 it is ``w (y log(y / x) − y + x)``, and for p = 0 that with x and y swapped.

    Parameters
    ----------
    weight
        ``w``: a positive, finite length, in the unit of ``spacing`` (pixels by default).
    exponent
        ``p``, within ±50. From 1 up nothing grows out of nothing; from 0 down nothing vanishes entirely.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 3.1.
    """

    exponent: float = 1.0

    kind = "entropy"
    label = "Entropy"
    meaning = _SOFT_RANGE + (
        " With an exponent of 1 or more nothing grows out of nothing; with 0 or less nothing vanishes entirely."
    )
    parameter_names = ("weight", "exponent")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not abs(self.exponent) <= _LARGEST_EXPONENT:
            raise InputError(f"The exponent of '{self}' must lie within ±{_LARGEST_EXPONENT}.", "model")

    @property
    def shape(self) -> float:
        return self.exponent

    @property
    def unit_creation_cost(self) -> float:
        return 1 / (1 - self.exponent) if self.exponent < 1 else math.inf

    @property
    def unit_removal_cost(self) -> float:
        return 1 / self.exponent if self.exponent > 0 else math.inf

    @staticmethod
    def marginals(ratio: Any, shape: float) -> tuple[Any, Any, Any]:
        log = np.log(ratio)
        if shape == 1:
            return 1 - ratio, log, 1 / ratio
        if shape == 0:
            inverse = 1 / ratio
            return -log, 1 - inverse, inverse * inverse
        # expm1 keeps exponents close to 0 and 1 accurate.
        lowered = (shape - 1) * log
        by_x, by_y = np.expm1(shape * log) * (-1 / shape), np.expm1(lowered) * (1 / (shape - 1))
        return by_x, by_y, np.exp(lowered) / ratio


KINDS: dict[str, type[LocalCost]] = {
    kind.kind: kind for kind in (NoChange, TotalVariation, Hellinger, JensenShannon, ChiSquared, Entropy)
}
"""The built-in costs, by the name in their text form."""
