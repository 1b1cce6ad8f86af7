"""What the small docks have in common."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QPushButton, QWidget

from w1flow.errors import InputError
from w1flow.plugin.jobs import EXPECTED_ERRORS, Job, Jobs
from w1flow.plugin.layers.quick import guard_removal
from w1flow.plugin.layers.source_layer import input_layers
from w1flow.plugin.widgets.basics import SPACING, Message, Note, button, labelled, row, stack
from w1flow.plugin.widgets.dock_widget import DockWidget, scrolling
from w1flow.plugin.widgets.job_bar import JobBar
from w1flow.plugin.widgets.layer_choice import LayerChoice
from w1flow.plugin.widgets.model_editor import ModelEditor


class ToolDock(DockWidget):
    """An image, a triple, and one job at a time with progress and Cancel."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_removal(self.viewer)
        self.jobs = Jobs()
        self.choice, self.model = LayerChoice(self.viewer), ModelEditor()
        if (active := self.viewer.layers.selection.active) in input_layers(self.viewer):
            self.choice.layer = active
        self.job_bar, self.message, self.status = JobBar(self.jobs), Message(), Note()
        self.jobs.failed.connect(self.message.show_error)
        self.choice.changed.connect(self.turn_to_choice)
        for step in (self.jobs.cancel, self.job_bar.release, self.choice.release):  # run in reverse
            self.cleanup.callback(step)

    def arrange(
        self, controls: list[QWidget], actions: list[QWidget], results: QWidget | None = None
    ) -> None:
        """Lay out the dock, with a subclass's own widgets in their places."""
        page = QWidget()
        top = [labelled("Image", self.choice), self.model, *controls]
        layout = stack(page, *top, row(*actions), self.job_bar, self.message, self.status)
        layout.setContentsMargins(SPACING, SPACING, SPACING, SPACING)
        layout.addWidget(results or QWidget(), 1)
        stack(self, scrolling(page))
        self.setMinimumWidth(320)

    def action(self, text: str, tip: str, slot: Callable[[], object]) -> QPushButton:
        """A button whose failures are shown in the dock."""

        def attempt() -> None:
            self.message.clear()
            try:
                slot()
            except EXPECTED_ERRORS as error:
                self.message.show_error(error)

        return button(text, tip, attempt)

    def start(self, work: Callable[[Job], object], title: str, **callbacks: Any) -> None:
        """Start the dock's job. It goes on when another image is chosen, so a failure then names its own."""
        layer = self.choice.layer

        def fail(error: Exception) -> None:
            self.message.show_error(error)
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
