"""The background level, read from the data."""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

_PATCHES_PER_FRAME = 4096  # by hand: a 5th percentile then rests on 200
_DARK_PERCENTILE = 5  # by hand: so a twentieth of the field has to be empty
_DARK_PERCENTILE_IN_SIGMAS = 1.645  # that percentile of a normal distribution
# Blind to planes and to edges along an axis, and of unit gain for white noise.
_NOISE_PROBE = np.outer([1, -2, 1], [1, -2, 1]).ravel() / 6


def background_level(
    images: Iterable[NDArray[Any]], inside: NDArray[np.bool_] | None, *, is_whole_field: bool = True
) -> float:
    """Estimate the one intensity that empty parts of these frames have.

    It is a low percentile of 3×3 means, raised by as much as noise alone lowers that percentile. Frames that
    lie on true black give 0. If `inside` `is_whole_field`, apart from walls, a few zeros in a noisy image are
    passed over.
    """
    index, samples = None, []
    for image in images:
        index = _patch_index(image.shape, inside) if index is None else index
        samples.append(image.ravel()[index])
    patches = np.concatenate(samples).astype(float)
    patches = patches[np.isfinite(patches).all(axis=1)]
    if not len(patches):
        return 0.0
    lit = patches.all(axis=1)
    # Single zeros beside a wall are dark pixels, and do no harm.
    has_filled_zeros = inside is None or (is_whole_field and not patches.any(axis=1).all())
    if has_filled_zeros and 0.75 < lit.mean() < 1 and _is_noisy_above_zero(patches[lit]):
        return _dark_level(patches[lit])[0]
    means = patches.mean(axis=1)
    return 0.0 if 0 <= np.percentile(means, 0.1) <= 1e-4 * means.max() else _dark_level(patches)[0]


def lies_far_above_zero(image: NDArray[Any]) -> bool:
    """Whether the image has a noisy background that never reaches 0, so that its zeros were filled in."""
    patches = image.ravel()[_patch_index(image.shape, None)].astype(float)
    lit = patches[patches.all(axis=1) & np.isfinite(patches).all(axis=1)]
    return bool(len(lit)) and _is_noisy_above_zero(lit)


def _is_noisy_above_zero(patches: NDArray[np.float64]) -> bool:
    level, noise = _dark_level(patches)
    return 4 * noise < level < 1000 * noise


def _dark_level(patches: NDArray[np.float64]) -> tuple[float, float]:
    """The level and the pixel noise of the darkest patches."""
    means = patches.mean(axis=1)
    dark, quartile, median = np.percentile(means, [_DARK_PERCENTILE, 25, 50])
    noise = float(np.sqrt(np.mean((patches[means <= quartile] * _NOISE_PROBE).sum(axis=1) ** 2)))
    return float(min(dark + _DARK_PERCENTILE_IN_SIGMAS * noise / 3, median)), noise


def _patch_index(shape: tuple[int, ...], inside: NDArray[np.bool_] | None) -> NDArray[np.intp]:
    """Flat indices, (n, 9), of 3×3 patches inside; where none fits, of single pixels nine times over."""
    inside = np.ones(shape, bool) if inside is None else inside
    rows = np.ascontiguousarray(inside).reshape(-1, shape[-1]).view(np.uint8)
    fits = cv2.erode(rows, np.ones((3, 3), np.uint8)).reshape(shape).astype(bool)
    fits[..., [0, -1], :] = fits[..., [0, -1]] = False
    offsets = np.add.outer(np.arange(-1, 2) * shape[-1], np.arange(-1, 2)).ravel()
    if not fits.any():
        fits, offsets = inside, 0 * offsets
    centres = np.flatnonzero(fits)
    if centres.size > _PATCHES_PER_FRAME:
        # Golden-ratio steps cover the frame evenly and cannot fall in step with its rows.
        spread = np.sort(np.arange(_PATCHES_PER_FRAME) * 0.6180339887498949 % 1)
        centres = centres[(spread * centres.size).astype(np.intp)]
    return centres[:, None] + offsets
