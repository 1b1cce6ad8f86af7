"""ImageJ's ``.roi`` and ``RoiSet.zip`` out."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from w1flow.analysis import Annotation
from w1flow.analysis.raster import NUDGE, Points, fill, outline
from w1flow.errors import InputError
from w1flow.io.annotation_files.rings import LARGEST_COORDINATE, hold_same_pixels, rings_of_labels
from w1flow.io.annotation_files.roi_geometry import CLOSE, LINE, MAX_RINGS, MOVE, TO_CORNERS, figures
from w1flow.io.annotation_files.roi_reading import FACTOR, MAX_BYTES, MAX_ROIS, OURS, ROLE
from w1flow.measure.measurer import with_names

_SMALLEST_COORDINATE = -4_000  # px; ImageJ reads -5000 as 60536
_OFF_THE_CENTRES = 1000 * NUDGE  # survives single precision
_TOO_MANY = "These annotations are too many or too intricate for ImageJ's ROIs. Save them as .tif or .toml."


class _Utf16Text(str):
    """roifile stores ``len`` as the number of UTF-16 units, of which an emoji or a rare character has two."""

    def __len__(self) -> int:
        return len(self.encode("utf-16-be")) // 2


def write_roi_file(annotations: Sequence[Annotation], path: Path) -> None:
    """Write a ROI for each shape, and for each label in each frame and plane."""
    # Plain regions and lines carry no role, so that they can be loaded as a mask or as walls.
    has_roles = any(each.role not in ("region", "line") for each in annotations)
    entries = []
    for annotation in with_names(annotations):
        for roi, name, plane in _rois(annotation):
            _describe(roi, annotation, name, plane, has_roles)
            entries.append((name or annotation.role, roi.tobytes()))
            if len(entries) > MAX_ROIS:
                raise InputError(_TOO_MANY, "path")
    if sum(len(content) for _, content in entries) > MAX_BYTES:
        raise InputError(_TOO_MANY, "path")
    if not entries:
        raise InputError("The annotations cover no pixel. Draw or load some first.", "annotations")
    if path.suffix.lower() == ".roi":
        if len(entries) > 1:
            raise InputError(f"A .roi file holds one shape, not {len(entries)}. Save them as .zip.", "path")
        path.write_bytes(entries[0][1])
        return
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, (name, content) in enumerate(entries, 1):
            # The name is inside the ROI. The entry's only has to be unique, and harmless when unzipped.
            archive.writestr(f"{number:04}-{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}.roi", content)


def _describe(roi: ImagejRoi, annotation: Annotation, name: str, plane: int | None, has_roles: bool) -> None:
    roi.name = _Utf16Text(name.encode(errors="replace").decode())
    roi.t_position = 0 if annotation.frame is None else annotation.frame + 1
    roi.z_position = 0 if plane is None else plane + 1
    properties: dict[str, object] = {OURS: 1}
    if has_roles:
        properties |= {ROLE: annotation.role, FACTOR: annotation.factor}
    roi.props = "".join(f"{key}: {value}\n" for key, value in properties.items())
    if annotation.width != 1 and annotation.labels is None:
        roi.stroke_width, roi.float_stroke_width = min(round(annotation.width), 2**15 - 1), annotation.width


def _rois(annotation: Annotation) -> Iterator[tuple[ImagejRoi, str, int | None]]:
    """Each ROI of an annotation, with its name and plane."""
    role = annotation.role
    if annotation.labels is not None:
        yield from _label_rois(annotation, annotation.labels.unpack())
        return
    points = outline(annotation)
    if points.min() < _SMALLEST_COORDINATE or points.max() > LARGEST_COORDINATE:
        raise InputError("A shape reaches too far beyond the image for ImageJ. Save it as .toml.", "path")
    is_stroke = role in ("wall", "line") or (role == "weight" and annotation.shape == "path")
    yield _line(points) if is_stroke else _area(annotation, points), annotation.name, annotation.plane


def _label_rois(annotation: Annotation, labels: NDArray[Any]) -> Iterator[tuple[ImagejRoi, str, int | None]]:
    if annotation.role == "domain" and annotation.frame is not None and not labels.any():
        message = f"The domain of frame {annotation.frame} is empty, which no ROI can say. Save it as .tif."
        raise InputError(message, "path")
    is_numbered = annotation.role == "region" and labels.dtype != bool
    planes = {annotation.plane: labels} if labels.ndim == 2 else dict(enumerate(labels))
    for plane, image in planes.items():
        if annotation.role == "wall":  # Of an area only the outline would count, so each row is a line.
            yield from ((_line(run), annotation.name, plane) for run in _runs(image > 0))
            continue
        for label, rings in rings_of_labels(image if is_numbered else image > 0):
            yield _traced(rings), f"{annotation.name} {label}" if is_numbered else annotation.name, plane


def _runs(mask: NDArray[np.bool_]) -> Points:
    """The first and the last pixel of each stretch of a row."""
    edges = np.argwhere(np.diff(mask, axis=1, prepend=False, append=False))
    return edges.reshape(-1, 2, 2) - np.array([(0.0, 0.0), (0.0, 1.0)])


def _line(points: Points) -> ImagejRoi:
    roi = _through(points, ROI_TYPE.POLYLINE)
    if len(points) != 2:
        return roi
    (y1, x1), (y2, x2) = points
    bounds = {side: getattr(roi, side) for side in ("top", "left", "bottom", "right")}
    return ImagejRoi(roitype=ROI_TYPE.LINE, x1=x1, y1=y1, x2=x2, y2=y2, **bounds)


def _area(annotation: Annotation, points: Points) -> ImagejRoi:
    """The plainest ROI in which ImageJ finds our pixels."""
    corners = points[:-1] if annotation.shape != "path" else points
    candidates = [_through(corners + TO_CORNERS - shift, ROI_TYPE.POLYGON) for shift in (0, _OFF_THE_CENTRES)]
    if annotation.shape in ("rectangle", "ellipse"):
        kind = ROI_TYPE.RECT if annotation.shape == "rectangle" else ROI_TYPE.OVAL
        top, left, bottom, right = (
            np.ceil([*points.min(0) - NUDGE, *points.max(0) - NUDGE]).astype(int).tolist()
        )
        if top < bottom and left < right:
            candidates.insert(0, ImagejRoi(roitype=kind, top=top, left=left, bottom=bottom, right=right))
    for roi in candidates:
        ((shape, vertices),) = figures(roi)
        if hold_same_pixels(outline(Annotation(role="region", shape=shape, vertices=vertices)), points):
            return roi
    corner = np.floor(points.min(axis=0))
    pixels = fill(points - corner, tuple(np.ceil(points.max(axis=0) - corner + 1).astype(int)))
    rings = [ring + corner for _, rings in rings_of_labels(pixels) for ring in rings]
    return _traced(rings) if rings else candidates[-1]


def _traced(rings: list[Points]) -> ImagejRoi:
    if len(rings) > MAX_RINGS:
        raise InputError(_TOO_MANY, "path")
    if len(rings) == 1:
        return _through(rings[0] + TO_CORNERS, ROI_TYPE.POLYGON)
    path: list[float] = []
    for ring in rings:
        steps = np.column_stack([np.full(len(ring), LINE), ring[:, ::-1] + TO_CORNERS])
        steps[0, 0] = MOVE
        path += [*steps.ravel().tolist(), CLOSE]
    top, left, bottom, right = _bounds(np.vstack(rings) + TO_CORNERS)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, top=top, left=left, bottom=bottom, right=right)
    roi.multi_coordinates, roi.shape_roi_size = np.array(path, np.float32), len(path)
    return roi


def _through(points: Points, kind: ROI_TYPE) -> ImagejRoi:
    """A ROI through (y, x) points that count as ImageJ's do."""
    top, left, bottom, right = _bounds(points)
    roi = ImagejRoi(roitype=kind, top=top, left=left, bottom=bottom, right=right, n_coordinates=len(points))
    roi.options = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    roi.subpixel_coordinates = points[:, ::-1].astype(np.float32)
    roi.integer_coordinates = np.rint(points[:, ::-1] - (left, top)).astype(np.int32)
    return roi


def _bounds(points: Points) -> list[int]:
    return [int(side) for side in (*np.floor(points.min(axis=0)), *np.ceil(points.max(axis=0)))]
