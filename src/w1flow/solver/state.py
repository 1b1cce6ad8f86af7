"""The variables of the iteration."""

from dataclasses import dataclass, replace

from w1flow.solver.kernels.arguments import Real
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.problem import Problem
from w1flow.solver.steps import Plane


@dataclass(frozen=True)
class WarmStart:
    """Where a solve stopped, to start a similar one from. Its contents are private.

    Take it from `Result.state`, and pass it to `solve` as ``start``. The frames' shape and the stencil must be the
    same; the model, the units and the mask may differ. It can be pickled, and a solve does not change it.

    Notes
    -----
    The second leg's flux runs backwards, from the second frame inwards, which makes the two legs alike.
    """

    shape: tuple[int, ...]
    stencil: str
    mass_unit: float
    length_unit: float
    potentials: Plane  # (legs, size)
    fluxes: Plane  # (legs, steps, size)
    ratio: Plane  # m2 / m1
    changes: tuple[Plane | None, ...]  # m0 − rho0 and m3 − rho1; None for a fixed step
    outer_ratios: tuple[Plane | None, ...]

    @classmethod
    def zeros(cls, problem: Problem, real: Real) -> "WarmStart":
        """No flux, no change and flat potentials."""
        grid, legs = problem.grid, problem.legs
        fixed = [step.is_fixed for step in problem.outer]
        return cls(
            grid.shape,
            grid.stencil,
            problem.mass_unit,
            problem.length_unit,
            potentials=grid.planes(legs, real),
            fluxes=grid.planes(legs * len(grid.steps), real).reshape(legs, len(grid.steps), grid.size),
            ratio=grid.plane(real, 1, padding=1),
            changes=tuple(None if is_fixed else grid.plane(real) for is_fixed in fixed),
            outer_ratios=tuple(None if is_fixed else grid.plane(real, 1, padding=1) for is_fixed in fixed),
        )

    @property
    def real(self) -> Real:
        """The precision of the planes."""
        return self.ratio.dtype.type

    @property
    def nbytes(self) -> int:
        planes = (self.potentials, self.fluxes, self.ratio, *self.changes, *self.outer_ratios)
        return sum(plane.nbytes for plane in planes if plane is not None)

    @property
    def is_blank(self) -> bool:
        """Whether there is no flux at all."""
        # A sample usually settles it.
        return not (self.fluxes[..., ::101].any() or self.fluxes.any())

    def fits(self, grid: PaddedGrid) -> bool:
        return (self.shape, self.stencil) == (grid.shape, grid.stencil)

    def carried_to(self, problem: Problem, real: Real) -> "WarmStart":
        """A copy for a problem on the same pixels, whose model, units and mask may differ."""
        grid, new = problem.grid, WarmStart.zeros(problem, real)
        mass, length = self.mass_unit / problem.mass_unit, self.length_unit / problem.length_unit
        if not 1e-6 < mass < 1e6:
            mass = 1.0  # The same scene in other units of intensity, if it is related at all.
        if len(self.potentials) == problem.legs:
            grid.copy(self.potentials, new.potentials, length)
            grid.copy(self.fluxes, new.fluxes, mass * length)
            new.ratio[:] = self.ratio
        elif problem.legs == 1:
            new.potentials[0] = (self.potentials[0] - self.potentials[1]) * (length / 2)
            new.fluxes[0] = (self.fluxes[0] - self.fluxes[1]) * (mass * length)
        else:
            for leg, sign in enumerate((1, -1)):
                new.potentials[leg] = self.potentials[0] * (sign * length)
                new.fluxes[leg] = self.fluxes[0] * (sign * mass * length / 2)
        for side, (change, ratios) in enumerate(zip(new.changes, new.outer_ratios, strict=True)):
            earlier = self.changes[side]
            if earlier is not None and change is not None and ratios is not None:
                change[:], ratios[:] = earlier * mass, self.outer_ratios[side]
        if grid.mask is not None:
            new.clear_outside(grid)
        return new

    def branch(self, grid: PaddedGrid) -> "WarmStart":
        """A copy to iterate on. It shares the ratios, which only start Newton's method."""
        legs = len(self.potentials)
        potentials = grid.unset_planes(legs, self.real)
        fluxes = grid.unset_planes(legs * len(grid.steps), self.real).reshape(self.fluxes.shape)
        grid.copy(self.potentials, potentials)
        grid.copy(self.fluxes, fluxes)
        changes = tuple(None if change is None else change.copy() for change in self.changes)
        return replace(self, potentials=potentials, fluxes=fluxes, changes=changes)

    def variables(self) -> list[Plane]:
        """What the iteration solves for."""
        return [self.potentials, self.fluxes, *(change for change in self.changes if change is not None)]

    def clear(self) -> None:
        """Set the variables to 0."""
        for planes in self.variables():
            planes[:] = 0

    def clear_outside(self, grid: PaddedGrid) -> None:
        """Remove the flux from closed steps, and everything from masked pixels."""
        if grid.mask is None:
            for fluxes, step in zip(grid.image(self.fluxes).swapaxes(0, 1), grid.steps, strict=True):
                for axis, by in enumerate(step, start=1):
                    at_edge = slice(-by, None) if by > 0 else slice(-by)
                    fluxes.swapaxes(0, axis)[at_edge] = 0
        else:
            for bit in range(len(grid.steps)):
                self.fluxes[:, bit] *= (grid.open_steps >> bit) & 1
            for planes in (self.potentials, *self.changes):
                if planes is not None:
                    grid.image(planes)[...] *= grid.mask
