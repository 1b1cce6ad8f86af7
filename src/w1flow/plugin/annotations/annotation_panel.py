"""The buttons that start a drawing, and the role of the selected layer."""

import math
from functools import partial

import numpy as np
from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLineEdit, QWidget

from w1flow.errors import InputError
from w1flow.measure import Measurer
from w1flow.plugin.annotations.annotation_layers import AnnotationLayers
from w1flow.plugin.annotations.file_controls import AnnotationFileControls
from w1flow.plugin.annotations.link import KINDS, Kind, kind_of
from w1flow.plugin.annotations.name_plates import NamePlates
from w1flow.plugin.annotations.reading import MEASURED_ROLES, NAME_FEATURE
from w1flow.plugin.annotations.threshold_controls import ThresholdControls
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Fold, Note, button, choice_box, column, form, row, tiles, tooltip
from w1flow.plugin.widgets.controls import switch
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.plugin.widgets.overlay import Overlay

_FINISHING = {
    "add_polygon": "Click each corner and double-click the last.",
    "add_polyline": "Click along it and double-click its end.",
    "paint": "Paint with the brush.",
}
_THRESHOLD_HINT = (
    "This rule is applied anew to each movie. Paint or erase on its layer to correct it for this one."
)
_TIPS = {
    "scope": "Which frames a new drawing holds for.",
    "tool": "Draw on a Shapes layer, or paint a Labels layer.",
    "threshold": "Make a domain from the bright parts: of all that is ever bright, or one for each frame.",
    "role": "What the Labels or Shapes layer that is selected in napari means, such as an existing segmentation.",
}


