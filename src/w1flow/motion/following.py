"""Carry both frames to the halfway time, and solve the transport problem on what is left.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np

from w1flow.model import Model, ModelLike
from w1flow.motion.domain_parts import is_thin_stack
from w1flow.motion.halfway import Carriage, Halfway, carry_halfway
from w1flow.motion.interpolation import gather
from w1flow.motion.matching import change_length, unmatched_share
from w1flow.motion.optical_flow import pair_flow
from w1flow.motion.reliability import is_borne_out
from w1flow.motion.resampling import Array
from w1flow.motion.time_window import Flow
from w1flow.motion.tracing import trace_ends
from w1flow.solver import Result, solve
from w1flow.solver.faces import centred_flux

_QUICK_ITERATIONS = 300  # a usual pair takes 32
_NEGLIGIBLE = 2e-3  # a gap between the remainder's bounds, over the carried mass × distance
_SAMPLES = 2**16  # pixels that tell whether only that is left
_COHERENT = 0.5  # the share of the mass that a flow must match for the rest to pass as turnover
_OTHER_MOVE = 0.5  # px; about the error of a move along the flux, so a smaller difference means nothing


class FollowedResult:
    """A solve in the frame that moves with the optical flow.

    Value, bounds, cost and state are those of the `remainder`. Flux and mass change are those of the whole move.
    With the frames `to_trace`, the transport may correct the flow.
    """

    def __init__(
        self,
        halfway: Carriage,
        remainder: Result,
        spacing: Sequence[float],
        mask: Array | None,
        carrying: Flow,
        to_trace: Halfway | None,
    ) -> None:
        self._carrying, self._to_trace = carrying, to_trace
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

    @property
    def edge_flux(self) -> Array:
        """The carried mass plus the remaining flux, on the pixels' faces."""
        total = self.halfway.edge_flux + self.remainder.edge_flux
        del self.remainder.edge_flux  # Kept, its cache would raise the peak of a pair's memory.
        return total

    @property
    def flux(self) -> Array:
        """The same, centred on pixels."""
        return centred_flux(self.edge_flux, self.spacing)

    @cached_property
    def mass_change(self) -> Array:
        """The turnover in the moving frame, and at the image's edge what came in or left."""
        total = self.halfway.crossed + self.remainder.mass_change
        del self.remainder.mass_change
        return total

    @property
    def carried_cost(self) -> float:
        """Mass × distance of the carrying."""
        return self.halfway.cost

    @property
    def displacement(self) -> Array:
        """The whole move, in pixels."""
        return self.flow.displacement

    @cached_property
    def flow(self) -> Flow:
        """The optical flow, and where that has lost something, the way that the carrying and the transport found."""
        flow, halfway = self._carrying, self._to_trace
        if halfway is None:
            return flow
        inside = np.ones(flow.reliable.shape, bool) if self.mask is None else self.mask
        traced = self._traced(halfway)
        is_confirmed = is_borne_out(*halfway.frames, traced, inside)
        is_taken = inside & (np.linalg.norm(traced - flow.displacement, axis=0) > _OTHER_MOVE)
        if not halfway.relinking.is_disordered:
            is_taken &= is_confirmed & ~flow.reliable
        displacement, error = (
            np.where(is_taken, traced, flow.displacement),
            np.where(is_taken, _OTHER_MOVE, flow.error),
        )
        if is_thin_stack(inside.shape):
            displacement[0] = error[0] = 0
        reliable = np.where(is_taken, is_confirmed, flow.reliable)
        return replace(
            flow,
            displacement=displacement,
            error=error,
            noise=np.where(is_taken, 0, flow.noise),
            reliable=reliable,
        )

    def _traced(self, halfway: Halfway) -> Array:
        """Carried to halfway, along the remaining flux, and carried on."""
        rest = self.remainder
        back, ahead = trace_ends(halfway.before, halfway.after, rest.edge_flux, rest.mass_change, self.mask)
        early, late = halfway.arrivals()
        return gather(early, back) + (ahead - back) - gather(late, ahead)


def follow_motion(
    before: Array,
    after: Array,
    model: ModelLike,
    *,
    matched_weight: float = 0.1,
    flow: Flow | None = None,
    still: Array | None = None,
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
    flow
        The optical flow, if more is known than these two frames show.
    still
        The mass in both frames that is not carried.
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
    flow = flow or pair_flow(before, after, mask, spacing, cancel)
    is_open = _edge_is_open(model, weight_map)
    halfway = carry_halfway(before, after, flow, spacing, mask, still=still, is_open=is_open)
    is_matched = (halfway.moving * flow.reliable).sum() > _COHERENT * halfway.moving.sum()
    is_coherent = is_matched and not halfway.relinking.is_disordered
    share = unmatched_share(halfway.before, halfway.after, change_length(model), spacing, is_coherent)
    # A pooled flow is the velocity of its window, which one pair's transport must not overrule.
    transports = flow.window == 1 and (share is not None or halfway.relinking.mended > 0)
    to_trace = halfway if transports else None
    followed = partial(
        FollowedResult, halfway.carriage, spacing=spacing, mask=mask, carrying=flow, to_trace=to_trace
    )
    if matched_weight < 1 and share is None:
        model = model.scaled(matched_weight)
    elif matched_weight < 1 and share is not None:
        factor = matched_weight + (1 - matched_weight) * share
        weight_map = factor if weight_map is None else factor * weight_map

    def report(step: Any) -> None:
        if progress is not None:
            progress(replace(step, snapshot=lambda: followed(step.snapshot())))

    options |= {"spacing": spacing, "mask": mask, "weight_map": weight_map, "cancel": cancel}
    # Tracing needs the remainder's own flux to be exact.
    options["carried"] = 0.0 if transports else halfway.carriage.cost
    solve_rest = partial(solve, halfway.before, halfway.after, model, progress=progress and report, **options)
    is_only_interpolation = _is_only_interpolation(halfway, before, after)
    del halfway  # What only the tracing needs must not wait in memory without it.
    if is_only_interpolation:
        # Solving that to a part of its own, nearly vanishing, value would take very long and show nothing.
        quick = followed(solve_rest(max_iterations=_QUICK_ITERATIONS))
        is_close = quick.upper - quick.lower <= (options.get("tol") or _NEGLIGIBLE) * quick.carried_cost
        if cancel is not None and cancel():
            return quick
        if is_close or quick.converged:
            quick.converged = (
                True  # The remainder is proven negligible, so its own relative gap does not matter.
            )
            return quick
    return followed(solve_rest())


def _is_only_interpolation(halfway: Halfway, before: Array, after: Array) -> bool:
    """Whether the carrying has removed nearly all of the difference, as it does in frames without noise."""
    frames = (halfway.before, halfway.after, before, after)
    early, late, first, second = (frame.ravel()[:: before.size // _SAMPLES | 1] for frame in frames)
    return bool(np.abs(late - early).sum() < max(0.03 * np.abs(second - first).sum(), 0.005 * first.sum()))


def _edge_is_open(model: Model, weight_map: Array | None) -> bool:
    """What crosses the image's edge counts as gain or loss, so both have to be allowed."""
    can_change = all(
        any(np.isfinite(step.cost(*masses)) for step in model) for masses in ((1.0, 2.0), (2.0, 1.0))
    )
    if not can_change or weight_map is None:
        return can_change
    return all(np.isfinite(weight_map.take([0, -1], axis)).all() for axis in range(weight_map.ndim))
