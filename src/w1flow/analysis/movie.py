"""A movie as its source holds it, and the frames that the settings pick from it."""

import math
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.acquisition import Acquisition, gap_notes
from w1flow.analysis.settings import Settings
from w1flow.analysis.time_stamps import mended_times
from w1flow.errors import InputError

_COLOURS = ("red", "green", "blue")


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


@dataclass(frozen=True, eq=False)
class Movie:
    """A lazy source of frames.

    Parameters
    ----------
    data
        Anything with a `shape` that can be indexed by a tuple of integers and slices.
    axes
        A letter for each axis: Time, Position, Channel, Z, Y, X, colour Samples, or ``?``. By default time
        comes first and the rest is space, except that a fourth axis of length 3 or 4 is colour.
    calibration
        The sizes in µm and the times in s, as far as they are known.
    name, channel_names
        For titles and file names, and for choosing a channel.
    notes
        What the reader noticed or decided.
    position_names
        Such as the wells of a plate.
    acquisition
        What else the reader knows: the format, which planes exist, and each position's own times.
    """

    data: Any
    axes: str = ""
    calibration: Calibration = field(default_factory=Calibration)
    name: str = "movie"
    channel_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    position_names: tuple[str, ...] = ()
    acquisition: Acquisition = field(default_factory=Acquisition)

    def __post_init__(self) -> None:
        if not hasattr(self.data, "shape"):
            try:
                object.__setattr__(self, "data", np.asarray(self.data))
            except ValueError:
                raise InputError("The frames differ in size; crop them to one size.") from None
        ndim = len(self.data.shape)
        if ndim < 2 or 0 in self.data.shape:
            raise InputError(
                f"An array of shape {self.data.shape} is no movie; give time, (z,) y and x axes."
            )
        default = {2: "YX", 3: "TYX", 4: "TZYX"}.get(ndim, "T" + "?" * (ndim - 3) + "YX")
        if ndim == 4 and self.data.shape[-1] in (3, 4):
            default = "TYXS"
        object.__setattr__(self, "axes", self.axes.upper() or default)

    @property
    def labelled_axes(self) -> str:
        """The axes, where one that the file calls a wavelength or the like counts as channel or position."""
        axes, shape = list(self.axes), self.data.shape
        for axis in self.acquisition.axis_names:
            taken = [letter for letter, size in zip(axes, shape, strict=True) if size > 1]
            free = next((letter for letter in "CP" if letter not in taken), None)
            if free and axes[axis] == "?" and shape[axis] > 1:
                axes = ["?" if letter == free else letter for letter in axes]
                axes[axis] = free
        return "".join(axes)

    def resolve_axes(self, settings: Settings) -> str:
        """The axes with time identified; any ``?`` that is left has length 1."""
        axes, shape = settings.axes or self.labelled_axes, tuple(self.data.shape)
        if len(axes) != len(shape):
            raise InputError(f"axes {axes} does not fit shape {shape}; give {len(shape)} letters.", "axes")
        unknown = [i for i, letter in enumerate(axes) if letter == "?" and shape[i] > 1]
        timed = "T" in axes and shape[axes.index("T")] > 1
        names = {} if settings.axes else self.acquisition.axis_names
        called = " and ".join(f"{names[i]} ({shape[i]})" for i in names if shape[i] > 1 and axes[i] != "T")
        if called and not timed and set(unknown) <= set(names):
            raise InputError(
                f"{self.name} ({axes}, {shape}) has only one time point; what it runs through is {called}. "
                "Give a time-lapse, or set axes if that is mislabelled.",
                "axes",
            )
        if len(unknown) == 1 and not timed:
            return "".join("T" if i == unknown[0] else a.replace("T", "?") for i, a in enumerate(axes))
        if unknown:
            free = [letter for letter in "TZCP" if letter not in axes]
            choices = [_fill(axes, order) for order in (free, free[:-3] + free[-2:-4:-1], free[::-1])]
            listed = " or ".join(dict.fromkeys(choice for choice in choices if "?" not in choice))
            cause = f"axes of {called}" if called else "unlabelled axes"
            cure = f"set axes, such as {listed}" if listed else "export a part of it that has fewer axes"
            raise InputError(f"Shape {shape} has {cause} ({axes}); {cure}.", "axes")
        if not timed:
            longer = [a for a, size in zip(axes, shape, strict=True) if a in "ZCP" and size > 1]
            if "S" in axes and shape[axes.index("S")] > 4:  # too many for a colour
                longer.append("S")
            swaps = [axes.translate(str.maketrans(f"{a}T", f"T{a}")) for a in longer]
            cure = f"if it is mislabelled, set axes to {' or '.join(swaps)}" if swaps else "give two or more"
            raise InputError(f"{self.name} ({axes}, {shape}) has only one time point; {cure}.", "axes")
        return axes

    def select(self, settings: Settings) -> "Frames":
        """Apply the choice of axes, position, channel, plane and calibration."""
        axes = self.resolve_axes(settings)
        sizes = dict(zip(axes, self.data.shape, strict=True))
        picks = {"?": 0, "P": _pick("position", settings.position, sizes.get("P", 1), self.position_names)}
        if sizes.get("C", 1) == 1 and "S" in sizes:
            picks["C"] = 0
            if settings.channel is not None or sizes["S"] not in (3, 4):
                picks["S"] = _pick("channel", settings.channel, sizes["S"], _COLOURS[: sizes["S"]])
        else:
            picks["C"] = _pick("channel", settings.channel, sizes.get("C", 1), self.channel_names)
        if isinstance(settings.z, int) or sizes.get("Z", 1) == 1:
            picks["Z"] = _pick("z", settings.z if isinstance(settings.z, int) else 0, sizes.get("Z", 1))
        is_volume = "Z" not in picks and settings.z == "volume"
        shape = tuple(int(sizes[letter]) for letter in ("ZYX" if is_volume else "YX"))
        picked = {axis: picks[letter] for axis, letter in enumerate(axes) if letter in picks}
        is_complete = self.acquisition.complete_frames(picked, axes.index("T"), sizes["T"])
        if is_complete.sum() < 2:
            raise InputError(
                f"{self.name} has {is_complete.sum()} complete time points of {sizes['T']} at this position, "
                "channel and plane; the others were never acquired. Choose another, or give a longer movie.",
                "position" if sizes.get("P", 1) > 1 else "channel" if sizes.get("C", 1) > 1 else "movie",
            )
        count = int(np.flatnonzero(is_complete)[-1]) + 1
        missing = tuple(np.flatnonzero(~is_complete[:count]).tolist())
        stated = self._stated_calibration(picked, axes.index("T"), count)
        calibration = calibrated(stated, settings, len(shape), count)
        projection = None if is_volume or "Z" in picks else str(settings.z)
        return Frames(self.data, axes, picks, projection, shape, calibration, stated, count, missing)

    def _stated_calibration(self, picked: dict[int, int], time_axis: int, count: int) -> Calibration:
        """What the file states for the first `count` frames of a selection."""
        stated, times_of = self.calibration, self.acquisition.times_of
        if times_of is None or self.axes[time_axis] not in "T?":
            return stated
        stamps = None if stated.ticks else times_of(picked)
        if stamps is not None and len(stamps) >= count:
            own = Calibration(stated.spacing, None, tuple(stamps[:count]), stated.relative)
            return replace(own, interval=own.interval or stated.interval)
        if count < self.data.shape[time_axis]:
            times, ticks = stated.times and stated.times[:count], stated.ticks and stated.ticks[:count]
            return replace(stated, times=times, ticks=ticks)
        return stated


