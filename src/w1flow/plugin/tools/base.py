"""What the small docks have in common."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from w1flow.errors import InputError
from w1flow.plugin.jobs import EXPECTED_ERRORS, Job, Jobs
from w1flow.plugin.layers.quick import guard_removal
from w1flow.plugin.widgets.basics import SPACING, Message, button, labelled, note, row
from w1flow.plugin.widgets.job_bar import JobBar
from w1flow.plugin.widgets.layer_choice import LayerChoice
from w1flow.plugin.widgets.model_editor import ModelEditor


class ToolDock(QWidget):
    """An image, a triple, and one job at a time with progress and Cancel."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_removal(self.viewer)
        self._is_docked = False
        self.jobs = Jobs()
        self.choice, self.model = LayerChoice(self.viewer), ModelEditor()
        if (active := self.viewer.layers.selection.active) is not None and self.choice.findText(
            active.name
        ) >= 0:
            self.choice.layer = active
        self.job_bar, self.message, self.status = JobBar(self.jobs), Message(), note()
        self.jobs.failed.connect(self._show_failure)
        self.choice.changed.connect(self.turn_to_choice)
        self._cleanup = cleanup = ExitStack()
        for step in (self.jobs.cancel, self.job_bar.release, self.choice.release):  # run in reverse
            cleanup.callback(step)
        self.destroyed.connect(lambda: cleanup.close())  # The window closes with the dock still in it.

    def arrange(
        self, controls: list[QWidget], actions: list[QWidget], results: QWidget | None = None
    ) -> None:
        """Lay out the dock, with a subclass's own widgets in their places."""
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(SPACING, SPACING, SPACING, SPACING)
        layout.setSpacing(SPACING)
        top = [labelled("Image", self.choice), self.model, *controls]
        for widget in (*top, row(*actions), self.job_bar, self.message, self.status):
            layout.addWidget(widget)
        layout.addWidget(results or QWidget(), 1)
        area = QScrollArea()
        area.setWidget(page)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(area)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(320)

    def action(self, text: str, tip: str, slot: Callable[[], object]) -> Any:
        """A button whose failures are shown in the dock."""

        def attempt() -> None:
            self.message.clear()
            try:
                slot()
            except EXPECTED_ERRORS as error:
                self._show_failure(error)

        return button(text, tip, attempt)

    def start(self, work: Callable[[Job], object], title: str, **callbacks: Any) -> None:
        """Start the dock's job. It goes on when another image is chosen, so a failure then names its own."""
        layer = self.choice.layer

        def fail(error: Exception) -> None:
            self._show_failure(error)
            if layer is not None and layer is not self.choice.layer:
                self.message.setText(f"“{layer.name}”: {self.message.text()}")

        self.jobs.start(work, title=title, key="run", on_error=fail, **callbacks)

    def turn_to_choice(self) -> None:
        """Put away what concerns the image that was chosen before."""
        self.message.clear()
        self.show_outcome()

    def show_outcome(self) -> None:
        """Show what has been computed for the chosen image."""
        raise NotImplementedError

    def source(self) -> Image:
        """The chosen layer."""
        if self.choice.layer is None:
            raise InputError("There is no image; open one first.")
        return self.choice.layer

    def sizeHint(self) -> QSize:
        return QSize(330, 600)

    def event(self, event: Any) -> bool:
        # napari takes a closed dock's widget out of it, without a close event.
        kind = event.type()
        if kind == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            self._is_docked = True
        elif kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and self._is_docked):
            self._cleanup.close()
        return super().event(event)

    def _show_failure(self, error: Exception) -> None:
        self.message.show_error(error)
