"""The numbers at the pixel under the pointer."""

import numpy as np

from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded, with_error
from w1flow.measure.fields import screen_angle
from w1flow.plugin.layers.source_layer import to_sliders
from w1flow.plugin.session import Session

_AROUND = 4  # pixels to each side; the turnover of one pixel is mostly noise


def pointer_text(session: Session) -> str:
    """Speed, direction, error and turnover; empty if the pointer is not on an up-to-date result."""
    placement, viewer = session.placement, session.viewer
    position = viewer.cursor.position
    if placement is None or len(position) < placement.ndim or viewer.dims.ndisplay != 2:
        return ""
    matrix = to_sliders(viewer, placement.transform)
    index = tuple(
        np.rint(np.linalg.solve(matrix, [*position[-placement.ndim :], 1])[:-1]).astype(int).tolist()
    )
    if not all(
        0 <= at < size for at, size in zip(index, placement.shape, strict=True)
    ) or not placement.covers(index):
        return ""
    pair = session.result(placement.frame_at(index))
    pixel = tuple(
        index[axis] // step for axis, step in zip(placement.space_axes, placement.grid.binning, strict=True)
    )
    return "" if pair is None else pixel_text(pair, pixel)


def pixel_text(pair: PairResult, pixel: tuple[int, ...]) -> str:
    """What a pair says about one pixel of its grid."""
    if not pair.inside[pixel]:
        return "outside the domain"
    if pair.is_reliable is not None and not pair.is_reliable[pixel]:
        return "no reliable velocity here"
    velocity, errors = (np.moveaxis(part, 0, -1)[pixel] for part in (pair.velocity, pair.velocity_error))
    speed = float(np.linalg.norm(velocity))
    error = float(np.linalg.norm(errors * velocity) / speed) if speed else float(errors.mean())
    least = "at least " if pair.displacement is None else ""
    motion = f"{least}{with_error(speed, error)} {pair.grid.unit(Unit.SPEED)}"
    direction = f" to {round(float(screen_angle(velocity))) % 360}°" if velocity[-2:].any() else ""
    around = tuple(slice(max(at - _AROUND, 0), at + _AROUND + 1) for at in pixel)
    exposure = np.sum(pair.before[around] + pair.after[around]) / 2 * pair.row["duration"]
    reach = _AROUND + np.abs(velocity / pair.speed_of_one_pixel.ravel())[-2:]
    # What crosses the image's edge is booked as mass change there.
    is_at_edge = (np.minimum(pixel[-2:], np.subtract(pair.grid.shape, pixel)[-2:] - 1) <= reach).any()
    if is_at_edge or not exposure > 0:
        return motion + direction
    rate = rounded(100 * pair.mass_change[around].sum() / exposure)
    return f"{motion}{direction}, turnover {rate} %/{pair.grid.time_unit}"
