"""Annotations on a figure, in the colours that they have in the viewer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from skimage.measure import find_contours
from skimage.segmentation import find_boundaries

from w1flow.analysis import Annotation, Settings
from w1flow.analysis.annotation import as_pixels, in_plane
from w1flow.analysis.raster import outline
from w1flow.measure.measurer import with_names
from w1flow.plots.colours import role_colour, series_colours
from w1flow.plots.figure_style import drawable

_NAME_BOX = {"facecolor": "black", "alpha": 0.7, "pad": 1, "edgecolor": "none"}


def draw_annotations(
    axes: Any, annotations: Iterable[Annotation], settings: Settings, t: int, plane: int | None, pixel: Any
) -> list[Any]:
    """Draw those that hold for frame `t`, on axes whose (y, x) `pixel` has that size. Returns the artists."""
    artists, colours = [], series_colours(settings)
    for each in in_plane(with_names(as_pixels(annotations)), settings.z if plane is None else plane):
        if each.frame not in (None, t) or not (each.labels or each.vertices):
            continue
        colour = colours.get(each.name) if each.role in ("region", "line") else None
        colour = colour or role_colour(each.role, each.factor)
        points = outline(each) if each.labels is None else _outlines(each.labels.unpack())
        y, x = (points * pixel).T
        artists += axes.plot(x, y, color=colour, lw=0.8, scalex=False, scaley=False)
        if each.role in ("region", "line") and each.labels is None:
            left, top = max(x.min(), 0), max(y.min(), 0)
            look = {"color": colour, "bbox": _NAME_BOX, "fontsize": 6, "parse_math": False, "clip_on": True}
            place = {"xytext": (2, -2), "textcoords": "offset points", "va": "top"}
            artists.append(axes.annotate(drawable(each.name[:30]), (left, top), **place, **look))
    return artists


def _outlines(labels: Any) -> Any:
    """The points around each label, with NaN between two outlines."""
    labels = labels.max(axis=0) if labels.ndim == 3 else labels
    if min(labels.shape) < 2:
        return np.empty((0, 2))
    apart = labels > 0 if labels.dtype == bool else (labels > 0) & ~find_boundaries(labels, mode="inner")
    return np.vstack(
        [np.empty((0, 2)), *(np.vstack([line, [np.nan] * 2]) for line in find_contours(apart, 0.5))]
    )
