"""Carry two frames towards each other along their flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from w1flow.motion.carrying import Carried, carry
from w1flow.motion.domain_parts import is_thin_stack
from w1flow.motion.interpolation import gather, retime
from w1flow.motion.lone_spots import Relinking, relink_lone_spots
from w1flow.motion.optical_flow import passing_weight
from w1flow.motion.resampling import Array, coordinates, double, even, per_channel
from w1flow.motion.time_window import Flow


@dataclass(frozen=True, eq=False)
class Halfway:
    """Two frames carried towards each other.

    Attributes
    ----------
    frames, early, late
        The mass of each frame that moves: where it was, and carried.
    before, after
        The mass that both frames show, halfway, with any `still` mass.
    crossed
        The rest, which has crossed the image's edge: positive where it came in.
    relinking
        What was done about lone spots that the flow had lost.
    """

    frames: tuple[Array, Array]
    early: Carried
    late: Carried
    before: Array
    after: Array
    crossed: Array
    relinking: Relinking
    still: Array | None


def carry_halfway(
    before: Array,
    after: Array,
    flow: Flow,
    spacing: Sequence[float],
    mask: Array | None = None,
    *,
    still: Array | None = None,
    is_open: bool = True,
) -> Halfway:
    """Carry `before` forwards and `after` backwards by half of `flow`, apart from their `still` mass."""
    moves, staying = flow.displacement, 0.0 if still is None else still
    frames = (before - staying, after - staying)
    weight = even(passing_weight(*frames, moves), before.ndim)

    def half_shift(sign: float) -> Array:
        # Scattering picks the right one of two moves that meet; gathering again makes it smooth and exact.
        rough = per_channel(double, retime(even(moves, before.ndim), weight, -sign / 4), before.shape)
        return gather(moves, rough, sign / 2) * np.float32(sign / 2)

    shifts = half_shift(1), half_shift(-1)
    relinking = relink_lone_spots(frames, shifts, spacing, mask) if flow.window == 1 else Relinking()
    if is_thin_stack(before.shape):
        for shift in shifts:
            shift[0] = 0
    early, late = (
        carry(frame, shift, mask, is_open=is_open) for frame, shift in zip(frames, shifts, strict=True)
    )
    first, second, crossed = early.mass, late.mass, np.zeros(before.shape)
    if is_open:
        first, second = early.mass * _in_view(moves, 0.5), late.mass * _in_view(moves, -0.5)
        crossed = (late.mass - second + late.lost) - (early.mass - first + early.lost)
    return Halfway(frames, early, late, first + staying, second + staying, crossed, relinking, still)


def _in_view(flow: Array, factor: float) -> Array:
    """The share of each pixel that is still in the image after a move by ``factor * flow``."""
    share: Array = np.ones(flow.shape[1:], np.float32)
    for part, index in zip(flow, coordinates(share.shape), strict=True):
        position, size = index + factor * part, index.size
        share *= np.clip(np.minimum(position + 1, size - position), 0, 1)
    return share
