"""A movie and its settings, ready to be solved a pair at a time."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import lru_cache, partial
from hashlib import blake2b
from math import prod
from typing import Any

import numpy as np

from w1flow import _released
from w1flow.analysis.annotation import (
    SOLVE_ROLES,
    Annotation,
    Masks,
    as_pixels,
    as_rules,
    in_plane,
    thresholds_in,
)
from w1flow.analysis.assembly import Solution, assemble, noise_masks, on_grid
from w1flow.analysis.bright_parts import BrightParts
from w1flow.analysis.deferred import Deferred, Progress
from w1flow.analysis.domain import AnnotationIndex, Domain, build_domain, check_labels
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Movie
from w1flow.analysis.movie_flow import MovieFlow, SharedWork, bytes_for_neighbours, neighbours
from w1flow.analysis.movie_notes import movie_notes
from w1flow.analysis.notes import Remark, pair_notes
from w1flow.analysis.pair_numbers import with_numbers
from w1flow.analysis.pair_result import Image, PairResult, PairRow
from w1flow.analysis.preparation import (
    Preparation,
    PreparedPair,
    RawFrame,
    equalising_factors,
    missing_in_any,
)
from w1flow.analysis.settings import Effect, Settings
from w1flow.analysis.still_image import still_frames
from w1flow.errors import InputError
from w1flow.model import Model
from w1flow.motion import follow_motion, remove_drift
from w1flow.motion.hot_pixels import mend_hot_pixels
from w1flow.motion.time_window import Flow
from w1flow.solver import WarmStart, solve
from w1flow.solver.memory import bytes_per_pixel, check_room

_THRESHOLDS_KEPT = 4  # by hand: going back to an earlier channel or level then reads nothing
BYTES_AROUND_A_SOLVE = 150  # a pixel, counted: the frames as read and prepared, and the result while stored
_FOLLOWING_BYTES = 250  # a pixel, beside the solve's: a usual pair takes 100, a traced volume this


class Analysis:
    """A movie with its settings, ready to be solved a pair at a time.

    Making one reads no pixels. It can be pickled, and used from several threads.

    Parameters
    ----------
    movie
        The source, such as `open_movie` gives.
    settings
        If they do not fit the movie, an `InputError` says why.

    Attributes
    ----------
    frames
        The selected channel of the movie; ``frames[t]`` reads one frame.
    grid
        The pixels and units of the results.
    pairs
        The first frames of the pairs that the settings ask for.
    bright_parts
        Applies a threshold to single frames.
    model
        The triple, with its weights in the movie's x pixels, which is the unit that pairs are solved in.
    """

    def __init__(self, movie: Movie, settings: Settings) -> None:
        self.movie, self.settings = movie, settings
        self.frames = movie.select(settings)
        self.grid = Grid.for_frames(
            self.frames.shape, self.frames.calibration, settings.binning, settings.time_unit
        )
        self.pairs = _pairs(settings, len(self.frames))
        self.model = Model.parse(settings.model)
        if settings.weight_unit == "um":
            if self.grid.length_unit == "px":
                raise InputError("The weights are in µm but the pixel size is unknown; set it.", "pixel_size")
            self.model = self.model.scaled(1 / self.grid.pixel_size)
        if settings.follow_motion and settings.ignore_still:
            still_frames(0, settings.gap, len(self.frames))  # Refuses too short a movie now.
        check_labels(settings.annotations, self.frames)
        # Keys are made from the rules, which reads no pixels; domains are made from what the rules give.
        self._annotations = self._index(as_rules(settings.annotations))
        self._drawn: AnnotationIndex | None = None
        self.bright_parts = BrightParts(self.frames, self.grid, settings.invert)
        self._masks: dict[Hashable, Masks] = {}
        self._attach_masks({})
        self._preparation: Preparation | None = None
        self._shared = SharedWork()
        self._notes: list[str] | None = None
        values = self._effective_values()
        self._preparation_key = _stage_digest(values, Effect.PREPARATION)
        self._solve_key = _digest(self._preparation_key, _stage_digest(values, Effect.SOLUTION))

    def _index(self, annotations: Iterable[Annotation]) -> AnnotationIndex:
        return AnnotationIndex(in_plane(annotations, self.settings.z), SOLVE_ROLES, self.grid)

    def _threshold_key(self, rule: Annotation) -> Hashable:
        pixels = (self.frames.axes, *sorted(self.frames.picks.items()), self.frames.projection)
        return pixels, self.settings.invert, rule.level, rule.margin, rule.each_frame

    def _attach_masks(self, known: dict[Hashable, Masks]) -> None:
        """Give each threshold in the settings its masks of this movie, to be found when they are first needed."""
        self._masks = dict(list(known.items())[-_THRESHOLDS_KEPT:])
        if not (rules := thresholds_in(self.settings.annotations)):
            return
        attached = {}
        for rule in as_rules(rules):
            key = self._threshold_key(rule)
            masks = self._masks.pop(key, None) or Deferred(find=partial(self.bright_parts.masks, rule))
            self._masks[key], attached[rule] = masks, rule.replace(found=masks)
        annotations = tuple(attached.get(each, each) for each in self.settings.annotations)
        self.settings = self.settings.replace(annotations=annotations)

    def adopt_masks(self, settings: Settings) -> None:
        """Before any use, take the masks that the thresholds in a result's settings gave, in place of new ones."""
        found = [rule for rule in thresholds_in(settings.annotations) if not rule.found.is_empty]
        self._attach_masks(self._masks | {self._threshold_key(rule): rule.found for rule in found})

    def apply_thresholds(self, progress: Progress | None = None) -> None:
        """Find the thresholds' masks now, which reads every frame once. `progress` may raise to stop that."""
        for rule in thresholds_in(self.settings.annotations):
            rule.found.get(progress)

    def _drawn_at(self, *frames: int) -> tuple[Annotation, ...]:
        if self._drawn is None:
            self._drawn = self._index(as_pixels(self.settings.annotations))
        return self._drawn.at(*frames)

    def _effective_values(self) -> dict[str, object]:
        """Every setting that applies. Where two spellings give the same numbers, what they resolve to."""
        settings, frames = self.settings, self.frames
        is_normalising_moot = settings.normalise == "auto" and not self.model.conserves_mass
        is_pooled = settings.follow_motion and settings.time_window != 1
        return {key: value for key, value in settings if settings.applies(key)} | {
            **dict.fromkeys(
                ("axes", "position", "channel", "z"), (frames.axes, frames.picks, frames.projection)
            ),
            **dict.fromkeys(("pixel_size", "z_step"), (frames.shape, self.grid.binning, self.grid.steps)),
            **dict.fromkeys(("model", "weight_unit"), self.model.text),
            "series": settings.series or 0,
            "noise_floor": None,  # `with_noise_floor` can add it later.
            # Only the fit of the bleaching and the time window see the times, and only their proportions.
            "frame_interval": settings.bleach_correction == "exponential" and frames.calibration.unevenness,
            "time_window": is_pooled and (settings.time_window, frames.calibration.unevenness),
            "normalise": False if is_normalising_moot else settings.normalise,
            "annotations": _joint_digest(_bounds(self._annotations.at())),  # `pair_key` adds the pair's.
        }

    def with_settings(self, settings: Settings) -> "Analysis":
        """Plan the same movie anew, keeping the movie-wide estimates if they still hold."""
        changed = Analysis(self.movie, settings)
        changed._attach_masks(self._masks)
        if changed._preparation_key == self._preparation_key:
            changed._preparation = self._preparation
            if (changed.grid, changed.frames.calibration) == (self.grid, self.frames.calibration):
                changed._shared = self._shared  # It holds durations.
        return changed

    def pair_key(self, t: int) -> str:
        """A digest of all settings and annotations that the solution of pair `t` depends on, units and noise aside."""
        annotations = self._annotations.at(t, t + self.settings.gap)
        outlines = [self._outline_key(other) for other in neighbours(self.settings, t, len(self.frames))]
        return _digest(self._solve_key, int(t), _joint_digest(annotations), outlines)

    def times(self, t: int) -> tuple[float, float]:
        """The times of the two frames of pair `t`, in the grid's unit."""
        time, unit = self.frames.calibration.time, self.grid.seconds or 1.0
        return time(t) / unit, time(t + self.settings.gap) / unit

    def _outline_key(self, t: int) -> str:
        """A digest of the domains and walls of pair `t`, which are all that its flow takes from annotations."""
        return _joint_digest(_bounds(self._annotations.at(t, t + self.settings.gap)))

    @property
    def preparation(self) -> Preparation:
        """What prepares single frames, and holds the movie-wide estimates."""
        if self._preparation is None:
            bounds, field = _bounds(self._drawn_at()), None
            if self.settings.background == "auto" and thresholds_in(self.settings.annotations):
                # A threshold leaves the background outside.
                field = build_domain(tuple(each for each in bounds if each.role == "wall"), self.grid, False)
            domain = build_domain(bounds, self.grid, False)
            self._preparation = Preparation(self.frames, self.grid, self.settings, domain, field)
        return self._preparation

    def estimate(self) -> float:
        """Make the movie-wide estimates now, so that workers need not, and return the background level."""
        self.apply_thresholds()
        self.preparation.estimate()
        return -self.preparation.level if self.settings.invert else self.preparation.level

    def notes(self, rows: Iterable[PairRow] = ()) -> list[str]:
        """What was noticed or decided about the movie, its settings and the pairs with these table rows.

        The first call reads a few frames, or for a threshold all.
        """
        if self._notes is None:
            drawn = self.settings.replace(annotations=as_pixels(self.settings.annotations))
            self._notes = movie_notes(self.movie, self.frames, drawn, self.grid, self.preparation)
        return self._notes + pair_notes(rows, self.settings)

    def prepared(self, t: int) -> Image:
        """Frame `t` on the whole grid, before the steps that need its partner: drift and equal mass."""
        gap, preparation = self.settings.gap, self.preparation
        only_ends_a_pair = t + gap >= len(self.frames) and t >= gap
        first = t - gap if only_ends_a_pair else t
        frames = {n: preparation.read(n) for n in (first, first + gap) if n < len(self.frames)}
        domain, level = self._domain_and_level(list(frames.values()))
        return on_grid(preparation.masses(frames[t], domain, level)[0] * preparation.gain(frames[t]), domain)

    def prepare_pair(self, t: int) -> PreparedPair:
        """The two frames of pair `t` as the solver gets them."""
        settings, preparation, count = self.settings, self.preparation, len(self.frames) - self.settings.gap
        if not 0 <= t < count:
            raise InputError(f"There is no pair {t}; choose a first frame from 0 to {count - 1}.", "frames")
        frames = [preparation.read(t), preparation.read(t + settings.gap)]
        domain, level = self._domain_and_level(frames)
        has_outlet = domain.weight_map is not None and not domain.weight_map.all()
        needs_equal_mass = self.model.conserves_mass and not has_outlet
        is_equalised = settings.normalise is True or (settings.normalise == "auto" and needs_equal_mass)
        remarks = self._remarks(frames, needs_equal_mass or is_equalised)
        if settings.follow_motion or settings.remove_drift:
            mended = mend_hot_pixels(frames[0].pixels, frames[1].pixels)
            frames = [replace(frames[0], pixels=mended.before), replace(frames[1], pixels=mended.after)]
            if mended.replaced:
                remarks += (Remark.MENDED,)
        if Remark.SKIPPED in remarks:
            domain = domain.without(np.ones(self.grid.source_shape, bool), self.grid)
        (before, raw_before), (after, raw_after) = (self._corrected(frame, domain, level) for frame in frames)
        drift = None
        if settings.remove_drift:
            after, shift = remove_drift(before, after, mask=domain.mask)
            drift = tuple(np.multiply(shift, self.grid.spacing).tolist())
        unscaled = (raw_before, raw_after)
        if is_equalised:
            first, second = equalising_factors(before, after, domain, t)
            before, after = before * first, after * second
            raw_before, raw_after = raw_before * first, raw_after * second
        times, raw = self.times(t), (raw_before, raw_after)
        return PreparedPair(
            t, times, before, after, raw, preparation.sigma, domain, level, drift, remarks, unscaled
        )

    def flow(self, pair: PreparedPair, cancel: Callable[[], bool] | None = None) -> tuple[Flow, Image | None]:
        """The optical flow of a prepared pair, and with ``ignore_still`` the mass that stays in place."""
        movie = (self.settings, self.grid, len(self.frames), self.preparation, self._shared)
        return MovieFlow(*movie, self.prepare_pair, self._outline_key, cancel).of(pair)

    @property
    def bytes_per_pixel(self) -> int:
        """About the most memory that solving one pair takes, for each pixel of the grid."""
        solving = bytes_per_pixel(self.grid.ndim, self.settings.stencil, self.model)
        following = _FOLLOWING_BYTES + bytes_for_neighbours(self.settings)
        return solving + (following if self.settings.follow_motion else 0)

    @property
    def memory_per_pair(self) -> int:
        """The bytes to set aside for each pair that is under way."""
        return (self.bytes_per_pixel + BYTES_AROUND_A_SOLVE) * prod(self.grid.shape)

    def check_size(self, t: int) -> None:
        """Refuse a pair that is too large before any frame is read. A domain's box is checked when solved."""
        if not any(each.role == "domain" for each in self._annotations.at(t, t + self.settings.gap)):
            check_room(self.grid.shape, self.bytes_per_pixel)

    def box_shape(self, t: int) -> tuple[int, ...]:
        """The size of the box around the domain that is drawn for pair `t`."""
        box = build_domain(self._drawn_at(t, t + self.settings.gap), self.grid, self.settings.open_edges).box
        return tuple(span.stop - span.start for span in box)

    def level_of_pair(self, t: int) -> float:
        """The intensity that is subtracted from the frames of pair `t`; with ``invert``, from their negatives."""
        if all(each.frame is None for each in self.settings.annotations):
            return self.preparation.level
        return self._domain_and_level([self.preparation.read(n) for n in (t, t + self.settings.gap)])[1]

    def solve_pair(
        self,
        t: int,
        start: WarmStart | None = None,
        progress: Callable[[Any], None] | None = None,
        cancel: Callable[[], bool] | None = None,
        threads: int | None = None,
    ) -> PairResult:
        """Prepare and solve one pair.

        Parameters
        ----------
        t
            The pair's first frame, from 0.
        start
            The `state` of an earlier result, to go on from.
        progress, cancel, threads
            As for `w1flow.solve`, except that a progress report's snapshot is a `PairResult`.

        Returns
        -------
        PairResult
            On the whole grid, in the movie's units.
        """
        settings = self.settings
        self.check_size(t)
        pair = self.prepare_pair(t)

        def report(step: Any) -> None:
            if progress is not None:
                progress(replace(step, snapshot=lambda: self._finished(pair, step.snapshot())))

        method: Callable[..., Solution] = solve
        if settings.follow_motion:
            flow, still = self.flow(pair, cancel)
            method = partial(follow_motion, matched_weight=settings.matched_weight, flow=flow, still=still)
        solution = method(
            pair.before,
            pair.after,
            self.model,
            stencil=settings.stencil,
            spacing=self.grid.steps,
            mask=pair.domain.mask,
            weight_map=pair.domain.weight_map,
            tol=settings.tol,
            start=start,
            progress=progress and report,
            cancel=cancel,
            threads=threads,
        )
        return self._finished(pair, solution)

    def _finished(self, pair: PreparedPair, solution: Solution) -> PairResult:
        return with_numbers(assemble(pair, solution, self.settings, self.grid), pair, solution)

    def with_noise_floor(self, result: PairResult) -> PairResult:
        """A solved pair with the masks of ``noise_floor`` if that is on, and else without. Nothing is solved."""
        if self.settings.noise_floor == (result.above_noise is not None):
            return result
        if not self.settings.noise_floor:
            return replace(result, above_noise=None)
        pair = self.prepare_pair(result.row["frame"])
        box = pair.domain.box
        return replace(
            result, above_noise=noise_masks(pair, result.edge_flux[:, *box], result.mass_change[box])
        )

    run = _released.run_analysis

    def _drawn_domain(self, frames: list[RawFrame]) -> Domain:
        annotations = self._drawn_at(*(frame.number for frame in frames))
        return build_domain(annotations, self.grid, self.settings.open_edges)

    def _domain_and_level(self, frames: list[RawFrame]) -> tuple[Domain, float]:
        """The domain and the background level of the pair of these frames."""
        preparation = self.preparation
        domain = self._drawn_domain(frames).without(
            missing_in_any(frames), self.grid, self.settings.open_edges
        )
        # A domain for single frames says nothing of the others, so the pair is its own sample.
        if domain.is_drawn and not preparation.domain.is_drawn and preparation.field is None:
            lit = [frame for frame in frames if not preparation.is_blank(frame)]
            return domain, preparation.level_in(lit or frames, domain)
        return domain, preparation.level

    def _corrected(self, frame: RawFrame, domain: Domain, level: float) -> tuple[Any, Any]:
        """A frame's masses, prepared and raw, with its bleaching undone."""
        gain = self.preparation.gain(frame)
        prepared, raw = self.preparation.masses(frame, domain, level)
        return prepared * gain, raw * gain

    def _remarks(self, frames: list[RawFrame], needs_equal_mass: bool) -> tuple[Remark, ...]:
        is_first_blank, is_second_blank = map(self.preparation.is_blank, frames)
        missing = missing_in_any(frames)
        drawn = self._drawn_domain(frames).pixels
        is_padded = missing is not None and bool((missing if drawn is None else missing & drawn).any())
        has_no_pixels = missing is not None and missing.all()
        # With other pairs to solve, one that has no answer must not end the run.
        has_no_answer = (is_first_blank or is_second_blank) and needs_equal_mass and len(self.frames) > 2
        applies = {
            Remark.FIRST_BLANK: is_first_blank,
            Remark.SECOND_BLANK: is_second_blank,
            Remark.PADDED: is_padded and not has_no_pixels,
            Remark.SKIPPED: has_no_pixels or has_no_answer,
        }
        return tuple(remark for remark in applies if applies[remark])


