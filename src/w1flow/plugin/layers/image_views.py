"""The result layers that are images."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.errors import InputError
from w1flow.plugin.layers import convert, quick, style
from w1flow.plugin.layers.placement import LazyField, Placement
from w1flow.plugin.layers.views import Index, View

if TYPE_CHECKING:
    from w1flow.plugin.session.results import Showing

Limits = tuple[float, float]

_PAIRS_TRIED_FOR_LIMITS = 3


class _Field(View):
    """An image on the result's grid, which napari reads through a `LazyField`."""

    colours = 0

    def __init__(self, name: str, colormap: str, limits: Limits | None) -> None:
        super().__init__()
        self.name, self._colormap, self._limits = name, colormap, limits
        self._showing: Showing | None = None

    def transform(self, placement: Placement) -> dict[str, Any]:
        return placement.grid_transform

    def _image(self, showing: Showing, t: int) -> NDArray[Any] | None:
        raise NotImplementedError

    def _state(self, showing: Showing, t: int) -> Hashable:
        return None

    def _field(self, placement: Placement) -> LazyField:
        def read(t: int) -> NDArray[Any] | None:
            showing = self._showing
            return self._image(showing, t) if showing and showing.placement.grid == placement.grid else None

        return LazyField(placement, read, self.colours)

    def _create(self, showing: Showing, **options: Any) -> Any:
        if not self.colours:
            options |= {"colormap": style.colormap(self._colormap), "contrast_limits": (0, 1)}
        if self._colormap == "diverging" or self.colours:  # clear at zero, so they overlay the movie
            options |= {"blending": "translucent_no_depth", "rendering": "translucent", "opacity": 0.75}
        return quick.Image(
            self._field(showing.placement), rgb=bool(self.colours), multiscale=False, cache=False, **options
        )

    def place(self, placement: Placement) -> None:
        is_replaced = self._placed is None or getattr(self.layer.data, "placement", placement) != placement
        super().place(placement)
        if is_replaced:
            self.layer.data = self._field(placement)

    def draw(self, showing: Showing, index: Index, displayed: Index) -> None:
        before, self._showing, t = self._showing, showing, showing.placement.frame_at(index)
        self._suit_colormap(is_volume=len(displayed) == 3)
        if showing is before:  # only a slider has moved, and napari has seen to that
            return
        if not self.colours and (limits := self._top_and_bottom(showing, t)):
            self._suggest("contrast_limits", limits)
        is_time_displayed = showing.placement.time_axis in displayed
        if before is None or is_time_displayed or self._state(showing, t) != self._state(before, t):
            self.layer.refresh(extent=False)

    def _suit_colormap(self, *, is_volume: bool) -> None:
        wanted, other = (style.CLEAR_MAGMA, "magma") if is_volume else ("magma", style.CLEAR_MAGMA)
        if self._colormap == "magma" and self.layer.colormap.name == other:
            self.layer.colormap = style.colormap(wanted)

    def _top_and_bottom(self, showing: Showing, t: int) -> Limits | None:
        if self._limits is None:
            ordinary = [frame for frame, record in showing.records.items() if not record.has_blank_frame]
            for frame in sorted(ordinary or [t], key=lambda frame: frame != t)[:_PAIRS_TRIED_FOR_LIMITS]:
                image = self._image(showing, frame)
                if image is not None and (values := image[np.isfinite(image) & (image != 0)]).size:
                    top = float(np.percentile(np.abs(values), 99.5))
                    self._limits = (-top if self._colormap == "diverging" or values.min() < 0 else 0.0, top)
                    break
        return self._limits


class FrameMap(_Field):
    """An image for each frame, which does not depend on the results."""

    def __init__(
        self, name: str, read: Callable[[int], NDArray[Any]], colormap: str, limits: Limits | None
    ) -> None:
        super().__init__(name, colormap, limits)
        self._read = read

    def _image(self, showing: Showing, t: int) -> NDArray[Any] | None:
        try:
            image = self._read(t)
        except (InputError, IndexError):  # a frame that cannot be used is reported when it is solved
            return None
        return image if image.shape == showing.placement.grid.shape else None


class PairMap(_Field):
    """An image derived from each pair."""

    def __init__(
        self, name: str, function: Callable[[PairResult], NDArray[Any]], colormap: str, limits: Limits | None
    ) -> None:
        super().__init__(name, colormap, limits)
        self._function = function

    def _image(self, showing: Showing, t: int) -> NDArray[Any] | None:
        record = showing.record(t)
        return self._function(record.read()) if record else None

    def _state(self, showing: Showing, t: int) -> Hashable:
        return showing.record(t)


class MassChange(PairMap):
    """Gain and loss, centred on zero."""

    def __init__(self) -> None:
        super().__init__("mass change", convert.change_image, "diverging", None)

    def _top_and_bottom(self, showing: Showing, t: int) -> Limits | None:
        return (-showing.scale.change, showing.scale.change) if showing.scale else None


class Direction(_Field):
    """The flow's direction as hue."""

    colours = 4
    visible_at_first = False

    def __init__(self) -> None:
        super().__init__("direction", "", None)

    def _image(self, showing: Showing, t: int) -> NDArray[Any] | None:
        record, scale = showing.record(t), showing.scale
        return (
            convert.direction_image(record.read(), showing.settings.arrows, scale.arrows)
            if record and scale
            else None
        )

    def _state(self, showing: Showing, t: int) -> Hashable:
        return showing.record(t), showing.scale, showing.settings.arrows


class MovieCopy(View):
    """The source once more, under results that are kept for comparison."""

    def __init__(self, source: Image) -> None:
        super().__init__()
        self.name = source.name
        names = ("rgb", "multiscale", "colormap", "contrast_limits", "gamma")
        self._options = {"data": source.data, **{name: getattr(source, name) for name in names}}

    def _create(self, showing: Showing, **options: Any) -> Any:
        return Image(**self._options, **options)
