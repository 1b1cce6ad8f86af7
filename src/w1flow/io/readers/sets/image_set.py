"""Arranged image files as one movie."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.file_array import naming_failures
from w1flow.io.readers.pictures import open_picture
from w1flow.io.readers.sets.arrangement import ABSENT, Arrangement
from w1flow.io.readers.sets.file_stamps import stamping_notes, stamps_along
from w1flow.io.readers.sets.listing import is_tiff
from w1flow.io.readers.source import Source, read_by_planes
from w1flow.io.readers.tiff import open_tiff_image

_FIRST_STAMPS = 9  # enough for the interval, until a position is chosen and all of its stamps are read
_MOST_PROBED = 16  # channels


@contextmanager
def opened_image(file: Path) -> Iterator[Source]:
    """One file of a set."""
    with ExitStack() as handles, naming_failures(file):
        yield open_tiff_image(file, None, handles) if is_tiff(file.name) else open_picture(file)


class ArrangedImages:
    """The files of an arrangement. One file of each channel is opened now, and the others when they are read.

    With `stacks`, that letter is what a file's several planes are, whatever the file says.
    """

    def __init__(self, folder: Path, arrangement: Arrangement, stacks: str = "") -> None:
        self._folder, self._grid, self._stacks = folder, arrangement, stacks
        self._notes = list(arrangement.notes)
        self._leave_out_unfinished_file()
        files, axes = arrangement.files, arrangement.axes
        channels = np.moveaxis(files, axes.index("C"), 0)[:_MOST_PROBED] if "C" in axes else [files]
        numbers = [int(each[each != ABSENT][0]) for each in channels if (each != ABSENT).any()]
        self._probes = [self._header(number) for number in numbers]
        # A channel may have a single plane where the others have a stack.
        deepest = max(range(len(numbers)), key=lambda place: len(self._probes[place].shape))
        self.first, self._first_name = self._probes[deepest], arrangement.names[numbers[deepest]]

    def source(self) -> Source:
        """The whole set, with the axes of the names before those of a file."""
        grid, first = self._grid, self.first
        inner = "".join("?" if letter in grid.axes else letter for letter in first.axes)
        shape = (*grid.files.shape, *first.shape)
        source = replace(
            first,
            shape=shape,
            axes=grid.axes + inner,
            read=read_by_planes(shape, first.dtype, len(grid.axes), self._read_file),
            channel_names=self._channel_names(),
            position_names=grid.labels.get("P", first.position_names),
            axis_names={axis + len(grid.axes): name for axis, name in first.axis_names.items()},
            acquired=self._acquired(),
            times=None,
            times_of=None,
            pixel_of=self._pixel_of if {"P", "C"} & set(grid.axes) else None,
            ticks=grid.ticks,
            file_names=[grid.names[number] for number in grid.files[grid.files != ABSENT].tolist()],
            notes=[*self._notes, *first.notes],
            format=f"{len(grid.names)} {first.format or 'image'} files",
        )
        self._add_times(source)
        return source

    def _path(self, number: int) -> Path:
        return self._folder / self._grid.names[number]

    def _header(self, number: int) -> Source:
        with opened_image(self._path(number)) as image:
            if self._stacks and len(image.axes.removesuffix("S")) == 3:
                return replace(image, axes=self._stacks + image.axes[1:])
            return image

    def _leave_out_unfinished_file(self) -> None:
        """An acquisition that is stopped, or still runs, may have written only a part of its last file."""
        files, axes = self._grid.files, self._grid.axes
        if "T" not in axes or files.shape[axes.index("T")] < 3:
            return
        last = np.take(files, -1, axes.index("T"))
        number = min(last[last != ABSENT].tolist(), key=lambda number: self._path(number).stat().st_size)
        try:
            self._header(number)
        except InputError:
            files[files == number] = ABSENT
            self._notes.append(
                f"{self._grid.names[number]} of the last time point cannot be read, and is left out"
            )

    def _is_single_plane(self, image: Source) -> bool:
        return self.first.axes.startswith("Z") and image.shape == self.first.shape[1:]

    def _read_file(self, index: tuple[int, ...]) -> NDArray[Any]:
        number, first = int(self._grid.files[index]), self.first
        if number == ABSENT:
            return np.zeros(first.shape, first.dtype)
        with opened_image(file := self._path(number)) as image:
            is_flat_channel = self._is_single_plane(image) and self._flat_channel(index)
            if image.dtype.name != first.dtype.name or not (image.shape == first.shape or is_flat_channel):
                raise InputError(
                    f"{file} is {image.shape} {image.dtype.name}, but {self._first_name} is {first.shape} "
                    f"{first.dtype.name}. Move files of other movies out of the folder, or set a name_pattern "
                    "(--name-pattern) that only one movie's files fit.",
                    "movie",
                )
            pixels = image.read((slice(None),) * len(image.shape))
        if is_flat_channel:
            return np.concatenate([pixels[None], np.zeros((first.shape[0] - 1, *pixels.shape), pixels.dtype)])
        return pixels

    def _flat_channel(self, index: tuple[int, ...]) -> bool:
        channel = dict(zip(self._grid.axes, index, strict=True)).get("C", 0)
        return channel < len(self._probes) and self._is_single_plane(self._probes[channel])

    def _acquired(self) -> NDArray[np.bool_]:
        files, first = self._grid.files, self.first
        within = [size for letter, size in zip(first.axes, first.shape, strict=True) if letter not in "YXS"]
        acquired = (files != ABSENT).reshape(files.shape + (1,) * len(within))
        flat = [channel for channel, probe in enumerate(self._probes) if self._is_single_plane(probe)]
        if flat:
            acquired = np.repeat(acquired, within[0], files.ndim)
            key: list[Any] = [flat if letter == "C" else slice(None) for letter in self._grid.axes]
            acquired[(*key, slice(1, None))] = False
        return acquired

    def _channel_names(self) -> Sequence[str]:
        if "C" not in self._grid.axes:
            return self.first.channel_names
        own = [probe.channel_names[0] for probe in self._probes if len(probe.channel_names) == 1]
        count = self._grid.files.shape[self._grid.axes.index("C")]
        return own if len(set(own)) == count and all(own) else self._grid.labels["C"]

    def _pixel_of(self, picks: Mapping[str, int]) -> tuple[float, float] | None:
        """Positions may be taken through different objectives, and channels with different binning."""
        image, axes = self.first, self._grid.axes
        if own := {letter: picks[letter] for letter in "PC" if letter in picks and letter in axes}:
            numbers = np.ravel(self._grid.files[tuple(own.get(letter, slice(None)) for letter in axes)])
            for number in numbers[numbers != ABSENT][:1].tolist():
                with suppress(InputError):  # It is named once its pixels are needed.
                    image = self._header(number)
        y, x = image.steps.get("Y"), image.steps.get("X")
        return (y or x, x) if x and image.relative == self.first.relative else None

    def _add_times(self, source: Source) -> None:
        grid = self._grid
        if "T" not in grid.axes:
            source.times, source.ticks = self.first.times, self.first.ticks
            source.times_of = self._times_within if "T" in source.axes else None
            return
        if grid.axes.count("?") > 1:  # A selection by letter cannot tell them apart.
            return
        first_movie = self._longest_movie()
        stated = source.steps.get("T")
        times = self._named_times(first_movie)
        steps = np.diff([time for time in times if not np.isnan(time)])
        if len(steps) and (steps > 0).all():
            source.times_of, source.time_origin = self._named_times, "the names"
            source.times, source.steps = times, {**source.steps, "T": None}
            if stated and not np.isclose(stated, np.median(steps), rtol=0.05):
                note = f"the times in the names replace the files' interval of {stated:.4g} s"
                source.notes = [*source.notes, note]
        elif self.first.start_time is not None:
            numbers = self._files_in_time(first_movie)[:_FIRST_STAMPS].tolist()
            steps = np.diff([self._stamp(number) for number in numbers])
            # Stamps that repeat are too coarse for these frames.
            if (steps > 0).any() and not (steps == 0).any():
                source.times_of, source.time_origin = self._stamped_times, "the files' time stamps"
                source.steps = {**source.steps, "T": stated or float(np.median(steps[steps > 0]))}
                source.notes = [*source.notes, *stamping_notes(grid.files.shape[grid.axes.index("T")])]

    def _longest_movie(self) -> dict[str, int]:
        """The first position and channel that has the most time points."""
        axes, is_there = self._grid.axes, self._grid.files != ABSENT
        counts = is_there.sum(axis=tuple(axis for axis, letter in enumerate(axes) if letter in "TZ"))
        index = np.unravel_index(np.argmax(counts), np.shape(counts))
        return dict(zip((letter for letter in axes if letter not in "TZ"), map(int, index), strict=True))

    def _files_in_time(self, picks: Mapping[str, int]) -> NDArray[np.int32]:
        """The first file of each time point of a selection."""
        axes = self._grid.axes
        picked = self._grid.files[tuple(picks.get(letter, slice(None)) for letter in axes)]
        kept = [letter for letter in axes if letter not in picks]
        by_time = np.moveaxis(picked, kept.index("T"), 0).reshape(picked.shape[kept.index("T")], -1)
        return by_time[np.arange(len(by_time)), np.argmax(by_time != ABSENT, axis=1)]

    def _named_times(self, picks: Mapping[str, int]) -> list[float]:
        seconds, numbers = self._grid.seconds, self._files_in_time(picks)
        if seconds is None:
            return []
        return np.where(numbers == ABSENT, np.nan, seconds[numbers] - seconds.min()).tolist()

    def _stamped_times(self, picks: Mapping[str, int]) -> list[float]:
        numbers = self._files_in_time(picks)
        return stamps_along(len(numbers), lambda frame: self._stamp(int(numbers[frame]))).tolist()

    def _stamp(self, number: int) -> float:
        try:
            stamp = None if number == ABSENT else self._header(number).start_time
        except InputError:  # It is named once its pixels are needed.
            stamp = None
        # From a second before the first file, since a time of 0 stands for a stamp that was not filled in.
        return np.nan if stamp is None else stamp - (self.first.start_time or 0) + 1

    def _times_within(self, picks: Mapping[str, int]) -> Sequence[float] | None:
        """The times of a file that holds a whole movie."""
        number = int(self._grid.files[tuple(picks.get(letter, 0) for letter in self._grid.axes)])
        return None if number == ABSENT else self._header(number).times
