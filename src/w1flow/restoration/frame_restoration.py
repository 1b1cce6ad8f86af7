"""Restoring one frame: iterate until the gap is small, then read off the image and the two remainders."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from w1flow.model import Discrepancy, Model
from w1flow.restoration.convergence import assess, resolution
from w1flow.restoration.layout import Layout
from w1flow.restoration.restoration_iteration import Iteration, sum_stages
from w1flow.restoration.variables import Variables
from w1flow.solver.threads import worker_threads

_RELAXATION = 1.9
_SHORTEST_STRETCH = 40  # iterations between two assessments
_BURST = 8  # iterations for one trip through memory, and between two looks at `cancel`
_CLEAR_OF_ROUNDING = 4.0


class Limits(NamedTuple):
    """When to stop."""

    tol: float
    max_iterations: int
    cancel: Callable[[], bool]


class RestoredFrame(NamedTuple):
    """One frame's share of a result."""

    image: NDArray[np.float64]
    texture: NDArray[np.float64]
    noise: NDArray[np.float64]
    value: float
    gap: float
    iterations: int


@worker_threads()
def restore_frame(
    frame: NDArray[Any], layout: Layout, model: Model, transport: bool, limits: Limits
) -> RestoredFrame:
    """Minimise the discrepancy from a checked frame plus the regulariser."""
    frame = frame.astype(np.float64)
    unit = float(frame.max())
    if not unit or not layout.steepness:
        return RestoredFrame(frame, np.zeros_like(frame), np.zeros_like(frame), 0.0, 0.0, 0)
    scaled = frame / unit
    iteration = Iteration(Variables(layout, scaled, model, transport, np.float32))
    done = 0
    while True:
        variables = iteration.variables
        earlier = variables.block.copy()
        relaxed, plain = iteration.sweep(_RELAXATION), iteration.sweep(1.0)
        end = min(done + max(_SHORTEST_STRETCH, done // 4), limits.max_iterations)
        while done < end - 1 and not limits.cancel():
            burst = min(_BURST, end - 1 - done)
            relaxed.run(burst)
            done += burst
        plain.run()  # Unlike an over-relaxed step, it ends within the local constraints.
        done += 1
        value, error, travel = assess(iteration, plain, earlier)
        # The floor is for an optimum of 0, which no relative gap can certify.
        reference = max(value, _negligible(variables))
        gap = (error + resolution(variables)) / reference
        if gap <= limits.tol or done >= limits.max_iterations or limits.cancel():
            image, texture, noise = (unit * part for part in _parts(iteration, scaled))
            return RestoredFrame(image, texture, noise, unit * value, min(gap, 1.0), done)
        if variables.real is np.float32 and _CLEAR_OF_ROUNDING * resolution(variables) > max(
            limits.tol * reference, error / _CLEAR_OF_ROUNDING
        ):
            precise = Variables(layout, scaled, model, transport, np.float64)
            precise.block[:], precise.ratios[:] = variables.block, variables.ratios
            iteration = Iteration(precise)
        else:
            iteration.steps.adapt(travel)


def _negligible(variables: Variables) -> float:
    return 1e-7 * min(variables.layout.steepness, 1.0) * float(variables.frame.sum())


def _parts(iteration: Iteration, frame: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """The image, what transport took from the frame, and what the local steps took."""
    variables, layout = iteration.variables, iteration.variables.layout

    def cropped(plane: NDArray[Any]) -> NDArray[np.float64]:
        return layout.grid.image(plane)[layout.window].astype(np.float64)

    image = np.maximum(cropped(variables.image), 0)
    total, given = image.sum(), frame.sum()
    steps = (variables.before, variables.between, variables.after)
    # What is left of the iteration's error must not make the discrepancy infinite.
    if total and not any(
        isinstance(step.cost, Discrepancy) or step.rates[int(total < given)] < math.inf for step in steps
    ):
        image *= given / total
    texture = np.zeros_like(frame)
    if variables.transport and variables.between.is_fixed and variables.after.is_fixed:
        texture = frame - image + (0 if variables.change is None else cropped(variables.change))
    elif variables.transport:
        backwards = [(-by, plane, offset) for by, plane, offset in iteration.inflow(0)]
        outflow = layout.grid.plane(variables.real)
        layout.grid.sweep(sum_stages(outflow, backwards + iteration.inflow(1))).run()
        texture = cropped(outflow)
    return image, texture, frame - image - texture
