"""The main dock: the few controls of a first run on top, and the rest in tabs."""

import numpy as np
from napari.viewer import Viewer
from qtpy.QtCore import QSize, QTimer
from qtpy.QtGui import QPaintEvent
from qtpy.QtWidgets import QScrollArea, QTabWidget, QWidget

from w1flow.plugin.annotations.annotation_panel import AnnotationPanel
from w1flow.plugin.files.files_panel import FilesPanel
from w1flow.plugin.layers.orientation import camera_of
from w1flow.plugin.measurements.measurement_panel import MeasurementPanel
from w1flow.plugin.motion.motion_panel import MotionPanel
from w1flow.plugin.results_page import ResultsPage
from w1flow.plugin.session import Session
from w1flow.plugin.widgets import movie_controls
from w1flow.plugin.widgets.basics import SPACING, Fold, Message, RowLabel, column, stack
from w1flow.plugin.widgets.controls import Control
from w1flow.plugin.widgets.dock_widget import DockWidget, scrolling
from w1flow.plugin.widgets.figure_controls import FigureControls
from w1flow.plugin.widgets.model_editor import PresetEditor
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.plugin.widgets.run_bar import RunBar
from w1flow.plugin.widgets.settings_page import mode_control, model_control, settings_page


def _tab(page: QWidget, *, fills: bool = False) -> QScrollArea:
    holder = QWidget()
    layout = stack(holder, page)
    layout.setContentsMargins(SPACING, 2 * SPACING, SPACING, SPACING)
    layout.addStretch(0 if fills else 1)
    layout.setStretchFactor(page, 1 if fills else 0)
    return scrolling(holder)


def _shows_everything(viewer: Viewer) -> bool:
    """Whether the view is still fitted to the layers, as napari leaves it after opening a file."""
    camera = camera_of(viewer)
    zoom, centre = camera.zoom, camera.center
    viewer.fit_to_view()
    is_fitted = np.allclose((zoom, *centre), (camera.zoom, *camera.center), rtol=0.02)
    camera.zoom, camera.center = zoom, centre
    return bool(is_fitted)


class FlowDock(DockWidget):
    """Edits and shows the viewer's `Session`."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        session = self.session = Session.of(napari_viewer)
        self._needs_fitting = _shows_everything(session.viewer)
        self.cleanup.callback(session.release_views)
        self.presets = PresetEditor()
        figure_controls = FigureControls()
        self.run_bar = RunBar(session)
        self.message = Message()
        self.results = ResultsPage(session, figure_controls)
        self.annotations = AnnotationPanel(session)
        self.measurements = MeasurementPanel(session, figure_controls)
        self.motion = MotionPanel(session)
        self.files = FilesPanel(session, figure_controls)

        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab {padding: 4px 5px; min-width: 0;}")
        self.tabs.addTab(_tab(self.results, fills=True), "Results")
        self.tabs.addTab(_tab(settings_page(session)), "Settings")
        self.tabs.addTab(_tab(self.annotations), "Draw")
        self.tabs.addTab(_tab(self.measurements), "Measure")
        self.tabs.addTab(_tab(self.motion), "Motion")
        self.tabs.addTab(_tab(self.files), "Save")
        top = column(
            mode_control(session),
            movie_controls.source_control(session, is_second=False),
            movie_controls.axes_control(session, only_if_guessed=True),
            *movie_controls.selection_controls(session),
            model_control(session, self.presets),
            self.run_bar,
            self.message,
        )
        for label in top.findChildren(RowLabel):
            label.widest = "Channel"
        layout = stack(self, top, self.tabs)
        layout.setContentsMargins(SPACING, SPACING, SPACING + 2, 0)
        layout.setStretch(1, 1)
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

    def paintEvent(self, _event: QPaintEvent | None) -> None:
        # By now the dock has taken its room from the canvas, which would cut off the movie's sides.
        if self._needs_fitting:
            self._needs_fitting = False
            QTimer.singleShot(0, self._fit)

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
        key = getattr(problem, "setting", "")
        concerned = self.control(key) if key in [control.key for control in self.controls] else None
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
