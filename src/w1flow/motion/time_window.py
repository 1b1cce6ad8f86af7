"""The flow of one pair, from its own evidence and that of the pairs around it.

The constants were set by hand, to pool steady speckles and none that pulse or reverse; ``tests/motion`` checks both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from w1flow.motion.domain_parts import Part, parts_of
from w1flow.motion.equations import Equations, diagonal
from w1flow.motion.evidence import Evidence
from w1flow.motion.particles import with_own_moves
from w1flow.motion.pooling import LONGEST_MOVE, Pooled, pool
from w1flow.motion.reliability import frames_match, has_signal, is_ground
from w1flow.motion.resampling import Array, double, even
from w1flow.motion.shared_pattern import SharedPattern

AUTO_WINDOWS = (1, 3, 5, 9)
_PRECISE_SHARE = 0.03  # of the move: an error that is not worth blurring time for
_STEADY = 0.9  # of the mean error that pooling can save
_OUTLIER = 3.0  # errors; a few false matches in one pair count no more than this
_BLUR_SHARE = 0.25  # of the missing detail, which a wider window brings back too
_DIRTY = 1 / 3  # of the frame: so much still ground with a pattern of its own holds a smooth flow back
_PRECISE_LENGTH = 0.01  # px


@dataclass(frozen=True, eq=False)
class Flow:
    """The move of what passes each pixel halfway between two frames. All is 0 outside the mask.

    Attributes
    ----------
    displacement
        (ndim, *shape), in pixels.
    error
        The standard error of each component, from noise and from detail that is too fine to resolve.
    noise
        The part of that error that noise alone gives, and that lengthens the displacement.
    reliable
        Whether the frames show more than noise there, and match after the move.
    window
        The number of pairs that it was to be pooled over.
    doubts
        What the rest of the movie says against it.
    """

    displacement: Array
    error: Array
    noise: Array
    reliable: Array
    window: int
    doubts: tuple[str, ...] = ()

    def on_cells(self) -> "Flow":
        """The same at every second pixel. Lengths stay in pixels."""
        arrays = (self.displacement, self.error, self.noise, self.reliable)
        displacement, error, noise, reliable = (even(part, self.reliable.ndim) for part in arrays)
        return Flow(displacement, error, noise, reliable, self.window, self.doubts)


def reach(window: int | Literal["auto"]) -> int:
    """How many pairs on either side the flow may draw on."""
    return (AUTO_WINDOWS[-1] if window == "auto" else window) // 2


def pooled_flow(
    frames: tuple[Array, Array],
    evidence: Callable[[int], Evidence | None],
    mask: Array | None = None,
    window: int | Literal["auto"] = 1,
    spacing: Sequence[float] | None = None,
) -> Flow:
    """The flow of a pair.

    Parameters
    ----------
    frames
        The pair's own, as `pair_evidence` got them.
    evidence
        Gives what the pair that starts so many frames later says about this one, or None if there is no such
        pair. It is asked only for those that are needed.
    mask
        Each of its connected parts is pooled alone, and nothing is sent across a wall.
    window
        The odd number of pairs to pool. With ``"auto"`` it grows for as long as the flow is noisy, and the wider
        window's flow departs from the narrower one's by less than the error that it saves.
    """
    mask = np.ones(frames[0].shape, bool) if mask is None else mask
    parts = list(parts_of(mask))
    own = evidence(0) or Evidence.none(mask.shape)

    def widened(total: Evidence, start: int, stop: int) -> Evidence:
        for distance in range(start // 2 + 1, stop // 2 + 1):
            for neighbour in filter(None, (evidence(-distance), evidence(distance))):
                total += neighbour
        return total

    def pooled_parts(total: Evidence) -> list[Pooled]:
        pairs = max(float(total.pairs.max()), 1)
        return [pool(_equations_in(total, part), spacing, pairs, _has_rim(total, part)) for part in parts]

    chosen = 1 if window == "auto" else window
    total = widened(own, 1, chosen)
    pooled = pooled_parts(total)
    for size in AUTO_WINDOWS[1:] if window == "auto" else ():
        narrow = [_equations_in(total, part) for part in parts]
        if _is_precise(narrow, pooled):
            break
        wider = widened(total, chosen, size)
        if wider is total:
            continue
        wider_pooled = pooled_parts(wider)
        if not _is_steady(narrow, pooled, wider_pooled, spacing):
            break
        chosen, total, pooled = size, wider, wider_pooled
    return _on_pixels(frames, total, parts, pooled, mask, chosen, spacing)


def _equations_in(evidence: Evidence, part: Part) -> Equations:
    whole = evidence.equations
    in_box = Equations(whole.matrix[part.cells], whole.right[part.cells])
    return in_box if part.inside.all() else in_box.weighted(even(part.inside, part.inside.ndim))


def _has_rim(evidence: Evidence, part: Part) -> bool:
    return bool(evidence.rims[part.cells].any(where=even(part.inside, part.inside.ndim)))


def _mean_size(equations: list[Equations], vectors: list[Array]) -> float:
    """The mean size of the components over all parts, where and along the axes that the frames show something."""
    weights = [np.maximum(diagonal(part.matrix), 0) for part in equations]
    total = sum(float(np.vdot(weight, np.abs(part))) for weight, part in zip(weights, vectors, strict=True))
    return total / (sum(float(weight.sum()) for weight in weights) + 1e-30)


def _is_precise(equations: list[Equations], pooled: list[Pooled]) -> bool:
    move = _mean_size(equations, [part.flow for part in pooled])
    error = _mean_size(equations, [part.error for part in pooled])
    return 0 < error < max(_PRECISE_SHARE * move, _PRECISE_LENGTH)


def _is_steady(
    equations: list[Equations], narrow: list[Pooled], wide: list[Pooled], spacing: Sequence[float] | None
) -> bool:
    """Whether what the narrow window's `equations` would add to the wide one's flow is less than the error saved."""
    saved = [np.sqrt(part.noise + _BLUR_SHARE * part.blurred) for part in narrow]
    departures = [
        np.minimum(np.abs(pool(own.less(part.flow), spacing).flow), _OUTLIER * error)
        for own, part, error in zip(equations, wide, saved, strict=True)
    ]
    return _mean_size(equations, departures) <= _STEADY * _mean_size(equations, saved)


def _on_pixels(
    frames: tuple[Array, Array],
    evidence: Evidence,
    parts: list[Part],
    pooled: list[Pooled],
    mask: Array,
    window: int,
    spacing: Sequence[float] | None,
) -> Flow:
    displacement, error, noise = np.zeros((3, mask.ndim, *mask.shape), np.float32)
    followed = slice(-len(evidence.equations.right), None)  # A thin stack does not move along z.
    error[followed] = LONGEST_MOVE * mask
    reliable = np.zeros(mask.shape, bool)
    for part, found in zip(parts, pooled, strict=True):
        shape = part.inside.shape
        flow = _moves_within(part, found.flow)
        pattern = SharedPattern.of(part.cut(frames[0]), part.cut(frames[1]), flow, part.inside)
        on_cells = has_signal(evidence.signal[part.cells], evidence.pairs[part.cells])
        on_cells &= frames_match(pattern)
        ground = is_ground(pattern, found.flow, found.error)
        is_dirty = bool((ground & on_cells).sum() > _DIRTY * pattern.pair.weight.sum())
        if window == 1 and (particles := with_own_moves(found, pattern, spacing, is_dirty)):
            found, is_particle = particles
            flow = _moves_within(part, found.flow)
            on_cells &= is_particle
        else:
            on_cells &= ~ground
        part.paste(flow, displacement[followed])
        for target, values in ((error, found.error), (noise, np.sqrt(found.noise))):
            part.paste(double(values, shape), target[followed])
        reliable[part.pixels] |= part.inside & (double(on_cells.astype(np.float32), shape) > 0.5)
    return Flow(displacement, error, noise, reliable, window)


def _moves_within(part: Part, on_cells: Array) -> Array:
    flow = np.ascontiguousarray(double(on_cells, part.inside.shape))
    part.stop_at_walls(flow)
    return flow
