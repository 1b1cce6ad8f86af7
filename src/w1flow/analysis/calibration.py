"""A movie's sizes and times, as stated and as the settings override them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from w1flow.analysis.settings import Settings
from w1flow.analysis.time_stamps import mended_times
from w1flow.errors import InputError


def _is_positive(number: float) -> bool:
    return math.isfinite(number) and number > 0


@dataclass(frozen=True)
class Calibration:
    """Physical sizes. What is missing, zero or infinite means pixels and frames.

    Parameters
    ----------
    spacing
        µm along (z,) y, x.
    interval
        Seconds between frames.
    times
        Each frame's time in seconds. These win over `interval`. A few that do not rise are estimated anew.
    relative
        `spacing` has no unit, and only gives a voxel's proportions.
    ticks
        Each frame's time in intervals, where frames were skipped. They hold for whichever interval is set.
    note
        What was wrong with the times, if anything.
    """

    spacing: tuple[float, ...] | None = None
    interval: float | None = None
    times: tuple[float, ...] | None = None
    relative: bool = False
    ticks: tuple[int, ...] | None = None
    note: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        spacing = () if self.spacing is None else tuple(map(float, self.spacing))
        if spacing and not _is_positive(spacing[0]):
            spacing = spacing[1:]
        interval = float(self.interval) if self.interval and _is_positive(self.interval) else None
        stamps = () if self.times is None else tuple(map(float, self.times))
        times, note = mended_times(stamps, interval)
        if times and not interval:
            interval = float(np.median(np.diff(times)))
        usable = len(spacing) >= 2 and all(map(_is_positive, spacing))
        object.__setattr__(self, "spacing", spacing if usable else None)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "interval", interval)
        object.__setattr__(self, "note", note or self.note)

    @property
    def unevenness(self) -> tuple[float, ...] | None:
        """Each step over the first one; None if they are all alike."""
        if not self.times:
            return None
        steps = np.diff(self.times)
        ratios = (steps / steps[0]).round(8)
        return None if (ratios == 1).all() else tuple(ratios.tolist())

    def time(self, frame: int) -> float:
        """The time since frame 0: in seconds if calibrated, else in frames."""
        return self.times[frame] - self.times[0] if self.times else frame * (self.interval or 1.0)


def calibrated(stored: Calibration, settings: Settings, ndim: int, count: int) -> Calibration:
    """The calibration of `count` frames with `ndim` axes, where the settings override the stored one."""
    spacing, relative = stored.spacing or (), stored.relative
    if settings.pixel_size is not None:
        size = settings.pixel_size
        given = size if isinstance(size, tuple) else (size, size)
        depth = [step * given[-1] / spacing[-1] if relative else step for step in spacing[:-2]]
        spacing, relative = (*depth, *given)[-3:], False
    if ndim == 3 and settings.z_step is not None:
        if relative or not spacing:
            raise InputError(
                "z_step is in µm but the pixel size is unknown; set pixel_size too.", "pixel_size"
            )
        spacing = (settings.z_step, *spacing[-2:])
    if 0 < len(spacing) < ndim:
        raise InputError(
            "The distance between planes is unknown; give the plane step (z_step), or use a projection.",
            "z_step",
        )
    calibration = replace(stored, spacing=spacing[-ndim:], relative=relative)
    if settings.frame_interval is not None:
        calibration = replace(calibration, interval=settings.frame_interval, times=None, note="")
    times = calibration.times
    if not times and calibration.ticks and calibration.interval:
        times = tuple(tick * calibration.interval for tick in calibration.ticks)
    if times and len(times) != count:
        note = f"there are {len(times)} time stamps for {count} frames, so the frames count as evenly spaced"
        return replace(calibration, times=None, note=note)
    return replace(calibration, times=times)
