"""Comparing all images of a set with each other, and laying them out in the plane."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from dask.base import compute
from dask.delayed import delayed
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigh

from w1flow.errors import InputError
from w1flow.model import DEFAULT_MODEL, Model, ModelLike
from w1flow.solver import DEFAULT_STENCIL, check_memory, checks, solve

MOST_IMAGES = 2000
_BLOCKS = 12  # along each side of the matrix: enough tasks to keep many workers level
_LARGEST_BLOCK = 16  # images that a task holds at once
_TIME_SCALE = 5.0  # by hand: links each image to a few neighbours on either side


class Entry(NamedTuple):
    """The discrepancy from image `row` to image `column`."""

    row: int
    column: int
    value: float
    converged: bool


def discrepancy_matrix(
    images: Any,
    model: ModelLike = DEFAULT_MODEL,
    stencil: str = DEFAULT_STENCIL,
    spacing: float | Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    tol: float | None = None,
    *,
    scheduler: Any = None,
) -> NDArray[np.float64]:
    """The discrepancy from each image to each other one.

    Parameters
    ----------
    images
        A stack, which may be lazy, or a list of 2D or 3D images of one shape; at most 2,000. They are used as
        given, except that plain W1 first scales them all to their mean total.
    model, stencil, spacing, mask, tol
        As for `w1flow.solve`.
    scheduler
        What Dask should run on. By default that is the active ``distributed`` client, or else local threads.

    Returns
    -------
    matrix
        ``matrix[i, j]`` is the value from image i to image j, and infinite where the model allows no way.
        A ``RuntimeWarning`` tells if any pair did not converge.

    Examples
    --------
    >>> discrepancy_matrix(np.eye(3).reshape(3, 1, 3), ("none", "none", "none"), tol=1e-4).round(2)
    array([[0., 1., 2.],
           [1., 0., 1.],
           [2., 1., 0.]])
    """
    comparison = Comparison.build(images, model, stencil, spacing, mask, tol)
    entries = comparison.run(scheduler)
    if unfinished := [entry[:2] for entry in entries if not entry.converged]:
        text = (
            f"{len(unfinished)} pairs did not converge, such as {unfinished[0]}; their values are too high."
        )
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return comparison.matrix(entries)


@dataclass(frozen=True)
class Comparison:
    """A checked set of images with a model, ready for Dask."""

    images: Any
    count: int
    factors: tuple[float, ...]
    model: Model
    options: dict[str, Any]

    @classmethod
    def build(
        cls,
        images: Any,
        model: ModelLike,
        stencil: str = DEFAULT_STENCIL,
        spacing: float | Sequence[float] | None = None,
        mask: ArrayLike | None = None,
        tol: float | None = None,
        cancel: Callable[[], bool] = lambda: False,
    ) -> "Comparison":
        """Read each image once, so that a bad one is named before any pair is solved."""
        model = Model.parse(model)
        checks.check_tolerance(tol)
        if (
            isinstance(images, str)
            or not hasattr(images, "__getitem__")
            or getattr(images, "shape", None) == ()
        ):
            raise InputError(
                f"images must be a stack or a list of arrays, not {type(images).__name__}.", "images"
            )
        count = images.shape[0] if hasattr(images, "shape") else len(images)
        if not 1 <= count <= MOST_IMAGES:
            raise InputError(
                f"There are {count} images; pass 1 to {MOST_IMAGES}, such as every tenth.", "images"
            )
        first = images[0]
        shape = checks.common_shape(first, first)
        check_memory(shape, stencil, model)
        inside, totals = checks.checked_mask(mask, shape), np.ones(count)
        checks.checked_spacing(spacing, len(shape))
        for number in range(count):
            if cancel():
                break
            image = checks.real_array(images[number], f"Image {number}")
            if image.shape != shape:
                raise InputError(
                    f"Image {number} has the shape {image.shape}, not {shape}; crop them to one.", "images"
                )
            checks.checked_masses(image, f"Image {number}", inside)
            if model.conserves_mass:
                totals[number] = image.sum(dtype=np.float64, where=True if inside is None else inside)
        if totals.any() and not totals.all():
            raise InputError(
                f"Image {totals.argmin()} is empty, so plain W1 cannot compare it; allow mass change.",
                "model",
            )
        factors = np.divide(totals.mean(), totals, out=np.ones(count), where=totals > 0)
        options = {"stencil": stencil, "spacing": spacing, "mask": inside, "tol": tol}
        return cls(images, count, tuple(factors), model, options)

    @property
    def pair_count(self) -> int:
        """How many pairs have to be solved."""
        return self.count * (self.count - 1) // (2 if self.model.is_symmetric else 1)

    def run(
        self,
        scheduler: Any = None,
        on_entry: Callable[[Entry], object] | None = None,
        cancel: Callable[[], bool] | None = None,
    ) -> list[Entry]:
        """Solve the pairs. The two callbacks are called on the workers, so they need local threads."""
        side = min(math.ceil(self.count / _BLOCKS), _LARGEST_BLOCK)
        blocks = [range(first, min(first + side, self.count)) for first in range(0, self.count, side)]
        # One node for the images, which Dask need neither hash nor copy into each task.
        shared = delayed(_Opaque((self, on_entry, cancel)), name=f"images-{uuid4().hex}", traverse=False)
        is_symmetric = self.model.is_symmetric
        tasks = [
            delayed(_solve_block)(shared, rows.start, rows.stop, columns.start, columns.stop)
            for rows, columns in product(blocks, blocks)
            if rows.start <= columns.start or not is_symmetric
        ]
        return [entry for block in compute(*tasks, scheduler=scheduler) for entry in block]

    def matrix(self, entries: Sequence[Entry]) -> NDArray[np.float64]:
        """The entries in their places, and NaN for the pairs that are missing."""
        matrix = np.where(np.eye(self.count), 0.0, np.nan)
        if entries:
            rows, columns, values, _ = zip(*entries, strict=True)
            if self.model.is_symmetric:
                matrix[columns, rows] = values
            matrix[rows, columns] = values
        return matrix

    def read(self, number: int) -> NDArray[Any]:
        """An image as it is compared."""
        image, factor = np.asarray(self.images[number]), self.factors[number]
        return image if factor == 1 else np.multiply(image, factor, dtype=np.float64)


class _Opaque:
    """Dask looks inside tuples and dataclasses for collections to compute, but not inside this."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _solve_block(shared: _Opaque, top: int, bottom: int, left: int, right: int) -> list[Entry]:
    comparison, on_entry, cancel = shared.content
    is_symmetric, entries = comparison.model.is_symmetric, []
    held: dict[int, NDArray[Any]] = {}
    for row, column in product(range(top, bottom), range(left, right)):
        if row == column or (row > column and is_symmetric):
            continue
        if cancel and cancel():
            break
        held |= {number: comparison.read(number) for number in (row, column) if number not in held}
        try:
            result = solve(
                held[row], held[column], comparison.model, **comparison.options, cancel=cancel, threads=1
            )
            entry = Entry(row, column, result.value, result.converged)
        except InputError as error:
            if error.setting != "model":  # The model is valid, so this says that the value is infinite.
                raise
            entry = Entry(row, column, math.inf, True)
        if column == right - 1:
            del held[row]
        if not (cancel and cancel()):
            entries.append(entry)
            if on_entry:
                on_entry(entry)
    return entries


