"""The transport kernels, bound to a grid and its planes."""

from typing import Any

from w1flow.solver.kernels import step_sizes, transport
from w1flow.solver.kernels.sweeps import Stage
from w1flow.solver.padded_grid import Grid
from w1flow.solver.steps import Plane


def with_offsets(grid: Grid, fluxes: Plane, first: int = 0) -> list[Any]:
    """Flux planes, each followed by its step's offset."""
    return [item for pair in zip(fluxes, grid.offsets[first:], strict=False) for item in pair]


def gather_stage(
    grid: Grid, out: Plane, mass: Plane, fluxes: Plane, gain: Plane | None = None, loss: Plane | None = None
) -> Stage:
    """``out = mass + gain − loss − div(fluxes)``. `out` and `mass` may be more precise than the others."""
    kernel = transport.gather(fluxes.dtype.type, out.dtype.type, len(grid.steps))
    return Stage(kernel, [out, mass, gain, loss, *with_offsets(grid, fluxes)], grid.inverse_lengths)


def shrink_stages(
    grid: Grid, fluxes: Plane, potential: Plane, sigma: Plane, relaxation: float
) -> list[Stage]:
    """The proximal step of the transport cost, for each group of the stencil."""
    size = grid.group_size
    return [
        Stage(
            transport.shrink(fluxes.dtype.type, size),
            [
                potential,
                sigma,
                grid.open_steps,
                first,
                *with_offsets(grid, fluxes[first : first + size], first),
            ],
            [relaxation, *grid.inverse_lengths[first : first + size]],
        )
        for first in range(0, len(grid.steps), size)
    ]


def steepest_stage(grid: Grid, out: Plane, potential: Plane) -> Stage:
    """``out = max(out, |gradient of the potential|²)``, over the groups of the stencil."""
    kernel = transport.steepest(out.dtype.type, len(grid.groups), grid.group_size)
    return Stage(kernel, [out, potential, grid.open_steps, *grid.offsets], grid.inverse_lengths)


def diffuse_stage(grid: Grid, out: Plane, image: Plane, constant: float = 0.0) -> Stage:
    """``out`` is `image` after one step of diffusion, plus `constant`."""
    rates = [1 / ((2 * grid.ndim + 0.5) * step * step) for step in grid.spacing]
    kernel = step_sizes.diffuse(out.dtype.type, grid.ndim)
    return Stage(kernel, [out, image, grid.open_steps, *grid.strides], [constant, *rates])


def diagonal_rule_stage(grid: Grid, tau: Plane, sigma: Plane, outer_share: float) -> Stage:
    """The potentials' step for flux steps `sigma`, and mass steps that add up to ``outer_share × sigma``."""
    return Stage(
        step_sizes.diagonal_rule(tau.dtype.type),
        [tau, sigma, grid.open_steps, len(grid.steps), *grid.offsets],
        [outer_share, *grid.inverse_lengths],
    )
