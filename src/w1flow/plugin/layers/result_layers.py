"""Keeps a set of napari layers in step with a set of results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import napari
from napari.layers import Image, Layer, Shapes
from napari.utils.events import Event
from numpy.typing import NDArray

from w1flow.io.exports.stacks import MeanMap
from w1flow.measure.registry import Map
from w1flow.plugin.jobs import single_shot
from w1flow.plugin.layers import convert, image_views, style, views
from w1flow.plugin.layers.handle import ResultHandle
from w1flow.plugin.layers.source_layer import keeping_selection, slider_index
from w1flow.plugin.results.movie_results import ShownResults
from w1flow.plugin.results.placement import LazyField
from w1flow.run import Run

#: From the bottom of the layer list to its top.
_STANDARD: dict[str, Callable[[], views.View]] = {
    "direction": image_views.Direction,
    "mass_change": image_views.MassChange,
    "arrows": views.Arrows,
    "discrepancy": views.Captions,
}


def _is_drawing(layer: Layer) -> bool:
    return isinstance(layer, Shapes) or layer.name == convert.NAME_PLATES


class ResultLayers:
    """The layers of one set of results. They are updated in place, and stay away once removed."""

    def __init__(self, viewer: napari.Viewer, on_empty: Callable[[ResultLayers], None] | None = None) -> None:
        self.shown: ShownResults | None = None
        self._viewer = viewer
        self._views: dict[str, views.View] = {}
        self._on_empty = on_empty
        self._suffix = ""
        self._hidden: list[Layer] = []
        # Adding a layer costs napari tens of milliseconds, so each gets its own turn of the event loop.
        self._adding = single_shot(self._add_next)
        for emitter in (viewer.dims.events.point, viewer.dims.events.ndisplay, viewer.dims.events.order):
            emitter.connect(self._draw)
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def pending(self) -> bool:
        """Whether layers are still to be added."""
        return self._adding.isActive()

    def get(self, kind: str) -> Layer | None:
        """The layer of this kind, if it is in the viewer."""
        return self._views[kind].layer if kind in self._views else None

    def has(self, kind: str) -> bool:
        """Whether such a layer is in the viewer, or will be once there is a result."""
        return kind in self._views

    def field_of(self, layer: Layer, shown: ShownResults) -> LazyField | None:
        """If this is one of our images: its values for these results, whatever is shown later."""
        views = (view for view in self._views.values() if isinstance(view, image_views.Field))
        return next((view.frozen(shown) for view in views if view.layer is layer), None)

    def label_of(self, layer: Layer) -> str:
        """The name and the unit of one of our images, for its colour bar."""
        return next(view.bar_label for view in self._views.values() if view.layer is layer)

    def request_defaults(self) -> None:
        """Have the usual layers appear with the first result."""
        for kind in _STANDARD:
            self.request(kind)

    def request(self, kind: str, *, visible: bool | None = None) -> None:
        """Have one of the usual layers appear, and perhaps show or hide it."""
        if kind not in self._views:
            self._views[kind] = _STANDARD[kind]()
            self._adding.start(0)
        if visible is not None:
            self._views[kind].set_visible(visible)
        if visible and kind == "mass_change":
            self._hide_maps(but=kind)

    def is_visible(self, kind: str) -> bool:
        """Whether the layer is, or will be, visible."""
        return self._views[kind].visible if kind in self._views else False

    def show(self, shown: ShownResults) -> None:
        """Draw these results."""
        self.shown = shown
        self._draw()
        if any(view.layer is None for view in self._views.values()):
            self._adding.start(0)

    def show_map(self, name: str, chosen: Map) -> None:
        """Show a map of each pair, in place of other maps. The pair on screen sets its limits."""
        self._put_map(name, image_views.PairMap(name, chosen.image, style.map_colours(chosen)), chosen)

    def show_mean(self, name: str, mean: MeanMap) -> None:
        """Show a map's mean over some pairs at every frame, in place of other maps."""
        view = image_views.FrameMap(name, lambda _t: mean.image, style.map_colours(mean.of))
        self._put_map(name, view, mean)

    def show_prepared(self, read: Callable[[int], NDArray[Any]], top: float) -> None:
        """Show the frames that the solver sees, from black to ``top``."""
        self._put("prepared", image_views.FrameMap("prepared", read, "gray", (0, top)))

    def show_carried_frames(self) -> None:
        """Show how well the velocity carries each pair's frames onto each other."""
        self._put("carried_frames", image_views.CarriedFrames())

    def keep(self, shown: ShownResults, source: Image) -> None:
        """Show frozen results over a second view of their movie."""
        self._suffix = " (kept)"
        self._views["movie"] = image_views.MovieCopy(source)
        for kind in ("mass_change", "arrows", "discrepancy"):
            self.request(kind)
        self.show(shown)

    def set_aside(self, name: str) -> None:
        """Name the layers after their movie, now that the dock turns to another."""
        self._views = {kind: view for kind, view in self._views.items() if view.layer is not None}
        self._suffix = f" ({name})"
        for view in self._views.values():
            view.rename(self._suffix)

    def resume(self) -> None:
        """Undo `set_aside` and `hide`."""
        self._suffix = ""
        self.unhide()

    def hide(self) -> None:
        """Hide the layers, which would look like another movie's results."""
        layers = (view.layer for view in self._views.values())
        self._hidden = [layer for layer in layers if layer is not None and layer.visible]
        for layer in self._hidden:
            layer.visible = False

    def unhide(self) -> None:
        """Show the layers that `hide` has hidden."""
        while self._hidden:
            self._hidden.pop().visible = True

    def remove(self, kind: str | None = None) -> None:
        """Take one layer, or all, out of the viewer."""
        for name in [name for name in self._views if kind in (None, name)]:
            layer = self._views.pop(name).layer
            if layer is not None and layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def _run(self) -> Run | None:
        return self.shown.run if self.shown else None

    def _put_map(self, kind: str, view: views.View, content: Map | MeanMap) -> None:
        view.unit = (content.of if isinstance(content, MeanMap) else content).unit
        self._put(kind, view)
        if view.layer is not None:
            view.layer.metadata[convert.RESULT_KEY].content = content
            self._hide_maps(but=kind)
            view.layer.visible = view.layer.colorbar.visible = True
            # napari's colour bar has no label, so the layer's name stands beside it.
            view.layer.name_overlay.position = view.layer.colorbar.position
            view.layer.name_overlay.visible = True

    def _hide_maps(self, but: str) -> None:
        """Maps share their colours with the mass change, and the carried frames would cover them."""
        rivals = image_views.PairMap | image_views.FrameMap | image_views.CarriedFrames
        for kind, view in self._views.items():
            if kind not in (but, "prepared") and isinstance(view, rivals):
                view.set_visible(False)

    def _put(self, kind: str, view: views.View) -> None:
        if self.shown is None:
            return
        if (old := self._views.get(kind)) is not None:
            view.take_over(old)
        self._views[kind] = view
        if view.layer is None:
            self._add(kind, view)
        self._draw()

    def _add_next(self) -> None:
        shown = self.shown
        waiting = [(kind, view) for kind, view in self._views.items() if view.layer is None]
        if waiting and shown and shown.scale and (shown.records or shown.preview):
            self._add(*waiting[0])
            self._draw()
            self._adding.start(1)

    def _add(self, kind: str, view: views.View) -> None:
        assert self.shown is not None
        layers = self._viewer.layers
        # The handle keeps us alive, so the layers follow the sliders for as long as one of them exists.
        layer = view.create(self.shown, metadata={convert.RESULT_KEY: ResultHandle(kind, self._run)})
        view.rename(self._suffix)
        # Images go below the first drawing, so that arrows and annotations stay in sight.
        above_images = [place + 1 for place, other in enumerate(layers) if isinstance(other, Image)]
        place = max(above_images, default=0)
        if not isinstance(layer, Image):  # The names of regions stay on top.
            is_named = [number for number, other in enumerate(layers) if _is_drawing(other)]
            place = max(min(is_named, default=len(layers)), place)
        if kind == "prepared":
            ours = [layers.index(other.layer) for other in self._views.values() if other.layer in layers]
            place = min([place, *ours])
        with keeping_selection(self._viewer):
            layers.insert(place, layer)
        if kind == "movie":
            self._viewer.reset_view()

    def _draw(self, _event: object = None) -> None:
        shown, dims = self.shown, self._viewer.dims
        present = [view for view in self._views.values() if view.layer in self._viewer.layers]
        if shown is None or not present or dims.ndim < shown.placement.ndim:
            return
        for view in present:
            view.place(shown.placement)
        index = slider_index(self._viewer, shown.placement.transform)
        displayed = tuple(axis - dims.ndim + shown.placement.ndim for axis in dims.displayed)
        for view in present:
            view.rename(self._suffix, shown)
            view.draw(shown, index, displayed)

    def _on_removed(self, event: Event) -> None:
        kept = {kind: view for kind, view in self._views.items() if view.layer is not event.value}
        was_ours, self._views = len(kept) < len(self._views), kept
        if was_ours and not kept and self._on_empty:
            self._on_empty(self)
