"""A movie as its source holds it, and the frames that the settings pick from it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from w1flow.analysis.acquisition import Acquisition, OpenNamesError
from w1flow.analysis.calibration import Calibration, calibrated
from w1flow.analysis.description import describe_frames
from w1flow.analysis.frames import Frames
from w1flow.analysis.settings import Settings
from w1flow.errors import InputError

__all__ = ["Calibration", "Frames", "Movie", "calibrated"]

_COLOURS = ("red", "green", "blue")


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
        if unknown and self.acquisition.readings:
            raise OpenNamesError.of(self.name, self.acquisition.readings)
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
            advice = self.acquisition.advice
            ending = f"; {cure}. {advice}" if advice and swaps else f". {advice}" if advice else f"; {cure}"
            raise InputError(f"{self.name} ({axes}, {shape}) has only one time point{ending}.", "axes")
        return axes

    def select(self, settings: Settings) -> Frames:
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
        elif (plane := self.acquisition.only_plane(_by_number(picks, axes), axes.index("Z"))) is not None:
            picks["Z"] = plane
        is_volume = "Z" not in picks and settings.z == "volume"
        shape = tuple(int(sizes[letter]) for letter in ("ZYX" if is_volume else "YX"))
        picked = _by_number(picks, axes)
        is_complete = self.acquisition.complete_frames(picked, axes.index("T"), sizes["T"])
        if is_complete.sum() < 2:
            raise InputError(
                f"{self.name} has {is_complete.sum()} complete time points of {sizes['T']} at this position, "
                "channel and plane; the others were never acquired. Choose another, or give a longer movie.",
                "position" if sizes.get("P", 1) > 1 else "channel" if sizes.get("C", 1) > 1 else "movie",
            )
        count = int(np.flatnonzero(is_complete)[-1]) + 1
        missing = tuple(np.flatnonzero(~is_complete[:count]).tolist())
        stated = self._with_own_pixel(self._stated_calibration(picked, axes.index("T"), count), picked)
        calibration = calibrated(stated, settings, len(shape), count)
        projection = None if is_volume or "Z" in picks else str(settings.z)
        return Frames(self.data, axes, picks, projection, shape, calibration, stated, count, missing)

    def describe(self, settings: Settings) -> str:
        """One line on how the movie is read: format, axes, sizes, selection, and the calibration with its origin."""
        frames, known = self.select(settings), self.acquisition
        names = {"P": self.position_names, "C": self.channel_names, "S": _COLOURS}
        origin = "the file" if known.format or hasattr(self.data, "path") else "the movie"
        details = describe_frames(
            frames, settings, self.labelled_axes, names, (origin, known.time_origin or origin)
        )
        kind = f"{known.format} named {known.pattern}" if known.pattern else known.format
        return f"{kind}; {details}" if kind else details

    def _with_own_pixel(self, stated: Calibration, picked: dict[int, int]) -> Calibration:
        """The pixel size of a selection's own files, unless the movie has been given another than it came with."""
        pixel_of = self.acquisition.pixel_of
        if pixel_of is None or stated.spacing is None:
            return stated
        first, own = pixel_of({}), pixel_of(picked)
        if not (first and own) or own == first or not np.allclose(first, stated.spacing[-2:], 1e-6, 0):
            return stated
        return replace(stated, spacing=(*stated.spacing[:-2], *own))

    def _stated_calibration(self, picked: dict[int, int], time_axis: int, count: int) -> Calibration:
        """What the file states for the first `count` frames of a selection."""
        stated, times_of = self.calibration, self.acquisition.times_of
        if times_of is None:
            return stated
        if self.acquisition.pattern and self.axes.find("T") not in (
            -1,
            time_axis,
        ):
            return Calibration(stated.spacing, relative=stated.relative)  # The times are another number's.
        if self.axes[time_axis] not in "T?":
            return stated
        stamps, ticks = times_of(picked), stated.ticks and stated.ticks[:count]
        if stamps is not None and len(stamps) >= count:
            own = Calibration(stated.spacing, None, tuple(stamps[:count]), stated.relative, ticks)
            return replace(own, interval=own.interval or stated.interval)
        if count < self.data.shape[time_axis]:
            return replace(stated, times=stated.times and stated.times[:count], ticks=ticks)
        return stated


def _by_number(picks: dict[str, int], axes: str) -> dict[int, int]:
    return {axis: picks[letter] for axis, letter in enumerate(axes) if letter in picks}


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
