"""Improve a starting flow until the linear equations about it are exact."""

from collections.abc import Callable, Sequence

import numpy as np

from w1flow.motion.equations import Equations, dot, inverse, times, trace
from w1flow.motion.local_fit import local_equations
from w1flow.motion.pooling import fitted_flow
from w1flow.motion.resampling import Array, double, even, halve
from w1flow.motion.warping import WarpedPair
from w1flow.motion.windows import window_sums

# One step leaves bright scenes up to a fifth worse, particles need three, and a fourth gains little.
_FEWEST_STEPS, _MOST_STEPS = 2, 3
_SETTLED_WINDOW = 3.0  # σ in cells
_SMALL_STEP, _FEW = 0.15, 0.02  # px, and the share of the information that may ask for a longer one
_SHORTEST_HALVED, _FEWEST_PLANES = 32, 16  # pixels; halved, less would be mostly edge


def fitted(
    before: Array,
    after: Array,
    flow: Array,
    inside: Array,
    spacing: Sequence[float] | None,
    cancel: Callable[[], bool] | None,
) -> tuple[Equations, WarpedPair] | None:
    """The equations about the best flow, and the frames warped by it, on the cells. None if cancelled."""
    nearer = _step_on_halved_frames(before, after, flow, inside, spacing)
    flow, first = (flow, 1) if nearer is None else (nearer, 2)
    for step in range(first, _MOST_STEPS + 1):
        correction, on_cells = local_equations(
            WarpedPair.of(before, after, double(flow, before.shape), inside)
        )
        equations = correction.less(-flow)
        if cancel and cancel():
            return None
        if step == _MOST_STEPS or (step >= _FEWEST_STEPS and _has_settled(correction)):
            break
        flow = fitted_flow(equations, spacing)
    return equations, on_cells


def _step_on_halved_frames(
    before: Array, after: Array, flow: Array, inside: Array, spacing: Sequence[float] | None
) -> Array | None:
    """The flow after a first step at a fraction of the cost; None if it has detail that this would lose."""
    if min(before.shape[-2:]) < _SHORTEST_HALVED or len(before) < _FEWEST_PLANES:
        return None
    coarse = halve(flow, before.ndim)
    smooth = double(coarse, flow.shape[1:])
    detail = flow - smooth
    if np.count_nonzero(dot(detail, detail) > _SMALL_STEP**2) > _FEW * detail[0].size:
        return None
    pair = WarpedPair.of(halve(before), halve(after), smooth / 2, even(inside, inside.ndim))
    return double(2 * fitted_flow(local_equations(pair)[0].less(-coarse / 2), spacing), flow.shape[1:])


def _has_settled(correction: Equations) -> bool:
    """Whether nearly all windows ask for so small a `correction` that their linear equations are exact."""
    matrix, right = (
        window_sums(part, _SETTLED_WINDOW, 1.0) for part in (correction.matrix, correction.right)
    )
    step, weight = times(inverse(matrix, 1e-3), right), np.maximum(trace(matrix), 0)
    return bool((weight * (dot(step, step) > _SMALL_STEP**2)).sum() < _FEW * weight.sum())
