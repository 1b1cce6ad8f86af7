"""The flow of a pair within its movie: pooled with its neighbours, and apart from what is still."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from w1flow.analysis.grid import Grid
from w1flow.analysis.notes import Remark
from w1flow.analysis.preparation import Preparation, PreparedPair
from w1flow.analysis.settings import Settings
from w1flow.analysis.shared_cache import SharedCache
from w1flow.analysis.still_image import RANKED_FRAMES, StillImage, still_frames, still_image
from w1flow.errors import InputError
from w1flow.motion.drift import shifted
from w1flow.motion.evidence import Evidence, pair_evidence
from w1flow.motion.filters import Image
from w1flow.motion.time_window import Flow, pooled_flow, reach

_SPARE_PAIRS = 8  # kept beyond one window, for the threads that work on the next pairs
_KEPT_STILL_IMAGES = 4
_EVIDENCE_BYTES = 8  # a pixel
_STILL_BYTES = 8 * (RANKED_FRAMES + _KEPT_STILL_IMAGES)  # its frames are copied once, to be sorted
_UNUSABLE = {Remark.FIRST_BLANK, Remark.SECOND_BLANK, Remark.SKIPPED}


class _Witness(NamedTuple):
    """A pair's evidence, the grid pixel at which its arrays start, and its drift for each frame in grid pixels."""

    evidence: Evidence
    corner: Image
    drift: Image
    duration: float


@dataclass(frozen=True)
class SharedWork:
    """What neighbouring pairs need alike. It holds for as long as the preparation does."""

    witnesses: SharedCache[_Witness | None] = field(default_factory=SharedCache)
    still_images: SharedCache[StillImage | None] = field(default_factory=SharedCache)


def neighbours(settings: Settings, t: int, frame_count: int) -> range:
    """The pairs whose frames and domains the flow of pair `t` may depend on, itself included."""
    distance = reach(settings.time_window) if settings.follow_motion else 0
    return range(max(t - distance, 0), min(t + distance + 1, frame_count - settings.gap))


def frames_used(settings: Settings, frame_count: int) -> range:
    """The chosen frames, and those beyond them that their time windows and still images read."""
    first, last = settings.frames or (0, frame_count)
    used = range(frame_count)[first : last + 1]
    if not settings.follow_motion or len(used) <= settings.gap:
        return used
    first = neighbours(settings, used[0], frame_count)[0]
    last = neighbours(settings, used[-1] - settings.gap, frame_count)[-1]
    ends = [first, last + settings.gap]
    if settings.ignore_still:
        ends += [
            *still_frames(first, settings.gap, frame_count),
            *still_frames(last, settings.gap, frame_count),
        ]
    return range(min(ends), max(ends) + 1)


def bytes_for_neighbours(settings: Settings) -> int:
    """The memory, for each pixel of the grid, that the window and the still image take."""
    evidence = _EVIDENCE_BYTES * (2 * reach(settings.time_window) + 1 + _SPARE_PAIRS)
    return evidence + (_STILL_BYTES if settings.ignore_still else 0)


