"""Solved pairs as one lazy xarray dataset."""

import uuid
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.measure.registry import MAPS, MEASUREMENTS, Map
from w1flow.measure.selection import Selection

if TYPE_CHECKING:
    import xarray

_MASKS = {"inside": "The pixel is in the domain.", "reliable": MAPS["reliable"].definition}


def as_dataset(pairs: Selection) -> "xarray.Dataset":
    """Every map of one pair, the prepared frames and the table's columns, over ``time``."""
    import dask.array
    import xarray  # Both are slow to import.

    grid, frames, entry = pairs.grid, pairs.frames, MEASUREMENTS["frames"]
    space = tuple(grid.axes)

    def lazy(read: Callable[[PairResult], NDArray[Any]], shape: tuple[int, ...], dtype: type) -> Any:
        name, zeros = f"w1flow-{uuid.uuid4().hex}", (0,) * len(shape)
        tasks = {(name, n, *zeros): (partial(_chunk, pairs.read, read, t),) for n, t in enumerate(frames)}
        chunks = ((1,) * len(frames), *((size,) for size in shape))
        return dask.array.Array(tasks, name, chunks, meta=np.empty((0, *zeros), dtype))

    def attributes(unit: Unit, meaning: str) -> dict[str, str]:
        return {"units": grid.unit(unit) or "1", "description": meaning}

    variables: dict[str, Any] = {}
    for name, image in MAPS.items():
        if _is_included(image, pairs):
            extra = {"component": grid.ndim} if image.plot == "vectors" else {}
            values = lazy(image.image, (*extra.values(), *grid.shape), np.float32)
            variables[name] = (("time", *extra, *space), values, attributes(image.unit, image.definition))
    for name in ("before", "after"):
        about = attributes(Unit.MASS, f"The pair's frame {name} the move, as prepared.")
        variables[name] = (("time", *space), lazy(attrgetter(name), grid.shape, np.float32), about)
    for name, meaning in _MASKS.items():
        variables[name] = (
            ("time", *space),
            lazy(attrgetter(name), grid.shape, bool),
            {"description": meaning},
        )

    table = entry.table(pairs)
    columns = {
        name: ("time", table[name].to_numpy(), attributes(*entry.column(name)[:2]))
        for name in table.select_dtypes(["number", "bool"])
    }
    coordinates: dict[str, Any] = {name: columns.pop(name) for name in ("time", "frame", "duration")}
    for axis, count, size, step in zip(space, grid.shape, grid.spacing, grid.binning, strict=True):
        centres = (np.arange(count) + (step - 1) / 2 / step) * size
        coordinates[axis] = (axis, centres, attributes(Unit.LENGTH, "The pixel's centre. y points down."))
    about_run = {
        "name": pairs.name,
        "analysis_mode": pairs.settings.mode,  # SciPy cannot write an attribute named mode to netCDF.
        "settings": pairs.settings.model_dump_json(exclude={"annotations"}),
    }
    return xarray.Dataset(variables | columns, coordinates | {"component": list(space)}, about_run)


def _is_included(image: Map, pairs: Selection) -> bool:
    is_available = image.switch is None or getattr(pairs.settings, image.switch)
    return is_available and not image.is_span and image.plot != "channels" and image.name not in _MASKS


def _chunk(
    pair_at: Callable[[int], PairResult], read: Callable[[PairResult], NDArray[Any]], t: int
) -> NDArray[Any]:
    return read(pair_at(t))[None]
