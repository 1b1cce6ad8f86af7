"""One pair of frames: grid, stencils, kernels, iteration and bounds."""

from w1flow.solver._solve import solve, warm_up
from w1flow.solver.faces import centred_flux, divergence
from w1flow.solver.memory import check_memory
from w1flow.solver.result import Result
from w1flow.solver.search import Progress
from w1flow.solver.state import WarmStart
from w1flow.solver.stencils import DEFAULT_STENCIL, STENCILS

__all__ = [
    "DEFAULT_STENCIL",
    "STENCILS",
    "Progress",
    "Result",
    "WarmStart",
    "centred_flux",
    "check_memory",
    "divergence",
    "solve",
    "warm_up",
]
