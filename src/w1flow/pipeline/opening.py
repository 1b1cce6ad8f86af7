"""From whatever stands for a movie to its analysis."""

import os
from typing import Any

from w1flow.analysis import Analysis, Movie, Settings
from w1flow.analysis.tiled.tiled_pair import tile_size
from w1flow.io.readers import fitted_to_axes, open_movie
from w1flow.io.readers.file_array import FileArray


def open_analysis(movie: Any, settings: Settings) -> Analysis:
    """Open a path or wrap an array, and check that the settings fit it."""
    file = movie.data if isinstance(movie, Movie) else None
    series, pattern = settings.series, settings.name_pattern
    if isinstance(file, FileArray) and (
        series not in (None, _series_of(file)) or pattern not in (None, file.name_pattern)
    ):
        movie, series = file.path, file.series if series is None else series
        pattern = pattern or file.name_pattern
    if isinstance(movie, str | os.PathLike):
        movie = open_movie(movie, series=series, name_pattern=pattern)
    analysis = Analysis(
        fitted_to_axes(movie, settings) if isinstance(movie, Movie) else Movie(movie), settings
    )
    tile_size(analysis)  # It refuses what does not fit.
    analysis.frames.checksums = {}
    return analysis


def _series_of(file: FileArray) -> int | None:
    """Without a choice, a file gives its first series, but a folder its largest set or all positions."""
    return file.series if file.path.is_dir() else file.series or 0
