"""When a solve is accurate enough.

With a tolerance, the bounds decide. The default accuracy (a value within 0.5 %, a flux within 5 %) is reached
long before the bounds can prove it, so it is judged by three signs. Their limits were fitted to converged
solutions of real and synthetic pairs. The other constants were chosen by hand; `_PROVEN_DEFAULT` leaves a margin
below the 0.5 %.
"""

from w1flow.solver.lower_bound import Certificate
from w1flow.solver.problem import Problem
from w1flow.solver.transport_plan import Plan

_NEGLIGIBLE = 1e-12  # cost per unit of mass that counts as zero
_SMALL_IMAGE = 4096  # pixels; up to here it costs little to prove the default accuracy
_PROVEN_DEFAULT = 3e-3
_SMOOTHED_EXCESS = 0.005
_DISAGREEMENT, _BRIEF_DISAGREEMENT = 0.006, 0.01  # A brief cooling loses more of its own.


class Accuracy:
    """The tests for one problem, from the cheapest to the dearest."""

    def __init__(self, problem: Problem, tol: float | None) -> None:
        # Under a stencil of single steps the iterates creep, which the signs take for having settled.
        must_prove = problem.grid.pixels <= _SMALL_IMAGE or problem.grid.group_size == 1
        self.tol = _PROVEN_DEFAULT if tol is None and must_prove else tol
        self._negligible = _NEGLIGIBLE * problem.total_mass
        weights = problem.smooth_weights
        self._float32_noise = 3e-7 * max(weights, default=0.0) * problem.total_mass
        # Linear costs, and groups of steps that overlap, leave nearly flat directions for the flux.
        is_firm = bool(weights) and len(problem.grid.groups) == 1
        self._most_drift, self._most_excess = (0.06, 0.02) if is_firm else (0.04, 0.01)

    def gap(self, plan: Plan, below: float) -> float:
        """How far the plan's cost is from a smaller value, relatively."""
        return abs(1 - below / plan.value) if plan.value > self._negligible else 0.0

    def flux_has_settled(self, drift: float) -> bool:
        """The flux moved little in the second half of the last round."""
        return self.tol is not None or drift <= self._most_drift

    def plan_is_close(self, plan: Plan) -> bool:
        """Repairing the iterate added little to the estimated optimum."""
        allowed = _SMOOTHED_EXCESS if plan.smoothed else self._most_excess
        return self.gap(plan, plan.estimate) <= (self.tol or allowed)

    def is_proven(self, plan: Plan, certificate: Certificate) -> bool:
        """The bounds meet."""
        return self.gap(plan, certificate.value) <= (self.tol or _PROVEN_DEFAULT)

    def is_confirmed(self, plan: Plan, certificate: Certificate, is_brief: bool) -> bool:
        """The nearly feasible potentials agree with the estimate, which is enough for the default accuracy."""
        allowed = _BRIEF_DISAGREEMENT if is_brief else _DISAGREEMENT
        return self.tol is None and plan.estimate - certificate.estimate <= allowed * plan.value

    def is_beyond_float32(self, plan: Plan) -> bool:
        """The frames differ so little that the rounding of the potentials hides the accuracy asked for."""
        return self._float32_noise > (self.tol or _PROVEN_DEFAULT) * plan.value
