"""ImageJ's ``.roi`` and ``RoiSet.zip`` in."""

import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

import numpy as np
from roifile import ImagejRoi

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import Role
from w1flow.analysis.domain import size_along
from w1flow.analysis.movie import Frames
from w1flow.errors import InputError
from w1flow.io.annotation_files.roi_geometry import figures, is_area, is_line

ROI_SUFFIXES = (".roi", ".zip")
MAX_BYTES = 2**26
MAX_ROIS = 50_000
#: The properties that we give a ROI, which ImageJ keeps. The first says that its position is meant.
OURS, ROLE, FACTOR = "w1flow", "w1flow_role", "w1flow_factor"

_Place = tuple[int | None, int | None]  # frame and plane


def read_roi_file(
    path: Path, role: Role, like: Frames | None, note: Callable[[str], object]
) -> tuple[Annotation, ...]:
    """The annotations of all lines and areas. What is neither is passed over, with a `note`."""
    every = _decoded(path)
    rois = [roi for roi in every if is_area(roi) or (is_line(roi) and _role(roi, role) != "domain")]
    wanted = "areas" if role == "domain" else "areas or lines"
    places = _places(rois, like, note)
    found = [each for roi, place in zip(rois, places, strict=True) for each in _annotations(roi, role, place)]
    if not found:
        raise InputError(f"It holds no {wanted}. Draw some in ImageJ; points and text cannot be used.")
    if len(rois) < len(every):
        note(f"left out {len(every) - len(rois)} of {len(every)} ROIs, which are not {wanted}")
    if like is not None:
        _check_fit(found, like)
    return tuple(found)


def _decoded(path: Path) -> list[ImagejRoi]:
    try:
        rois = []
        for name, content in _contents(path):
            roi = ImagejRoi.frombytes(content)
            if not roi.name and OURS not in _properties(roi):
                roi.name = name  # as ImageJ does
            rois.append(roi)
        return rois
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        RuntimeError,
        EOFError,
        struct.error,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        detail = " ".join(str(error).split())[:100]
        raise InputError(f"It is damaged, or holds no ImageJ ROIs ({detail}). Save it again.") from None


def _contents(path: Path) -> list[tuple[str, bytes]]:
    too_large = InputError(f"It holds over 64 MB or {MAX_ROIS:,} ROIs. Save them as a label image instead.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    if path.suffix.lower() == ".roi":
        return [(path.stem, path.read_bytes())]
    with zipfile.ZipFile(path) as archive:
        named = [(PurePosixPath(entry.filename), entry) for entry in archive.infolist()]
        # macOS adds a file named ._NAME for each one that it zips.
        named = [(at, entry) for at, entry in named if at.suffix.lower() == ".roi" and at.name[:2] != "._"]
        if len(named) > MAX_ROIS or sum(entry.file_size for _, entry in named) > MAX_BYTES:
            raise too_large
        return [(at.stem, archive.read(entry)) for at, entry in named]


def _properties(roi: ImagejRoi) -> dict[str, str]:
    entries = (line.partition(":") for line in roi.props.splitlines())
    return {key.strip(): value.strip() for key, _, value in entries}


def _role(roi: ImagejRoi, asked: Role) -> str:
    role = _properties(roi).get(ROLE, asked)
    return "line" if role == "region" and is_line(roi) else role


def _annotations(roi: ImagejRoi, asked: Role, place: _Place) -> list[Annotation]:
    role = _role(roi, asked)
    is_stroke = role == "wall" or (role == "weight" and is_line(roi))
    values = {
        "role": role,
        "name": roi.name,
        "frame": place[0],
        "plane": place[1],
        "factor": _properties(roi).get(FACTOR, 0),
        "width": (roi.float_stroke_width or roi.stroke_width or 1) if is_stroke else 1,
    }
    parts = figures(roi, as_outlines=role in ("wall", "line"))
    return [Annotation(shape=shape, vertices=vertices, **values) for shape, vertices in parts]


def _places(rois: list[ImagejRoi], like: Frames | None, note: Callable[[str], object]) -> list[_Place]:
    """ImageJ notes where each ROI was drawn, meant or not. It counts only where they differ in it."""
    places = [_place(roi, like) for roi in rois]
    foreign = [place for roi, place in zip(rois, places, strict=True) if OURS not in _properties(roi)]
    frames, planes = ({place[axis] for place in foreign} - {None} for axis in (0, 1))
    if len(frames) == 1:
        note(
            f"the ROIs were drawn on ImageJ's frame {max(t or 0 for t in frames) + 1}, and hold for all frames"
        )
    return [
        (frame, plane)
        if OURS in _properties(roi)
        else (frame if len(frames) > 1 else None, plane if len(planes) > 1 else None)
        for roi, (frame, plane) in zip(rois, places, strict=True)
    ]


def _place(roi: ImagejRoi, like: Frames | None) -> _Place:
    """ImageJ counts from 1, with 0 for all. A plain stack has one number, which runs through channels, z, time."""
    t, z = roi.t_position, roi.z_position
    if OURS not in _properties(roi) or roi.position > 0:
        channels, planes = (1 if like is None else size_along(like, axis) for axis in "CZ")
        if roi.position > 0 and not (t or z or roi.c_position):
            t, z = (index + 1 for index in divmod((roi.position - 1) // channels, planes))
        if like is not None and planes == 1:  # Frames are often stored as slices.
            t, z = (z if z > 1 and t <= 1 else t or z), 0
    return t - 1 if t > 0 else None, z - 1 if z > 0 else None


def _check_fit(annotations: list[Annotation], like: Frames) -> None:
    """ROIs do not say how large their image was, so only those that miss the movie altogether show a mix-up."""
    last = max(each.frame or 0 for each in annotations)
    if last >= len(like):
        raise InputError(
            f"A ROI is for frame {last + 1} of a movie with {len(like)}. Give this movie's ROIs."
        )
    height, width = like.shape[-2:]
    if all((np.min(each.vertices, axis=0) >= (height - 0.5, width - 0.5)).any() for each in annotations):
        raise InputError(
            f"All ROIs lie outside the movie's {width} × {height} pixels. Give this movie's ROIs."
        )
