"""The result layers that are images."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from w1flow.analysis import PairResult
from w1flow.analysis.material import NotFollowedError
from w1flow.analysis.wording import round_below
from w1flow.errors import InputError
from w1flow.plots.scene import OVERLAY_OPACITY
from w1flow.plots.scene_options import change_picture
from w1flow.plugin.layers import convert, quick, style
from w1flow.plugin.layers.views import Index, View
from w1flow.plugin.results.movie_results import ShownResults
from w1flow.plugin.results.placement import LazyField, Placement

Limits = tuple[float, float]

_PAIRS_TRIED_FOR_LIMITS = 3  # chosen by hand: each is read from disk while the window waits


class Field(View):
    """An image on the result's grid, which napari reads through a `LazyField`."""

    colours = 0
    is_overlay = False

    def __init__(self, name: str, colormap: str, limits: Limits | None = None) -> None:
        super().__init__()
        self.name, self._colormap, self._limits = name, colormap, limits
        self._showing: ShownResults | None = None

    def transform(self, placement: Placement) -> dict[str, Any]:
        return placement.grid_transform

    def _image(self, shown: ShownResults, t: int) -> NDArray[Any] | None:
        raise NotImplementedError

    def _state(self, shown: ShownResults, t: int) -> Hashable:
        return None

    def _field(self, placement: Placement) -> LazyField:
        def read(t: int) -> NDArray[Any] | None:
            shown = self._showing
            return self._image(shown, t) if shown and shown.placement.grid == placement.grid else None

        return LazyField(placement, read, self.colours)

    def frozen(self, shown: ShownResults) -> LazyField:
        """Its values for these results."""
        return LazyField(shown.placement, partial(self._image, shown), self.colours)

    def _create(self, shown: ShownResults, **options: Any) -> Image:
        if not self.colours:
            options |= {"colormap": style.colormap(self._colormap), "contrast_limits": (0, 1)}
        if self._colormap == "diverging" or self.is_overlay:  # clear at zero, so they overlay the movie
            options |= {"blending": style.ON_TOP, "rendering": "translucent", "opacity": OVERLAY_OPACITY}
        field = self._field(shown.placement)
        return quick.Image(field, rgb=bool(self.colours), multiscale=False, cache=False, **options)

    def place(self, placement: Placement) -> None:
        is_replaced = self._placed is None or getattr(self.layer.data, "placement", placement) != placement
        if self.unit and self._placed and self._placed.grid != placement.grid:
            self._limits = None  # They were in other units.
        super().place(placement)
        if is_replaced:
            self.layer.data = self._field(placement)

    def draw(self, shown: ShownResults, index: Index, displayed: Index) -> None:
        before, self._showing, t = self._showing, shown, shown.placement.frame_at(index)
        self._suit_colormap(is_volume=len(displayed) == 3)
        if shown is before:  # only a slider has moved, and napari has seen to that
            return
        if not self.colours and (limits := self._top_and_bottom(shown, t)):
            self._suggest("contrast_limits", limits)
        is_time_displayed = shown.placement.time_axis in displayed
        if before is None or is_time_displayed or self._state(shown, t) != self._state(before, t):
            self.layer.refresh(extent=False)

    def _suit_colormap(self, *, is_volume: bool) -> None:
        wanted, other = (style.CLEAR_MAGMA, "magma") if is_volume else ("magma", style.CLEAR_MAGMA)
        if self._colormap == "magma" and self.layer.colormap.name == other:
            self.layer.colormap = style.colormap(wanted)

    def _top_and_bottom(self, shown: ShownResults, t: int) -> Limits | None:
        if self._limits is None:
            ordinary = [frame for frame, record in shown.records.items() if not record.has_blank_frame]
            for frame in sorted(ordinary or [t], key=lambda frame: frame != t)[:_PAIRS_TRIED_FOR_LIMITS]:
                image = self._image(shown, frame)
                if image is not None and (values := image[np.isfinite(image) & (image != 0)]).size:
                    # napari's colour bar has a label at its end only if that is a round number.
                    top = round_below(1.6 * float(np.percentile(np.abs(values), 99.5)))
                    self._limits = (-top if self._colormap == "diverging" or values.min() < 0 else 0.0, top)
                    break
        return self._limits


class FrameMap(Field):
    """An image for each frame, which does not depend on the results."""

    def __init__(
        self, name: str, read: Callable[[int], NDArray[Any]], colormap: str, limits: Limits | None = None
    ) -> None:
        super().__init__(name, colormap, limits)
        self._read = read

    def _image(self, shown: ShownResults, t: int) -> NDArray[Any] | None:
        try:
            image = self._read(t)
        except (InputError, IndexError):  # a frame that cannot be used is reported when it is solved
            return None
        return image if image.shape == shown.placement.grid.shape else None


class PairMap(Field):
    """An image derived from each pair."""

    def __init__(self, name: str, function: Callable[[PairResult], NDArray[Any]], colormap: str) -> None:
        super().__init__(name, colormap)
        self._function = function

    def _image(self, shown: ShownResults, t: int) -> NDArray[Any] | None:
        record = shown.record(t)
        try:
            return self._function(record.read()) if record else None
        except NotFollowedError:  # A rerun without Follow motion has no velocity to derive it from.
            return None

    def _state(self, shown: ShownResults, t: int) -> Hashable:
        return shown.record(t)


class MassChange(PairMap):
    """Gain and loss, centred on zero."""

    def __init__(self) -> None:
        super().__init__("mass change", change_picture, "diverging")

    @property
    def bar_label(self) -> str:
        return "mass change (intensity)"

    def _top_and_bottom(self, shown: ShownResults, t: int) -> Limits | None:
        return (-shown.scale.change, shown.scale.change) if shown.scale else None


class Direction(Field):
    """The flow's direction as hue."""

    colours = 4
    is_overlay = True
    visible_at_first = False

    def __init__(self) -> None:
        super().__init__("direction", "")

    def _image(self, shown: ShownResults, t: int) -> NDArray[Any] | None:
        record, scale = shown.record(t), shown.scale
        if record is None or scale is None:
            return None
        return convert.direction_image(record.read(), shown.settings.arrows, scale.arrows)

    def _state(self, shown: ShownResults, t: int) -> Hashable:
        return shown.record(t), shown.scale, shown.settings.arrows


class CarriedFrames(Field):
    """Both frames of each pair after the move, in two colours."""

    colours = 4

    def __init__(self) -> None:
        super().__init__("carried frames", "")

    def _image(self, shown: ShownResults, t: int) -> NDArray[Any] | None:
        record = shown.record(t)
        return convert.match_image(record.read()) if record else None

    def _state(self, shown: ShownResults, t: int) -> Hashable:
        return shown.record(t)


class MovieCopy(View):
    """The source once more, under results that are kept for comparison."""

    def __init__(self, source: Image) -> None:
        super().__init__()
        self.name = source.name
        names = ("rgb", "multiscale", "colormap", "contrast_limits", "gamma")
        self._options = {"data": source.data, **{name: getattr(source, name) for name in names}}

    def _create(self, shown: ShownResults, **options: Any) -> Image:
        return Image(**self._options, **options)
