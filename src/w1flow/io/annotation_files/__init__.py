"""Annotations in the files of other programs: masks, label images and ImageJ's ROIs."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import get_args

from w1flow.analysis import Annotation, Settings
from w1flow.analysis.annotation import Role, as_pixels
from w1flow.analysis.domain import check_labels
from w1flow.analysis.movie import Frames
from w1flow.errors import InputError
from w1flow.io.annotation_files.label_reading import LABEL_SUFFIXES, read_label_file
from w1flow.io.annotation_files.label_writing import write_label_file
from w1flow.io.annotation_files.roi_reading import ROI_SUFFIXES, read_roi_file
from w1flow.io.annotation_files.roi_writing import write_roi_file
from w1flow.io.settings_file import load_settings, save_settings
from w1flow.io.store import is_result
from w1flow.io.writing import PathLike, whole_file

__all__ = ["load_annotations", "save_annotations"]
_log = logging.getLogger(__name__)


def load_annotations(
    path: PathLike,
    role: Role = "region",
    *,
    like: Frames | None = None,
    on_note: Callable[[str], object] | None = None,
) -> tuple[Annotation, ...]:
    """Read a mask, a label image, ImageJ's ROIs, or the annotations of a settings file or a result.

    Parameters
    ----------
    path
        A TIFF, PNG or .npy with 0 as its background, of at most 2²⁸ pixels a frame and 2³² in all, or a folder
        with one for each frame. A ``.roi`` or ``RoiSet.zip`` of at most 64 MB and 50,000 ROIs. A ``.toml``
        or a result's folder.
    role
        What they are to be. With ``region``, each label is a region and ImageJ's lines are lines. With
        ``domain``, all labels are joined, also those that touch. Settings keep their own roles, and so does a
        file from `save_annotations` that holds more than regions and lines.
    like
        The movie's frames, such as ``Analysis.frames``. They check the size, and tell whether a stack runs
        through time or z. Without them it is time, unless the file says otherwise.
    on_note
        Called with each thing that was left out or decided. By default, that is logged.

    Returns
    -------
    tuple of Annotation
        For the setting ``annotations``. Shapes hold the pixels that ImageJ measures. ImageJ notes where a ROI
        was drawn, so ROIs that all lie in one frame hold for all frames, and likewise for planes.
    """
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if role not in get_args(Role):
        raise InputError(f"There is no role {role!r}; give {', '.join(get_args(Role))}.", "role")
    if not file.exists():
        raise InputError(f"{file} does not exist. Check the path.", "annotations")
    note = on_note or (lambda text: _log.warning("%s: %s", file, text))
    try:
        if suffix == ".toml" or is_result(file):
            return _from_settings(file, like)
        if suffix in ROI_SUFFIXES:
            return read_roi_file(file, role, like, note)
        if suffix in LABEL_SUFFIXES or file.is_dir():
            return read_label_file(file, role, like, note)
        raise InputError("Give a mask or labels as TIFF or PNG, ImageJ's .roi or .zip, or settings as .toml.")
    except OSError as error:
        message = f"{file} cannot be read: {error.strerror or error}. Check the path and its rights."
    except InputError as error:
        message = str(error) if str(file) in str(error) else f"{file}: {error}"
    raise InputError(message, "annotations")


def _from_settings(file: Path, like: Frames | None) -> tuple[Annotation, ...]:
    annotations = load_settings(file).annotations
    if like is not None:
        check_labels(annotations, like)
    return annotations


def save_annotations(
    annotations: Iterable[Annotation], path: PathLike, *, overwrite: bool = False, like: Frames | None = None
) -> None:
    """Write annotations so that `load_annotations` finds their names, roles, frames and pixels again.

    Parameters
    ----------
    annotations
        Such as ``run.settings.annotations``.
    path
        ``.zip`` for ImageJ's ROI Manager, or ``.roi`` for one shape; labels become outlines. ``.tif`` for a label
        image, which holds one role, no lines and no overlaps; several domains or walls become one mask.
        ``.toml`` for a settings file, the only one that keeps a threshold as a rule; the others take the pixels
        that it gave in a result. The file appears whole, or not at all.
    overwrite
        Replace a file that is there.
    like
        The movie's frames, which give a label image its size.
    """
    given = (annotations,) if isinstance(annotations, Annotation) else tuple(annotations)
    suffix = Path(path).suffix.lower()
    if suffix not in (*ROI_SUFFIXES, ".tif", ".tiff", ".toml"):
        raise InputError(f"Annotations cannot be saved as {path}. Give .zip, .roi, .tif or .toml.", "path")
    if suffix == ".toml":
        save_settings(Settings(annotations=given), path, overwrite=overwrite)
        return
    drawn = _drawn(given)
    with whole_file(path, overwrite) as temporary:
        if suffix in ROI_SUFFIXES:
            write_roi_file(drawn, temporary)
        else:
            write_label_file(drawn, temporary, like)


def _drawn(annotations: tuple[Annotation, ...]) -> list[Annotation]:
    drawn = [each for each in as_pixels(annotations) if each.vertices or each.labels]
    if not drawn:
        raise InputError("There are no annotations to save. Draw or load some first.", "annotations")
    return drawn
