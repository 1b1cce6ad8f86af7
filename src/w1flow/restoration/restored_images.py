"""What a restoration returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, eq=False)
class _Remainders:
    texture: NDArray[np.float64] = field(repr=False)
    noise: NDArray[np.float64] = field(repr=False)
    value: float
    gap: float
    converged: bool
    iterations: int


@dataclass(frozen=True, eq=False)
class Restoration(_Remainders):
    """A restored frame or stack. NumPy and `w1flow.analyse` take it as its `image`.

    The arrays have the input's shape and unit.

    Attributes
    ----------
    image
        The minimiser. ``image + texture + noise`` is the input.
    texture, noise
        What transport took from the input, and what the three local steps took.
    value
        The discrepancy plus the regulariser, summed over the frames.
    gap
        An estimate of how far `value` lies from the optimum, relative to it, in the worst frame.
    converged
        Whether `gap` fell to ``tol``.
    iterations
        The most that a frame took.
    """

    image: NDArray[np.float64] = field(repr=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.image, dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Decomposition(_Remainders):
    """Three parts that add up to the input, each in its shape and unit.

    Attributes
    ----------
    cartoon
        The piecewise flat part.
    texture
        What transport evened out. Its sum is zero.
    noise
        What the local steps removed, or added where it is negative.
    value, gap, converged, iterations
        As in a `Restoration`.
    """

    cartoon: NDArray[np.float64] = field(repr=False)
