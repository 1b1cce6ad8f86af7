"""Movies in: one lazy reader for each format."""

import logging
import os
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis import Calibration, Movie, Settings
from w1flow.analysis.acquisition import Acquisition, is_shallow
from w1flow.analysis.frames import Frames
from w1flow.errors import InputError
from w1flow.io.readers.file_array import FileArray, naming_failures
from w1flow.io.readers.finding import find_reader, point_to_set
from w1flow.io.readers.known_formats import FORMATS
from w1flow.io.readers.sets.folder import open_folder

_log = logging.getLogger(__name__)


def open_movie(
    path: str | os.PathLike[str], *, series: int | None = None, name_pattern: str | None = None
) -> Movie:
    """Open a movie without reading its pixels.

    Parameters
    ----------
    path
        A microscope's file, TIFF, Zarr, HDF5, .npy or video; a folder of numbered images or of such folders; or
        the .nd or companion file that describes a set.
    series
        Which one, counted from 0, if the file holds several movies.
    name_pattern
        What the parts of the names in a folder stand for, such as ``"{position}_t{time}"``.

    Returns
    -------
    Movie
        With the axes, calibration and channel names that the file states.
    """
    given = Path(path).expanduser()
    name_pattern = Settings(name_pattern=name_pattern).name_pattern
    with naming_failures(given):
        reader, found = find_reader(given, name_pattern)
        data = FileArray(reader, found, series, name_pattern)
    movie = _as_movie(data, given)
    for note in movie.notes:  # for a script that only opens the movie
        _log.warning("%s: %s", given, note)
    return FolderMovie(**vars(movie)) if reader is open_folder else movie


class FolderMovie(Movie):
    """A folder's movie. Numbers of one kind, such as well and site, share an axis, unless `axes` has a letter each."""

    def select(self, settings: Settings) -> Frames:
        return Movie.select(fitted_to_axes(self, settings), settings)

    def describe(self, settings: Settings) -> str:
        return Movie.describe(fitted_to_axes(self, settings), settings)


def fitted_to_axes(movie: Movie, settings: Settings) -> Movie:
    """The same folder with an axis for each number of its names, if that is what the settings' `axes` count."""
    data, count = movie.data, len(settings.axes or "")
    if not (isinstance(movie, FolderMovie) and isinstance(data, FileArray) and count > data.ndim):
        return movie
    with suppress(InputError):  # The numbers form no grid.
        apart = FileArray(partial(open_folder, an_axis_each=True), data.path, data.series)
        if apart.ndim == count:
            return replace(_as_movie(apart, data.path), name=movie.name)
    return movie


def _as_movie(data: FileArray, given: Path) -> Movie:
    source = data.source
    if not data.path.is_dir():
        point_to_set(data.path, source)
        if data.name_pattern:
            source.notes = [
                *source.notes,
                "the name pattern is for folders of images, and has no effect here",
            ]
    if data.ndim < 2 or data.size == 0:
        raise InputError(f"{given} has shape {data.shape}, which is no movie. Give {FORMATS}.", "movie")
    y, x = source.steps.get("Y"), source.steps.get("X")
    z = source.steps.get("Z") if "Z" in source.axes else None
    spacing = (z or 0, y or x, x) if x else None  # A depth of 0 counts as missing.
    interval, times = source.steps.get("T"), () if source.times is None else source.times
    if interval and source.ticks and not len(times):
        times = [tick * interval for tick in source.ticks]
    calibration = Calibration(spacing, interval, tuple(times), source.relative, source.ticks)
    names = tuple(source.channel_names) if all(source.channel_names) else ()
    positions = tuple(source.position_names) if all(source.position_names) else ()
    acquisition, notes = _acquisition(data), tuple(source.notes)
    if acquisition.uneven_axis is not None:
        notes += (
            "some channels or positions have fewer planes than others; the rest of their volume is empty",
        )
    return Movie(data, source.axes, calibration, movie_name(given), names, notes, positions, acquisition)


def _acquisition(data: FileArray) -> Acquisition:
    source, acquired = data.source, None
    if source.acquired is not None and not np.all(source.acquired):
        within_plane = [axis for axis, letter in enumerate(source.axes) if letter in "YXS"]
        acquired = np.array(source.acquired, bool, ndmin=data.ndim - len(within_plane))
        acquired = np.expand_dims(acquired, within_plane)
    return Acquisition(
        format=source.format,
        axis_names=dict(source.axis_names),
        acquired=acquired,
        times_of=data.times_of if source.times_of or acquired is not None else None,
        pixel_of=data.pixel_of if source.pixel_of else None,
        time_origin=source.time_origin,
        pattern=source.pattern,
        readings=dict(source.readings),
        advice=source.advice,
        uneven_axis=_uneven_axis(acquired, source.axes),
    )


def _uneven_axis(acquired: NDArray[np.bool_] | None, axes: str) -> int | None:
    if acquired is None or not {"T", "Z"} <= set(axes):
        return None
    by_stack = np.moveaxis(acquired, (axes.index("T"), axes.index("Z")), (-2, -1))
    stacks = by_stack.reshape(-1, *by_stack.shape[-2:])
    # Planes that no stack has are lost, not left out.
    return axes.index("Z") if stacks.any(axis=(0, 1)).all() and any(map(is_shallow, stacks)) else None


def movie_name(path: Path) -> str:
    """A file's name without its format's suffixes, or a folder's name."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    name = path.name if path.is_dir() and path.suffix.lower() != ".zarr" else path.stem
    inner = r"(\.ome)?(\.zarr)?$" if path.suffix.lower() == ".zip" else r"\.ome$"
    return re.sub(inner, "", name, flags=re.IGNORECASE) or "movie"
