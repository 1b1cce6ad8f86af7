"""Array stores: OME-Zarr and plain Zarr, as a folder or zipped, and NumPy's .npy."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
import zarr
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.source import Key, Source, choose_series, damaged
from w1flow.io.readers.unwritten_chunks import written_planes

_ZARR_FILES = ("zarr.json", ".zgroup", ".zarray")
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")
_NEVER_TIME = (
    *("wavelength", "lambda", "spectral", "spectrum", "emission", "excitation"),
    *("lifetime", "phase", "polari"),
    *("detector", "angle", "rotation", "illumination", "view", "well", "field", "site", "tile", "scene"),
    *("exposure", "dose", "concentration", "temperature", "power", "gain"),
)
_LETTERS = {"time": "T", "frame": "T", "channel": "C", "position": "P"} | {a.lower(): a for a in "TPCZYX"}


def is_zarr(path: Path) -> bool:
    """Whether the folder is a Zarr array or group, whatever its name."""
    return any((path / name).is_file() for name in _ZARR_FILES)


def open_npy(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a .npy file, whose axes have no labels."""

    def read(key: Key) -> NDArray[Any]:
        # Mapped anew each time: pages of a lasting map would pile up in the process's memory.
        return np.array(np.load(path, mmap_mode="r")[key])

    mapped = np.load(path, mmap_mode="r")
    choose_series(path, series, [("", mapped.shape)])
    return Source(mapped.shape, mapped.dtype, unlabelled_axes(mapped.shape), read, format="NumPy array")


def open_zarr(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open the full resolution of an OME-Zarr image, or a plain Zarr array."""
    root = zarr.open(path, mode="r")
    return _open_image(path, series, [root], lambda array, depth: _chunks_in_folder(path / array, depth))


def _chunks_in_folder(folder: Path, depth: int) -> Iterator[tuple[int, ...]]:
    """The chunks' indices, with no descent below the first `depth` axes: there may be millions."""
    for entry in folder.iterdir():
        if _CHUNK_KEY.fullmatch(entry.name):
            index = _chunk_index(entry.name)
            if len(index) >= depth:
                yield index
            elif entry.is_dir():
                yield from (index + rest for rest in _chunks_in_folder(entry, depth - len(index)))


def _chunk_index(key: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", key)))


def open_zipped_zarr(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a Zarr store in a ZIP file, which may hold the store's folder or only its content."""
    try:
        with ZipFile(path) as archive:
            keys = set(archive.namelist())
    except BadZipFile as error:
        raise damaged(path, error) from error
    nodes = {key.parent for key in map(PurePosixPath, keys) if key.name in _ZARR_FILES}
    if not nodes:
        raise InputError(f"{path} holds no Zarr image. Unpack it, and give the movie inside.", "movie")
    store = zarr.storage.ZipStore(path, mode="r")
    tops = sorted(node for node in nodes if not nodes.intersection(node.parents))
    roots = [zarr.open(store, mode="r", path="/".join(top.parts)) for top in tops]
    handles.callback(store.close)

    def list_chunks(array: str, _depth: int) -> Iterator[tuple[int, ...]]:
        prefix = f"{array}/".lstrip("/")
        inner = (key.removeprefix(prefix) for key in keys if key.startswith(prefix))
        return (_chunk_index(key) for key in inner if _CHUNK_KEY.fullmatch(key))

    return _open_image(path, series, roots, list_chunks)


def _open_image(
    path: Path,
    series: int | None,
    roots: list[Any],
    list_chunks: Callable[[str, int], Iterable[tuple[int, ...]]],
) -> Source:
    if any("w1flow" in root.attrs for root in roots):
        raise InputError(
            f"{path} is a stored result, not a movie. Open it with w1flow view or load.", "movie"
        )
    images = [image for root in roots for image in _images(root)]
    choices = [(node.path, _full_resolution(node).shape) for node in images]
    node = images[choose_series(path, series, choices)]
    array = _full_resolution(node)
    source = Source(array.shape, array.dtype, unlabelled_axes(array.shape), array.__getitem__, format="Zarr")
    if isinstance(node, zarr.Group):
        _add_ome(source, _ome(node))
    elif names := array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None):
        label_axes(source, [{"name": name} for name in names])
    if array.ndim > 2 and array.dtype.kind in "buif":
        chunk, fill = array.shards or array.chunks, array.fill_value or 0
        source.acquired = written_planes(source, chunk, partial(list_chunks, array.path), fill)
    return source


def label_axes(source: Source, axes: list[dict[str, Any]]) -> None:
    """Take over the name, and perhaps the type, that a file gives each axis, if y and x are among them."""
    words = [[str(axis.get(key)).lower() for key in ("type", "name")] for axis in axes]
    source.axis_names = {
        number: word for number, pair in enumerate(words) for word in pair if word.startswith(_NEVER_TIME)
    }
    letters = "".join(_LETTERS.get(kind) or _LETTERS.get(name, "?") for kind, name in words)
    if "X" in letters and "Y" in letters:
        source.axes = letters


def unlabelled_axes(shape: tuple[int, ...]) -> str:
    """The last two axes are the image, unless the last one can be colour."""
    image = "YXS" if len(shape) > 3 and shape[-1] in (3, 4) else "YX"
    return ("?" * len(shape) + image)[-len(shape) :]


def _ome(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))  # nested since version 0.5


def _images(node: Any) -> list[Any]:
    """All images under a node: itself, the series of a converted file, or the fields of a plate."""
    if isinstance(node, zarr.Array) or "multiscales" in _ome(node):
        return [node]
    children = sorted(node.members(), key=lambda member: (len(member[0]), member[0]))
    return [image for name, child in children if name not in ("OME", "labels") for image in _images(child)]


def _full_resolution(node: Any) -> Any:
    return node if isinstance(node, zarr.Array) else node[_ome(node)["multiscales"][0]["datasets"][0]["path"]]


def _add_ome(source: Source, ome: dict[str, Any]) -> None:
    multiscale = ome["multiscales"][0]
    systems = multiscale.get("coordinateSystems") or [multiscale]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in systems[0].get("axes", "tczyx")]
    source.format = "OME-Zarr"
    label_axes(source, axes)
    scale = np.ones(len(axes))
    for holder in (multiscale["datasets"][0], multiscale):
        for transformation in holder.get("coordinateTransformations") or ():
            for step in transformation.get("transformations", [transformation]):
                scale *= step.get("scale", 1)
    source.steps = {
        letter: (to_seconds if letter == "T" else to_micrometres)(step, axis.get("unit"))
        for letter, step, axis in zip(source.axes, scale, axes, strict=True)
    }
    source.channel_names = [channel.get("label", "") for channel in ome.get("omero", {}).get("channels", ())]
