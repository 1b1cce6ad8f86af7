"""A Vectors layer for marks that belong to the frame on screen."""

import numpy as np
from napari.layers import Vectors
from numpy.typing import NDArray

from w1flow.plugin.layers.quick import Segments
from w1flow.plugin.layers.source_layer import keeping_selection, slider_index
from w1flow.plugin.session import Session

OVERLAY_KEY = "w1flow_overlay"
_WIDTHS_PER_IMAGE = {"arrow": 200, "line": 500, "cross": 250}  # chosen by eye


class Overlay:
    """Draws segments over the movie. The layer is made when there is something to show."""

    def __init__(self, session: Session, name: str, colour: str, style: str) -> None:
        self._session, self._name, self._colour, self._style = session, name, colour, style
        session.source_changed.connect(self.clear)

    @property
    def layer(self) -> Vectors | None:
        """The layer, if it is in the viewer; an earlier dock may have made it."""
        layers = self._session.viewer.layers
        return next((layer for layer in layers if layer.metadata.get(OVERLAY_KEY) == self._name), None)

    def clear(self) -> None:
        """Empty the layer."""
        if (layer := self.layer) is not None and len(layer.data):
            layer.data = layer.data[:0]

    def show(self, ends: NDArray[np.float64]) -> None:
        """Draw segments at the sliders' present position, from their (n, 2, ndim) ends in the movie's pixels."""
        session, layer = self._session, self.layer
        placement, layers = session.placement, session.viewer.layers
        if placement is None or not len(ends) or session.viewer.dims.ndim < placement.ndim:
            self.clear()
            return
        index = slider_index(session.viewer, placement.transform)
        tails = placement.to_layer(ends[:, 0], session.frame, index)
        heads = placement.to_layer(ends[:, 1], session.frame, index)
        data = np.stack([tails, heads - tails], axis=1)
        if layer is not None and layer.ndim == placement.ndim:
            for name, value in placement.transform.items():
                current = getattr(layer, name)
                if not np.array_equal(getattr(current, "affine_matrix", current), value):
                    setattr(layer, name, value)
            if not np.array_equal(layer.data, data):
                layer.data = data
            return
        if layer is not None:
            layers.remove(layer)
        width = max(placement.grid.source_shape) / _WIDTHS_PER_IMAGE[self._style]
        style = "arrow" if self._style == "arrow" else "line"
        look = {"edge_color": self._colour, "edge_width": width, "vector_style": style, "opacity": 0.9}
        tag = {OVERLAY_KEY: self._name}
        with keeping_selection(session.viewer):
            layers.append(Segments(data, name=self._name, metadata=tag, **look, **placement.transform))
