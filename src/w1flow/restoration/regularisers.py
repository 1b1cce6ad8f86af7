"""The built-in regularisers."""

import math
from collections import defaultdict

from w1flow.restoration.terms import IMAGE, Sample, Term, check_weight
from w1flow.solver.stencils import stencil_groups


def total_variation(tv_weight: float) -> list[Term]:
    """The regulariser ``tv_weight × Σ |forward gradient of u|``.

    Parameters
    ----------
    tv_weight
        Zero or positive: the cost of an edge of height 1 and one pixel's length, beside 1 for moving a unit one pixel.

    Returns
    -------
    list of Term
        For `restore`.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 5.3.
    """
    check_weight(tv_weight, "tv_weight")
    return [Term(tv_weight, *({(IMAGE, *step): 1, (IMAGE, 0, 0): -1} for step in ((1, 0), (0, 1))))]


def curvature(length_weight: float, corner_weight: float) -> list[Term]:
    """The TVX₀ regulariser of Bredies, Pock and Wirth, with 16 directions.

    The image's edges are built from straight segments between pixel corners. Each segment costs its length,
    and each end of a straight run half a corner. So a polygon of brightness 1 costs
    ``length_weight × perimeter + corner_weight × corners``.

    Parameters
    ----------
    length_weight, corner_weight
        Zero or positive: what a shape of brightness 1 costs for each pixel of its outline, and for each corner.

    Returns
    -------
    list of Term
        For `restore`.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 5.4.
    """
    check_weight(length_weight, "length_weight")
    check_weight(corner_weight, "corner_weight")
    terms = []
    # What is left of the image's jump at a face, after the segments have explained their share.
    upright: dict[Sample, float] = defaultdict(float, {(IMAGE, 0, 0): 1, (IMAGE, 0, -1): -1})
    level: dict[Sample, float] = defaultdict(float, {(IMAGE, 0, 0): 1, (IMAGE, -1, 0): -1})
    # One signed field serves a direction and its opposite: using both at once never pays.
    for ((dy, dx),) in stencil_groups("directional", 2):
        name = f"segments {dy},{dx}"
        terms.append(Term(length_weight * math.hypot(dy, dx), {(name, 0, 0): 1}))
        terms.append(Term(corner_weight / 2, {(name, dy, dx): 1, (name, 0, 0): -1}))
        # Each half of a segment lies in one pixel, and is shared among its faces by how near they are.
        for along in (0.25, 0.75):
            y, x = math.floor(along * dy), math.floor(along * dx)
            down, right = along * dy - y, along * dx - x
            upright[name, -y, -x] -= dy / 2 * (1 - right)
            upright[name, -y, -x - 1] -= dy / 2 * right
            level[name, -y, -x] += dx / 2 * (1 - down)
            level[name, -y - 1, -x] += dx / 2 * down
    # A lone segment along the face would explain the rest at this price, so it acts as a constraint.
    return [*terms, *(Term(length_weight + corner_weight, row) for row in (upright, level))]
