"""The progress bar and Cancel button of a dock."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar, QWidget
from superqt import QElidingLabel

from w1flow.plugin.jobs import Job, Jobs, single_shot
from w1flow.plugin.widgets.basics import button, row, stack

# Each repaint recomposes the whole window, which without a graphics card costs as much as a small solve.
# The pause between them is chosen by hand.
_PAUSE_MILLISECONDS = 400


class JobBar(QWidget):
    """Shows the newest job that has a title, and hides while there is none."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.title = QElidingLabel()
        self.title.setTextFormat(Qt.TextFormat.PlainText)
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedSize(70, 8)
        self.cancel = button("Cancel", "Stop. What is finished is kept.", self._cancel)
        stack(self, row(self.title, self.bar, self.cancel, shares=(1, 0, 0)))
        self._job: Job | None = None
        self._pause = single_shot(self._show_progress, self)
        jobs.changed.connect(self._show_job)
        self.hide()

    def release(self) -> None:
        """Stop following jobs that outlive this widget."""
        self._jobs.changed.disconnect(self._show_job)

    def _cancel(self) -> None:
        if (job := self._jobs.shown) is not None:
            job.cancel()
            self._jobs.changed.emit()

    def _show_job(self) -> None:
        if self._jobs.shown is not self._job:
            self._job = self._jobs.shown
            self._show_progress()
            self.setVisible(self._job is not None)
        elif self._job is not None and not self._pause.isActive():
            self._pause.start(_PAUSE_MILLISECONDS)

    def _show_progress(self) -> None:
        if (job := self._job) is not None:
            progress = f": {job.done} of {job.total}" if job.total > 1 else "…"
            self.title.setText(job.title + progress)
            self.bar.setRange(0, max(job.total, 1))
            self.bar.setValue(job.done)
            self.bar.setVisible(job.total > 1)
