"""napari's File > Save, for result layers. Its dialog has already asked before a file is replaced."""

from typing import TYPE_CHECKING, Any

import napari

from w1flow import io
from w1flow.errors import InputError
from w1flow.io.exports.stacks import write_maps
from w1flow.io.writing import report_nothing, whole_file
from w1flow.measure import MAPS
from w1flow.plugin.files.image_stack import write_calibrated_image
from w1flow.plugin.layers.convert import RESULT_KEY
from w1flow.plugin.layers.handle import ResultHandle
from w1flow.run import Run

if TYPE_CHECKING:
    from w1flow.plugin.session import Session

Layers = list[tuple[Any, dict[str, Any], str]]


def write_result(path: str, layers: Layers) -> list[str]:
    """Store the whole result that the layers belong to."""
    run, session = _run(layers), _session()
    source = session.source_file if session is not None and session.movie is run.movie else None
    io.save(run, path, overwrite=True, source=source, keep="all")
    return [path]


def write_stack(path: str, layers: Layers) -> list[str]:
    """Write the numbers behind one result layer as a calibrated TIFF stack, for all computed pairs."""
    if len(layers) > 1:
        raise InputError("A TIFF stack holds one layer. Select one, or save all as a .zarr result.")
    (data, attributes, layer_type), handles = layers[0], _handles(layers)
    kind, content = (handles[0].kind, handles[0].content) if handles else ("", None)
    if kind in ("arrows", "direction"):
        kind = _run(layers).settings.arrows
    if content := content or MAPS.get(kind):
        with whole_file(path, overwrite=True) as temporary:
            write_maps(content, _run(layers).select(), temporary, path.lower(), report_nothing)
        return [path]
    if layer_type != "image":
        return []
    if write_calibrated_image(path, data, attributes):
        return [path]
    # napari may hand us anybody's image for the suffix alone; one without a calibration is saved as usual.
    from napari_builtins.io import napari_write_image

    written = napari_write_image(path, data, attributes)
    return [written] if written else []


def write_table(path: str, layers: Layers) -> list[str]:
    """Write the arrows of all computed pairs as CSV."""
    io.export(_run(layers), "vectors", path, overwrite=True)
    return [path]


def _handles(layers: Layers) -> list[ResultHandle]:
    handles = (attributes.get("metadata", {}).get(RESULT_KEY) for _, attributes, _ in layers)
    return [handle for handle in handles if isinstance(handle, ResultHandle)]


def _run(layers: Layers) -> Run:
    handles = _handles(layers)
    if not handles:
        raise InputError("None of these layers is a W1 Flow result. Select one, or choose another file type.")
    snapshots = (handle.snapshot() for handle in handles)
    runs = {(id(run.movie), run.settings): run for run in snapshots if run is not None}
    if not runs:
        raise InputError("These results are out of date. Rerun them, then save.")
    if len(runs) == 1:
        return runs.popitem()[1]
    # Other movies' results, or ones kept for comparison, are among the layers: the dock's own is meant.
    session = _session()
    if session is None or (key := (id(session.movie), session.settings)) not in runs:
        raise InputError("These layers belong to several results. Select the layers of one.")
    return runs[key]


def _session() -> "Session | None":
    from w1flow.plugin.session import Session  # It needs Qt, which saving a plain image must not.

    viewer = napari.current_viewer()
    return None if viewer is None else Session.existing(viewer)
