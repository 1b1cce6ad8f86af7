"""The tag that makes an ordinary layer count as annotations."""

import math
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from napari.layers import Layer

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import Role, thresholds_in
from w1flow.plots.colours import role_colour

LINK_KEY = "w1flow_link"
_serials = count()


class Kind(NamedTuple):
    """One thing that a user can draw."""

    label: str
    role: Role
    factor: float
    tool: str
    tip: str

    @property
    def colour(self) -> str:
        return role_colour(self.role, self.factor)


_CHANGE, _POLYGON, _POLYLINE = "Mass change inside ", "add_polygon", "add_polyline"
# The factors of Cheaper and Costlier are chosen by hand, as first values for the user to edit.
KINDS = (
    Kind("Domain", "domain", 0, _POLYGON, "Analyse only inside."),
    Kind("Wall", "wall", 0, _POLYLINE, "Mass cannot cross it. A closed shape's outline counts."),
    Kind("Free", "weight", 0, _POLYGON, _CHANGE + "costs nothing: a source or a sink."),
    Kind("Cheaper", "weight", 0.25, _POLYGON, _CHANGE + "costs less than elsewhere."),
    Kind("Costlier", "weight", 4, _POLYGON, _CHANGE + "costs more, so more is explained by motion."),
    Kind("Forbidden", "weight", math.inf, _POLYGON, _CHANGE + "is not allowed."),
    Kind("Region", "region", 0, "add_rectangle", "Measure the mass budget inside."),
    Kind("Line", "line", 0, "add_line", "Measure the mass that crosses it, towards the arrow."),
)


def kind_of(role: str, factor: float = 0) -> Kind:
    """The kind that a role and its factor belong to."""
    kinds = {kind.label: kind for kind in KINDS if kind.role == role}
    if role == "weight" and 0 < factor < math.inf:
        return kinds["Cheaper" if factor < 1 else "Costlier"]
    return next(kind for kind in kinds.values() if role != "weight" or kind.factor == factor)


@dataclass(eq=False)
class Link:
    """What a layer means for one movie. It sits in the layer's metadata, so it outlives the dock.

    Attributes
    ----------
    is_ours
        The dock made the layer, so it may name its shapes and move it along with the movie.
    every_frame, every_plane
        Ignore where on that axis something was drawn.
    is_put_away
        We hid the layer when the dock turned to another movie.
    name
        For a Labels layer, the stem of its regions' names.
    annotations
        What the layer held when it was last read.
    seen
        For a Labels layer, each frame's checksum and annotation, so that a stroke repacks only its own frame.
    threshold_pixels
        For a threshold's layer, the array that we gave it.
    colours
        For a Shapes layer, those that we gave its shapes last.
    """

    movie: weakref.ref[Layer]
    role: Role
    factor: float = 0.0
    is_ours: bool = False
    every_frame: bool = False
    every_plane: bool = False
    is_put_away: bool = False
    name: str = ""
    annotations: tuple[Annotation, ...] = ()
    seen: dict[int | None, tuple[tuple[object, ...], Annotation, bool]] = field(default_factory=dict)
    threshold_pixels: object = None
    colours: list[str] = field(default_factory=list)
    serial: int = field(default_factory=lambda: next(_serials))

    @property
    def threshold(self) -> Annotation | None:
        """The rule whose pixels the layer shows, until somebody edits them."""
        return next(iter(thresholds_in(self.annotations[:1])), None)

    def __deepcopy__(self, _memo: object) -> None:
        return None  # A duplicated layer is an ordinary one.

    def __repr__(self) -> str:
        return f"W1 Flow {self.role}"


def show_only_drawings_of(movie: Layer | None, layers: Iterable[Layer]) -> None:
    """Hide what was drawn for other movies, which would look as if it counted, and bring this one's back."""
    for layer in layers:
        if (link := link_of(layer)) is None or not link.is_ours:
            continue
        counts = movie is not None and link.movie() is movie
        if not counts and layer.visible:
            layer.visible, link.is_put_away = False, True
        elif counts and link.is_put_away:
            layer.visible, link.is_put_away = True, False


def link_of(layer: Layer | None) -> Link | None:
    """The layer's link, if it has one."""
    return None if layer is None else layer.metadata.get(LINK_KEY)
