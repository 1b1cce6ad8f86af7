"""What a figure or a movie of the frames shows. The dock fills it in from the viewer, and scripts from options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from w1flow.analysis import Annotation
from w1flow.analysis.tiles import Values

#: Of an arrow at the top of the scale, in spacings. In an even flow, longer velocities would join into lines.
ARROW_LENGTHS = {"flux": 1.3, "velocity": 0.9}
OVERLAY_OPACITY = 0.75


@dataclass(frozen=True, eq=False)
class ColourScale:
    """Evenly spaced RGBA `colours` from one limit to the other. With a `label` it gets a colour bar."""

    colours: Values
    limits: tuple[float, float]
    gamma: float = 1.0
    label: str = ""

    def of(self, values: Values) -> Values:
        """RGBA from 0 to 1; NaN is clear."""
        low, high = self.limits
        level = np.clip((np.nan_to_num(values) - low) / ((high - low) or 1), 0, 1) ** self.gamma
        colours = self.colours.astype(np.float32)[np.rint(level * (len(self.colours) - 1)).astype(np.intp)]
        colours[np.isnan(values)] = 0
        return colours


@dataclass(frozen=True, eq=False)
class Picture:
    """An image for each frame, on the movie's pixels or the grid's. Without a `scale` it is RGB(A) from 0 to 1."""

    read: Callable[[int], Values | None]
    scale: ColourScale | None
    opacity: float = 1.0
    is_additive: bool = False


@dataclass(frozen=True, eq=False)
class ArrowField:
    """The pairs' arrows. One of size `top` is `length` times the spacing long."""

    top: float
    scale: ColourScale
    length: float
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Strokes:
    """For each frame, the (n, 2, 2) ends of segments in the movie's y, x pixels."""

    read: Callable[[int], Values]
    colour: Any


@dataclass(frozen=True, eq=False)
class Scene:
    """Pictures from the bottom up, and what is drawn over them.

    `plane` is the movie's z plane that a volume's arrows and drawings are taken from; None is all along z.
    """

    pictures: Sequence[Picture]
    arrows: ArrowField | None = None
    drawings: Sequence[Annotation] = ()
    strokes: Sequence[Strokes] = ()
    plane: int | None = None
    remark: str = ""
