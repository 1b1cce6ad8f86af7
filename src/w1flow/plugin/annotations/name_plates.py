"""Dark strips under the names of regions and lines. napari's text has no background of its own."""

import numpy as np
from napari.layers import Shapes
from napari.utils.events import Event

from w1flow.plugin.annotations.link import link_of
from w1flow.plugin.annotations.reading import MEASURED_ROLES
from w1flow.plugin.jobs import single_shot
from w1flow.plugin.layers.convert import NAME_PLATES
from w1flow.plugin.layers.orientation import camera_of, screen_turn
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.overlay import Overlay

_HEIGHT, _LETTER = 22, 10.2  # screen pixels, for text of 11 points
_PAUSE_MILLISECONDS = 100  # so that a zoom redraws them once


class NamePlates:
    """A layer just below the drawings, which follows the zoom. Once the user deletes it, it stays away."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._overlay = Overlay(session, NAME_PLATES, "black", "line")
        self._is_wanted = True
        self._timer = single_shot(self._draw)
        viewer = session.viewer
        for emitter in (camera_of(viewer).events.zoom, viewer.dims.events.point):
            session.listen(emitter, self._draw_soon)
        session.listen(viewer.layers.events, self._on_layer_event)
        session.on_turn(self._draw_soon)
        session.closing.connect(self._close)
        self._draw()

    def _close(self) -> None:
        self._timer.stop()
        self._overlay.clear()

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "removing" and event.source[event.index] is self._overlay.layer:
            self._is_wanted = not self._named_layers()
        if event.type == "visible":
            self._draw_soon()

    def _draw_soon(self, _event: object = None) -> None:
        if self._overlay.layer is not None or self._named_layers():
            self._timer.start(_PAUSE_MILLISECONDS)

    def _named_layers(self) -> list[Shapes]:
        links = (
            (layer, link_of(layer)) for layer in self._session.viewer.layers if isinstance(layer, Shapes)
        )
        return [
            layer
            for layer, link in links
            if link and link.is_ours and link.role in MEASURED_ROLES and layer.visible and layer.text.visible
        ]

    def _draw(self) -> None:
        session, placement, named = self._session, self._session.placement, self._named_layers()
        turn = screen_turn(session.viewer, placement)
        if placement is None or turn is None or not np.allclose(turn, np.eye(2)) or not self._is_wanted:
            self._overlay.clear()
            return
        scale = np.abs(placement.transform["scale"])[list(placement.space_axes[-2:])]
        height, letter = np.divide((_HEIGHT, _LETTER), camera_of(session.viewer).zoom * scale)
        ends = []
        for link in filter(None, map(link_of, named)):
            for each in link.annotations:
                if each.frame in (None, session.frame):
                    top, left = np.min(each.vertices, axis=0)
                    ends.append([(top - height / 2, left + letter * x) for x in (-0.3, len(each.name) + 0.3)])
        self._overlay.show(np.reshape(ends, (-1, 2, 2)))
        if ends and (plates := self._overlay.layer) is not None:
            layers = session.viewer.layers
            plates.edge_width, lowest = height, min(map(layers.index, named))
            if layers.index(plates) != lowest - 1:
                layers.move(layers.index(plates), lowest)
