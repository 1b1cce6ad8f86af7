"""Any reader's image layer as a movie."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from numpy.typing import NDArray

from w1flow.analysis import Calibration, Movie
from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io import open_movie
from w1flow.io.readers.arrays import is_zarr
from w1flow.io.readers.sets.listing import natural_order
from w1flow.plugin.layers.convert import MISSING_MOVIE_KEY, MOVIE_KEY, RESULT_KEY, movie_contrast, movie_layer
from w1flow.plugin.results.placement import Placement, to_world

_AXIS_NAMES = {
    **dict.fromkeys(("t", "time", "frame", "frames"), "T"),
    **dict.fromkeys(("c", "ch", "channel", "channels"), "C"),
    **dict.fromkeys(("z", "depth", "plane", "slice"), "Z"),
    **dict.fromkeys(("p", "position", "scene", "well"), "P"),
    "y": "Y",
    "x": "X",
}
_SETTING_OF_AXIS = {"C": "channel", "S": "channel", "P": "position", "Z": "z"}
TRANSFORM_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")
_MOST_CHANNELS = 4  # chosen by hand: a longer unlabelled axis is taken for time or depth
_CONTRAST_KEY = "w1flow_contrast"


def input_layers(viewer: napari.Viewer) -> list[Image]:
    """The viewer's images, without the ones that show results."""
    return [layer for layer in viewer.layers if isinstance(layer, Image) and RESULT_KEY not in layer.metadata]


def open_movie_layer(viewer: napari.Viewer, movie: Movie) -> Image:
    """Add a movie to the viewer as one calibrated layer, and look at it."""
    data, options, _ = movie_layer(movie)
    layer = viewer.add_image(data, **options)
    # napari fits the view to its first layer only, and older versions cannot fit it to a chosen one.
    chosen = {"layers": [layer]} if "layers" in signature(viewer.fit_to_view).parameters else {}
    viewer.fit_to_view(**chosen)
    return layer


@contextmanager
def keeping_selection(viewer: napari.Viewer) -> Iterator[None]:
    """Add layers without taking the selection from the one that the user may be drawing on."""
    active = viewer.layers.selection.active
    mode = getattr(active, "mode", None)
    yield
    if active in viewer.layers:
        viewer.layers.selection.active, active.mode = active, mode


def full_data(layer: Image) -> Any:
    """The layer's array at its finest resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def layer_shape(layer: Image) -> tuple[int, ...]:
    """The layer's shape without its colour axis."""
    return tuple(int(size) for size in full_data(layer).shape[: layer.ndim])


def layer_transform(layer: Layer) -> dict[str, Any]:
    """The options that put another layer in the same place."""
    names = ("scale", "translate", "rotate", "shear")
    options: dict[str, Any] = {name: np.array(getattr(layer, name)) for name in names}
    return {**options, "affine": layer.affine.affine_matrix.copy(), "units": layer.units}


def to_sliders(viewer: napari.Viewer, transform: dict[str, Any]) -> NDArray[np.float64]:
    """The matrix from data to slider coordinates, whose units differ when layers mix, say, nm and µm."""
    units = transform["units"]
    shared = (getattr(viewer.dims, "units", None) or units)[-len(units) :]
    factors = [
        1.0 if ours == theirs or not ours.is_compatible_with(theirs) else (1.0 * ours).to(theirs).magnitude
        for ours, theirs in zip(units, shared, strict=True)
    ]
    return np.diag([*factors, 1.0]) @ to_world(transform)


def slider_index(viewer: napari.Viewer, transform: dict[str, Any]) -> tuple[int, ...]:
    """The data index at the sliders, for a layer with this transform. Time may lie outside the layer."""
    point = viewer.dims.point[-len(transform["units"]) :]
    return tuple(int(at) for at in np.round(np.linalg.solve(to_sliders(viewer, transform), [*point, 1]))[:-1])


def move_sliders(viewer: napari.Viewer, transform: dict[str, Any], targets: dict[int, int]) -> None:
    """Move the sliders of some of a layer's axes to the given data indices."""
    index = [targets.get(axis, at) for axis, at in enumerate(slider_index(viewer, transform))]
    point = to_sliders(viewer, transform) @ [*index, 1]
    for axis in targets:
        viewer.dims.set_point(axis - len(index), point[axis])


def show_selection(viewer: napari.Viewer, layer: Image, placement: Placement) -> None:
    """Move the sliders to the analysed channel, position and plane."""
    move_sliders(viewer, placement.transform, placement.fixed)
    movie, axis = layer.metadata.get(MOVIE_KEY), placement.channel_axis
    if movie is not None and movie.data is layer.data and axis is not None and movie.axes[axis] == "C":
        # Channels differ widely in brightness; but a contrast that the user has set is theirs.
        ours = layer.metadata.get(_CONTRAST_KEY) or movie_contrast(movie)
        if tuple(layer.contrast_limits) == ours and (limits := movie_contrast(movie, placement.fixed[axis])):
            layer.contrast_limits = layer.metadata[_CONTRAST_KEY] = limits


