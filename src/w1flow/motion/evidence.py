"""All that one pair of frames says about the flow, in a form that can be added to what other pairs say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from w1flow.motion.domain_parts import cell_shape, cell_steps, is_thin_stack, parts_of
from w1flow.motion.equations import Equations, diagonal, entries
from w1flow.motion.gauss_newton import fitted
from w1flow.motion.outline import rim_of
from w1flow.motion.percentiles import percentile
from w1flow.motion.pooling import fitted_flow, pool
from w1flow.motion.reliability import SIGNAL_SCALES, has_signal, signal_scores
from w1flow.motion.resampling import Array, blur, even, halve, in_range
from w1flow.motion.starting_flow import starting_flow

_SMALLEST_CORE = 200  # pixels
_OTHER_FLOW = 1.5  # squared errors; disks that move as a whole seldom give more


@dataclass(frozen=True, eq=False)
class Evidence:
    """The equations for the displacement in pixels, and the scores for signal, on the cells of a frame.

    A thin stack has no equations for z. `pairs` counts the pairs that have been added up at each cell, and `rims`
    those in which the cell showed an outline that was left out.
    """

    equations: Equations
    signal: Array
    pairs: Array
    rims: Array

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.equations + other.equations,
            self.signal + other.signal,
            self.pairs + other.pairs,
            self.rims + other.rims,
        )

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Evidence":
        """What a pair of frames of `shape` says if it shows nothing."""
        cells = cell_shape(shape)
        ndim = 2 if is_thin_stack(shape) else len(shape)
        counts = (len(entries(ndim)), ndim, SIGNAL_SCALES, 1, 1)
        matrix, right, signal, pairs, rims = (np.zeros((count, *cells), np.float32) for count in counts)
        return cls(Equations(matrix, right), signal, pairs, rims)

    @property
    def arrays(self) -> tuple[Array, ...]:
        """Its five arrays, each with channels first."""
        return self.equations.matrix, self.equations.right, self.signal, self.pairs, self.rims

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

            arrays = tuple(np.array([moved(channel) for channel in array]) for array in arrays)
        matrix, right, signal, pairs, rims = arrays
        if duration != 1:
            matrix, right = matrix * np.float32(duration**2), right * np.float32(duration)
        return Evidence(Equations(matrix, right), signal, pairs, rims)


def pair_evidence(
    before: Array,
    after: Array,
    mask: Array | None = None,
    spacing: Sequence[float] | None = None,
    cancel: Callable[[], bool] | None = None,
    depth: Array | None = None,
) -> Evidence:
    """What two frames say about the flow within `mask`.

    The frames should be neither smoothed nor clipped. Their offset and scale do not matter. If `cancel`
    returns True, the parts that are left say nothing. With the `depth` of each pixel in a cell's domain, the
    cell's outline is left out where the pattern behind it moves otherwise.
    """
    whole = Evidence.none(before.shape)
    for part in parts_of(np.ones(before.shape, bool) if mask is None else mask):
        depths = None if depth is None else depth[part.pixels]
        found = _part_evidence(part.cut(before), part.cut(after), part.inside, depths, spacing, cancel)
        if found is not None:
            for target, values in zip(whole.arrays, found.arrays, strict=True):
                np.copyto(target[part.cells], values, where=even(part.inside, part.inside.ndim))
    return whole


def _above_ground(frame: Array, span: float) -> Array:
    """A change of brightness scales what lies above the frame's dark level, which is not the camera's zero."""
    scaled = in_range(frame, float(frame.min()), span)
    scaled -= percentile(halve(scaled).ravel()[::3], 5)
    return scaled


def _above_shared_ground(before: Array, after: Array, span: float, where: Array) -> tuple[Array, Array]:
    """The same within a domain, with both dark levels from the places that are dark in both frames.

    A frame's own darkest pixels are often those that the cell covers in the other, which is no change of offset.
    """
    lowest = float(min(before.min(), after.min()))
    frames = [in_range(frame, lowest, span) for frame in (before, after)]
    first, second = (blur(frame, 1.0)[where] for frame in frames)
    brighter = np.maximum(first, second)
    is_dark = brighter <= np.percentile(brighter, 10)
    level, change = np.median((first + second)[is_dark]) / 2, np.median((second - first)[is_dark]) / 2
    return frames[0] - (level - change), frames[1] - (level + change)


def _part_evidence(
    before: Array,
    after: Array,
    inside: Array,
    depth: Array | None,
    spacing: Sequence[float] | None,
    cancel: Callable[[], bool] | None,
) -> Evidence | None:
    span = float(max(before.max(), after.max())) - float(min(before.min(), after.min()))
    if span == 0 or (cancel and cancel()):
        return None
    if depth is None:
        core = inside
        before, after = _above_ground(before, span), _above_ground(after, span)
    else:
        core = inside & ~rim_of(before, after, inside, depth)
        before, after = _above_shared_ground(
            before, after, span, core if core.sum() >= _SMALLEST_CORE else inside
        )
    fit = fitted(before, after, starting_flow(before, after), inside, spacing, cancel)
    if fit is None:
        return None
    equations, pair = fit
    signal = signal_scores(pair)
    pairs, rim = np.ones((1, *signal.shape[1:]), np.float32), inside & ~core
    if rim.any() and (behind := _behind_rim(before, after, core, equations, spacing, cancel)):
        return Evidence(behind, signal, pairs, pairs * even(rim, rim.ndim))
    return Evidence(equations, signal, pairs, np.zeros_like(pairs))


def _behind_rim(
    before: Array,
    after: Array,
    core: Array,
    with_rim: Equations,
    spacing: Sequence[float] | None,
    cancel: Callable[[], bool] | None,
) -> Equations | None:
    """The equations of the `core` alone, if it has a pattern of its own that does not move as the outline does.

    Otherwise the outline is the best evidence, and often the only one, of something that moves as a whole.
    """
    if core.sum() < _SMALLEST_CORE:
        return None
    mixed = fitted_flow(with_rim, spacing)
    fit = fitted(before, after, mixed, core, spacing, cancel)
    if fit is None:
        return None
    equations, pair = fit
    signal = signal_scores(pair)
    shown = has_signal(signal, np.ones_like(signal)) & even(core, core.ndim)
    if shown.sum() * 2**core.ndim < _SMALLEST_CORE:
        return None
    own = pool(equations, spacing)
    weight = np.maximum(diagonal(equations.matrix), 0) * shown
    differs = np.vdot(weight, np.square(own.flow - mixed)) > _OTHER_FLOW * np.vdot(
        weight, np.square(own.error)
    )
    return equations if differs else None
