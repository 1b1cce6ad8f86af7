"""What the suggestion, the sweep and the path lines have in common."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from qtpy.QtWidgets import QPushButton, QWidget

from w1flow.plugin.files.dialogs import save_table
from w1flow.plugin.jobs import Job
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Message, button

Found = TypeVar("Found")


class MotionTool(QWidget):
    """Runs one job at a time under the key `name`, and forgets what it found when the movie changes."""

    _figure: str | None = None  # the kind of figure that its table makes

    def __init__(self, session: Session, name: str) -> None:
        super().__init__()
        self._session, self._name = session, name
        self.table: pd.DataFrame | None = None
        self.message = Message()
        session.settings_changed.connect(self._refresh)
        session.source_changed.connect(self._forget)

    def _refresh(self) -> None:
        raise NotImplementedError

    def _forget(self) -> None:
        self._session.jobs.cancel(self._name)
        self.table = None
        self.message.clear()
        self._refresh()

    def _run(self, title: str, work: Callable[[Job], Found], show: Callable[[Found], None]) -> None:
        jobs = self._session.jobs
        jobs.start(work, title=title, key=self._name, on_done=show, on_error=self.message.show_error)

    def _save_button(self) -> QPushButton:
        return button(
            "CSV…", f"Save the {self._name} as CSV{', or as a figure' if self._figure else ''}.", self._save
        )

    def _save(self) -> None:
        if self.table is not None and (movie := self._session.movie) is not None:
            save_table(self, self._session.jobs, self.table, f"{movie.name} {self._name}", self._figure)
