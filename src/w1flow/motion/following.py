"""Carry both frames to the halfway time, and solve the transport problem on what is left.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np

from w1flow.model import Model, ModelLike
from w1flow.motion.carrying import Carried, carry
from w1flow.motion.interpolation import gather, retime
from w1flow.motion.lone_spots import relink_lone_spots
from w1flow.motion.matching import change_length, unmatched_share
from w1flow.motion.optical_flow import coherent_motion, is_thin_stack, passing_weight
from w1flow.motion.resampling import Array, coordinates, double, even, per_channel
from w1flow.motion.tracing import trace_ends
from w1flow.solver import Result, solve
from w1flow.solver.faces import centred_flux

_QUICK_ITERATIONS = 300  # a usual pair takes 40
_NEGLIGIBLE = 2e-3  # a gap between the remainder's bounds, over the carried mass × distance


@dataclass(frozen=True, eq=False)
class Halfway:
    """Two frames carried towards each other.

    `before` and `after` hold the mass that both frames show. The rest has crossed the image's edge, and is
    `crossed`: positive where it came in.
    """

    early: Carried
    late: Carried
    before: Array
    after: Array
    crossed: Array


class FollowedResult:
    """A solve in the frame that moves with the optical flow.

    Value, bounds, cost and state are those of the `remainder`. Flux and mass change are those of the whole move.
    """

    def __init__(
        self, halfway: Halfway, remainder: Result, spacing: Sequence[float], mask: Array | None
    ) -> None:
        self.halfway, self.remainder, self.spacing, self.mask = halfway, remainder, spacing, mask
        self.value, self.lower, self.upper, self.gap = (
            remainder.value,
            remainder.lower,
            remainder.upper,
            remainder.gap,
        )
        self.transport_cost, self.change_cost = remainder.transport_cost, remainder.change_cost
        self.converged, self.iterations, self.state = (
            remainder.converged,
            remainder.iterations,
            remainder.state,
        )

    # The remainder works these out on first use.
    cost = property(attrgetter("remainder.cost"))
    masses = property(attrgetter("remainder.masses"))
    potentials = property(attrgetter("remainder.potentials"))
    flux_legs = property(attrgetter("remainder.flux_legs"))
    mass_change_steps = property(attrgetter("remainder.mass_change_steps"))

    @cached_property
    def _carried_flux(self) -> Array:
        return self.halfway.early.edge_flux - self.halfway.late.edge_flux

    @cached_property
    def edge_flux(self) -> Array:
        """The carried mass plus the remaining flux, on the pixels' faces."""
        return self._carried_flux + self.remainder.edge_flux

    @property
    def flux(self) -> Array:
        """The same, centred on pixels."""
        return centred_flux(self.edge_flux, self.spacing)

    @cached_property
    def mass_change(self) -> Array:
        """The turnover in the moving frame, and at the image's edge what came in or left."""
        return self.remainder.mass_change + self.halfway.crossed

    @property
    def carried_cost(self) -> float:
        """Mass × distance of the carrying."""
        flux = centred_flux(self._carried_flux, self.spacing)
        return float(np.sqrt(np.einsum("i...,i...->...", flux, flux)).sum())

    @cached_property
    def displacement(self) -> Array:
        """The whole move, in pixels: carried to halfway, along the remaining flux, and carried on."""
        halfway, rest = self.halfway, self.remainder
        back, ahead = trace_ends(halfway.before, halfway.after, rest.edge_flux, rest.mass_change, self.mask)
        move = gather(halfway.early.shift, back) + (ahead - back) - gather(halfway.late.shift, ahead)
        return move if self.mask is None else move * self.mask


