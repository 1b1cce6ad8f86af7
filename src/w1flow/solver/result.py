"""What a solve returns. Arrays are worked out when first asked for."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from w1flow.solver.faces import centred_flux
from w1flow.solver.lower_bound import Certificate, feasible_potentials
from w1flow.solver.padded_grid import overlap
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.stencils import routes, unit_step
from w1flow.solver.transport_plan import Plan

Array: TypeAlias = NDArray[np.float64]


class Result:
    """A plan that turns one frame into the other, and proof of how close to the cheapest it is.

    `solve` returns it. All arrays are float64, in array order, and 0 outside the mask. Masses are in the frames' unit,
    lengths in that of ``spacing``, and costs in mass × length.

    Attributes
    ----------
    value
        The best estimate of the optimum, between the bounds.
    lower, upper
        ``lower <= optimum <= upper``, however early the solve stopped. `upper` is the cost of this plan.
    converged
        Whether the accuracy asked for was reached.
    iterations
        Iterations on the full grid.
    transport_cost, change_cost
        The two parts of `value`.
    state
        Pass it as ``start`` to refine this result, or to solve a similar problem sooner.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 2.3: the primal and the dual.
    """

    def __init__(
        self,
        problem: Problem,
        state: WarmStart,
        plan: Plan,
        certificate: Certificate,
        converged: bool,
        iterations: int,
    ) -> None:
        self._problem, self._plan, self._grid = problem, plan, problem.grid
        self._certificate = certificate
        self._spacing = [step * problem.length_unit for step in problem.grid.spacing]
        self.state, self.converged, self.iterations = state, converged, iterations
        unit = problem.mass_unit * problem.length_unit
        self.upper, self.lower = plan.value * unit, min(certificate.value, plan.value) * unit
        self.value = min(max(plan.estimate * unit, self.lower), self.upper) if converged else self.upper
        self._cost_unit = self.value / plan.value if plan.value else 0.0
        self.transport_cost = min(plan.transport_cost * self._cost_unit, self.value)
        self.change_cost = self.value - self.transport_cost

    def __repr__(self) -> str:
        status = "converged" if self.converged else "not converged"
        return f"<Result {self.value:.6g}, gap {self.gap:.2%}, {status} after {self.iterations} iterations>"

    @property
    def gap(self) -> float:
        """``(upper − lower) / upper``."""
        return 1 - self.lower / self.upper if self.upper else 0.0

    @cached_property
    def flux(self) -> Array:
        """``(ndim, *shape)``: mass × displacement, centred on the pixels."""
        return centred_flux(self._faces(range(self._problem.legs)), self._spacing, overwrite=True)

    @cached_property
    def flux_legs(self) -> Array:
        """``(2, ndim, *shape)``: the flux before and after the middle step. A reduced model uses the first only."""
        second = [1] if self._problem.legs == 2 else []
        return np.stack([centred_flux(self._faces(legs), self._spacing) for legs in ([0], second)])

    @cached_property
    def edge_flux(self) -> Array:
        """``(ndim, *shape)``: the mass that crosses from each pixel to its next neighbour along each axis."""
        return self._faces(range(self._problem.legs))

    @cached_property
    def mass_change(self) -> Array:
        """The mass that the three local steps add to each pixel."""
        m0, m1, m2, m3 = self._plan.masses
        change = m2 - m1
        if not all(step.is_fixed for step in self._problem.outer):
            change += (m0 - self._problem.frames[0]) + (self._problem.frames[1] - m3)
        change *= self._problem.mass_unit
        return self._grid.image(change)

    @cached_property
    def mass_change_steps(self) -> Array:
        """``(3, *shape)``: the mass that each local step adds."""
        (rho0, rho1), (m0, m1, m2, m3) = self._problem.frames, self._plan.masses
        return self._grid.image(np.stack([m0 - rho0, m2 - m1, rho1 - m3]) * self._problem.mass_unit)

    @cached_property
    def masses(self) -> Array:
        """``(4, *shape)``: the intermediate masses ``m0`` to ``m3``."""
        return self._grid.image(np.stack(self._plan.masses) * self._problem.mass_unit)

    @cached_property
    def potentials(self) -> Array:
        """``(2, *shape)``: α and β, which obey every constraint of the dual problem."""
        exact = feasible_potentials(self._problem, self._certificate, self.state.ratio)
        potentials = self._grid.image(exact) * self._problem.length_unit
        return potentials if self._grid.mask is None else potentials * self._grid.mask

    @cached_property
    def cost(self) -> Array:
        """The plan's cost in each pixel, scaled to add up to `value`."""
        return self._grid.image(self._plan.cost * self._cost_unit)

    def _faces(self, legs: Sequence[int]) -> Array:
        """The mass that `legs` carry across each face."""
        grid, links = self._grid, self._grid.image(self._problem.tree.links)
        faces, scratch = np.empty((grid.ndim, *grid.shape)), np.empty(grid.shape)

        def net(planes: Array, unit: float, out: Array) -> Array:
            """The second leg runs backwards."""
            first, second = (grid.image(planes[leg]) if leg in legs else 0.0 for leg in (0, 1))
            np.subtract(first, second, out=out, dtype=np.float64)
            out *= unit
            return out

        for number, (step, length) in enumerate(zip(grid.steps, grid.lengths, strict=True)):
            is_along_axis = number < grid.ndim  # These steps come first, and cross one face each.
            out = faces[number] if is_along_axis else scratch
            ways, mass = (
                routes(step),
                net(self.state.fluxes[:, number], self._problem.mass_unit / length, out),
            )
            if is_along_axis:
                continue
            if len(ways) == 1:
                _carry(faces, ways[0], mass)
            else:
                opened = np.array([grid.route_is_open(way) for way in ways])
                mass /= np.maximum(opened.sum(axis=0), 1)
                for way, is_open in zip(ways, opened, strict=True):
                    _carry(faces, way, mass * is_open)
        sent = net(self._plan.sent, self._problem.mass_unit, np.empty(grid.shape))
        for bit in range(grid.ndim if grid.mask is None else 2 * grid.ndim):
            way = routes(unit_step(grid.ndim, bit % grid.ndim, -1 if bit < grid.ndim else 1))[0]
            _carry(faces, way, np.multiply(sent, links == 1 << bit, out=scratch))
        return faces


def _carry(faces: Array, route: list[tuple[int, ...]], mass: Array) -> None:
    """Add `mass`, given where it starts, to the faces along `route`."""
    for here, there in pairwise(route):
        axis = next(axis for axis in range(len(here)) if here[axis] != there[axis])
        starts, ends = overlap(mass.shape, min(here, there))
        if there > here:
            faces[axis][ends] += mass[starts]
        else:
            faces[axis][ends] -= mass[starts]
