"""Checks of what the caller passes in, each with a message that names the cure."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow.errors import InputError

_WIDEST_SPACING_RATIO = 1e4


def real_array(values: ArrayLike, name: str) -> NDArray[Any]:
    """`values` as an array of real numbers."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} is a masked array; pass its data, and the valid pixels as mask.", name)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is ragged; pass a rectangular array.", name) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but its type is {array.dtype}.", name)
    return array


def shape_of(image: ArrayLike, name: str) -> tuple[int, ...]:
    """The image's shape. A lazy array is not read."""
    return tuple(image.shape) if hasattr(image, "shape") else real_array(image, name).shape


def common_shape(rho0: ArrayLike, rho1: ArrayLike) -> tuple[int, ...]:
    """The frames' shape."""
    first, second = shape_of(rho0, "rho0"), shape_of(rho1, "rho1")
    if first != second:
        raise InputError(f"The frames have different shapes, {first} and {second}; crop them to one.", "rho1")
    if len(first) not in (2, 3):
        raise InputError(
            f"A frame must be 2D or 3D, but the shape is {first}; pick one time and channel.", "rho0"
        )
    if 0 in first:
        raise InputError(f"The frames have no pixels: their shape is {first}. Check the crop.", "rho0")
    return first


def checked_masses(frame: ArrayLike, name: str, mask: NDArray[np.bool_] | None = None) -> NDArray[Any]:
    """The frame as an array, if it is finite and nonnegative inside the mask."""
    array = real_array(frame, name)
    inside = array if mask is None else array[mask]
    lowest, highest = (inside.min(), inside.max()) if inside.size else (0, 0)
    if np.isnan(lowest):
        raise InputError(f"{name} contains NaN; replace those pixels or leave them out with a mask.", name)
    if np.isinf(lowest) or np.isinf(highest):
        raise InputError(
            f"{name} contains infinite values; replace them or leave them out with a mask.", name
        )
    if lowest < 0:
        raise InputError(f"{name} contains negative mass (down to {lowest:g}); clip it at 0.", name)
    return array


def _one_per_pixel(values: ArrayLike, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    array = real_array(values, name)
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}; it needs the frames' shape, {shape}.", name)
    return array


def checked_mask(mask: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
    """True inside; None if that is everywhere."""
    if mask is None:
        return None
    array = _one_per_pixel(mask, "mask", shape)
    if np.isnan(array.min()):
        raise InputError("mask contains NaN; use True for inside and False for outside.", "mask")
    return None if array.all() else array != 0


def checked_weight_map(
    weight_map: ArrayLike | None, shape: tuple[int, ...], mask: NDArray[np.bool_] | None
) -> NDArray[Any] | None:
    if weight_map is None:
        return None
    array = _one_per_pixel(weight_map, "weight_map", shape)
    if not np.all(array >= 0, where=True if mask is None else mask):
        raise InputError(
            "weight_map contains NaN or negative values; use 0, positive numbers or inf.", "weight_map"
        )
    return array


def checked_spacing(spacing: float | Sequence[float] | None, ndim: int) -> tuple[float, ...]:
    """One positive length for each axis."""
    lengths = real_array(1.0 if spacing is None else spacing, "spacing")
    if lengths.shape not in ((), (ndim,)) or not np.all((lengths > 0) & (lengths < math.inf)):
        raise InputError(
            f"spacing must be one positive length, or {ndim} in array order; got {spacing}.", "spacing"
        )
    if lengths.max() > _WIDEST_SPACING_RATIO * float(lengths.min()):
        raise InputError(
            f"The lengths in spacing {spacing} differ too much; give them in one unit.", "spacing"
        )
    return tuple(float(length) for length in np.broadcast_to(lengths, ndim))


def check_tolerance(tol: object) -> None:
    if tol is not None and not (isinstance(tol, Real) and 0 < float(tol) < math.inf):
        raise InputError(f"tol must be a positive relative gap such as 1e-3, or None; got {tol!r}.", "tol")


def check_count(count: object, name: str, least: int) -> None:
    if count is not None and not (isinstance(count, Integral) and int(count) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, or None; got {count!r}.", name)


def checked_amount(amount: object, name: str) -> float:
    if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf):
        raise InputError(f"{name} must be a finite number of at least 0; got {amount!r}.", name)
    return float(amount)
