"""The shape of an ImageJ ROI, in our coordinates and with the pixels that ImageJ measures.

ImageJ counts an area from the corner of the top left pixel, but a line from its centre, as we count both.
"""

from math import comb

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from w1flow.analysis import Annotation
from w1flow.analysis.raster import NUDGE, Points, outline
from w1flow.errors import InputError
from w1flow.io.annotation_files.rings import closed, hold_same_pixels, polygons_of_rings

TO_CORNERS = 0.5
MAX_RINGS = 10_000
MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)  # the steps of a Java path; a curve's number is its degree
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
_AREAS = (ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
# A pixel whose centre lies on the outline counts at the right and bottom in ImageJ, and at the left and top here.
_TO_IMAGEJ_TIES = NUDGE + np.array([1e-9, 1e-6])
_CURVE_STEPS = 32
_FARTHEST = 1e5  # px
_MOST_ROWS_CROSSED = 10**7  # by one outline; each takes some 80 bytes when it is filled

#: The `shape` and the `vertices` of an annotation.
Figure = tuple[str, Points]


def is_line(roi: ImagejRoi) -> bool:
    """Whether it is an open line of any kind."""
    return roi.roitype in _LINES


def is_area(roi: ImagejRoi) -> bool:
    """Whether it selects pixels. Text and pictures in an overlay are stored as rectangles."""
    return roi.roitype in _AREAS and roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)


def figures(roi: ImagejRoi, *, as_outlines: bool = False) -> list[Figure]:
    """The shapes that a line or an area consists of. Walls and lines need `as_outlines`, which have no seams."""
    if is_line(roi):
        points = _points(roi)
        return [("path", points)] if len(points) else []
    if roi.composite:
        rings = [ring - TO_CORNERS for ring in _rings(roi)]
        polygons = rings if as_outlines or not rings else polygons_of_rings(rings)
    elif roi.roitype == ROI_TYPE.OVAL:
        return [_oval(_box(roi))]
    elif roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size <= 0:
        return [("rectangle", _box(roi))]
    elif roi.roitype == ROI_TYPE.RECT:
        polygons = [_rounded(_box(roi), roi.rounded_rect_arc_size / 2)]
    else:
        polygons = [_points(roi) - TO_CORNERS]
    return [("polygon", _with_imagej_ties(polygon)) for polygon in polygons if len(polygon)]


def _with_imagej_ties(polygon: Points) -> Points:
    if np.abs(np.diff(polygon[:, 0])).sum() > _MOST_ROWS_CROSSED:
        raise InputError("A ROI's outline is over 10⁷ pixels long. Save it as a mask instead.")
    moved = polygon + _TO_IMAGEJ_TIES
    return polygon if hold_same_pixels(polygon, moved) else moved


def _checked(points: Points) -> Points:
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError("A ROI has impossible coordinates. Save it again in ImageJ.")
    return points


def _points(roi: ImagejRoi) -> Points:
    points = _checked(np.array(roi.coordinates(), float)[:, ::-1])
    if roi.options & ROI_OPTIONS.SPLINE_FIT and roi.roitype != ROI_TYPE.LINE and len(points) > 2:
        return _spline(points, is_closed=not is_line(roi))
    return points


def _spline(nodes: Points, *, is_closed: bool) -> Points:
    """The file holds only the nodes. ImageJ joins them by a centripetal cubic spline, sampled every 2 pixels."""
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([nodes, nodes[:1]]) if is_closed else nodes
    lengths = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    knots = np.append(0, np.cumsum(np.maximum(np.sqrt(lengths), 1e-3)))
    spline = CubicSpline(knots, nodes, bc_type="periodic" if is_closed else "natural")
    return np.asarray(spline(np.linspace(0, knots[-1], int(np.clip(lengths.sum() / 2, 100, 100_000)))))


def _box(roi: ImagejRoi) -> Points:
    """ImageJ measures rectangles and ovals on whole pixels, also if it draws them between."""
    corner, size = (roi.top, roi.left), (roi.bottom - roi.top, roi.right - roi.left)
    if roi.subpixelrect:
        exact = _checked(np.array([(roi.yd, roi.xd), (roi.heightd, roi.widthd)]))
        return np.cumsum([np.trunc(exact[0]), np.ceil(exact[1])], axis=0) - TO_CORNERS
    return np.cumsum([corner, size], axis=0) - TO_CORNERS


def _oval(box: Points) -> Figure:
    """Our ellipse has corners. Where they cut off a pixel, a polygon with a point on each row stands in."""
    radii = np.ptp(box, axis=0) / 2
    if not radii.all():
        return "ellipse", box
    exact = _rounded_by(box, radii)
    ellipse = outline(Annotation(role="region", shape="ellipse", vertices=box))
    return ("ellipse", box) if hold_same_pixels(ellipse, exact) else ("polygon", exact)


def _rounded(box: Points, radius: float) -> Points:
    return _rounded_by(box, np.clip(np.ptp(box, axis=0) / 2, 1e-9, radius))


def _rounded_by(box: Points, radii: Points) -> Points:
    """A box whose corners are quarters of an ellipse, with a point wherever they cross a row of pixels."""
    (top, left), (bottom, right) = box
    rows = np.concatenate([[top], np.arange(np.ceil(top), bottom), [bottom]])
    into_corner = np.maximum(radii[0] - np.minimum(rows - top, bottom - rows), 0) / radii[0]
    inset = radii[1] * (1 - np.sqrt(1 - np.minimum(into_corner, 1) ** 2))
    is_straight = ~np.convolve(inset, np.ones(3))[1:-1].astype(bool)
    rows, inset = rows[~is_straight], inset[~is_straight]
    return np.vstack([np.column_stack([rows, right - inset]), np.column_stack([rows, left + inset])[::-1]])


def _rings(roi: ImagejRoi) -> list[Points]:
    """The closed parts of a composite ROI. roifile's own reading stops at curves."""
    path = [] if roi.multi_coordinates is None else _checked(roi.multi_coordinates.astype(float)).tolist()
    rings: list[list[list[float]]] = []
    at = 0
    while at < len(path):
        step = path[at]
        count = 0 if step == CLOSE else max(int(step), 1)
        points = [path[at + 1 + 2 * index : at + 3 + 2 * index] for index in range(min(count, CUBIC))]
        at += 1 + 2 * count
        if step not in range(CLOSE + 1) or at > len(path) or not (rings or step == MOVE):
            raise InputError("A composite ROI is damaged. Save it again in ImageJ.")
        if step == MOVE:
            rings.append([])
        rings[-1] += _curve([rings[-1][-1], *points]) if step in (QUADRATIC, CUBIC) else points
    if len(rings) > MAX_RINGS:
        raise InputError(f"A ROI has over {MAX_RINGS:,} pieces. Save it as a mask instead.")
    return [closed(np.array(ring)[:, ::-1])[:-1] for ring in rings if len(ring) > 2]


def _curve(controls: list[list[float]]) -> list[list[float]]:
    """Points along a Bézier curve, after its first."""
    degree, share = len(controls) - 1, np.linspace(0, 1, _CURVE_STEPS + 1)[1:]
    weights = [comb(degree, k) * share**k * (1 - share) ** (degree - k) for k in range(degree + 1)]
    return list((np.transpose(weights) @ controls).tolist())
