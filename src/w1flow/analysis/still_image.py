"""What stays in place while material moves over it, from the frames around a pair."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.preparation import Preparation, RawFrame
from w1flow.errors import InputError
from w1flow.motion.domain_parts import continued
from w1flow.motion.drift import estimate_drift, shifted
from w1flow.motion.filters import Image, smooth
from w1flow.motion.hot_pixels import mend_hot_pixels

_STILL_FRAMES = 49  # the more, the less of what moves is in their mean
RANKED_FRAMES = 25  # of those, at most, for the mass; each is kept in memory
FEWEST_FRAMES = 8  # the mean of fewer holds too much of what moves
_PAIRS_PER_IMAGE = 16  # so that each pair is near the middle of its frames
_FURTHEST_DRIFT = 0.25  # of the frame; then too little overlaps, and a later frame becomes the reference


class _View(NamedTuple):
    """A frame on the whole grid, raw and smoothed, and the pixels that it has."""

    number: int
    raw: Image
    mass: Image
    is_known: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class StillImage:
    """Less the movie's background level, on a canvas that holds all its frames however they drift.

    Attributes
    ----------
    means
        Of the raw frames, for the first frame of a pair and for the second. Without it, a frame shows only what
        changes. What moves leaves a streak in a mean, which would be a still pattern too if both frames lost the
        same one. So the first lacks the last frames, and the second the first: the streak moves as the material does.
    mass
        The level that an eighth of the smoothed frames stay under: what is there even when nothing passes.
    corners
        For each frame that was used, where its first pixel lies on the canvas.
    """

    means: tuple[Image, Image]
    mass: Image
    corners: dict[int, Image]

    def in_frame(self, image: Image, frame: int) -> Image:
        """One of `means`, or `mass`, moved so that it starts at a frame's first pixel."""
        known = np.transpose(list(self.corners.values()))
        corner = np.array([np.interp(frame, list(self.corners), along) for along in known])
        return shifted(image, -corner) if corner.any() else image


def still_frames(t: int, gap: int, count: int) -> range:
    """The frames, of a movie of `count`, that the still image of pair `t` is made from. Several pairs share them."""
    if count < FEWEST_FRAMES:
        raise InputError(
            f"{count} frames are too few to tell what is still; use {FEWEST_FRAMES} or more, or do not ignore it.",
            "ignore_still",
        )
    step = max(min(gap, count // _STILL_FRAMES), 1)
    block, span = _PAIRS_PER_IMAGE * step, (_STILL_FRAMES - 1) * step
    first = max(min(t // block * block + (block + gap - span) // 2, count - 1 - span), 0)
    return range(first, min(first + span + 1, count), step)


def still_image(
    preparation: Preparation, frames: range, gap: int, has_drift: bool, cancel: Callable[[], bool] | None
) -> StillImage | None:
    """From those of `frames` that are not blank; None if there are none, or if `cancel` returns True."""
    drifts = _drifts(_views(preparation, frames, cancel)) if has_drift else {}
    known = np.array(list(drifts.values()) or [np.zeros(1)])
    furthest, margin = known.max(axis=0), np.ceil(np.ptp(known, axis=0)).astype(int)
    totals, counts, masses = [np.zeros(())] * 2, [np.zeros(())] * 2, []
    cut = min(gap, (frames[-1] - frames[0]) // 2)
    corners: dict[int, Image] = {}
    for number, raw, mass, is_known in _views(preparation, frames, cancel):
        corner = furthest - drifts.get(number, np.zeros(raw.ndim))
        if margin.any():
            padding = [(0, extra) for extra in margin]
            raw, mass = (shifted(np.pad(image, padding, "edge"), corner) for image in (raw, mass))
            is_known = ndimage.shift(np.pad(is_known, padding), corner, order=0, mode="grid-constant")
        for side, is_counted in enumerate((number <= frames[-1] - cut, number >= frames[0] + cut)):
            if is_counted:
                totals[side], counts[side] = totals[side] + raw * is_known, counts[side] + is_known
        if len(corners) % math.ceil(len(frames) / RANKED_FRAMES) == 0:
            masses.append(np.where(is_known, mass, np.inf))
        corners[number] = corner
    if not all(count.any() for count in counts) or (cancel and cancel()):
        return None
    early, late = (
        continued((total / np.maximum(count, 1)).astype(np.float32), count > 0)
        for total, count in zip(totals, counts, strict=True)
    )
    return StillImage((early, late), _low_level(np.array(masses)), corners)


def filled_frame(preparation: Preparation, number: int) -> Image | None:
    """A raw frame on the whole grid, with its gaps filled; None if it is blank or spoilt."""
    try:
        frame = preparation.read(number)
    except InputError:
        return None
    raw = preparation.whole(frame)
    is_known = np.isfinite(raw)
    return None if preparation.is_blank(frame) or not is_known.any() else continued(raw, is_known)


def _views(preparation: Preparation, frames: range, cancel: Callable[[], bool] | None) -> Iterator[_View]:
    for frame in _usable_frames(preparation, frames):
        if cancel and cancel():
            return
        raw = preparation.whole(frame)
        is_known = np.isfinite(raw)
        raw = np.where(is_known, raw, 0)
        yield _View(
            frame.number, raw, smooth(raw, preparation.sigma, None if is_known.all() else is_known), is_known
        )


def _drifts(views: Iterator[_View]) -> dict[int, Image]:
    """By how many pixels each frame has drifted since the first.

    Frames are compared with a distant one, since what moves would pull at every step from one to the next.
    """
    drifts: dict[int, Image] = {}
    reference = None
    for view in views:
        mass = np.maximum(view.mass, 0)
        if reference is None:
            reference, start, since = mass, np.zeros(mass.ndim), np.zeros(mass.ndim)
        else:
            since = since + estimate_drift(reference, shifted(mass, -since))
        drifts[view.number] = start + since
        if np.any(np.abs(since) > _FURTHEST_DRIFT * np.array(mass.shape)):
            reference, start, since = mass, start + since, np.zeros(mass.ndim)
    return drifts


def _low_level(masses: Image) -> Image:
    """The lowest octile of each pixel's finite values, which are sorted in place; 0 where there are none."""
    masses.sort(axis=0)
    counts = np.isfinite(masses).sum(axis=0, keepdims=True)
    return np.where(counts, np.take_along_axis(masses, counts // 8, axis=0), 0)[0]


def _usable_frames(preparation: Preparation, numbers: range) -> Iterator[RawFrame]:
    """The frames that are not blank, without hot pixels: the pairs' own frames lose those too."""
    lit = (frame for frame in map(preparation.read, numbers) if not preparation.is_blank(frame))
    last = None
    for first in lit:
        second = next(lit, None)
        mended = mend_hot_pixels(first.pixels, (second or last or first).pixels)
        yield RawFrame(first.number, mended.before, first.missing)
        if second is not None:
            yield RawFrame(second.number, mended.after, second.missing)
        last = second
