"""A drop-down list of the viewer's images."""

import napari
import numpy as np
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QComboBox

from w1flow.plugin.layers.source_layer import input_layers
from w1flow.plugin.widgets.basics import fit_to_dock

_SEE_THROUGH = ("additive", "minimum", "multiplicative")  # as the channels of one movie are blended


def _uncover(viewer: napari.Viewer, layer: Image) -> None:
    """Show a layer, and hide the images that lie over it."""
    layer.visible = True
    if getattr(viewer, "canvas", viewer).grid.enabled:
        return
    images = input_layers(viewer)
    for other in images[images.index(layer) + 1 :]:
        lows, highs = np.stack([each.extent.world[:, -2:] for each in (layer, other)], axis=1)
        if other.blending not in _SEE_THROUGH and (lows.max(axis=0) < highs.min(axis=0)).all():
            other.visible = False


class LayerChoice(QComboBox):
    """Lists the image layers that can be analysed, and follows their names and order.

    ``picked`` is emitted when the user chooses another layer. ``changed`` follows it, and is also emitted
    when the list chooses for itself, because the chosen layer is gone or there was none.
    With ``optional``, that text heads the list and stands for no layer. Otherwise a pick also uncovers its
    layer, so that results do not come to lie on another image.
    """

    picked = Signal()
    changed = Signal()

    def __init__(self, viewer: napari.Viewer, optional: str = "") -> None:
        super().__init__()
        self._viewer = viewer
        self._optional = optional
        self._layers: list[Image | None] = []
        fit_to_dock(self)
        self.setPlaceholderText("no movie chosen")
        events = self._viewer.layers.events
        self._emitters = (events.inserted, events.removed, events.reordered, events.renamed)
        for emitter in self._emitters:
            emitter.connect(self._list_layers)
        self._list_layers()
        self.currentIndexChanged.connect(self._announce)

    @property
    def layer(self) -> Image | None:
        """The chosen layer. Setting it does not emit ``changed``."""
        return self._layers[self.currentIndex()] if self.currentIndex() >= 0 else None

    @layer.setter
    def layer(self, layer: Image | None) -> None:
        self._fill(layer)

    def release(self) -> None:
        """Stop following the viewer."""
        for emitter in self._emitters:
            emitter.disconnect(self._list_layers)

    def _announce(self, _index: int) -> None:
        if self.layer is not None and not self._optional:
            _uncover(self._viewer, self.layer)
        self.picked.emit()
        self.changed.emit()

    def _list_layers(self, _event: object = None) -> None:
        chosen = self.layer
        images = input_layers(self._viewer)
        fallback = images[-1] if images and not self._optional else None
        self._fill(chosen if chosen in images else fallback)
        if self.layer is not chosen:
            self.changed.emit()

    def _fill(self, chosen: Image | None) -> None:
        heading = [None] if self._optional else []
        layers = self._layers = [*heading, *input_layers(self._viewer)]
        names = [self._optional if layer is None else layer.name for layer in layers]
        with QSignalBlocker(self):
            # Refilling an open list would move its highlight, and result layers arrive at any time.
            if names != [self.itemText(place) for place in range(self.count())]:
                self.clear()
                self.addItems(names)
            self.setCurrentIndex(layers.index(chosen) if chosen in layers else -1)