@dataclass(frozen=True)
class MovieFlow:
    """Finds flows. A pair gets the same one whichever pairs were asked for before it.

    Attributes
    ----------
    prepare
        Gives the pair that starts at a frame.
    outline_key
        Gives what tells one version of that pair's domain from another.
    """

    settings: Settings
    grid: Grid
    frame_count: int
    preparation: Preparation
    shared: SharedWork
    prepare: Callable[[int], PreparedPair]
    outline_key: Callable[[int], Hashable]
    cancel: Callable[[], bool] | None

    def of(self, pair: PreparedPair) -> tuple[Flow, Image | None]:
        """The flow within the pair's box, and with ``ignore_still`` the mass that stays in place in both frames."""
        frames, still = self._moving_part(pair)
        own = None if _UNUSABLE.intersection(pair.remarks) else self._witness(pair.frame, lambda: pair)
        nearby = neighbours(self.settings, pair.frame, self.frame_count)

        def witness(t: int) -> _Witness | None:
            try:
                return self._witness(t, lambda: self.prepare(t))
            except InputError:  # A spoilt frame fails its own pairs only.
                return None

        def evidence(distance: int) -> Evidence | None:
            t = pair.frame + distance
            other = witness(t) if own is not None and t in nearby else None
            if own is None or other is None:
                return None
            between = filter(None, map(witness, range(min(t, pair.frame), max(t, pair.frame))))
            offset = own.corner - other.corner + np.sign(distance) * sum(each.drift for each in between)
            return other.evidence.for_other_pair(
                pair.before.shape, offset.tolist(), other.duration / own.duration
            )

        window = 1 if own is None else self.settings.time_window
        return pooled_flow(frames, evidence, pair.domain.mask, window, self.grid.steps), still

    def _witness(self, t: int, prepared: Callable[[], PreparedPair]) -> _Witness | None:
        settings = self.settings
        key = (t, settings.gap, settings.remove_drift, settings.ignore_still, self.outline_key(t))
        capacity = 2 * reach(settings.time_window) + 1 + _SPARE_PAIRS
        return self.shared.witnesses.get(key, lambda: self._new_witness(prepared()), capacity, self.cancel)

    def _new_witness(self, pair: PreparedPair) -> _Witness | None:
        if _UNUSABLE.intersection(pair.remarks) or (self.cancel and self.cancel()):
            return None
        mask, drift = pair.domain.mask, self._drift(pair)
        if drift.any():  # What has drifted out of view says nothing.
            inside = np.ones(pair.before.shape, bool) if mask is None else mask
            mask = inside & ndimage.shift(inside, -drift, order=0, mode="grid-constant")
        evidence = pair_evidence(*self._moving_part(pair)[0], mask, self.grid.steps, self.cancel)
        corner = np.array([span.start for span in pair.domain.box], float)
        return _Witness(evidence, corner, drift / self.settings.gap, pair.times[1] - pair.times[0])

    def _drift(self, pair: PreparedPair) -> Image:
        return np.divide(pair.drift or 0.0, self.grid.spacing)

    def _moving_part(self, pair: PreparedPair) -> tuple[tuple[Image, Image], Image | None]:
        """The frames that the flow sees, and the still mass."""
        (before, after), still = pair.unscaled, None
        if self.settings.ignore_still:
            before, after, still = self._without_still(pair)
        if (drift := self._drift(pair)).any():
            after = shifted(after, -drift, pair.domain.mask)
        return (before, after), still

    def _without_still(self, pair: PreparedPair) -> tuple[Image, Image, Image]:
        before, after = pair.unscaled
        image, box = self._still_image(pair.frame), pair.domain.box
        inside = pair.domain.inside[box]
        if image is None or not inside.any():
            return before, after, np.zeros_like(before)
        early, mass = (image.in_frame(part, pair.frame)[box] for part in (image.mean, image.mass))
        late = image.in_frame(image.mean, pair.frame + self.settings.gap)[box]
        # Still structures bleach too, and the pair may have a background level of its own.
        early_gain, late_gain = _gain(before[inside], early[inside]), _gain(after[inside], late[inside])
        offset = before[inside].mean() - early_gain * early[inside].mean()
        still = np.clip(early_gain * mass + offset, 0, np.minimum(pair.before, pair.after))
        return before - early_gain * early, after - late_gain * late, still

    def _still_image(self, t: int) -> StillImage | None:
        frames, has_drift = still_frames(t, self.settings.gap, self.frame_count), self.settings.remove_drift

        def compute() -> StillImage | None:
            return still_image(self.preparation, frames, has_drift, self.cancel)

        return self.shared.still_images.get((frames, has_drift), compute, _KEPT_STILL_IMAGES, self.cancel)


def _gain(values: Image, pattern: Image) -> float:
    """How strongly `values` show `pattern`, by least squares with an offset."""
    centred = pattern - pattern.mean(dtype=float)
    return float(np.sum(values * centred) / np.sum(centred * centred)) if centred.any() else 1.0
