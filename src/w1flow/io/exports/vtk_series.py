"""VTK images for ParaView: one pair as ``.vti``, or a ``.pvd`` series with a folder of them."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.errors import InputError
from w1flow.io.writing import (
    Report,
    naming_write_failures,
    refuse_existing,
    remove,
    replace_together,
    unfinished_path,
)
from w1flow.measure import MAPS
from w1flow.measure.selection import Selection

_ALWAYS = ("velocity", "flux", "mass_change", "turnover")
_FOLLOWED = ("velocity_error", "reliable", "velocity_divergence", "vorticity", "strain_rate")


def write_image(pair: PairResult, file: Path, **options: object) -> None:
    """A pair's maps at the pixels' centres. Vectors have the components x, y, z, and y grows down the image."""
    from pyevtk.hl import imageToVTK

    def as_volume(image: NDArray[Any]) -> NDArray[np.float32]:
        return np.asfortranarray(image.reshape(-1, *image.shape[-2:]).T, np.float32)

    grid = pair.grid
    fields: dict[str, Any] = {
        "intensity": as_volume((pair.before + pair.after) / 2),
        "inside": as_volume(pair.inside),
    }
    for name in _ALWAYS + (_FOLLOWED if pair.is_reliable is not None else ()):
        chosen = MAPS[name]
        values = (chosen.given(**options) if chosen.options else chosen).image(pair)
        if chosen.plot == "vectors":
            fields[name] = tuple(map(as_volume, [*values[::-1], np.zeros(grid.shape)][:3]))
        else:
            fields[name] = as_volume(values)
    origin = np.multiply(grid.origin, grid.spacing) / grid.binning
    place = {"origin": (*origin[::-1].tolist(), 0.0)[:3], "spacing": (*grid.spacing[::-1], 1.0)[:3]}
    imageToVTK(str(file.with_suffix("")), pointData=fields, **place)
    file.with_suffix(".vti").rename(file)  # The library writes its own suffix, in lower case.


def write_series(pairs: Selection, path: Path, overwrite: bool, report: Report, **options: object) -> None:
    """The index at `path`, and the folder of images beside it. They appear together, or not at all."""
    folder = path.with_name(f"{path.stem}_vti")
    if path.is_dir() or folder.is_file() or any(file.suffix != ".vti" for file in folder.glob("*")):
        raise InputError(f"{path} or {folder} holds something else. Choose another name.", "path")
    for taken in filter(Path.exists, () if overwrite else (path, folder)):
        raise refuse_existing(taken)
    new = {target: unfinished_path(target) for target in (folder, path)}
    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    try:
        with naming_write_failures(path):
            new[folder].mkdir(parents=True)
            for number, pair in enumerate(pairs):
                report(number, len(pairs.rows))
                name = f"pair_{pair.row['frame']:05d}.vti"
                write_image(pair, new[folder] / name, **options)
                # The library's own index would not escape the folder's name.
                ElementTree.SubElement(
                    collection, "DataSet", timestep=repr(pair.row["time"]), file=f"{folder.name}/{name}"
                )
            ElementTree.ElementTree(index).write(new[path], "utf-8", xml_declaration=True)
        replace_together(new)
    finally:
        for temporary in new.values():
            remove(temporary)
