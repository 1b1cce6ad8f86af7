"""The sets of differences that stand in for the gradient."""

from itertools import product
from typing import TypeAlias

from w1flow.errors import InputError

Step: TypeAlias = tuple[int, ...]
Groups: TypeAlias = tuple[tuple[Step, ...], ...]

STENCILS = ("forward", "mixed", "directional")
"""The ways to measure a flux's length on the grid (Schmitzer and Wirth, section 4.2). The last is for 2D only."""
DEFAULT_STENCIL = "forward"
"""Forward differences, which are the fastest."""

_PLANAR_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 1), (1, 2), (-1, 2), (-2, 1))


def unit_step(ndim: int, axis: int, sign: int = 1) -> Step:
    """One pixel along `axis`."""
    return tuple(sign if other == axis else 0 for other in range(ndim))


def stencil_groups(stencil: str, ndim: int) -> Groups:
    """The groups of steps, all of one size. The first `ndim` steps are the forward unit steps."""
    if stencil == "forward":
        return (tuple(unit_step(ndim, axis) for axis in range(ndim)),)
    if stencil == "mixed":
        signs = [(1, *rest) for rest in product((1, -1), repeat=ndim - 1)]
        return tuple(tuple(unit_step(ndim, axis, sign) for axis, sign in enumerate(group)) for group in signs)
    if stencil != "directional":
        raise InputError(f"Unknown stencil {stencil!r}; choose one of {', '.join(STENCILS)}.", "stencil")
    if ndim != 2:
        raise InputError("The directional stencil is for 2D images; choose 'mixed' or 'forward'.", "stencil")
    return tuple((step,) for step in _PLANAR_DIRECTIONS)


def routes(step: Step) -> list[list[Step]]:
    """The ways from face to face that a step can take, each as the pixels that it visits.

    A step is open where all pixels of at least one route are. So it never jumps a masked pixel, and a
    diagonal step does not slip between two masked pixels that touch at a corner.
    """
    origin = (0,) * len(step)
    if sum(map(abs, step)) == 1:
        return [[origin, step]]
    y, x = step
    if abs(y) == abs(x):
        return [[origin, (y, 0), step], [origin, (0, x), step]]
    if abs(y) == 2:
        return [[origin, (y // 2, 0), (y // 2, x), step]]
    return [[origin, (0, x // 2), (y, x // 2), step]]
