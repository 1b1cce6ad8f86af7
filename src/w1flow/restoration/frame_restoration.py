"""Restoring one frame: iterate until the gap is small, then read off the image and the two remainders."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from w1flow.model import Discrepancy, Model
from w1flow.restoration.convergence import assess, resolution
from w1flow.restoration.layout import Layout
from w1flow.restoration.restoration_iteration import RestorationIteration, sum_stages
from w1flow.restoration.restored_images import Restoration
from w1flow.restoration.variables import Variables
from w1flow.solver.iteration import RELAXATION
from w1flow.solver.steps import Plane
from w1flow.solver.threads import worker_threads

# Chosen by hand. Longer stretches and bursts cost less bookkeeping, but overshoot the goal and `cancel` by more.
_SHORTEST_STRETCH = 40  # iterations between two assessments
_BURST = 8  # iterations for one trip through memory, and between two looks at `cancel`
_CLEAR_OF_ROUNDING = 4.0


class Limits(NamedTuple):
    """When to stop."""

    tol: float
    max_iterations: int
    cancel: Callable[[], bool]


@worker_threads()
def restore_frame(frame: Plane, layout: Layout, model: Model, transport: bool, limits: Limits) -> Restoration:
    """Minimise the discrepancy from a checked frame plus the regulariser."""
    frame = frame.astype(np.float64)
    unit = float(frame.max())
    if not unit or not layout.steepness:
        return Restoration(np.zeros_like(frame), np.zeros_like(frame), 0.0, 0.0, True, 0, frame)
    scaled = frame / unit
    iteration = RestorationIteration(Variables(layout, scaled, model, transport, np.float32))
    done = 0
    while True:
        variables = iteration.variables
        earlier = variables.block.copy()
        relaxed, plain = iteration.sweep(RELAXATION), iteration.sweep(1.0)
        end = min(done + max(_SHORTEST_STRETCH, done // 4), limits.max_iterations)
        while done < end - 1 and not limits.cancel():
            burst = min(_BURST, end - 1 - done)
            relaxed.run(burst)
            done += burst
        plain.run()  # Unlike an over-relaxed step, it ends within the local constraints.
        done += 1
        value, error, travel = assess(iteration, plain, earlier)
        # The floor is for an optimum of 0, which no relative gap can certify.
        reference = max(value, 1e-7 * min(layout.steepness, 1.0) * float(variables.frame.sum()))
        gap = (error + resolution(variables)) / reference
        if gap <= limits.tol or done >= limits.max_iterations or limits.cancel():
            image, texture, noise = (unit * part for part in _parts(iteration, scaled))
            return Restoration(texture, noise, unit * value, min(gap, 1.0), gap <= limits.tol, done, image)
        needed = max(limits.tol * reference, error / _CLEAR_OF_ROUNDING)
        if variables.real is np.float32 and _CLEAR_OF_ROUNDING * resolution(variables) > needed:
            precise = Variables(layout, scaled, model, transport, np.float64)
            precise.block[:], precise.ratios[:] = variables.block, variables.ratios
            iteration = RestorationIteration(precise)
        else:
            iteration.steps.adapt(travel)


def _parts(iteration: RestorationIteration, frame: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """The image, what transport took from the frame, and what the local steps took."""
    variables, layout = iteration.variables, iteration.variables.layout

    def cropped(plane: Plane) -> NDArray[np.float64]:
        return layout.grid.image(plane)[layout.window].astype(np.float64)

    image = np.maximum(cropped(variables.image), 0)
    total, given = image.sum(), frame.sum()
    steps = (variables.before, variables.between, variables.after)
    rates = [step.cost.removal_cost if total < given else step.cost.creation_cost for step in steps]
    is_linear = not any(isinstance(step.cost, Discrepancy) for step in steps)
    # What is left of the iteration's error must not make the discrepancy infinite.
    if total and is_linear and min(rates) == math.inf:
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
