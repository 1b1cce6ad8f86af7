"""The public entries: the discrepancy as a fidelity term, for a frame or a stack."""

import math
from collections.abc import Callable, Sequence
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from w1flow.errors import InputError
from w1flow.model import Model, ModelLike
from w1flow.restoration.frame_restoration import Limits, restore_frame
from w1flow.restoration.layout import Layout
from w1flow.restoration.regularisers import curvature, total_variation
from w1flow.restoration.restored_images import Decomposition, Restoration
from w1flow.restoration.terms import Term, uses_image
from w1flow.solver import DEFAULT_STENCIL, checks
from w1flow.solver.memory import available_memory
from w1flow.solver.stencils import stencil_groups
from w1flow.solver.threads import available_threads

DEFAULT_FIDELITY = ("tv:2", "none", "none")
DEFAULT_TV_WEIGHT, DEFAULT_LENGTH_WEIGHT, DEFAULT_CORNER_WEIGHT = 1.0, 0.2, 2.0

# Chosen by hand, as are the default weights. Lines converge more slowly, so less is asked of them.
_TOL, _TOL_FOR_LINES = 1e-3, 5e-3
_MOST_ITERATIONS = 50_000


class _Options(TypedDict, total=False):
    transport: bool
    max_iterations: int | None
    cancel: Callable[[], bool] | None
    threads: int | None


def restore(
    image: ArrayLike,
    regulariser: Sequence[Term],
    model: ModelLike = DEFAULT_FIDELITY,
    stencil: str = DEFAULT_STENCIL,
    tol: float | None = None,
    *,
    transport: bool = True,
    max_iterations: int | None = None,
    cancel: Callable[[], bool] | None = None,
    threads: int | None = None,
) -> Restoration:
    """Find the ``u >= 0`` with the least ``W(image, u) + regulariser(u)``.

    Parameters
    ----------
    image
        Nonnegative, of any real type. The last two axes are y and x, and each such frame is restored alone.
    regulariser
        A list of `Term`.
    model, stencil
        The discrepancy W, as for `w1flow.solve`. Weights are in pixels.
    tol
        Run until the estimated gap is at most this share of the value. None means 1e-3.
    transport
        False forbids transport, so that only the model's local steps are left.
    max_iterations
        For each frame; 50,000 by default.
    cancel
        Polled between iterations. Once it returns True, the unfinished result is returned.
    threads
        All processors by default. The numbers do not depend on it.

    Returns
    -------
    Restoration
        The minimiser and what was taken from `image`, in its unit, and the value.

    Raises
    ------
    InputError
        For bad input, or an image too large for the memory.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 4.5.
    """
    model = Model.parse(model)
    checks.check_tolerance(tol)
    checks.check_count(max_iterations, "max_iterations", 1)
    checks.check_count(threads, "threads", 1)
    _check_regulariser(regulariser)
    if model.conserves_mass and not transport:
        raise InputError("Without transport this model allows no change; choose one such as 'tv:2'.", "model")
    shape = checks.shape_of(image, "image")
    if len(shape) < 2 or 0 in shape:
        raise InputError(f"The image needs pixels along y and x, but its shape is {shape}.", "image")
    _check_memory(shape, regulariser, stencil)
    frames = checks.checked_masses(image, "image")

    layout = Layout(shape[-2:], regulariser, stencil, threads or available_threads())
    limits = Limits(tol or _TOL, max_iterations or _MOST_ITERATIONS, cancel or (lambda: False))
    restored, texture, noise = (np.empty(shape) for _ in range(3))
    value, gap, iterations = 0.0, 0.0, 0
    for at in np.ndindex(shape[:-2]):
        frame = restore_frame(frames[at], layout, model, bool(transport), limits)
        restored[at], texture[at], noise[at] = frame.image, frame.texture, frame.noise
        value, gap, iterations = value + frame.value, max(gap, frame.gap), max(iterations, frame.iterations)
    return Restoration(texture, noise, value, gap, bool(gap <= limits.tol), iterations, restored)


