"""The main dock: the few controls of a first run on top, and the rest in tabs."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from w1flow.plugin.annotations import AnnotationPanel
from w1flow.plugin.files import FilesPanel
from w1flow.plugin.measurements import MeasurementPanel
from w1flow.plugin.motion import MotionPanel
from w1flow.plugin.session import Session
from w1flow.plugin.widgets import movie_controls
from w1flow.plugin.widgets.basics import SPACING, Fold, Message, NumberBox, RowLabel, column
from w1flow.plugin.widgets.controls import Control, switch
from w1flow.plugin.widgets.model_editor import PresetEditor
from w1flow.plugin.widgets.results_page import ResultsPage
from w1flow.plugin.widgets.run_bar import RunBar
from w1flow.plugin.widgets.settings_page import model_control, settings_page

_FOLLOW_TIP = (
    "Follow coherent motion with optical flow first, and transport only what is left. Use it to "
    "measure speeds, and for dense or slowly moving tissue. Off is the published model."
)


def _scrolling(page: QWidget, *, fills: bool = False) -> QScrollArea:
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(SPACING, 2 * SPACING, SPACING, SPACING)
    layout.addWidget(page, fills)
    layout.addStretch(not fills)
    area = QScrollArea()
    area.setWidget(holder)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
    return area


def _shows_everything(viewer: Viewer) -> bool:
    """Whether the view is still fitted to the layers, as napari leaves it after opening a file."""
    camera = getattr(viewer, "scene", viewer).camera
    zoom, centre = camera.zoom, camera.center
    viewer.fit_to_view()
    is_fitted = np.allclose((zoom, *centre), (camera.zoom, *camera.center), rtol=0.02)
    camera.zoom, camera.center = zoom, centre
    return bool(is_fitted)


class FlowDock(QWidget):
    """Edits and shows the viewer's `Session`."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        session = self.session = Session.of(napari_viewer)
        self._is_docked = False
        self._needs_fitting = _shows_everything(session.viewer)
        # Once only, since a reopened dock may have connected by the time this one is destroyed.
        release = self._release = cache(lambda: session.release_views())
        self.destroyed.connect(lambda *_: release())
        follow = switch(session, "follow_motion", "Follow motion", _FOLLOW_TIP)
        follow.editor.setStyleSheet("font-weight: bold;")
        self.presets = PresetEditor(follow)
        self.run_bar = RunBar(session)
        self.message = Message()
        self.results = ResultsPage(session)
        self.annotations = AnnotationPanel(session)
        self.measurements = MeasurementPanel(session)
        self.motion = MotionPanel(session)
        self.files = FilesPanel(session)

        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab {padding: 4px 5px; min-width: 0;}")
        self.tabs.addTab(_scrolling(self.results, fills=True), "Results")
        self.tabs.addTab(_scrolling(settings_page(session)), "Settings")
        self.tabs.addTab(_scrolling(self.annotations), "Draw")
        self.tabs.addTab(_scrolling(self.measurements), "Measure")
        self.tabs.addTab(_scrolling(self.motion), "Motion")
        self.tabs.addTab(_scrolling(self.files), "Save")
        top = column(
            movie_controls.source_control(session, is_second=False),
            movie_controls.axes_control(session, only_if_guessed=True),
            *movie_controls.selection_controls(session),
            model_control(session, self.presets),
            self.run_bar,
            self.message,
        )
        for label in top.findChildren(RowLabel):
            label.widest = "Channel"
        layout = QVBoxLayout(self)
        layout.setContentsMargins(SPACING, SPACING, SPACING + 2, 0)
        layout.setSpacing(SPACING)
        layout.addWidget(top)
        layout.addWidget(self.tabs, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(340)

        self.controls: list[Control] = top.findChildren(Control) + self.tabs.findChildren(Control)
        self._number_boxes: list[NumberBox] = self.findChildren(NumberBox)
        session.source_changed.connect(self._clear_refusals)
        session.settings_changed.connect(self._refresh)
        session.problem_changed.connect(self._show_problem)
        self._refresh()
        self._show_problem()
        session.compile()

    def sizeHint(self) -> QSize:
        return QSize(372, 600)

    def control(self, key: str) -> Control:
        """The control of a setting: the first one that applies, if there are several."""
        controls = [control for control in self.controls if control.key == key]
        return next((control for control in controls if control.applies()), controls[0])

    def event(self, event: Any) -> bool:
        # napari closes a dock by taking its widget out of it, and sends no close event.
        if event.type() == QEvent.Type.ParentChange:
            if isinstance(self.parent(), QDockWidget):
                self._is_docked = True
            elif self._is_docked:
                self._release()
                self.deleteLater()
        elif event.type() == QEvent.Type.Close:
            self._release()
        elif event.type() == QEvent.Type.Paint and self._needs_fitting:
            # By now the dock has taken its room from the canvas, which would cut off the movie's sides.
            self._needs_fitting = False
            QTimer.singleShot(0, self._fit)
        return super().event(event)

    def _fit(self) -> None:
        self.session.viewer.fit_to_view()

    def _refresh(self) -> None:
        for control in self.controls:
            control.refresh()
        self.presets.weight.setSuffix(" µm" if self.session.settings.weight_unit == "um" else " px")
        analysis = self.session.analysis
        is_calibrated = analysis is not None and analysis.grid.length_unit == "µm"
        for box in self._number_boxes:
            box.pixel_size = analysis.grid.pixel_size if analysis and is_calibrated else None

    def _clear_refusals(self) -> None:
        for box in self._number_boxes:
            box.clear_refusal()

    def _show_problem(self) -> None:
        problem = self.session.problem
        key = getattr(problem, "setting", None)
        concerned = (
            self.control(key) if any(control.key == key for control in self.controls) and key else None
        )
        for control in self.controls:
            control.message.clear()
        self.message.clear()
        if problem is not None:
            (concerned or self).message.show_error(problem)
        if concerned is not None:
            concerned.show()
            self._reveal(concerned)

    def _reveal(self, control: Control) -> None:
        parent = control.parentWidget()
        while parent is not None:
            if isinstance(parent, Fold):
                parent.set_open(True)
            elif isinstance(parent, QScrollArea) and self.tabs.indexOf(parent) >= 0:
                self.tabs.setCurrentWidget(parent)
                parent.widget().adjustSize()
                parent.ensureWidgetVisible(control.message)
            parent = parent.parentWidget()
