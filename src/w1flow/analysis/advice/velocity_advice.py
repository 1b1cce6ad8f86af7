"""Whether a movie's objects are dark, and whether it has still structures under the moving ones.

The constants are rules of thumb, checked on generated scenes and real movies in ``tests/analysis``.
"""

from collections.abc import Callable

import numpy as np

from w1flow.analysis.analysis import Analysis
from w1flow.analysis.notes import HARDLY_ANY_STILL, NEARLY_ALL_STILL, Remark
from w1flow.analysis.still_image import FEWEST_FRAMES
from w1flow.motion.filters import smooth
from w1flow.motion.speed import MeanMove, mean_move

_LOPSIDED = 1.5  # how much further the intensities reach to one side of their median than to the other
_HELD_BACK = 1.2  # how much faster the flow is without the still image, if that has held it back
_CLEAR = 4.0  # standard errors


def has_dark_objects(analysis: Analysis, t: int) -> bool | None:
    """Whether what stands out in frame `t` is darker than its surroundings; None if neither side stands out."""
    pair = analysis.prepare_pair(t)
    frame, inside = pair.raw[0], pair.domain.inside[pair.domain.box]
    if not inside.any():
        return None
    flat = (0, 1.0, 1.0)[-frame.ndim :]
    detail = smooth(frame, flat, pair.domain.mask) - smooth(frame, np.multiply(flat, 25), pair.domain.mask)
    low, middle, high = np.percentile(detail[inside], [0.2, 50, 99.8])
    below, above = middle - low, high - middle
    if max(below, above) <= _LOPSIDED * min(below, above):
        return None
    return bool(below > above) != analysis.settings.invert


def hides_moving_material(analysis: Analysis, t: int, cancel: Callable[[], bool] | None) -> bool:
    """Whether still structures hold the flow back, and pair `t` shows a clear and faster one without them."""
    if len(analysis.frames) < FEWEST_FRAMES:
        return False
    # The edges of a slow object also look faster without the still image, but nothing holds those back.
    flows = (
        analysis.flow(analysis.prepare_pair(near), cancel)[0]
        for near in (t, t - 2, t + 2)
        if near in analysis.pairs
    )
    if not any(Remark.HELD_BACK in flow.doubts for flow in flows):
        return False
    (plain, _), (apart, still_share) = (
        _move_and_still_share(
            analysis.with_settings(analysis.settings.replace(ignore_still=is_on)), t, cancel
        )
        for is_on in (False, True)
    )
    if not HARDLY_ANY_STILL < still_share <= NEARLY_ALL_STILL:
        return False
    is_clear = apart.reliable_share > 0.5 and apart.length > _CLEAR * apart.error
    return is_clear and bool(apart.length - apart.error > _HELD_BACK * np.nan_to_num(plain.length))


def _move_and_still_share(
    analysis: Analysis, t: int, cancel: Callable[[], bool] | None
) -> tuple[MeanMove, float]:
    pair = analysis.prepare_pair(t)
    flow, still = analysis.flow(pair, cancel)
    mass = (pair.before + pair.after) / 2
    moving = mass if still is None else mass - still
    return mean_move(flow, moving, analysis.grid.steps), float(1 - moving.sum() / (mass.sum() or 1))