def decompose(
    image: ArrayLike,
    model: ModelLike = DEFAULT_FIDELITY,
    tv_weight: float = DEFAULT_TV_WEIGHT,
    stencil: str = DEFAULT_STENCIL,
    tol: float | None = None,
    **options: Unpack[_Options],
) -> Decomposition:
    """Split a frame or a stack into cartoon, texture and noise.

    The cartoon is the ``u >= 0`` with the least ``W(image, u) + tv_weight × Σ |forward gradient of u|``.
    ``transport=False`` with the default model is plain L1-TV.

    Parameters
    ----------
    image
        Nonnegative, of any real type. The last two axes are y and x, and each such frame is treated alone.
    model, stencil
        The discrepancy W, as for `w1flow.solve`. Weights are in pixels.
    tv_weight
        Zero or positive. A larger one flattens larger features.
    tol
        Run until the estimated gap is at most this share of the value. None means 1e-3.
    **options
        ``transport``, ``max_iterations``, ``cancel`` and ``threads``, as for `w1flow.restoration.restore`.

    Returns
    -------
    Decomposition
        Three parts that add up to `image`, in its unit, and the value.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 5.3.

    Examples
    --------
    >>> image = np.ones((9, 9))
    >>> image[4, 4] = 21
    >>> round(decompose(image, tv_weight=5, transport=False).noise.max())
    20
    """
    found = vars(restore(image, total_variation(tv_weight), model, stencil, tol, **options)).copy()
    return Decomposition(cartoon=found.pop("image"), **found)


def enhance_lines(
    image: ArrayLike,
    model: ModelLike = DEFAULT_FIDELITY,
    length_weight: float = DEFAULT_LENGTH_WEIGHT,
    corner_weight: float = DEFAULT_CORNER_WEIGHT,
    stencil: str = DEFAULT_STENCIL,
    tol: float | None = None,
    **options: Unpack[_Options],
) -> Restoration:
    """Join and straighten thin structures in a frame or a stack.

    The result is the ``u >= 0`` with the least ``W(image, u) + TVX₀(u)``; see `w1flow.restoration.curvature`.

    Parameters
    ----------
    image
        Nonnegative, of any real type. The last two axes are y and x, and each such frame is treated alone.
    model, stencil
        The discrepancy W, as for `w1flow.solve`. Weights are in pixels.
    length_weight, corner_weight
        Zero or positive: what a shape of brightness 1 costs for each pixel of its outline, and for each corner.
    tol
        Run until the estimated gap is at most this share of the value. None means 5e-3.
    **options
        ``transport``, ``max_iterations``, ``cancel`` and ``threads``, as for `w1flow.restoration.restore`.

    Returns
    -------
    Restoration
        The enhanced image and what was taken from `image`, in its unit, and the value.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 5.4.
    """
    terms = curvature(length_weight, corner_weight)
    return restore(image, terms, model, stencil, _TOL_FOR_LINES if tol is None else tol, **options)


def _check_regulariser(regulariser: Sequence[Term]) -> None:
    is_list = isinstance(regulariser, Sequence) and all(isinstance(term, Term) for term in regulariser)
    if not (is_list and any(uses_image(row) for term in regulariser for row in term.rows)):
        raise InputError("A regulariser is a list of Term, of which one samples 'image'.", "regulariser")


def _check_memory(shape: tuple[int, ...], regulariser: Sequence[Term], stencil: str) -> None:
    rows, steps = sum(len(term.rows) for term in regulariser), sum(map(len, stencil_groups(stencil, 2)))
    # Three copies of the variables, with room to go on in float64; and three results.
    needed = (28 * rows + 48 * steps + 300) * math.prod(shape[-2:]) + 32 * math.prod(shape)
    if needed > (available := available_memory()):
        raise InputError(
            f"An image of {' × '.join(map(str, shape))} pixels needs about {needed / 1e9:.3g} GB, but "
            f"{available / 1e9:.3g} GB of memory are free. Crop or bin it, or pass fewer frames at a time.",
            "image",
        )