def follow_motion(
    before: Array,
    after: Array,
    model: ModelLike,
    *,
    matched_weight: float = 0.1,
    spacing: Sequence[float] | None = None,
    mask: Array | None = None,
    weight_map: Array | None = None,
    progress: Callable[[Any], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    **options: Any,
) -> FollowedResult:
    """Like `w1flow.solve`, but in the frame that moves with the optical flow.

    Parameters
    ----------
    before, after
        The prepared frames, 2D or 3D.
    matched_weight
        The factor on the model's weights where the optical flow matches the frames. There the remainder is
        turnover, which the full weight would explain as mass exchanged between neighbours.
    model, spacing, mask, weight_map, progress, cancel, **options
        As for `w1flow.solve`.

    Returns
    -------
    FollowedResult
        Like a `Result` for the remainder, with the flux and mass change of the whole move, its ``displacement``
        in pixels, and ``carried_cost`` in mass × the unit of `spacing`.
    """
    model = Model.parse(model)
    spacing = spacing or (1.0,) * before.ndim
    if mask is not None:
        before, after = np.where(mask, before, 0), np.where(mask, after, 0)
    flow = coherent_motion(before, after, mask, cancel)
    halfway = carry_halfway(before, after, flow, spacing, mask, is_open=_edge_is_open(model, weight_map))
    if matched_weight < 1:
        share = unmatched_share(halfway.before, halfway.after, change_length(model), spacing)
        if share is None:
            model = model.scaled(matched_weight)
        else:
            factor = matched_weight + (1 - matched_weight) * share
            weight_map = factor if weight_map is None else factor * weight_map

    def report(step: Any) -> None:
        if progress is not None:
            progress(replace(step, snapshot=lambda: FollowedResult(halfway, step.snapshot(), spacing, mask)))

    options |= {"spacing": spacing, "mask": mask, "weight_map": weight_map, "cancel": cancel}
    solve_rest = partial(solve, halfway.before, halfway.after, model, progress=progress and report, **options)
    if _is_only_interpolation(halfway, before, after):
        # Solving that to a part of its own, nearly vanishing, value would take very long and show nothing.
        quick = FollowedResult(halfway, solve_rest(max_iterations=_QUICK_ITERATIONS), spacing, mask)
        is_close = quick.upper - quick.lower <= (options.get("tol") or _NEGLIGIBLE) * quick.carried_cost
        if cancel is not None and cancel():
            return quick
        if is_close or quick.converged:
            quick.converged = (
                True  # The remainder is proven negligible, so its own relative gap does not matter.
            )
            return quick
    return FollowedResult(halfway, solve_rest(), spacing, mask)


def _is_only_interpolation(halfway: Halfway, before: Array, after: Array) -> bool:
    """Whether the carrying has removed nearly all of the difference, as it does in frames without noise."""
    left = np.abs(halfway.after - halfway.before).sum()
    return bool(left < max(0.03 * np.abs(after - before).sum(), 0.005 * before.sum()))


def carry_halfway(
    before: Array,
    after: Array,
    flow: Array,
    spacing: Sequence[float],
    mask: Array | None = None,
    *,
    is_open: bool = True,
) -> Halfway:
    """Carry `before` forwards and `after` backwards by half of `flow`, which is given at the halfway time."""
    weight = even(passing_weight(before, after, flow), before.ndim)

    def half_shift(sign: float) -> Array:
        # Scattering picks the right one of two moves that meet; gathering again makes it smooth and exact.
        rough = per_channel(double, retime(even(flow, before.ndim), weight, -sign / 4), before.shape)
        return gather(flow, rough, sign / 2) * np.float32(sign / 2)

    shifts = half_shift(1), half_shift(-1)
    relink_lone_spots((before, after), shifts, spacing, mask)
    if is_thin_stack(before.shape):
        for shift in shifts:
            shift[0] = 0
    early = carry(before, shifts[0], mask, is_open=is_open)
    late = carry(after, shifts[1], mask, is_open=is_open)
    if not is_open:
        return Halfway(early, late, early.mass, late.mass, np.zeros(before.shape))
    first, second = early.mass * _in_view(flow, 0.5), late.mass * _in_view(flow, -0.5)
    crossed = (late.mass - second + late.lost) - (early.mass - first + early.lost)
    return Halfway(early, late, first, second, crossed)


def _in_view(flow: Array, factor: float) -> Array:
    """The share of each pixel that is still in the image after a move by ``factor * flow``."""
    share: Array = np.ones(flow.shape[1:], np.float32)
    for part, index in zip(flow, coordinates(share.shape), strict=True):
        position, size = index + factor * part, index.size
        share *= np.clip(np.minimum(position + 1, size - position), 0, 1)
    return share


def _edge_is_open(model: Model, weight_map: Array | None) -> bool:
    """What crosses the image's edge counts as gain or loss, so both have to be allowed."""
    can_change = all(
        any(np.isfinite(step.cost(*masses)) for step in model) for masses in ((1.0, 2.0), (2.0, 1.0))
    )
    if not can_change or weight_map is None:
        return can_change
    return all(np.isfinite(weight_map.take([0, -1], axis)).all() for axis in range(weight_map.ndim))
