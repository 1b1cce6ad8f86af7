"""Carry two frames towards each other along their flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from w1flow.motion.carrying import carry
from w1flow.motion.domain_parts import is_thin_stack
from w1flow.motion.interpolation import gather, retime
from w1flow.motion.lone_spots import Relinking, relink_lone_spots
from w1flow.motion.optical_flow import passing_weight
from w1flow.motion.resampling import Array, double, edge_strips, even
from w1flow.motion.time_window import Flow


@dataclass(frozen=True, eq=False)
class Carriage:
    """What the carrying adds to a pair's budget.

    Attributes
    ----------
    edge_flux
        The mass that it takes across each face, from the first frame to the second.
    crossed
        The mass that has crossed the image's edge: positive where it came in.
    still
        The mass that it leaves in place.
    cost
        Mass × distance.
    """

    edge_flux: Array
    crossed: Array
    still: Array | None
    cost: float


@dataclass(frozen=True, eq=False)
class Halfway:
    """Two frames carried towards each other.

    Attributes
    ----------
    frames, departures
        The mass of each frame that moves, and how far each of its pixels is carried.
    moving
        The sum of those two masses, carried.
    before, after
        The mass that both frames show, halfway, with any still mass.
    relinking
        What was done about lone spots that the flow had lost.
    """

    frames: tuple[Array, Array]
    departures: tuple[Array, Array]
    moving: Array
    before: Array
    after: Array
    relinking: Relinking
    carriage: Carriage

    def arrivals(self) -> list[Array]:
        """How far what is in each pixel halfway has come from either frame."""
        return [retime(shift, frame, 1.0) for shift, frame in zip(self.departures, self.frames, strict=True)]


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
    moves, on_cells = flow.displacement, np.ascontiguousarray(even(flow.displacement, before.ndim))
    frames = (before, after) if still is None else (before - still, after - still)
    weight = passing_weight(*frames, on_cells, step=2)

    def half_shift(sign: float) -> Array:
        # Scattering picks the right one of two moves that meet; gathering again makes it smooth and exact.
        rough = double(retime(on_cells, weight, -sign / 4), before.shape)
        shift = gather(moves, rough, sign / 2)
        shift *= sign / 2
        return shift

    shifts = half_shift(1), half_shift(-1)
    relinking = relink_lone_spots(frames, shifts, spacing, mask) if flow.window == 1 else Relinking()
    if is_thin_stack(before.shape):
        for shift in shifts:
            shift[0] = 0
    early, late = (
        carry(frame, shift, mask, is_open=is_open) for frame, shift in zip(frames, shifts, strict=True)
    )
    first, second, crossed, edge_flux = early.mass, late.mass, late.lost, early.edge_flux
    moving = np.add(first, second, dtype=np.float32)
    crossed -= early.lost
    edge_flux -= late.edge_flux
    if is_open:
        for axis, strip, index in edge_strips(moves, 1):
            # What the other frame does not show has crossed the edge.
            for mass, sign in ((first, 1), (second, -1)):
                position = index + sign / 2 * moves[axis][strip]
                hidden = mass[strip] * (
                    1 - np.clip(np.minimum(position + 1, mass.shape[axis] - position), 0, 1)
                )
                mass[strip] -= hidden
                crossed[strip] -= sign * hidden
    if still is not None:
        first, second = first + still, second + still
    carriage = Carriage(edge_flux, crossed, still, _cost(edge_flux, spacing))
    return Halfway(frames, shifts, moving, first, second, relinking, carriage)


def _cost(edge_flux: Array, spacing: Sequence[float]) -> float:
    unit = float(max(edge_flux.max(), -edge_flux.min())) or 1.0  # The squares must not overflow.
    squares = np.zeros(edge_flux.shape[1:], np.float32)
    for axis, (crossing, side) in enumerate(zip(edge_flux, spacing, strict=True)):
        face = np.multiply(crossing, side / 2 / unit, out=np.empty_like(squares)).swapaxes(0, axis)
        face[1:] = face[1:] + face[:-1]
        squares += np.square(face, out=face).swapaxes(0, axis)
    return unit * float(np.sqrt(squares, out=squares).sum(dtype=float))
