"""Keeps a set of napari layers in step with a set of results."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import napari
from napari.layers import Image, Layer
from numpy.typing import NDArray
from qtpy.QtCore import QTimer

from w1flow.analysis import PairResult
from w1flow.io.exports.stacks import MeanMap, PairMaps
from w1flow.plugin.layers import convert, image_views, views
from w1flow.plugin.source import slider_index
from w1flow.run import Run

if TYPE_CHECKING:
    from w1flow.plugin.session.results import Showing

#: From the bottom of the layer list to its top.
_STANDARD: dict[str, Callable[[], views.View]] = {
    "direction": image_views.Direction,
    "mass_change": image_views.MassChange,
    "arrows": views.Arrows,
    "discrepancy": views.Discrepancy,
}


class Handle:
    """What a result layer's metadata holds: its kind, the way to its run, and for a map what to save of it."""

    def __init__(self, kind: str, owner: ResultLayers, content: PairMaps | MeanMap | None = None) -> None:
        self.kind, self.content = kind, content
        self._owner = owner  # so the layers keep following the sliders for as long as one of them exists

    def snapshot(self) -> Run | None:
        """The up-to-date pairs behind the layer."""
        return self._owner.showing.run if self._owner.showing else None

    def __deepcopy__(self, _memo: object) -> Handle:
        return self

    def __repr__(self) -> str:
        return f"W1 Flow {self.kind}"


class ResultLayers:
    """The layers of one set of results. They are updated in place, and stay away once removed."""

    def __init__(self, viewer: napari.Viewer, on_empty: Callable[[ResultLayers], None] | None = None) -> None:
        self.showing: Showing | None = None
        self.comparison: ResultLayers | None = None  # the kept results, while these are set aside
        self._viewer = viewer
        self._views: dict[str, views.View] = {}
        self._on_empty = on_empty
        self._suffix = ""
        self._hidden: list[Layer] = []
        # Adding a layer costs napari tens of milliseconds, so each gets its own turn of the event loop.
        self._adding = QTimer()
        self._adding.setSingleShot(True)
        self._adding.timeout.connect(self._add_next)
        for emitter in (viewer.dims.events.point, viewer.dims.events.ndisplay, viewer.dims.events.order):
            emitter.connect(self._on_sliders)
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

    def show(self, showing: Showing) -> None:
        """Draw these results."""
        self.showing = showing
        self._draw()
        if any(view.layer is None for view in self._views.values()):
            self._adding.start(0)

    def show_map(
        self, name: str, quantity: str, function: Callable[[PairResult], NDArray[Any]], colormap: str
    ) -> None:
        """Show an image derived from each pair, in place of other maps. The pair on screen sets its limits."""
        self._put_map(name, image_views.PairMap(name, function, colormap, None), PairMaps(quantity, function))

    def show_mean(
        self, name: str, quantity: str, image: NDArray[Any], pairs: list[int], colormap: str
    ) -> None:
        """Show a map's mean over some pairs at every frame, in place of other maps."""
        view = image_views.FrameMap(name, lambda _t: image, colormap, None)
        self._put_map(name, view, MeanMap(quantity, image, pairs))

    def show_prepared(self, read: Callable[[int], NDArray[Any]], top: float) -> None:
        """Show the frames that the solver sees, from black to ``top``."""
        self._put("prepared", image_views.FrameMap("prepared", read, "gray", (0, top)))

    def keep(self, showing: Showing, source: Image) -> None:
        """Show frozen results over a second view of their movie."""
        self._suffix = " (kept)"
        self._views["movie"] = image_views.MovieCopy(source)
        for kind in ("mass_change", "arrows", "discrepancy"):
            self.request(kind)
        self.show(showing)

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
        self._hidden = [
            view.layer for view in self._views.values() if view.layer is not None and view.visible
        ]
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

    def _put_map(self, kind: str, view: views.View, content: PairMaps | MeanMap) -> None:
        self._put(kind, view)
        if view.layer is not None:
            view.layer.metadata[convert.RESULT_KEY] = Handle(kind, self, content)
            self._hide_maps(but=kind)
            view.layer.visible = view.layer.colorbar.visible = True

    def _hide_maps(self, but: str) -> None:
        """Maps share their colours with the mass change, so two at once could not be told apart."""
        for kind, view in self._views.items():
            if kind not in (but, "prepared") and isinstance(view, image_views.PairMap | image_views.FrameMap):
                view.set_visible(False)

    def _put(self, kind: str, view: views.View) -> None:
        if self.showing is None:
            return
        if (old := self._views.get(kind)) is not None:
            view.take_over(old)
        self._views[kind] = view
        if view.layer is None:
            self._add(kind, view)
        self._draw()

    def _add_next(self) -> None:
        showing = self.showing
        waiting = [(kind, view) for kind, view in self._views.items() if view.layer is None]
        if waiting and showing and showing.scale and (showing.records or showing.preview):
            self._add(*waiting[0])
            self._draw()
            self._adding.start(1)

    def _add(self, kind: str, view: views.View) -> None:
        assert self.showing is not None
        layers = self._viewer.layers
        layer = view.create(self.showing, metadata={convert.RESULT_KEY: Handle(kind, self)})
        view.rename(self._suffix)
        # Images go below the first drawing, so that arrows and annotations stay in sight.
        last_image = max(
            (place for place, other in enumerate(layers) if isinstance(other, Image)), default=-1
        )
        place = last_image + 1 if isinstance(layer, Image) else len(layers)
        if kind == "prepared":
            ours = [layers.index(other.layer) for other in self._views.values() if other.layer in layers]
            place = min([place, *ours])
        active = layers.selection.active
        layers.insert(place, layer)
        if active is not None:  # the user may be drawing on it
            layers.selection.active = active
        if kind == "movie":
            self._viewer.reset_view()

    def _on_sliders(self, _event: object = None) -> None:
        self._draw()

    def _draw(self) -> None:
        showing, dims = self.showing, self._viewer.dims
        present = [
            view
            for view in self._views.values()
            if view.layer is not None and view.layer in self._viewer.layers
        ]
        if showing is None or not present or dims.ndim < showing.placement.ndim:
            return
        for view in present:
            view.place(showing.placement)
        index = slider_index(self._viewer, showing.placement.transform)
        displayed = tuple(axis - dims.ndim + showing.placement.ndim for axis in dims.displayed)
        for view in present:
            view.rename(self._suffix, showing)
            view.draw(showing, index, displayed)

    def _on_removed(self, event: Any) -> None:
        kept = {kind: view for kind, view in self._views.items() if view.layer is not event.value}
        was_ours, self._views = len(kept) < len(self._views), kept
        if was_ours and not kept and self._on_empty:
            self._on_empty(self)
