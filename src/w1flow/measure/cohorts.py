"""The pattern of each frame, compared with that of the same material 1 to 4 pairs later.

Their covariance falls by the share that survives a pair. The camera's noise is not in it, since no frame is
compared with itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from w1flow.analysis import PairResult
from w1flow.analysis.material import Material, drift_of
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.tiles import Values
from w1flow.measure.fields import derivative
from w1flow.measure.selection import Selection
from w1flow.measure.zones import ZoneFinder, Zones
from w1flow.motion.filters import smooth
from w1flow.motion.outline import near_steps
from w1flow.motion.resampling import even
from w1flow.motion.warping import spline_warp

_LAGS = 4
# σ in pixels. Finer detail is lost to small errors of the flow; coarser is the cell's shape, which stays.
_FINEST, _COARSEST = 2.0, 8.0
_EDGE = 2  # pixels; interpolation reaches so far
_STEP_REACH = 2  # cells


@dataclass(eq=False)
class Cohort:
    """The material at the even pixels of one frame, on its way through the next pairs."""

    row: PairRow
    zones: Zones
    pattern: Values
    moves: Values
    is_followed: Values
    log_area: Values | float = 0.0
    products: list[Values] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)

    @property
    def decay(self) -> tuple[Values, Values]:
        """At each place: the covariance that was lost after the first pair, and the sum that it was lost from."""
        lost, held = self.products[0] - self.products[-1], np.sum(self.products[:-1], axis=0)
        return lost * self.is_followed, held * self.is_followed

    @property
    def duration(self) -> float:
        """The mean time of the steps in which it was lost."""
        return float(np.mean(self.durations[1:]))


def usable_lags(pairs: Selection) -> int:
    """The pairs in the longest unbroken chain, up to the usual number of lags."""
    gap, lengths = pairs.settings.gap, dict[int, int]()
    for t in sorted(pairs.frames):
        lengths[t] = lengths.get(t - gap, 0) + 1
    return min(max(lengths.values()), _LAGS)


def _pattern(frame: Values, pair: PairResult, clear: Values) -> Values:
    inside, pixel = None if clear.all() else clear, pair.grid.spacing[-1] / np.array(pair.grid.spacing)
    return (smooth(frame, _FINEST * pixel, inside) - smooth(frame, _COARSEST * pixel, inside)).astype(
        np.float32
    )


def _moves(pair: PairResult) -> Values:
    """Those of the first frame. In a volume, detail that is hardly above its error is left out.

    There the flow has the freedom to bend towards new speckles, which would lengthen the lifetime by a sixth.
    """
    moves = Material(pair).moves_of_frame(is_first=True)
    if pair.grid.ndim == 2:
        return moves
    sigma = _COARSEST * pair.grid.spacing[-1] / np.array(pair.grid.spacing)
    inside = None if pair.inside.all() else pair.inside
    detail = moves - [smooth(part, sigma, inside) for part in moves]
    error = np.nan_to_num(pair.velocity_error / pair.speed_of_one_pixel)
    power, noise = (smooth(np.square(part).sum(axis=0), sigma, inside) for part in (detail, error))
    return moves - detail * np.minimum(2 * noise / (power + 1e-12), 1)


def follow_cohorts(pairs: Selection, zones_of: ZoneFinder, lags: int) -> Iterator[Cohort]:
    """Each cohort, once it has been followed through `lags` pairs."""
    grid = pairs.grid
    starts = even(np.indices(grid.shape, np.float32), grid.ndim)
    reach = [2 * _EDGE + 1 if size > 4 * _EDGE else 1 for size in grid.shape]
    waiting: dict[int, list[Cohort]] = {}
    for pair in pairs.in_order():
        t, still = pair.row["frame"], np.zeros_like(starts)
        # The step at a cell's outline stays while the material is renewed, so it is a wall for the filters.
        clear = pair.inside & ~near_steps(np.mean(pair.moving, axis=0), pair.inside, _STEP_REACH)
        before, after = (_pattern(frame, pair, clear) for frame in pair.moving)
        zones, everywhere = zones_of(pair).thinned((2,) * grid.ndim), np.ones(starts.shape[1:], bool)
        cohorts = [
            *waiting.pop(t, ()),
            Cohort(pair.row, zones, spline_warp(before, still, 1, 2), still, everywhere),
        ]
        moves, drift = _moves(pair), drift_of(pair).reshape(-1, *(1,) * grid.ndim)
        growth = sum(derivative(part, pair.inside, axis) for axis, part in enumerate(moves))
        is_usable = ndimage.minimum_filter(clear, reach, mode="constant") & pair.reliable
        for cohort in cohorts:
            positions = starts + cohort.moves
            *step, grown = (
                ndimage.map_coordinates(part, positions, order=1, mode="nearest") for part in (*moves, growth)
            )
            cohort.moves, cohort.log_area = cohort.moves + step, cohort.log_area + grown.clip(-1, 1)
            for end in (positions, starts + cohort.moves - drift):
                cohort.is_followed &= ndimage.map_coordinates(is_usable, end, order=0, mode="grid-constant")
            # A spline blurs alike at every fraction of a pixel, where linear interpolation would pass for decay.
            later = spline_warp(after, cohort.moves - drift, 1, 2)
            # Speckles keep their size as they crowd together, which raises the covariance by the root of that.
            cohort.products.append(cohort.pattern * later * np.exp(cohort.log_area / 2))
            cohort.durations.append(pair.row["duration"])
        yield from (cohort for cohort in cohorts if len(cohort.products) == lags)
        waiting = {frame: kept for frame, kept in waiting.items() if frame > t}
        waiting[t + pairs.settings.gap] = [cohort for cohort in cohorts if len(cohort.products) < lags]
