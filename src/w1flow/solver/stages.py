"""The transport kernels, bound to a grid and its planes."""

from w1flow.solver.kernels import transport
from w1flow.solver.kernels.arguments import Pace, Stage
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.steps import Plane


def gather_stage(grid: PaddedGrid, out: Plane, mass: Plane, fluxes: Plane, *changes: Plane | None) -> Stage:
    """`transport.gather`, for which `out` and `mass` may be more precise than the others."""
    kernel = transport.gather(fluxes.dtype.type, out.dtype.type, len(grid.steps))
    return Stage(kernel, out=out, mass=mass, changes=changes, fluxes=fluxes, steps=grid.kernel_steps)


def shrink_stage(grid: PaddedGrid, fluxes: Plane, potential: Plane, pace: Pace) -> Stage:
    """The proximal step of the transport cost."""
    kernel = transport.shrink(fluxes.dtype.type, len(grid.groups), grid.group_size)
    return Stage(kernel, fluxes=fluxes, potential=potential, steps=grid.kernel_steps, pace=pace)