def _pairs(settings: Settings, count: int) -> range:
    if settings.gap >= count:
        raise InputError(f"A gap of {settings.gap} is too long for {count} frames; lower it.", "gap")
    first, last = settings.frames or (0, count - 1)
    pairs = range(first, min(last, count - 1) - settings.gap + 1)
    if not pairs:
        raise InputError(
            f"Frames {first} to {last} hold no pair {settings.gap} apart; choose from 0 to {count - 1}.",
            "frames",
        )
    return pairs


def _bounds(annotations: Iterable[Annotation]) -> tuple[Annotation, ...]:
    return tuple(each for each in annotations if each.role in ("domain", "wall"))


def _digest(*values: Any) -> str:
    return blake2b(repr(values).encode(), digest_size=16).hexdigest()


def _stage_digest(values: dict[str, object], effect: Effect) -> str:
    return _digest({key: value for key, value in values.items() if Settings.about(key).effect is effect})


def _joint_digest(annotations: tuple[Annotation, ...]) -> str:
    """Weights lie on top of each other, so their order matters; that of domains and walls does not."""
    weights = [_annotation_digest(each) for each in annotations if each.role == "weight"]
    return _digest(weights, sorted(map(_annotation_digest, annotations)))


@lru_cache(maxsize=8192)
def _annotation_digest(annotation: Annotation) -> str:
    return _digest(annotation.model_dump_json(exclude={"name"}))
