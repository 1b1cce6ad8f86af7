"""From camera counts to masses: background, binning, smoothing, bleaching and equal totals."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.accidents import Contrast, missing_border
from w1flow.analysis.domain import Domain, build_domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.levels import background_level
from w1flow.analysis.movie import Frames
from w1flow.analysis.notes import Remark
from w1flow.analysis.settings import Settings
from w1flow.errors import InputError
from w1flow.motion.filters import Image, local_background, smooth

_SAMPLED_FRAMES = 8  # by hand: enough for a trend, and quick to read


@dataclass(frozen=True, eq=False)
class PreparedPair:
    """Two frames as the solver gets them, within the domain's bounding box.

    `raw` holds them without clipping or the smoothing by `sigma` grid pixels, for estimates of the noise.
    `unscaled` holds those before their totals are made equal, for the flow, which must not depend on the model.
    """

    frame: int
    times: tuple[float, float]
    before: Image
    after: Image
    raw: tuple[Image, Image]
    sigma: tuple[float, ...]
    domain: Domain
    background: float
    drift: tuple[float, ...] | None
    remarks: tuple[Remark, ...]
    unscaled: tuple[Image, Image]


@dataclass(frozen=True, eq=False)
class RawFrame:
    """Frame `number` in floating point, with the border that it lacks, if any."""

    number: int
    pixels: NDArray[np.floating[Any]]
    missing: NDArray[np.bool_] | None


def missing_in_any(frames: Iterable[RawFrame]) -> NDArray[np.bool_] | None:
    """The pixels that any of these frames lacks; None if there are none."""
    borders = [frame.missing for frame in frames if frame.missing is not None]
    return np.logical_or.reduce(borders) if borders else None


@dataclass(frozen=True, eq=False)
class _Sample:
    """A few frames from all over the movie that are not blank, and the domain that they all fill."""

    frames: list[int]
    domain: Domain


class Preparation:
    """Prepares single frames. The movie-wide estimates are made on first use, inside `domain`.

    If a `field` is given, the background level is read there instead.
    """

    def __init__(
        self, frames: Frames, grid: Grid, settings: Settings, domain: Domain, field: Domain | None = None
    ) -> None:
        self._frames, self._grid, self._settings, self.domain = frames, grid, settings, domain
        self.field = field
        #: The smoothing along each axis, in grid pixels.
        self.sigma = tuple(settings.smoothing / step for step in grid.steps)
        #: The frames that the estimates are made from, unless they are blank.
        self.spread = np.unique(np.linspace(0, len(frames) - 1, _SAMPLED_FRAMES).round().astype(int)).tolist()
        # Not cached_property, whose lock in Python 3.11 is shared by all instances.
        self._contrasts: dict[int, Contrast] = {}
        self._totals: dict[int, float] = {}
        self._sample: _Sample | None = None
        self._level: float | None = None

    def read(self, t: int) -> RawFrame:
        """Frame `t`, in which padding has become NaN."""
        pixels = self._frames[t]
        pixels = pixels.astype(np.result_type(pixels.dtype.newbyteorder("="), np.float32), copy=False)
        missing = self._missing(t, pixels)
        return RawFrame(t, pixels if missing is None else np.where(missing, np.nan, pixels), missing)

    def _missing(self, t: int, pixels: NDArray[Any]) -> NDArray[np.bool_] | None:
        return missing_border(pixels)

    def is_blank(self, frame: RawFrame) -> bool:
        """Whether a frame shows nothing while the movie does, as when the shutter stayed closed."""
        if frame.number not in self._contrasts:
            self._contrasts[frame.number] = Contrast.of(frame.pixels)
        contrast = self._contrasts[frame.number]
        if not contrast.is_featureless:
            return False
        for t in self.spread:
            if t not in self._contrasts:
                self._contrasts[t] = Contrast.of(self.read(t).pixels)
        return contrast.is_blank_among([self._contrasts[t] for t in self.spread])

    @property
    def sample(self) -> _Sample:
        """What the estimates are made from. A neighbour stands in for a blank frame."""
        if self._sample is None:
            chosen, domain = [], self.domain
            for t in self.spread:
                nearby = (self.read(near) for near in (t, t + 1, t - 1) if 0 <= near < len(self._frames))
                frame = next((frame for frame in nearby if not self.is_blank(frame)), None)
                if frame is not None and frame.number not in chosen:
                    chosen.append(frame.number)
                    domain = domain.without(frame.missing, self._grid)
            self._sample = _Sample(chosen or self.spread, domain if domain.inside.any() else self.domain)
        return self._sample

    @property
    def level(self) -> float:
        """The intensity subtracted from every pixel of the movie; with ``invert``, from its negative."""
        if self._level is None:
            self._level = self.level_in(self._level_frames(), self.field or self.domain)
        return self._level

    def _level_frames(self) -> Iterator[RawFrame]:
        numbers = self.sample.frames
        if self._settings.background == "local":  # Only an offset from the noise is left, which two show.
            numbers = numbers[1::4] or numbers
        yield from map(self.read, numbers)

    def level_in(self, frames: Iterable[RawFrame], domain: Domain) -> float:
        """The intensity to subtract, as judged from some frames inside a domain."""
        rule = self._settings.background
        if rule in ("auto", "local"):
            images = (self._flattened(frame, domain) for frame in frames)
            return background_level(images, domain.pixels, is_whole_field=not domain.is_drawn)
        if not self._settings.invert:
            return 0.0 if rule == "none" else float(rule)
        if rule == "none":  # Darkness needs a white to count from.
            return -max(
                float(np.max(frame.pixels, where=np.isfinite(frame.pixels), initial=0)) for frame in frames
            )
        return -float(rule)

    def whole(self, frame: RawFrame) -> Image:
        """A raw frame on the whole grid, with its bleaching undone. It is not finite where the movie is not."""
        with np.errstate(over="ignore", invalid="ignore"):
            flattened = self._flattened(frame, build_domain((), self._grid))
            return self._grid.bin(flattened - self.level).astype(np.float32) * self.gain(frame)

    def masses(self, frame: RawFrame, domain: Domain, level: float) -> tuple[Image, Image]:
        """A frame within the domain's box, prepared and raw, before bleach correction."""
        box = self._grid.source_box(domain.box)
        with np.errstate(over="ignore", invalid="ignore"):
            raw = self._grid.bin(self._flattened(frame, domain)[box] - level).astype(np.float32, copy=False)
        if domain.mask is not None:
            raw = np.where(domain.mask, raw, 0)
        if not np.isfinite(raw).all():
            raise InputError(
                f"Frame {frame.number} holds NaN or infinite values; replace them, or draw a domain without them."
            )
        return np.maximum(smooth(raw, self.sigma, domain.mask), 0), raw

    def estimate(self) -> None:
        """Make the movie-wide estimates now."""
        if self._settings.bleach_correction != "none":
            self._sampled_totals()
        self._level = self.level

    def gain(self, frame: RawFrame) -> float:
        """The factor that undoes the bleaching since frame 0."""
        method = self._settings.bleach_correction
        totals = {} if method == "none" else self._sampled_totals()
        if not totals:
            return 1.0
        if method == "ratio":
            total = 0.0 if self.is_blank(frame) else self._total(frame)
            return totals[min(totals)] / total if total else 1.0
        if len(totals) < 2:
            return 1.0
        time = self._frames.calibration.time
        slope, _ = np.polyfit([time(t) for t in totals], np.log(list(totals.values())), 1)
        return float(np.exp(-slope * time(frame.number)))

    def _sampled_totals(self) -> dict[int, float]:
        """The mass of each sampled frame that has any."""
        for t in self.sample.frames:
            if t not in self._totals:
                self._totals[t] = self._total(self.read(t))
        return {t: self._totals[t] for t in self.sample.frames if self._totals[t] > 0}

    def _total(self, frame: RawFrame) -> float:
        domain = self.sample.domain.without(frame.missing, self._grid)
        return float(self.masses(frame, domain, self.level)[0].sum(dtype=float))

    def _flattened(self, frame: RawFrame, domain: Domain) -> NDArray[Any]:
        """A frame, negated and less its local background if those are asked for."""
        pixels = -frame.pixels if self._settings.invert else frame.pixels
        if self._settings.background != "local":
            return pixels
        inside = np.isfinite(pixels) if domain.pixels is None else np.isfinite(pixels) & domain.pixels
        sizes = np.divide(self._grid.steps, self._grid.binning)[-2:]
        radii = [max(1, round(self._settings.background_radius / size)) for size in sizes]
        return pixels - local_background(pixels, radii, None if inside.all() else inside)


def equalising_factors(before: Image, after: Image, domain: Domain, t: int) -> tuple[Image, Image]:
    """The factors that bring two frames to their mean total, in each connected part of the domain."""
    from scipy import ndimage

    parts = np.ones(before.shape, np.intp) if domain.mask is None else ndimage.label(domain.mask)[0]
    totals = np.array([np.bincount(parts.ravel(), frame.ravel()) for frame in (before, after)])
    if ((totals[0] > 0) != (totals[1] > 0)).any():
        where = "One frame" if parts.max() == 1 else "A part of the domain in one frame"
        raise InputError(
            f"{where} of pair {t} is empty, so the masses cannot be made equal; "
            "choose a model that allows mass change, without normalising.",
            "normalise",
        )
    factors = np.divide(totals.mean(axis=0), totals, out=np.ones_like(totals), where=totals > 0)
    return factors[0][parts], factors[1][parts]
