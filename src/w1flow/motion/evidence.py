"""All that one pair of frames says about the flow, in a form that can be added to what other pairs say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from w1flow.motion.domain_parts import cell_shape, cell_steps, is_thin_stack, parts_of
from w1flow.motion.equations import Equations, entries
from w1flow.motion.local_fit import local_equations
from w1flow.motion.pooling import pool
from w1flow.motion.reliability import SIGNAL_SCALES, signal_scores
from w1flow.motion.resampling import Array, double, even, halve, per_channel
from w1flow.motion.starting_flow import starting_flow
from w1flow.motion.warping import WarpedPair

_STEPS = 3  # of Gauss–Newton; a fourth gains little, and two are too few for particles


@dataclass(frozen=True, eq=False)
class Evidence:
    """The equations for the displacement in pixels, and the scores for signal, on the cells of a frame.

    A thin stack has no equations for z. `pairs` counts the pairs that have been added up at each cell.
    """

    equations: Equations
    signal: Array
    pairs: Array

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.equations + other.equations, self.signal + other.signal, self.pairs + other.pairs
        )

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Evidence":
        """What a pair of frames of `shape` says if it shows nothing."""
        cells = cell_shape(shape)
        ndim = 2 if is_thin_stack(shape) else len(shape)
        counts = (len(entries(ndim)), ndim, SIGNAL_SCALES, 1)
        matrix, right, signal, pairs = (np.zeros((count, *cells), np.float32) for count in counts)
        return cls(Equations(matrix, right), signal, pairs)

    @property
    def arrays(self) -> tuple[Array, ...]:
        """Its four arrays, each with channels first."""
        return self.equations.matrix, self.equations.right, self.signal, self.pairs

    def for_other_pair(self, shape: tuple[int, ...], offset: Sequence[float], duration: float) -> "Evidence":
        """What this says about another pair that has the same velocity.

        That pair's frames have `shape`, its first pixel lies at `offset` in this pair's pixels, and this pair takes
        `duration` times as long as it does.
        """
        arrays, cells = self.arrays, cell_shape(shape)
        if any(offset) or cells != self.pairs.shape[1:]:
            shift, same = np.divide(offset, cell_steps(shape)), np.ones(len(shape))

            def moved(channel: Array) -> Array:
                return ndimage.affine_transform(channel, same, shift, cells, order=1, mode="grid-constant")

            arrays = tuple(per_channel(moved, array) for array in arrays)
        matrix, right, signal, pairs = arrays
        if duration != 1:
            matrix, right = matrix * np.float32(duration**2), right * np.float32(duration)
        return Evidence(Equations(matrix, right), signal, pairs)


def pair_evidence(
    before: Array,
    after: Array,
    mask: Array | None = None,
    spacing: Sequence[float] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Evidence:
    """What two frames say about the flow within `mask`.

    The frames should be neither smoothed nor clipped. Their offset and scale do not matter. If `cancel`
    returns True, the parts that are left say nothing.
    """
    whole = Evidence.none(before.shape)
    for part in parts_of(np.ones(before.shape, bool) if mask is None else mask):
        found = _part_evidence(part.cut(before), part.cut(after), part.inside, spacing, cancel)
        if found is not None:
            for target, values in zip(whole.arrays, found.arrays, strict=True):
                np.copyto(target[part.cells], values, where=even(part.inside, part.inside.ndim))
    return whole


def _above_ground(frame: Array, span: float) -> Array:
    """A change of brightness scales what lies above the frame's dark level, which is not the camera's zero."""
    scaled = ((frame - np.float64(frame.min())) / span).astype(np.float32)
    return scaled - np.percentile(halve(scaled).ravel()[::3], 5).astype(np.float32)


def _part_evidence(
    before: Array,
    after: Array,
    inside: Array,
    spacing: Sequence[float] | None,
    cancel: Callable[[], bool] | None,
) -> Evidence | None:
    span = float(max(before.max(), after.max())) - float(min(before.min(), after.min()))
    if span == 0 or (cancel and cancel()):
        return None
    before, after = _above_ground(before, span), _above_ground(after, span)
    flow = starting_flow(before, after)
    for step in range(1, _STEPS + 1):
        pair = WarpedPair.of(before, after, per_channel(double, flow, before.shape), inside)
        equations = local_equations(pair).less(-flow)
        if cancel and cancel():
            return None
        if step < _STEPS:
            flow = pool(equations, spacing).flow
    return Evidence(equations, signal_scores(pair.halved()), np.ones((1, *flow.shape[1:]), np.float32))
