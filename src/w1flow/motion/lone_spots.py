"""Pair up lone spots that the optical flow has lost, as it does when neighbours go different ways.

The constants were set by hand, and are checked on the scenes of ``tests/benchmarks/ground_truth``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, spatial

from w1flow.motion.matching import chance_distance
from w1flow.motion.percentiles import sampled_percentile
from w1flow.motion.resampling import Array, blur, halve

_REACH = 24.0  # px; longer moves are left to the transport
_HIT = 0.7  # px between two carried spots that the flow has matched
_BRIGHTNESS_RATIO = 4.0  # the most by which partners may differ
_BRIGHTNESS_LENGTH = 6.0  # px; a change of brightness by a factor of e counts as much as this distance
_MOST_SPOTS = 1000  # with more lost than this, the scene is not one of lone spots
_GOOD_FIT = 0.015  # 1 − correlation²; a spot that is off by a fifth of its σ gives about this


class Relinking(NamedTuple):
    """How many spots were linked anew, and whether the spots each go their own way."""

    mended: int = 0
    is_disordered: bool = False


@dataclass(frozen=True)
class _Spots:
    """The local maxima of a frame. Lone ones are small and stand on dark ground."""

    image: Array
    centres: Array
    heights: Array
    widths: Array
    is_lone: Array

    @classmethod
    def find(cls, frame: Array) -> "_Spots":
        image = blur((frame / (frame.max() or 1)).astype(np.float32), 0.7)
        # The ground's upper side only, since its lower side has been clipped.
        ground, raised = (sampled_percentile(image, percent) for percent in (50, 80))
        scatter = max(1.5 * (raised - ground), 3e-3)
        padded = np.pad(image - ground, 1).ravel()
        shape = np.add(image.shape, 2)
        strides = np.cumprod([1, *shape[:0:-1]])[::-1]
        index = np.flatnonzero(padded > 5 * scatter)
        for offset in np.dot(list(product((-1, 0, 1), repeat=image.ndim)), strides):
            is_higher = np.greater if offset > 0 else np.greater_equal  # Of two equal pixels, one counts.
            index = index[is_higher(padded[index], padded[index + offset])]
        pixels = np.stack(np.unravel_index(index, shape), axis=1) - 1
        heights, below, above = (padded[index[:, None] + side * strides] for side in (0, -1, 1))
        bend = np.maximum(2 * heights - below - above, 1e-9)
        around = blur(halve(image), 3.0)[tuple(pixels.T // 2)] - ground
        is_lone = (heights[:, 0] > 1.6 * around) & (heights[:, 0] > 8 * scatter)
        widths = np.minimum(np.sqrt(heights / bend), 6)
        return cls(
            image - ground,
            pixels + (above - below) / (2 * bend),
            heights[:, 0] * frame.max(),
            widths,
            is_lone,
        )

    def patch(self, centre: Array, width: Array) -> Array:
        """Samples around `centre`, out to one and a half widths; for several centres, a row for each."""
        offsets = np.array(list(product((-1.5, -0.75, 0, 0.75, 1.5), repeat=self.image.ndim)))
        places = centre[..., None, :] + offsets * width[..., None, :]
        return ndimage.map_coordinates(self.image, np.moveaxis(places, -1, 0), order=1, mode="nearest")

    def on_ridges(self, other: "_Spots", moves: Array, is_missed: Array) -> Array:
        """Which of the peaks that the flow has missed it fits all the same.

        They lie on a ridge, such as the ring of a colloid, and slide along it by chance.
        """
        centres, widths, fits = self.centres[is_missed], self.widths[is_missed], is_missed.copy()
        fits[is_missed] = (
            _misfit(self.patch(centres, widths), other.patch(centres + moves[is_missed], widths)) < _GOOD_FIT
        )
        return fits

    def paint(self, shift: Array, spot: int, move: Array) -> None:
        """Give `move` to the pixels of one spot that are not nearer to another."""
        centre, reach = self.centres[spot], 3.5 * self.widths[spot]
        low, high = (
            np.maximum(centre - reach, 0).astype(int),
            np.minimum(centre + reach + 1, self.image.shape),
        )
        pixels = np.argwhere(np.ones(high.astype(int) - low)) + low
        near = np.flatnonzero((np.abs(self.centres - centre) < 2 * reach.max()).all(axis=1))
        owners = near[spatial.distance.cdist(pixels, self.centres[near]).argmin(axis=1)]
        shift[(slice(None), *pixels[owners == spot].T)] = move[:, None]


def relink_lone_spots(
    frames: tuple[Array, Array], shifts: tuple[Array, Array], spacing: Sequence[float], mask: Array | None
) -> Relinking:
    """Mend, in place, the `shifts` that take the pixels of each frame to the halfway time."""
    first = _Spots.find(frames[0])
    if not first.is_lone.any() or not (second := _Spots.find(frames[1])).is_lone.any():
        return Relinking()
    ahead, back = (
        np.stack(
            [ndimage.map_coordinates(part, spots.centres.T, order=1, mode="nearest") for part in shift], 1
        )
        for spots, shift in zip((first, second), shifts, strict=True)
    )
    miss, partner = spatial.KDTree(second.centres + back).query(first.centres + ahead)
    is_hit = (miss < _HIT) & _are_alike(first.heights, second.heights[partner])
    common = 2 * _common_move(ahead[is_hit])
    is_found = np.isin(np.arange(len(second.centres)), partner[is_hit])
    lost = np.flatnonzero(first.is_lone & ~first.on_ridges(second, 2 * ahead, first.is_lone & ~is_hit))
    free = np.flatnonzero(second.is_lone & ~second.on_ridges(first, 2 * back, second.is_lone & ~is_found))
    if not len(lost):
        return Relinking()
    # Where neighbours go different ways the flow's matches are guesses too, and short links are better.
    is_disordered = is_hit[lost].mean() < 0.5 or _is_disordered(first.centres[lost], ahead[lost])
    if not is_disordered:
        lost, free = lost[~is_hit[lost]], np.setdiff1d(free, partner[is_hit])
    if not 0 < len(lost) * len(free) <= _MOST_SPOTS**2:
        return Relinking()
    steps = np.divide(spacing, min(spacing))
    cost = spatial.distance.cdist((first.centres[lost] + common) * steps, second.centres[free] * steps) ** 2
    cost += (_BRIGHTNESS_LENGTH * np.log(first.heights[lost, None] / second.heights[free])) ** 2
    cost[~_are_alike(first.heights[lost, None], second.heights[free])] = np.inf
    # Among spots that move together, one without a partner has more likely vanished than jumped.
    rivals = int(np.sum(first.is_lone & ~is_hit)), int(np.sum(second.is_lone & ~is_found))
    reach = _REACH if is_disordered else chance_distance(first.image.shape, steps, *rivals)
    links = _cheapest_links(cost, min(reach, _REACH) ** 2)
    if is_disordered and len(links[0]):  # Spots without a partner must not set off a chain of long links.
        links = _cheapest_links(cost, float(np.clip(4 * np.median(cost[links]), 100, _REACH**2)))
    mended = 0
    for i, j in zip(lost[links[0]], free[links[1]], strict=True):
        source, target, width = first.centres[i], second.centres[j], first.widths[i]
        if (is_hit[i] and partner[i] == j) or _is_blocked(source, target, mask):
            continue
        # Overlapping spots that flicker also shift their peak, but then the flow still fits better.
        at_source, at_target = first.patch(source, width), second.patch(target, width)
        by_flow = max(
            _misfit(at_source, second.patch(source + 2 * ahead[i], width)),
            _misfit(at_target, first.patch(target + 2 * back[j], width)),
        )
        is_another = is_disordered and np.any(np.abs(source + 2 * ahead[i] - target) > 1.5 * width)
        if is_another or by_flow > _GOOD_FIT + 3 * _misfit(at_source, at_target):
            first.paint(shifts[0], i, (target - source) / 2)
            second.paint(shifts[1], j, (source - target) / 2)
            mended += 1
    return Relinking(mended, bool(is_disordered))


def _common_move(moves: Array) -> Array | float:
    """The median move, if the moves agree on it."""
    if len(moves) < 5:
        return 0.0
    median = np.median(moves, axis=0)
    scatter = np.median(np.linalg.norm(moves - median, axis=1))
    return median if np.linalg.norm(median) > 1.5 * scatter else 0.0


def _is_disordered(centres: Array, half_moves: Array) -> bool:
    """Whether a spot's nearest neighbour says little about its move."""
    if len(centres) < 2:
        return False
    nearest = spatial.KDTree(centres).query(centres, 2)[1][:, 1]
    from_neighbour = np.median(np.linalg.norm(half_moves - half_moves[nearest], axis=1))
    from_all = np.median(np.linalg.norm(half_moves - np.median(half_moves, axis=0), axis=1))
    return bool(from_neighbour > max(0.7 * from_all, 1.0))


def _cheapest_links(cost: Array, limit: float) -> tuple[Array, Array]:
    rows, columns = optimize.linear_sum_assignment(np.minimum(cost, limit))
    is_linked = cost[rows, columns] < limit
    return rows[is_linked], columns[is_linked]


def _are_alike(first: Array, second: Array) -> Array:
    return (first < _BRIGHTNESS_RATIO * second) & (second < _BRIGHTNESS_RATIO * first)


def _misfit(first: Array, second: Array) -> Array:
    shared = np.maximum(np.vecdot(first, second), 0)
    return 1 - shared**2 / (np.vecdot(first, first) * np.vecdot(second, second) + 1e-30)


def _is_blocked(source: Array, target: Array, mask: Array | None) -> bool:
    if mask is None:
        return False
    line = np.linspace(source, target, int(8 * np.abs(target - source).max()) + 2)
    pixels = np.clip(line.round().astype(int), 0, np.subtract(mask.shape, 1))
    # The corners between two steps count too, or the line could slip through a diagonal wall.
    corners = np.column_stack([pixels[:-1, :-1], pixels[1:, -1]])
    return not (mask[tuple(pixels.T)].all() and mask[tuple(corners.T)].all())
