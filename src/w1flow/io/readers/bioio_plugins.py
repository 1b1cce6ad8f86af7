"""Any other format, through the bioio readers that the user has installed."""

from contextlib import ExitStack
from datetime import timedelta
from importlib import import_module
from importlib.util import find_spec
from math import nan
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from w1flow.analysis.time_stamps import mended_times
from w1flow.analysis.units import to_micrometres, to_seconds
from w1flow.errors import InputError
from w1flow.io.readers.plane_grid import axis_letters, named_axes
from w1flow.io.readers.source import Key, Source, choose_series

_MEANINGS = {"H": "phase or detector", "I": "illumination", "R": "rotation", "V": "view"}


def bioio_reads(path: Path) -> bool:
    """Whether bioio is installed, with a reader that accepts this file."""
    if find_spec("bioio") is None:
        return False
    try:
        import_module("bioio").BioImage.determine_plugin(path)
    except import_module("bioio_base.exceptions").UnsupportedFileFormatError:
        return False
    return True


def open_with_bioio(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a file with the reader that bioio picks. Each scene is a series."""
    try:
        return _open_scene(path, series)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Any package may be behind this, and the file need not be to blame.
        raise _failure(path, error) from error


def _open_scene(path: Path, series: int | None) -> Source:
    image = import_module("bioio").BioImage(path)
    choices = []
    for number, name in enumerate(image.scenes):
        image.set_scene(number)
        choices.append((name, tuple(size for size in image.shape if size > 1)))
    image.set_scene(choose_series(path, series, choices))
    sizes = dict(zip(image.dims.order, image.shape, strict=True))
    names = [name for name, size in sizes.items() if size > 1 or name in "YX"]
    pixels = image.dask_data[tuple(slice(None) if name in names else 0 for name in sizes)]

    def read(key: Key) -> NDArray[Any]:
        try:
            # In this thread, also on a cluster's worker, since the reader may hold the file open.
            return pixels[key].compute(scheduler="synchronous")
        except MemoryError:
            raise
        except Exception as error:
            raise _failure(path, error) from error

    axes = axis_letters("P" if name == "M" else name for name in names)
    package = type(image.reader).__module__.partition(".")[0].replace("_", "-")
    source = Source(pixels.shape, pixels.dtype, axes, read, format=f"{path.suffix} through {package}")
    source.axis_names = named_axes(names, _MEANINGS)
    source.channel_names = [str(name) for name in image.channel_names or ()]
    steps = {axis: to_micrometres(getattr(image.physical_pixel_sizes, axis), "um") for axis in "ZYX"}
    source.times = _stamps(image, sizes.get("T", 1))
    # Early versions give a bare number, in a unit that depends on the reader.
    if source.times is None and isinstance(interval := getattr(image, "time_interval", None), timedelta):
        steps["T"] = interval.total_seconds()
    source.steps = steps
    return source


def _stamps(image: Any, count: int) -> list[float] | None:
    """The time of each frame's first plane, if the reader has usable ones."""
    try:
        planes = image.ome_metadata.images[image.current_scene_index].pixels.planes
    except (NotImplementedError, IndexError):
        return None
    starts = {
        plane.the_t: plane.delta_t * (to_seconds(1, plane.delta_t_unit.value) or nan)
        for plane in planes
        if plane.the_c == plane.the_z == 0 and plane.delta_t is not None
    }
    stamps = [starts.get(frame, nan) for frame in range(count)]
    return stamps if mended_times(stamps, None)[0] else None


def _failure(path: Path, error: Exception) -> InputError:
    detail = " ".join(str(error).split())[:200]
    return InputError(
        f"bioio could not read {path} ({type(error).__name__}: {detail}). Update its reader, or export the "
        "movie as OME-TIFF.",
        "movie",
    )