def selection_on_screen(viewer: napari.Viewer, layer: Image, placement: Placement) -> dict[str, int]:
    """The settings that would analyse the channel, position and plane at the sliders, where they differ."""
    if not placement.fixed or layer not in viewer.layers or viewer.dims.ndim < placement.ndim:
        return {}
    present, placed = (to_sliders(viewer, each) for each in (layer_transform(layer), placement.transform))
    if not np.array_equal(present, placed):  # The layer has moved under the sliders.
        return {}
    index, offset = slider_index(viewer, placement.transform), viewer.dims.ndim - placement.ndim
    return {
        _SETTING_OF_AXIS[placement.letters[axis]]: index[axis]
        for axis, analysed in placement.fixed.items()
        if index[axis] != analysed
        and 0 <= index[axis] < placement.shape[axis]
        and axis + offset not in viewer.dims.displayed
    }


def movie_from_layer(layer: Image, second: Image | None = None) -> Movie:
    """A lazy movie with the layer's axes and calibration; with ``second``, a movie of these two frames."""
    if MISSING_MOVIE_KEY in layer.metadata:
        return layer.metadata[MISSING_MOVIE_KEY]
    if second is not None:
        known = _known_movie(layer)
        return _two_frames(layer, second, _axes(layer, known), known)
    if layer.ndim < 3:
        cure = "Choose a time-lapse, or a second layer to compare it with."
        raise InputError(f"“{layer.name}” is a single image. {cure}", "second")
    return layer_as_movie(layer)


def layer_as_movie(layer: Image) -> Movie:
    """The layer's pixels, axes and calibration, whether or not it has several frames."""
    data, known = full_data(layer), _known_movie(layer)
    notes = _stacking_notes(layer)
    known = None if notes else known
    axes = _axes(layer, known)
    calibration = _calibration(layer, axes, known)
    if known is None:
        return Movie(data, axes, calibration, layer.name, notes=notes)
    acquisition = known.acquisition
    if (
        calibration.interval != known.calibration.interval
    ):  # The layer's own wins over each position's stamps.
        acquisition = replace(acquisition, times_of=None, time_origin="the layer")
    return replace(known, data=data, axes=axes, calibration=calibration, acquisition=acquisition)


def _stacking_notes(layer: Image) -> tuple[str, ...]:
    """napari's own reader stacks a folder's images by their names, whatever those stand for."""
    path, movie = Path(layer.source.path or ""), layer.metadata.get(MOVIE_KEY)
    if layer.source.reader_plugin != "napari" or not (layer.source.path and path.is_dir()) or is_zarr(path):
        return ()
    if movie is not None and movie.axes[0] == "T" and movie.data.shape[0] == full_data(layer).shape[0]:
        names = list(movie.data.source.file_names)
        if names == sorted(names, key=natural_order):
            return ()
    return (
        "napari has stacked all images of the folder in the order of their names, which may not be that of "
        "time (open the folder again, with W1 Flow as the reader)",
    )


def guess_axes(movie: Movie) -> str:
    """Name unlabelled axes as microscopes usually order them: time first, and a short axis for channels."""
    axes, shape = list(movie.labelled_axes), movie.data.shape
    for axis, letter in enumerate(axes):
        if letter == "?":
            waiting = [shape[later] for later in range(axis + 1, len(axes)) if axes[later] == "?"]
            is_pair_of_movies = len(waiting) == 1 and shape[axis] == 2 < waiting[0]
            if shape[axis] == 1:
                order = "PCZT"
            elif is_pair_of_movies or ("T" in axes and shape[axis] <= _MOST_CHANNELS):
                order = "CTZP"
            else:
                order = "TZCP"
            axes[axis] = next((free for free in order if free not in axes), "?")
    return "".join(axes)


def _known_movie(layer: Image) -> Movie | None:
    """What our reader knows about the layer's file, since napari's own reader drops axes and calibration."""
    movie = layer.metadata.get(MOVIE_KEY)
    if movie is None and layer.source.path and "://" not in layer.source.path:
        with suppress(InputError, OSError):
            # Kept in the metadata, which is all that napari passes on when it splits or copies a layer.
            movie = layer.metadata[MOVIE_KEY] = open_movie(layer.source.path)
    if movie is None or tuple(movie.data.shape) == tuple(full_data(layer).shape):
        return movie
    return _part_of(movie, layer)


