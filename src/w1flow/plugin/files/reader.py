"""Opening a stored result that is dropped on napari, or a folder for which the user picks this reader."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from w1flow.errors import InputError
from w1flow.plugin.launch import open_run

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Accept one stored result. Movie files are left to napari's other readers."""
    from w1flow import io
    from w1flow.plugin.layers.convert import movie_layer

    paths = path if isinstance(path, list) else [path]
    if len(paths) != 1:
        return None
    if io.is_result(paths[0]):
        return lambda _path: _read_result(paths[0])
    # A window offers us for every folder, first in its list, and calls us only once the user has agreed.
    # Without one, the first reader that accepts would win, so we stand back.
    napari = sys.modules.get("napari")
    if napari is not None and napari.current_viewer() is not None and Path(paths[0]).is_dir():
        return lambda _path: [movie_layer(io.open_movie(paths[0]))]
    return None


def _read_result(path: str) -> list[Any]:
    import napari

    from w1flow.io import load

    run, viewer = load(path), napari.current_viewer()
    if viewer is None:
        raise InputError("A result opens in a napari window. In a script, use w1flow.load.")
    open_run(viewer, run)
    return [(None,)]  # napari's sign for "read, and nothing more to add"