def laplacian_eigenmap(matrix: ArrayLike) -> NDArray[np.float64]:
    """Lay out images in the plane, so that similar ones lie close together (Belkin and Niyogi, 2003).

    Two images at the discrepancy d are linked with the strength ``exp(−(d / t)²)``. The time scale t is five
    times the mean distance to the nearest neighbour. A matrix that is not symmetric is averaged with its
    transpose, and where one way is infinite the other is used.

    Parameters
    ----------
    matrix
        ``(n, n)``, such as `discrepancy_matrix` gives.

    Returns
    -------
    points
        ``(n, 2)``, without a unit. Each axis points away from the first image.
    """
    distances = checks.real_array(matrix, "matrix").astype(np.float64)
    count = len(distances) if distances.ndim else 0
    if not count or distances.shape != (count, count) or not (distances >= 0).all():
        raise InputError("matrix must be square, without NaN or negative entries.", "matrix")
    mean = distances / 2 + distances.T / 2
    distances = np.where(mean < np.inf, mean, np.minimum(distances, distances.T))
    # A repeated image is no neighbour.
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    points = np.zeros((count, 2))
    if not distances.any():
        return points
    scale = _TIME_SCALE * nearest[nearest < np.inf].mean() if nearest.min() < np.inf else 1.0
    links = np.exp(-np.square(np.minimum(distances / scale, 20)))
    root = np.sqrt(links.sum(axis=1))
    # Moving the constant solution to the far end also works when the graph falls into parts.
    operator = links / np.outer(root, root) - 3 * np.outer(root, root) / (root @ root)
    axes = min(2, count - 1)
    vectors = eigh(operator, subset_by_index=(count - axes, count - 1))[1][:, ::-1]
    points[:, :axes] = vectors / root[:, None] * np.linalg.norm(root)
    return points * np.where(points[0] > 0, -1, 1)
