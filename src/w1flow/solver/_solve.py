"""The public entry to the solver."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, Model, ModelLike
from w1flow.solver import checks
from w1flow.solver.feasibility import require_finite
from w1flow.solver.memory import check_memory
from w1flow.solver.problem import Problem
from w1flow.solver.result import Result
from w1flow.solver.search import Progress, Search, first_precision
from w1flow.solver.self_check import check_kernels
from w1flow.solver.state import WarmStart
from w1flow.solver.stencils import DEFAULT_STENCIL
from w1flow.solver.threads import available_threads, worker_threads


@worker_threads()
def solve(
    rho0: ArrayLike,
    rho1: ArrayLike,
    model: ModelLike = DEFAULT_MODEL,
    stencil: str = DEFAULT_STENCIL,
    spacing: float | Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    weight_map: ArrayLike | None = None,
    tol: float | None = None,
    *,
    max_iterations: int | None = None,
    start: Result | WarmStart | None = None,
    progress: Callable[[Progress], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    threads: int | None = None,
    carried: float = 0.0,
) -> Result:
    """Find the cheapest way to turn one frame into another by moving and changing mass.

    The plan has five steps: a local change, transport, a local change, transport and a local change. Transport
    costs mass × distance, and `model` prices the changes. The value is the least, over masses ``>= 0``, of

        before(rho0, m0) + W1(m0, m1) + between(m1, m2) + W1(m2, m3) + after(m3, rho1)

    Parameters
    ----------
    rho0, rho1
        The mass in each pixel: 2D or 3D, nonnegative, of any real type. They are used as given.
    model
        The discrepancies before, between and after, as text forms or objects. Weights are lengths.
    stencil
        ``"mixed"``, ``"forward"`` or, in 2D, ``"directional"``.
    spacing
        The size of a pixel, for all axes or for each. It sets the unit of the weights, the flux and the value.
    mask
        True inside. Other pixels and their mass are left out, and transport goes around them.
    weight_map
        A factor on the local costs in each pixel. 0 makes mass change free, and ``inf`` forbids it.
    tol
        Run until ``upper − lower <= tol × upper``. None stops at the default accuracy: a value within about
        0.5 % and a flux within about 5 %.
    max_iterations
        Stop here at the latest; the result then says that it has not converged.
    start
        An earlier result or its ``state``. It is ignored if its shape or stencil differs.
    progress
        Called now and then, on the calling thread.
    cancel
        Polled between batches of iterations. Once it returns True, the unfinished result is returned.
    threads
        How many threads to use; all processors by default. The numbers do not depend on it.
    carried
        The mass × distance by which the frames were already moved towards each other. The default accuracy of the
        flux is then that of the whole move, so a small remainder is solved sooner.

    Returns
    -------
    Result
        The value in mass × length, proven bounds on it, the flux and the mass change.

    Raises
    ------
    InputError
        For bad input, an infinite value, or frames too large for the memory.
    RuntimeError
        If the installed numba breaks the kernels. The first solve of each kind in a process checks them.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, sections 2.2 and 2.4.

    Examples
    --------
    >>> rho0, rho1 = np.zeros((2, 1, 8))
    >>> rho0[0, 1] = rho1[0, 6] = 1
    >>> round(solve(rho0, rho1, ("none", "tv:10", "none"), tol=1e-4).value, 2)
    5.0
    """
    model = Model.parse(model)
    checks.check_tolerance(tol)
    checks.check_count(max_iterations, "max_iterations", 0)
    checks.check_count(threads, "threads", 1)
    start = start.state if isinstance(start, Result) else start
    if not isinstance(start, WarmStart | None):
        raise InputError(f"start must be a result or its state, not {type(start).__name__}.", "start")
    shape = checks.common_shape(rho0, rho1)
    check_memory(shape, stencil, model)
    inside = checks.checked_mask(mask, shape)
    problem = Problem.build(
        checks.checked_masses(rho0, "rho0", inside),
        checks.checked_masses(rho1, "rho1", inside),
        model,
        stencil,
        checks.checked_spacing(spacing, len(shape)),
        inside,
        checks.checked_weight_map(weight_map, shape, inside),
        threads or available_threads(),
        checks.checked_amount(carried, "carried"),
    )
    require_finite(problem)
    real = first_precision(tol)
    if problem.difference:  # Equal frames need no iteration, so its kernels are not compiled for them.
        check_kernels(problem, real)
    return Search(problem, real, tol, max_iterations, progress, cancel).run(start)


def warm_up(model: ModelLike = DEFAULT_MODEL, stencil: str = DEFAULT_STENCIL, ndim: int = 2) -> None:
    """Compile the kernels or load them from numba's cache, and check them on a problem with a known answer.

    `solve` does the same when it first needs them, so this only moves the wait.

    Parameters
    ----------
    model, stencil
        As for `solve`. Only the kinds of the discrepancies matter, not their weights.
    ndim
        The frames' number of axes, 2 or 3.

    Raises
    ------
    RuntimeError
        If the installed numba cannot compile the kernels, or they give a wrong answer.
    """
    frame = np.arange(4.0**ndim).reshape((4,) * ndim)
    for mask in (None, frame > 0):
        solve(frame, frame.T, model, stencil, mask=mask)
