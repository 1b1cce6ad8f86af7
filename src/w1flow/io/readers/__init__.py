"""Movies in: one lazy reader for each format."""

import logging
import os
from pathlib import Path

import numpy as np

from w1flow.analysis import Calibration, Movie
from w1flow.analysis.acquisition import Acquisition
from w1flow.errors import InputError
from w1flow.io.readers.arrays import is_zarr, open_zarr
from w1flow.io.readers.file_array import FileArray, Reader, naming_failures
from w1flow.io.readers.folder import numbered_sets, open_folder, visible_files
from w1flow.io.readers.known_formats import FORMATS, READERS, reader_for

_log = logging.getLogger(__name__)


def open_movie(path: str | os.PathLike[str], *, series: int | None = None) -> Movie:
    """Open a movie without reading its pixels.

    Parameters
    ----------
    path
        A TIFF, OME-Zarr, .npy, ND2, CZI or LIF file, or a folder of numbered images.
    series
        Which one, counted from 0, if the file holds several movies.

    Returns
    -------
    Movie
        With the axes, calibration and channel names that the file states.
    """
    given = Path(path).expanduser()
    with naming_failures(given):
        data = FileArray(*_find_reader(given), series)
    source = data.source
    if data.ndim < 2 or data.size == 0:
        raise InputError(f"{given} has shape {data.shape}, which is no movie. Give {FORMATS}.", "movie")
    y, x = source.steps.get("Y"), source.steps.get("X")
    z = source.steps.get("Z") if "Z" in source.axes else None
    spacing = (z or 0, y or x, x) if x else None  # A depth of 0 counts as missing.
    interval, times = source.steps.get("T"), source.times or ()
    if interval and source.ticks:
        times = [tick * interval for tick in source.ticks]
    calibration = Calibration(spacing, interval, tuple(times), source.relative, source.ticks)
    for note in source.notes:  # for a script that only opens the movie
        _log.warning("%s: %s", given, note)
    names = tuple(source.channel_names) if all(source.channel_names) else ()
    positions = tuple(source.position_names) if all(source.position_names) else ()
    notes = tuple(source.notes)
    return Movie(
        data, source.axes, calibration, movie_name(given), names, notes, positions, _acquisition(data)
    )


def _acquisition(data: FileArray) -> Acquisition:
    source, acquired = data.source, None
    if source.acquired is not None and not np.all(source.acquired):
        within_plane = [axis for axis, letter in enumerate(source.axes) if letter in "YXS"]
        acquired = np.array(source.acquired, bool, ndmin=data.ndim - len(within_plane))
        acquired = np.expand_dims(acquired, within_plane)
    times_of = data.times_of if source.times_of or acquired is not None else None
    return Acquisition(source.format, dict(source.axis_names), acquired, times_of, source.time_origin)


def movie_name(path: Path) -> str:
    """A file's name without its format's suffixes, or a folder's name."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    name = path.name if path.is_dir() and path.suffix.lower() != ".zarr" else path.stem
    return (name[:-4] if name.lower().endswith(".ome") else name) or "movie"


def _find_reader(path: Path) -> tuple[Reader, Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.", "movie")
    if not path.is_dir():
        return reader_for(path), path
    if is_zarr(path):
        return open_zarr, path
    if numbered_sets(path):
        return open_folder, path
    files = visible_files(path, tuple(READERS))
    if len(files) == 1:
        return _find_reader(files[0])
    if files:
        names = ", ".join(file.name for file in files[:5])
        raise InputError(f"{path} holds separate movies ({names}). Name the files themselves.", "movie")
    raise InputError(f"{path} holds no movie. Give {FORMATS}.", "movie")
