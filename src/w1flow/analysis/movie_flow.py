"""The flow of a pair within its movie: pooled with its neighbours, and apart from what is still."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from w1flow.analysis.domain import Domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.notes import Remark
from w1flow.analysis.preparation import Preparation, PreparedPair
from w1flow.analysis.settings import Settings
from w1flow.analysis.shared_cache import SharedCache
from w1flow.analysis.still_image import (
    FEWEST_FRAMES,
    RANKED_FRAMES,
    StillImage,
    filled_frame,
    still_frames,
    still_image,
)
from w1flow.errors import InputError
from w1flow.motion.drift import shifted
from w1flow.motion.evidence import Evidence, pair_evidence
from w1flow.motion.filters import Image
from w1flow.motion.resampling import even, halve
from w1flow.motion.speed import mean_move
from w1flow.motion.still_pull import still_pull
from w1flow.motion.time_window import Flow, pooled_flow, reach

_SPARE_PAIRS = 8  # kept beyond one window, for the threads that work on the next pairs
_KEPT_STILL_IMAGES = 4
_EVIDENCE_BYTES = 9  # a pixel
_STILL_BYTES = 8 * (RANKED_FRAMES + _KEPT_STILL_IMAGES)  # its frames are copied once, to be sorted
_DISTANT_FRAMES = 3  # that a pair is compared with, for still structures
_DISTANT = 8.0  # px; a pattern that has moved this far no longer looks still
_HELD_BACK = 0.08  # of the speed; bright movies without still structures gave up to 0.03
_CLEAR = 3.0  # standard errors
# Ignoring what is still makes a flow a tenth or more too fast if it goes less far than this in the still image's
# frames: so many px, and so many more times one pair's relative error.
_SHORT_PATH, _NOISY_PATH = 5.0, 30.0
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
    distant_frames: SharedCache[Image | None] = field(default_factory=SharedCache)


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
    return evidence + (_STILL_BYTES if settings.ignore_still else 4 * (2 * _DISTANT_FRAMES + 1))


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
        flow = pooled_flow(frames, evidence, pair.domain.mask, window, self.grid.steps)
        return replace(flow, doubts=self._doubts(pair, frames, flow)), still

    def _doubts(self, pair: PreparedPair, frames: tuple[Image, Image], flow: Flow) -> tuple[Remark, ...]:
        """Whether still structures hold the flow back, or ignoring them may have sped it up."""
        ndim = self.grid.ndim
        move = mean_move(flow.on_cells(), even(pair.before, ndim), (1.0,) * ndim)
        if self.frame_count < FEWEST_FRAMES or not move.length > move.error:
            return ()
        pace = move.length / self.settings.gap
        if self.settings.ignore_still:
            used = still_frames(pair.frame, self.settings.gap, self.frame_count)
            least = _SHORT_PATH + _NOISY_PATH * move.error * flow.window**0.5 / move.length
            is_short = pace * (used[-1] - used[0]) < least
            return (Remark.SHORT_PATH,) if is_short else ()
        distant = self._distant_frames(pair.frame, _DISTANT / pace)
        if not distant:
            return ()
        mean = halve(np.mean([each[pair.domain.box] for each in distant], axis=0))
        pull = still_pull(frames, mean, flow, pair.domain.mask)
        return (Remark.HELD_BACK,) if pull.share > max(_HELD_BACK, _CLEAR * pull.error) else ()

    def _distant_frames(self, t: int, distance: float) -> list[Image]:
        """Of the frames that movie-wide estimates are made from, those about `distance` frames from pair `t`."""
        middle = t + self.settings.gap / 2
        others = [number for number in self.preparation.spread if number not in (t, t + self.settings.gap)]
        others.sort(key=lambda number: abs(np.log((abs(number - middle) + 0.5) / distance)))
        kept, read = self.shared.distant_frames, partial(filled_frame, self.preparation)
        frames = (kept.get(n, partial(read, n), _DISTANT_FRAMES + 1, None) for n in others[:_DISTANT_FRAMES])
        return [frame for frame in frames if frame is not None]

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
        evidence = pair_evidence(
            *self._moving_part(pair)[0], mask, self.grid.steps, self.cancel, _depth(pair.domain)
        )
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
        if self.settings.ignore_still:
            used = still_frames(pair.frame, self.settings.gap, self.frame_count)
            count = sum(t in used for t in (pair.frame, pair.frame + self.settings.gap))
            before, after = _with_unrelated_noise(
                before, after, max(count - 1, 0) / len(used), pair.domain.mask
            )
        return (before, after), still

    def _without_still(self, pair: PreparedPair) -> tuple[Image, Image, Image]:
        before, after = pair.unscaled
        image, box = self._still_image(pair.frame), pair.domain.box
        inside = pair.domain.inside[box]
        if image is None or not inside.any():
            return before, after, np.zeros_like(before)
        early, mass = (image.in_frame(part, pair.frame)[box] for part in (image.means[0], image.mass))
        late = image.in_frame(image.means[1], pair.frame + self.settings.gap)[box]
        # Still structures bleach too, and the pair may have a background level of its own.
        early_gain, late_gain = _gain(before[inside], early[inside]), _gain(after[inside], late[inside])
        offset = before[inside].mean() - early_gain * early[inside].mean()
        still = np.clip(early_gain * mass + offset, 0, np.minimum(pair.before, pair.after))
        return before - early_gain * early, after - late_gain * late, still

    def _still_image(self, t: int) -> StillImage | None:
        gap, has_drift = self.settings.gap, self.settings.remove_drift
        frames = still_frames(t, gap, self.frame_count)

        def compute() -> StillImage | None:
            return still_image(self.preparation, frames, gap, has_drift, self.cancel)

        return self.shared.still_images.get(
            (frames, gap, has_drift), compute, _KEPT_STILL_IMAGES, self.cancel
        )


def _depth(domain: Domain) -> Image | None:
    """Within the box, the pixels to a drawn domain's edge. The image's own edge is no cell's outline."""
    if not domain.is_drawn or domain.inside.all():
        return None
    corner = [max(span.start - 1, 0) for span in domain.box]
    wider = tuple(slice(start, span.stop + 1) for start, span in zip(corner, domain.box, strict=True))
    depth = np.zeros(domain.inside.shape, np.float32)
    depth[wider] = ndimage.distance_transform_edt(domain.inside[wider])
    return depth[domain.box]


def _with_unrelated_noise(
    before: Image, after: Image, share: float, mask: NDArray[np.bool_] | None
) -> tuple[Image, Image]:
    """Give back to each frame the other's noise, of which it has lost a `share` with the still image.

    Opposite noise in the two frames would push a dim flow away from zero. A bright pattern must not be mixed, so
    this goes by how much of the frames is noise.
    """
    values = (before.ravel() if mask is None else before[mask]).astype(float)
    if len(values) < 3:
        return before, after
    noise, variance = np.square(np.diff(values, 2)).mean() / 6, values.var()
    mixed = float(share / 2 * min(noise / variance, 1)) if variance > 0 else 0.0
    return before + mixed * after, after + mixed * before


def _gain(values: Image, pattern: Image) -> float:
    """How strongly `values` show `pattern`, by least squares with an offset."""
    centred = pattern - pattern.mean(dtype=float)
    return float(np.sum(values * centred) / np.sum(centred * centred)) if centred.any() else 1.0