@dataclass(eq=False)
class Frames:
    """One channel of a movie, read a frame at a time with the axes (z,) y, x.

    `stated` is the calibration before the settings override it. The `missing` frames were never acquired, and
    read as NaN. Once `checksums` is a dict, each frame that is read must be what it was the first time.
    """

    data: Any
    axes: str
    picks: dict[str, int]
    projection: str | None
    shape: tuple[int, ...]
    calibration: Calibration
    stated: Calibration
    count: int
    missing: tuple[int, ...]
    checksums: dict[int, int] | None = None

    def __len__(self) -> int:
        return self.count

    @property
    def notes(self) -> list[str]:
        """Which time points the recording lacks."""
        return gap_notes(self.missing, self.count, self.data.shape[self.axes.index("T")])

    def __getitem__(self, t: int) -> NDArray[Any]:
        if not 0 <= t < len(self):
            raise IndexError(f"There is no frame {t}; the movie has frames 0 to {len(self) - 1}.")
        frame = self._read(int(t))
        if self.checksums is not None:
            self.confirm(int(t), zlib.crc32(np.ascontiguousarray(frame).data))
        return frame

    def confirm(self, t: int, checksum: int) -> None:
        """Remember a frame's checksum, or raise if it had another."""
        if self.checksums is not None and self.checksums.setdefault(t, checksum) != checksum:
            raise InputError(
                f"The movie has changed during the run, in frame {t}. Wait until it is written, and run again.",
                "movie",
            )

    def _read(self, t: int) -> NDArray[Any]:
        if t in self.missing:
            return np.full(self.shape, np.nan, np.float32)
        picks = {**self.picks, "T": t}
        frame = np.asanyarray(self.data[tuple(picks.get(letter, slice(None)) for letter in self.axes)])
        if frame.dtype.kind not in "buif":
            raise InputError(f"The movie holds {frame.dtype} values; give real intensities.")
        # What lies under a masked array's mask is no measurement.
        frame = np.asarray(np.ma.filled(frame * 1.0, np.nan) if np.ma.is_masked(frame) else frame)
        kept = [letter for letter in self.axes if letter not in picks]
        frame = frame.transpose([kept.index(letter) for letter in "ZYXS" if letter in kept])
        if "S" in kept:  # The mean, so that a grey movie saved as RGB keeps its values.
            frame = frame[..., :3].mean(axis=-1, dtype=np.float32)
        if self.projection == "max":
            return frame.max(axis=0)
        return getattr(frame, self.projection)(axis=0, dtype=np.float64) if self.projection else frame


def _fill(axes: str, letters: list[str]) -> str:
    for letter in letters:
        axes = axes.replace("?", letter, 1)
    return axes


def _pick(setting: str, choice: int | str | None, count: int, names: tuple[str, ...] = ()) -> int:
    if choice is None and count == 1:
        return 0
    if isinstance(choice, str):
        folded = [name.casefold() for name in names]
        if folded.count(choice.casefold()) == 1:
            return folded.index(choice.casefold())
        choice = int(choice) if choice.isdecimal() else choice
    if isinstance(choice, int) and choice < count:
        return choice
    if names.count(str(choice)) == 1:  # a wavelength
        return names.index(str(choice))
    listed = ", ".join(f"{i} ({names[i]})" if i < len(names) else str(i) for i in range(min(count, 12)))
    listed += f" … {count - 1}" if count > 12 else ""
    cause = f"The movie has {count} {setting}s" if choice is None else f"There is no {setting} {choice!r}"
    raise InputError(f"{cause}; set {setting} (--{setting}) to one of {listed}.", setting)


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