def _part_of(movie: Movie, layer: Image) -> Movie | None:
    """The movie of a layer that lacks one of its file's axes, as a split channel or a projection does."""
    data, shape = full_data(layer), tuple(movie.data.shape)
    fitting = [
        axis
        for axis, letter in enumerate(movie.axes)
        if letter not in "YX" and shape[:axis] + shape[axis + 1 :] == tuple(data.shape)
    ]
    if not fitting:
        return None
    lost = min(fitting, key=lambda axis: "CSPZ?T".index(movie.axes[axis]))
    calibration = movie.calibration
    if movie.axes[lost] == "Z" and calibration.spacing:
        calibration = replace(calibration, spacing=calibration.spacing[-2:])
    axes = movie.axes[:lost] + movie.axes[lost + 1 :]
    names = movie.channel_names if "C" in axes else ()
    part = replace(movie, data=data, axes=axes, calibration=calibration, name=layer.name, channel_names=names)
    return replace(part, acquisition=movie.acquisition.without_axis(lost))


def _axes(layer: Image, known: Movie | None) -> str:
    letters = [_AXIS_NAMES.get(str(label).strip().lower(), "?") for label in layer.axis_labels]
    if known is not None and set(letters) == {"?"}:
        return known.axes
    if known is not None and known.axes.endswith("S") and not layer.rgb:
        letters[-1] = "S"
    for axis, unit in enumerate(layer.units):
        if letters[axis] == "?" and to_seconds(1, unit):
            letters[axis] = "T"
    letters = [letter if letters.index(letter) == axis else "?" for axis, letter in enumerate(letters)]
    for letter in "XY":
        if letter not in letters:
            free = [axis for axis, other in enumerate(letters) if other == "?"]
            letters[free[-1] if free else "YX".index(letter) - 2] = letter
    return "".join([*letters, "S"] if layer.rgb else letters)


def _calibration(layer: Image, axes: str, known: Movie | None) -> Calibration:
    stored = Calibration() if known is None else known.calibration
    if "?" in axes:
        axes = guess_axes(Movie(full_data(layer), axes))
    sizes = np.linalg.norm(layer.affine.linear_matrix @ np.diag(layer.scale), axis=0)
    space = [axes.index(letter) for letter in "ZYX" if letter in axes]
    lengths = [to_micrometres(sizes[axis], layer.units[axis]) for axis in space]
    if lengths[-1] and lengths[-2]:
        spacing, old = tuple(length for length in lengths if length), stored.spacing or ()
        # Unit conversion rounds, and the file's own digits give exactly the command line's numbers.
        if stored.relative or len(old) != len(spacing) or not np.allclose(old, spacing, rtol=1e-12, atol=0):
            stored = replace(stored, spacing=spacing, relative=False)
    elif stored.spacing is None and not np.allclose(sizes[space], 1):
        # A scale without a unit gives the voxel's proportions, but not its size.
        stored = replace(stored, spacing=tuple(sizes[space]), relative=True)
    if "T" in axes:
        interval = to_seconds(sizes[axes.index("T")], layer.units[axes.index("T")])
        if interval and not np.isclose(interval, stored.interval or 0):
            stored = replace(stored, interval=interval, times=None)
    return stored


class _TwoFrames:
    """Two arrays as one, with time first."""

    def __init__(self, first: Any, second: Any) -> None:
        self._frames = (first, second)
        self.shape = (2, *first.shape)
        self.dtype = np.result_type(first.dtype, second.dtype)

    def __getitem__(self, key: Any) -> Any:
        t, *rest = key if isinstance(key, tuple) else (key,)
        if isinstance(t, slice):
            return np.stack([self[(one, *rest)] for one in range(2)[t]])
        return np.asarray(self._frames[t][tuple(rest)], self.dtype)


def _two_frames(layer: Image, second: Image, axes: str, known: Movie | None) -> Movie:
    data, other = full_data(layer), full_data(second)
    if second is layer:
        raise InputError("Both frames are the same layer; choose another one to compare with.", "second")
    if tuple(data.shape) != tuple(other.shape):
        sizes = " and ".join("×".join(map(str, array.shape)) for array in (data, other))
        raise InputError(f"The two layers differ in size ({sizes}); crop them to one size.", "second")
    if "T" in axes and data.shape[axes.index("T")] > 1:
        cure = "compare its frames with each other."
        raise InputError(f"“{layer.name}” has its own time axis; {cure}", "second")
    frames = _TwoFrames(data, other)
    axes = guess_axes(Movie(frames, "T" + axes.replace("T", "?")))
    calibration = replace(_calibration(layer, axes[1:], known), times=None)
    if known is None:
        return Movie(frames, axes, calibration, layer.name)
    return Movie(
        frames, axes, calibration, layer.name, known.channel_names, known.notes, known.position_names
    )
