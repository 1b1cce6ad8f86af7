"""Opening what is dropped on napari: a stored result, a microscope's file, or a folder that the user picks us for."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from w1flow.errors import InputError
from w1flow.plugin.launch import open_run

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Accept one result, or one movie file. TIFF and .npy files are left to napari's own reader."""
    from w1flow import io
    from w1flow.io.readers.known_formats import READERS, SECONDARY_READERS
    from w1flow.io.readers.sets.metamorph_set import ND_SUFFIX
    from w1flow.io.readers.tiff import TIFF_SUFFIXES

    paths = path if isinstance(path, list) else [path]
    if len(paths) != 1:
        return None
    if io.is_result(paths[0]):
        return lambda _path: _read_result(paths[0])
    ours = {*READERS, *SECONDARY_READERS, ND_SUFFIX} - {*TIFF_SUFFIXES, ".npy"}
    if Path(paths[0]).suffix.lower() in ours and Path(paths[0]).is_file():
        return lambda _path: _read_movie(paths[0])
    # A window offers us for every folder, first in its list, and calls us only once the user has agreed.
    # Without one, the first reader that accepts would win, so we stand back.
    napari = sys.modules.get("napari")
    if napari is not None and napari.current_viewer() is not None and Path(paths[0]).is_dir():
        return lambda _path: _read_movie(paths[0])
    return None


def _read_movie(path: str) -> list[Any]:
    """One layer. In a window, the user is asked what the path leaves open."""
    import napari

    from w1flow.io import open_movie
    from w1flow.io.readers.source import SeveralSeriesError
    from w1flow.plugin.layers.convert import movie_layer

    if napari.current_viewer() is None:
        return [movie_layer(open_movie(path))]
    from w1flow.plugin.files.dialogs import ask_series
    from w1flow.plugin.files.names_dialog import open_or_ask

    try:
        movie = open_or_ask(Path(path), None)
    except SeveralSeriesError as error:
        series = ask_series(Path(path).name, error.choices)
        movie = None if series is None else open_or_ask(Path(path), series)
        movie = movie and replace(movie, name=f"{movie.name} series {series}")
    return [(None,) if movie is None else movie_layer(movie)]


def _read_result(path: str) -> list[Any]:
    import napari

    from w1flow.io import load

    run, viewer = load(path), napari.current_viewer()
    if viewer is None:
        raise InputError("A result opens in a napari window. In a script, use w1flow.load.")
    open_run(viewer, run)
    return [(None,)]  # napari's sign for "read, and nothing more to add"
