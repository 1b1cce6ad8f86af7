"""Calibrated ImageJ and OME TIFF stacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.io.tables import ascii_unit
from w1flow.io.writing import Report
from w1flow.measure import MEASUREMENTS
from w1flow.measure.registry import Map
from w1flow.measure.selection import Selection

_CLASSIC_TIFF_BYTES = 2**32 - 2**27  # the format's limit, less room for the tags


@dataclass(frozen=True, eq=False)
class MeanMap:
    """One image for some pairs: the mean of a map, or a map of their span."""

    of: Map
    image: NDArray[Any]
    pairs: list[int]


def write_maps(maps: Map | MeanMap, pairs: Selection, file: Path, name: str, report: Report) -> None:
    """Write 32-bit planes from the first pair to the last, or the mean alone.

    NaN marks the outside, and pairs not computed.
    """
    chosen = maps.of if isinstance(maps, MeanMap) else maps
    grid, quantity, table = pairs.grid, chosen.name, MEASUREMENTS["frames"].table(pairs)
    computed, gap = set(pairs.frames), pairs.settings.gap
    if isinstance(maps, MeanMap):
        frames, interval = range(1), None
        captions = [f"{'span' if chosen.is_span else 'mean'} of {len(maps.pairs)} pairs"]
        timing = f"The {captions[0]}, which start at frames {min(maps.pairs)} to {max(maps.pairs)}"
    else:
        frames = range(min(computed), max(computed) + 1)
        interval = grid.seconds and grid.seconds * float(np.median(table["duration"])) / gap
        captions = [f"frame {t}" for t in frames]
        timing = f"Time point 0 is the pair of frames {frames[0]} and {frames[0] + gap}"
    unit, channels = ascii_unit(grid.unit(chosen.unit)), chosen.channel_names(grid)
    channels = [f"{channel} [{unit}]" if unit else channel for channel in channels]
    depth = grid.shape[0] if grid.ndim == 3 else 1
    shape = (len(frames), depth, len(channels), *grid.shape[-2:])

    def values_at(t: int) -> NDArray[Any]:
        if isinstance(maps, MeanMap):
            return maps.image
        return maps.image(pairs.read(t)) if t in computed else np.full(shape[1:], np.nan, np.float32)

    def planes() -> Iterator[NDArray[np.float32]]:
        for number, t in enumerate(frames):
            report(number, len(frames))
            volumes = np.asarray(values_at(t), np.float32).reshape(len(channels), depth, *shape[-2:])
            yield from (volumes[c, z] for z in range(depth) for c in range(len(channels)))

    description = (
        f"W1 Flow {quantity}, {table['mode'].iloc[0]}. {timing}, counted from 0. y points down. "
        "NaN: outside or not computed."
    )
    sizes = dict(zip("XYZ", reversed(grid.spacing), strict=False))
    is_physical, is_large = grid.length_unit == "µm", 4 * prod(shape) > _CLASSIC_TIFF_BYTES
    metadata: dict[str, Any] = {"axes": "TZCYX"}
    if name.endswith((".ome.tif", ".ome.tiff")):
        options: dict[str, Any] = {"ome": True, "bigtiff": is_large}
        metadata |= {"Name": quantity, "Description": description, "Channel": {"Name": channels}}
        for axis, size in sizes.items():
            unit_name = "µm" if is_physical else "pixel"
            metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit_name}
        if interval:
            times = table.set_index("frame")["time"].reindex(frames).interpolate() * grid.seconds
            stamps = np.repeat(times, depth * len(channels)).tolist()
            metadata |= {"TimeIncrement": interval, "Plane": {"DeltaT": stamps}}
    else:
        options = {"imagej": True, "resolution": (1 / sizes["X"], 1 / sizes["Y"]), "truncate": is_large}
        labels = [
            f"{channel}, {caption}" for caption in captions for _ in range(depth) for channel in channels
        ]
        metadata |= {"unit": "um" if is_physical else "pixel", "Info": description, "Labels": labels}
        optional = {"spacing": sizes.get("Z"), "finterval": interval}
        metadata |= {key: value for key, value in optional.items() if value}
    tifffile.imwrite(
        file, planes(), shape=shape, dtype="float32", photometric="minisblack", metadata=metadata, **options
    )
