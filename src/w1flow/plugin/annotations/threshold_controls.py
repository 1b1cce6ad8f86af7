"""The level and the margin of the threshold, with a preview on the frame on screen."""

import math

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QSlider, QWidget
from skimage.measure import find_contours

from w1flow.analysis.annotation import USUAL_MARGIN, Annotation, thresholds_in
from w1flow.analysis.bright_parts import BrightParts
from w1flow.plugin.layers.source_layer import slider_index
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import check_box, fit_to_dock, row, stack
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.plugin.widgets.overlay import Overlay

_STEPS_PER_DOUBLING, _DOUBLINGS = 16, 3
_LEVEL_TIP = "Drag to see the outline. The middle is the automatic level. Then press Threshold."
_MARGIN_TIP = "A margin around the bright part, for its dim rim. Use 0 to measure from the cell's true edge."


class ThresholdControls(QWidget):
    """Gives the options of the threshold. The preview appears when one is changed, and follows the sliders."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._preview = Overlay(session, "threshold preview", "#ffd54a", "cross")
        self._previewed: object = None
        self._wanted: object = None
        self._in_settings: list[Annotation] = []
        self.level = QSlider(Qt.Orientation.Horizontal)
        self.level.setRange(-_STEPS_PER_DOUBLING * _DOUBLINGS, _STEPS_PER_DOUBLING * _DOUBLINGS)
        self.level.setPageStep(_STEPS_PER_DOUBLING // 4)
        fit_to_dock(self.level, _LEVEL_TIP)
        self.margin = NumberBox(USUAL_MARGIN, 0, 100, step=1, suffix=" px", tip=_MARGIN_TIP)
        self.margin.setPrefix("margin ")
        self.each_frame = check_box("An outline for each frame", "For an edge that moves.")
        stack(self, row(self.level, self.margin, shares=(1, 1)), self.each_frame)
        for control in (self.level, self.margin):
            control.valueChanged.connect(lambda _: self._show())
        session.listen(session.viewer.dims.events.point, self._follow)
        session.closing.connect(self._preview.clear)
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    @property
    def rule(self) -> Annotation:
        """The threshold that the controls describe."""
        level = float(f"{2 ** (self.level.value() / _STEPS_PER_DOUBLING):.3g}")
        return Annotation.threshold(level, self.margin.value(), self.each_frame.isChecked())

    def _show_settings(self) -> None:
        """Take the values of a threshold that came with a file or a result."""
        rules = thresholds_in(self._session.settings.annotations)
        if rules and rules != self._in_settings:
            with QSignalBlocker(self.level), QSignalBlocker(self.margin):
                self.level.setValue(round(math.log2(rules[-1].level) * _STEPS_PER_DOUBLING))
                self.margin.setValue(rules[-1].margin)
            self.each_frame.setChecked(rules[-1].each_frame)
        self._in_settings = rules

    def end_preview(self) -> None:
        """Take the outline away."""
        self._session.jobs.cancel("preview")
        if (layer := self._preview.layer) is not None:
            self._session.viewer.layers.remove(layer)

    def _follow(self, _event: object) -> None:
        if self._preview.layer is not None:
            self._show()

    def _show(self) -> None:
        session, analysis, placement = self._session, self._session.analysis, self._session.placement
        if analysis is None or placement is None or session.viewer.dims.ndim < placement.ndim:
            return
        index = np.clip(slider_index(session.viewer, placement.transform), 0, np.subtract(placement.shape, 1))
        plane = index[placement.space_axes[0]] if analysis.grid.ndim == 3 else None
        wanted = (analysis.bright_parts, self.rule, placement.frame_at(tuple(index)), plane)
        # One at a time, or a drag would pile them up.
        if not session.jobs.running("preview"):
            self._previewed = wanted
            session.jobs.start(lambda _: _outline(*wanted), key="preview", on_done=self._take)
        self._wanted = wanted

    def _take(self, ends: NDArray[np.float64]) -> None:
        self._preview.show(ends)
        if self._previewed != self._wanted:
            self._show()


def _outline(bright_parts: BrightParts, rule: Annotation, t: int, plane: int | None) -> NDArray[np.float64]:
    mask = bright_parts.of_frame(rule, t)
    lines = find_contours(np.pad(mask if plane is None else mask[plane], 1), 0.5)
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([line[:-1], line[1:]], 1) - 1 for line in lines)])
