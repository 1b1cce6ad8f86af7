"""The coherent motion between two frames alone."""

from collections.abc import Callable, Sequence

from w1flow.motion.evidence import pair_evidence
from w1flow.motion.interpolation import gather
from w1flow.motion.resampling import Array
from w1flow.motion.starting_flow import match_weight
from w1flow.motion.time_window import Flow, pooled_flow


def pair_flow(
    before: Array,
    after: Array,
    mask: Array | None = None,
    spacing: Sequence[float] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Flow:
    """The flow of a pair without neighbours. If `cancel` returns True, what is left stays 0."""
    evidence = pair_evidence(before, after, mask, spacing, cancel)
    return pooled_flow((before, after), lambda _: evidence, mask, 1, spacing)


def passing_weight(before: Array, after: Array, flow: Array, step: int = 1) -> Array:
    """How much each pixel of a halfway `flow` counts when it is restated at another time. `step` is as for `gather`."""
    top = max(float(before.max()), float(after.max())) or 1.0
    return match_weight(
        gather(before[None] / top, flow, -0.5, step)[0], gather(after[None] / top, flow, 0.5, step)[0]
    )
