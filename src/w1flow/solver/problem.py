"""One transport problem, in units in which mass and the finest spacing are about 1."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.model import Discrepancy, LinearCost, LocalCost, Model
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.steps import LocalStep, Plane
from w1flow.solver.threads import map_in_threads
from w1flow.solver.tree import SpanningTree, spanning_tree


@dataclass(frozen=True)
class Problem:
    """Two frames and a weight map as float64 planes, with the model and the grid.

    Times `mass_unit` and `length_unit`, masses and lengths are the caller's again. `carried` is as for `solve`.
    """

    grid: PaddedGrid
    frames: tuple[Plane, Plane]
    model: Model
    weights: Plane | None
    mass_unit: float
    length_unit: float
    carried: float = 0.0

    @classmethod
    def build(
        cls,
        rho0: NDArray[Any],
        rho1: NDArray[Any],
        model: Model,
        stencil: str,
        spacing: tuple[float, ...],
        mask: NDArray[np.bool_] | None,
        weight_map: NDArray[Any] | None,
        threads: int,
        carried: float = 0.0,
    ) -> "Problem":
        """Lay out checked input."""
        lengths = [step for step, size in zip(spacing, rho0.shape, strict=True) if size > 1]
        length_unit = min(lengths, default=spacing[0])
        grid = PaddedGrid(rho0.shape, [step / length_unit for step in spacing], stencil, mask, threads)
        frames = grid.unset_planes(2, np.float64) if mask is None else grid.planes(2, np.float64)
        inside = True if mask is None else mask
        # A power of two scales without rounding.
        _, exponent = math.frexp(max(float(rho.max(where=inside, initial=0)) for rho in (rho0, rho1)))
        mass_unit = math.ldexp(1.0, max(exponent - 1, -1000))

        def fill(side: int) -> None:
            image = grid.image(frames[side])
            np.multiply((rho0, rho1)[side], 1 / mass_unit, out=image, where=inside, dtype=np.float64)

        map_in_threads(fill, (0, 1), grid.threads)
        weights = None
        if weight_map is not None:
            weights = grid.plane(np.float64, 1, padding=1)
            np.copyto(grid.image(weights), weight_map, where=inside)
            if (weights == 1).all():
                weights = None
        model = model.scaled(1 / length_unit)
        return cls(
            grid,
            (frames[0], frames[1]),
            model,
            weights,
            mass_unit,
            length_unit,
            carried / mass_unit / length_unit,
        )

    def _step(self, cost: LocalCost, reverse: bool = False) -> LocalStep:
        return LocalStep(cost, None if cost.is_rigid else self.weights, reverse)

    @cached_property
    def outer(self) -> tuple[LocalStep, LocalStep]:
        """The first and the last step, each seen from its frame."""
        return self._step(self.model.before), self._step(self.model.after, reverse=True)

    @cached_property
    def between(self) -> LocalStep:
        """The middle step. Under plain W1 it is where a weight of 0 frees the mass."""
        if self.model.conserves_mass and self.weights is not None and not self.weights.all():
            return LocalStep(self.model.between, self.weights)
        return self._step(self.model.between)

    @property
    def legs(self) -> int:
        """1 where one potential and one flux are enough: for a linear middle step without a weight map."""
        return 1 if isinstance(self.model.between, LinearCost) and self.between.weights is None else 2

    @property
    def smooth_weights(self) -> list[float]:
        """The weights of the model's smooth costs."""
        return [cost.weight for cost in self.model if isinstance(cost, Discrepancy)]

    @cached_property
    def tree(self) -> SpanningTree:
        return spanning_tree(self.grid)

    @cached_property
    def totals(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each frame's mass in each connected part."""
        return self.tree.sum_parts(self.frames[0]), self.tree.sum_parts(self.frames[1])

    @cached_property
    def difference(self) -> float:
        """``Σ |rho1 − rho0|``."""
        return self.grid.total(lambda part: np.abs(self.frames[1][part] - self.frames[0][part]))

    @property
    def mean_mass(self) -> float:
        """The mean over both frames and all pixels inside, or 1 for empty frames."""
        return self.total_mass / (2 * self.grid.pixels_inside) if self.total_mass else 1.0

    @cached_property
    def total_mass(self) -> float:
        """Of both frames."""
        return sum(float(frame.sum()) for frame in self.frames)