class AnnotationPanel(QWidget):
    """Draw what is known about the movie, and what to measure in it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.layers = AnnotationLayers(session)
        self._sides = Overlay(session, "positive side", kind_of("line").colour, "arrow")
        self._plates = NamePlates(session)
        self._shapes: Shapes | None = None

        self.scope = choice_box({"All frames": True, "This frame": False}, _TIPS["scope"])
        self.tool = choice_box({"Shapes": False, "Brush": True}, _TIPS["tool"])
        self.buttons = {kind.label: button(kind.label, kind.tip, partial(self._draw, kind)) for kind in KINDS}
        self.buttons["Threshold"] = button("Threshold", _TIPS["threshold"], self._threshold)
        self.threshold = ThresholdControls(session)
        self.open_edges = switch(session, "open_edges", "Open image edges")
        self.role = choice_box({"Not used": None} | {kind.label: kind for kind in KINDS}, _TIPS["role"])
        self.factor = NumberBox(1, 1e-6, 1e6, suffix=" ×", tip="The factor on the cost of mass change.")
        self.name = QLineEdit()
        self.name.setPlaceholderText("name")
        self.name.setToolTip(tooltip("The name of the selected region or line."))
        self.files = AnnotationFileControls(session)
        self.hint = Note()
        self._reading = Note()

        layout = form(self)
        layout.addRow("Draw for", row(self.scope, self.tool))
        buttons = self.buttons
        layout.addRow("Bounds", row(buttons["Domain"], buttons["Threshold"], buttons["Wall"]))
        layout.addRow("Level", self.threshold)
        layout.addRow("Measure", row(buttons["Region"], buttons["Line"]))
        layout.addRow("This layer", row(self.role, self.factor, self.name))
        layout.addRow("File", self.files)
        layout.addRow(self.hint)
        layout.addRow(self._reading)
        costs = tiles(*(buttons[key] for key in ("Free", "Forbidden", "Cheaper", "Costlier")))
        layout.addRow(Fold("Cost of gain and loss", column(costs, self.open_edges)))

        self.role.activated.connect(lambda _index: self._use(None))
        self.factor.valueChanged.connect(self._use)
        self.name.editingFinished.connect(self._rename)
        session.listen(session.jobs.changed, self._show_reading)
        self.layers.changed.connect(self._show)
        self.layers.said.connect(self._say)
        self.files.said.connect(self._say)
        session.source_changed.connect(lambda: self.hint.clear())
        session.settings_changed.connect(self._mark_sides)
        session.closing.connect(lambda: self._follow_selection(None))
        session.listen(session.viewer.dims.events.point, self._mark_sides)
        session.listen(session.viewer.layers.selection.events.active, self._show)
        self._show()
        self._mark_sides()

    @property
    def _selected(self) -> Layer | None:
        layer = self._session.viewer.layers.selection.active
        return layer if isinstance(layer, Labels | Shapes) else None

    def _draw(self, kind: Kind) -> None:
        layer = self.layers.draw(kind, every_frame=self.scope.currentData(), brush=self.tool.currentData())
        self.hint.setText(f"{kind.tip} {_FINISHING.get(str(layer.mode), 'Drag in the image.')}")

    def _threshold(self) -> None:
        self.threshold.end_preview()
        rule = self.threshold.rule
        self.layers.threshold(rule if self.scope.currentData() else rule.replace(each_frame=True))
        self.hint.setText(_THRESHOLD_HINT)

    def _use(self, factor: float | None) -> None:
        kind = KINDS[self.role.currentIndex() - 1] if self.role.currentIndex() else None
        try:
            if self._selected is not None:
                self.layers.use(self._selected, kind, factor)
                self.hint.setText(kind.tip if kind else "")
        except InputError as error:
            self._session.report(error)
            self._show()

    def _rename(self) -> None:
        layer = self._selected
        if isinstance(layer, Shapes) and len(layer.selected_data) == 1 and self.name.isModified():
            self.layers.rename(layer, next(iter(layer.selected_data)), self.name.text().strip())
            self.name.setModified(False)

    def _follow_selection(self, layer: Shapes | None) -> None:
        if layer is not self._shapes:
            if self._shapes is not None:
                self._shapes.selected_data.events.items_changed.disconnect(self._show)
            self._shapes = layer
            if layer is not None:
                layer.selected_data.events.items_changed.connect(self._show)

    def _show(self, *_event: object) -> None:
        session, layer = self._session, self._selected
        link = self.layers.links.get(layer) if layer is not None else None
        for widget in self.buttons.values():
            widget.setEnabled(session.placement is not None)
        self.open_edges.refresh()
        self.files.refresh()
        self.role.setEnabled(layer is not None and session.source is not None)
        self.role.setCurrentIndex(1 + KINDS.index(kind_of(link.role, link.factor)) if link else 0)
        has_factor = link is not None and link.role == "weight" and 0 < link.factor < math.inf
        self.factor.setVisible(has_factor)
        if link and has_factor:
            with QSignalBlocker(self.factor):
                self.factor.setValue(link.factor)
        named = layer if isinstance(layer, Shapes) and link and link.role in MEASURED_ROLES else None
        self._follow_selection(named)
        chosen = [] if named is None else list(named.selected_data)
        self.name.setVisible(len(chosen) == 1)
        if named is not None and len(chosen) == 1 and not self.name.isModified():
            self.name.setText(str(named.features.get(NAME_FEATURE, {}).get(chosen[0], "")))

    def _say(self, words: str) -> None:
        self.hint.setText(words)

    def _show_reading(self) -> None:
        self._reading.setText("Reading labels…" if self.layers.is_reading else "")

    def _mark_sides(self, _event: object = None) -> None:
        """Draw short arrows from each line to its positive side."""
        placement, ends = self._session.placement, []
        if placement is None:
            return
        grid = placement.grid
        lines = [each for each in self._session.settings.annotations if each.role == "line"]
        for parts in Measurer(grid, lines).lines_at(self._session.frame).values():
            for line in (part for part in parts if part.length):
                points, _, normals = line.stations(line.length * np.array([0.25, 0.5, 0.75]))
                starts = grid.to_source(points)
                pixels = normals * grid.pixel_size / np.divide(grid.spacing, grid.binning)[-2:]
                ends.append(np.stack([starts, starts + pixels * max(grid.source_shape) / 25], axis=1))
        self._sides.show(np.reshape(ends, (-1, 2, 2)))
