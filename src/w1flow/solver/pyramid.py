"""Coarser copies of a problem, whose solutions start the finer ones.

The iteration carries news one pixel at a time, so long moves are found far sooner on a coarse grid.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.solver.feasibility import equalise_totals
from w1flow.solver.kernels.compiling import compiled, inlined
from w1flow.solver.problem import Problem
from w1flow.solver.state import WarmStart
from w1flow.solver.stencils import Step
from w1flow.solver.steps import Plane
from w1flow.solver.threads import map_in_threads

_COARSEST = 32  # pixels a side; chosen by hand: on smaller grids the calls outweigh the arithmetic
_MARGIN = 2  # coarse pixels that a fine one may lie beyond the edge


def coarser(problem: Problem) -> Problem | None:
    """The problem on pixels twice as long along the finest axes; None if that would not help."""
    grid = problem.grid
    long_enough = [axis for axis, size in enumerate(grid.shape) if size > 1]
    if max(grid.shape) <= _COARSEST:
        return None
    finest = min(grid.spacing[axis] for axis in long_enough)
    axes = [axis for axis in long_enough if grid.spacing[axis] < 1.5 * finest]
    # A coarse pixel is inside only if all its parts are, so that thin walls stay closed.
    mask = None if grid.mask is None else _halve(grid.mask, axes, np.logical_and)
    if mask is not None and not mask.any():
        return None
    images = [grid.image(frame) for frame in problem.frames]
    rho0, rho1 = map_in_threads(lambda image: _halve(image, axes, np.add), images, grid.threads)
    spacing = tuple(2 * step if axis in axes else step for axis, step in enumerate(grid.spacing))
    weights = None if problem.weights is None else _halve(grid.image(problem.weights), axes, np.minimum)
    coarse = Problem.build(rho0, rho1, problem.model, grid.stencil, spacing, mask, weights, grid.threads)
    return coarse if coarse.legs == problem.legs and not equalise_totals(coarse, 0.5).any() else None


def _halve(image: NDArray[Any], axes: list[int], combine: np.ufunc) -> NDArray[Any]:
    for axis in axes:
        lead = (slice(None),) * axis
        evens, odds = (image[(*lead, slice(start, None, 2))] for start in (0, 1))
        paired, left_over = (*lead, slice(odds.shape[axis])), (*lead, slice(odds.shape[axis], None))
        image = np.empty(evens.shape, evens.dtype)
        combine(evens[paired], odds, out=image[paired])
        image[left_over] = evens[left_over]
    return image


def refined(coarse: Problem, solved: WarmStart, problem: Problem) -> WarmStart:
    """Interpolate the state of ``coarser(problem)``."""
    grid, state = problem.grid, WarmStart.zeros(problem, solved.real)
    halved = sum(fine != wide for fine, wide in zip(grid.shape, coarse.grid.shape, strict=True))
    mass, length = coarse.mass_unit / 2**halved, coarse.length_unit
    jobs: list[tuple[object, ...]] = []

    def add(outs: Iterable[Any], planes: Iterable[Any], factor: float, step: Step = ()) -> None:
        lead, step_in_3d = (np.newaxis,) * (3 - grid.ndim), (0, 0, 0, *step)[-3:]
        for out, plane in zip(outs, planes, strict=True):
            if out is not None:
                jobs.append((grid.image(out)[lead], coarse.grid.image(plane)[lead], factor, *step_in_3d))

    add(state.potentials, solved.potentials, length)
    add(state.changes, solved.changes, mass)
    add((state.ratio, *state.outer_ratios), (solved.ratio, *solved.outer_ratios), 1.0)
    for number, step in enumerate(grid.steps):
        add(state.fluxes[:, number], solved.fluxes[:, number], mass * length, step)
    coverage = None if coarse.grid.mask is None else grid.plane(state.real)
    if coverage is not None:
        add([coverage], [coarse.grid.inside(state.real)], 1.0)
    map_in_threads(lambda job: _interpolate(*job), jobs, grid.threads)
    if coverage is not None:
        np.divide(state.potentials, coverage, out=state.potentials, where=coverage > 0)
    state.clear_outside(grid)
    return state


@inlined
def _place(pixel: int, step: int, fine: int, coarse: int) -> float:
    """Where a fine pixel lies on the coarse axis. A flux lives halfway along its step."""
    return float(pixel) if fine == coarse else min(max((pixel - 0.5 - step / 2) / 2, 0.0), coarse - 1.0)


@compiled
def _interpolate(out: Plane, coarse: Plane, factor: float, step_z: int, step_y: int, step_x: int) -> None:
    """Linear interpolation between two volumes."""
    depth, height, width = out.shape
    padded = np.zeros(coarse.shape[2] + 2 * _MARGIN, out.dtype)
    row = padded[_MARGIN:-_MARGIN]
    for z in range(depth):
        place_z = _place(z, step_z, depth, coarse.shape[0])
        for y in range(height):
            place_y = _place(y, step_y, height, coarse.shape[1])
            row.fill(0)
            for corner in range(4):
                plane, line = int(place_z) + corner // 2, int(place_y) + corner % 2
                weight = out.dtype.type((1 - abs(place_z - plane)) * (1 - abs(place_y - line)) * factor)
                if weight > 0:
                    source = coarse[plane, line]
                    for x in range(len(source)):
                        row[x] += weight * source[x]
            if width == len(row):
                for x in range(width):
                    out[z, y, x] = row[x]
            else:
                for x in range(_MARGIN):
                    padded[x], padded[-1 - x] = row[0], row[-1]
                _stretch(out[z, y], padded, step_x)


@inlined
def _stretch(out: Plane, padded: Plane, step: int) -> None:
    """Interpolate a row to twice its length. Even pixels all have the same shares, and so have odd ones."""
    even, odd = _MARGIN - (0.5 + step / 2) / 2, _MARGIN + (0.5 - step / 2) / 2
    for_even, for_odd = padded[int(even) :], padded[int(odd) :]
    even_share, odd_share = out.dtype.type(even % 1), out.dtype.type(odd % 1)
    for x in range(len(out) // 2):
        out[2 * x] = for_even[x] + even_share * (for_even[x + 1] - for_even[x])
        out[2 * x + 1] = for_odd[x] + odd_share * (for_odd[x + 1] - for_odd[x])
    if len(out) % 2:
        x = len(out) // 2
        out[-1] = for_even[x] + even_share * (for_even[x + 1] - for_even[x])
