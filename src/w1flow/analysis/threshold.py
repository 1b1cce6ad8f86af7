"""The bright parts of one movie, as a domain of pixels."""

from collections.abc import Callable

import numpy as np

from w1flow.analysis.analysis import Analysis
from w1flow.analysis.annotation import USUAL_MARGIN, Annotation
from w1flow.analysis.bright_parts import NOTHING_STANDS_OUT, threshold_mask
from w1flow.errors import InputError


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

    This gives one movie's pixels. `Annotation.threshold` is the rule, which serves any movie.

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
        raise InputError(NOTHING_STANDS_OUT, "annotations")
    return tuple(found) or (Annotation(role="domain", labels=ever),)
