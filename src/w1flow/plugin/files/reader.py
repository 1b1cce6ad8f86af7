"""Opening a stored result that is dropped on napari, or a folder for which the user picks this reader."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from w1flow.errors import InputError

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Accept one stored result. Movie files are left to napari's other readers."""
    from w1flow.io import is_result

    paths = path if isinstance(path, list) else [path]
    if len(paths) != 1:
        return None
    if is_result(paths[0]):
        return _read_result
    # A window offers us for every folder, first in its list, and calls us only once the user has agreed.
    # Without one, the first reader that accepts would win, so we stand back.
    napari = sys.modules.get("napari")
    is_picked = napari is not None and napari.current_viewer() is not None
    return _read_movie if is_picked and Path(paths[0]).is_dir() else None


def _read_movie(path: Paths) -> list[Any]:
    from w1flow.io import open_movie
    from w1flow.plugin.layers.convert import movie_layer

    return [movie_layer(open_movie(path[0] if isinstance(path, list) else path))]


def _read_result(path: Paths) -> list[Any]:
    import napari

    from w1flow.io import load
    from w1flow.plugin.launch import open_run

    run = load(path[0] if isinstance(path, list) else path)
    viewer = napari.current_viewer()
    if viewer is None:
        raise InputError("A result opens in a napari window. In a script, use w1flow.load.")
    open_run(viewer, run)
    return [(None,)]  # napari's sign for "read, and nothing more to add"
