"""A domain from the bright parts of a movie."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.analysis import Analysis
from w1flow.analysis.annotation import USUAL_MARGIN, Annotation
from w1flow.errors import InputError
from w1flow.motion.filters import smooth


def threshold_domain(
    analysis: Analysis,
    *,
    per_frame: bool = False,
    progress: Callable[[int, int], object] | None = None,
    cancel: Callable[[], bool] | None = None,
    level: float = 1.0,
    margin: float = USUAL_MARGIN,
) -> tuple[Annotation, ...]:
    """Find the bright parts of a movie, by Li's threshold on each smoothed frame.

    Parameters
    ----------
    analysis
        The movie, with its channel chosen.
    per_frame
        Give each frame its own domain. Otherwise there is one, of all that is ever bright.
    progress, cancel
        Called with the frames done and their total; and asked whether to stop, which gives no domain.
    level
        A factor on each frame's threshold, counted from its darkest part.
    margin
        Pixels to add around the bright part. With 0, the domain's edge is the cell's.

    Returns
    -------
    tuple of Annotation
        For the setting ``annotations``. They hold little background, so give that as a number.
    """
    frames, found, ever = analysis.frames, [], np.zeros(analysis.grid.source_shape, bool)
    for t in range(len(frames)):
        if cancel and cancel():
            return ()
        mask = threshold_mask(frames[t], margin, level)
        ever |= mask
        if per_frame:
            found.append(Annotation(role="domain", labels=mask, frame=t))
        if progress:
            progress(t + 1, len(frames))
    if not ever.any():
        raise InputError("Nothing in the movie stands out; draw the domain instead.", "annotations")
    return tuple(found) or (Annotation(role="domain", labels=ever),)


def threshold_mask(
    image: NDArray[Any], margin: float = USUAL_MARGIN, level: float = 1.0
) -> NDArray[np.bool_]:
    """Mask the bright part of a frame, with its holes filled and a `margin` in pixels for its dim rim.

    The threshold is Li's, which keeps dim objects beside bright ones better than Otsu's does.
    """
    from skimage.filters import threshold_li

    finite = np.isfinite(image)
    blurred = smooth(image.astype(np.float32), (0, 2, 2)[-image.ndim :], None if finite.all() else finite)
    values = blurred[finite][:: max(1, image.size // 65536) | 1].astype(float)
    if not values.size or np.ptp(values) <= 1e-6 * np.abs(values).max():
        return np.zeros(image.shape, bool)
    low, span = values.min(), np.ptp(values)
    bright = finite & (blurred > low + level * span * threshold_li((values - low) / span, tolerance=1e-4))
    planes = [
        ndimage.binary_fill_holes(ndimage.distance_transform_edt(~plane) <= margin) if plane.any() else plane
        for plane in bright.reshape(-1, *image.shape[-2:])
    ]
    return np.reshape(planes, image.shape) & finite
