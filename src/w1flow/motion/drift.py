"""Stage drift: the one shift that the whole field has in common.

The constants were set by hand, to find the drift of textures and none among unrelated spots; ``tests/motion``
checks both.
"""

import numpy as np
from scipy import fft, ndimage

from w1flow.motion.domain_parts import continued, is_thin_stack
from w1flow.motion.filters import smooth
from w1flow.motion.interpolation import gather
from w1flow.motion.optical_flow import pair_flow
from w1flow.motion.resampling import Array

_STRUCTURE = 8.0  # px; wider shading is mostly illumination, which stays with the camera
_LEAST_CORRELATION, _SURE_CORRELATION = 0.1, 0.7  # what a huge frame needs, and what convinces in any
_CHANCE_MATCHES = 3  # the spots that some shift aligns by luck
_LEAD = 1.6  # of the best shift over the next
_SHIFT_ERROR = 0.01  # of the largest difference before the shift
_CHANCE = 25.0  # over the root of the pixel count: the best correlation that smoothed noise reaches


def remove_drift(before: Array, after: Array, mask: Array | None = None) -> tuple[Array, tuple[float, ...]]:
    """Shift `after` back onto `before`; return it and the drift in pixels.

    What has drifted out of view or out of `mask` is taken from `before`, so it counts as unchanged.

    Parameters
    ----------
    before, after
        The prepared frames, 2D or 3D.
    mask
        True inside the domain; by default all.

    Returns
    -------
    registered, drift
        The second frame on the first one's place; and the shift along each axis, in pixels.
    """
    drift = estimate_drift(before, after, mask)
    if not drift.any():
        return after, tuple(drift.tolist())
    inside = np.ones(before.shape, bool) if mask is None else mask
    seen = ndimage.shift(inside.astype(np.float32), -drift, order=1, mode="grid-constant")
    registered = seen * np.maximum(shifted(after, -drift, mask), 0) + (1 - seen) * before
    if np.abs(registered - before)[inside].max() < _SHIFT_ERROR * np.abs(after - before)[inside].max():
        registered = before  # Only the shift's own error is left, and that is slow to solve for.
    return np.where(inside, np.maximum(registered, 0), 0).astype(after.dtype), tuple(drift.tolist())


def estimate_drift(before: Array, after: Array, mask: Array | None = None) -> Array:
    """The shift from `before` to `after`, in pixels; zero if the frames share no pattern.

    A thin stack is summed along z, and has no drift along it.
    """
    from skimage.registration import phase_cross_correlation

    if is_thin_stack(before.shape):
        outline = None if mask is None else np.asarray(mask.any(axis=0))
        return np.array([0, *estimate_drift(before.sum(axis=0), after.sum(axis=0), outline)])
    drift: Array = np.zeros(before.ndim)
    top = max(float(before.max()), float(after.max())) or 1.0
    sigma = (0, _STRUCTURE, _STRUCTURE)[-before.ndim :]
    first, second = ((frame - smooth(frame, sigma, mask)) / top for frame in (before, after))
    if min(np.abs(first).max(), np.abs(second).max()) < 1e-5:
        return drift
    window = _window(before.shape, mask)
    # The window stays with the camera and pulls the estimate towards zero, so measure again what is left.
    for _ in range(5):
        common = window * ndimage.shift(window, -drift, order=1) if drift.any() else window**2
        fixed, moved = first * common, (shifted(second, -drift) if drift.any() else second) * common
        if not (fixed.any() and moved.any()):
            return np.zeros(before.ndim)
        step, error, _ = phase_cross_correlation(
            moved.astype(float),
            fixed.astype(float),
            upsample_factor=100 if before.ndim == 2 else 50,
            normalization=None,
        )
        drift += step
        if np.abs(step).max() < 0.025:
            break
    correlation = np.sqrt(max(1 - error**2, 0))
    needed = np.clip(_CHANCE / np.sqrt(common.sum()), _LEAST_CORRELATION, _SURE_CORRELATION)
    # A long shift leaves little overlap, in which one spot on another is a perfect match.
    whole = first * window**2, second * window**2
    is_sure = np.sum(fixed * moved) > _SURE_CORRELATION * np.prod([np.linalg.norm(each) for each in whole])
    if not (is_sure or _stands_out(*whole)):
        correlation = _wider_correlation(fixed, moved)
    return drift if correlation > needed else _shared_move(before, after, mask)


def _stands_out(first: Array, second: Array) -> bool:
    """Whether the best shift matches the frames much better than any quite different one."""
    matches = fft.irfftn(fft.rfftn(first) * fft.rfftn(second).conj(), first.shape)
    best, reach = matches.max(), int(_STRUCTURE)
    y, x = np.unravel_index(matches.argmax(), matches.shape)[-2:]
    matches = np.roll(matches, (reach - y, reach - x), axis=(-2, -1))
    matches[..., : 2 * reach + 1, : 2 * reach + 1] = 0
    return bool(best > _LEAD * matches.max())


def _wider_correlation(first: Array, second: Array) -> float:
    """The correlation without the best matches: among sparse spots, some shift aligns a few by chance."""
    product = (first * second).reshape(-1, *first.shape[-2:]).sum(axis=0, dtype=float)
    reach = int(_STRUCTURE)
    for _ in range(_CHANCE_MATCHES):
        peak = np.unravel_index(product.argmax(), product.shape)
        product[tuple(slice(max(at - reach, 0), at + reach + 1) for at in peak)] = 0
    return float(product.sum() / (np.linalg.norm(first) * np.linalg.norm(second)))


def _shared_move(before: Array, after: Array, mask: Array | None) -> Array:
    """The median move of a field that deforms too much for any one shift to fit; zero unless most share it."""
    flow = pair_flow(before, after, mask).displacement
    first, second = gather(before[None], flow, -0.5)[0], gather(after[None], flow, 0.5)[0]
    moves = flow[:, first > max(np.mean(first), first.max() / 10)]
    if moves.size and np.var(second - first) < 0.4 * (np.var(first) + np.var(second)):
        median = np.median(moves, axis=1).astype(float)
        if np.mean(median @ moves > 0) > 0.8:
            return median
    return np.zeros(before.ndim)


def _window(shape: tuple[int, ...], mask: Array | None) -> Array:
    """1 in the middle, and fading to 0 at the image's edge and the mask's outline."""
    window = np.ones(shape, np.float32)
    for index, size in zip(np.indices(shape, sparse=True), shape, strict=True):
        window *= np.minimum(np.minimum(index + 0.5, size - 0.5 - index) / min(size / 4, 8), 1)
    if mask is not None and not mask.all():
        window *= np.minimum(ndimage.distance_transform_edt(mask) / 4, 1)
    return window


def shifted(image: Array, shift: Array, mask: Array | None = None) -> Array:
    """A cubic spline's shift, axis by axis, which is several times quicker than in all axes at once."""
    if mask is not None and mask.any():  # The step at the outline would make the spline ring.
        image = continued(image, mask)
    for axis, distance in enumerate(shift):
        whole, t = int(np.floor(-distance)), -distance % 1
        taps = np.array([(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3]) / 6
        spline = ndimage.spline_filter1d(image, 3, axis, mode="reflect")
        blended = ndimage.correlate1d(spline, taps, axis, mode="reflect", origin=-1)
        image = blended.take(np.arange(image.shape[axis]) + whole, axis, mode="clip")
    return image
