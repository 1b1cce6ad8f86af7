"""Running a sheet in a thread, and what the dock is told meanwhile."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from w1flow.analysis import Settings
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded, with_error
from w1flow.io.sheet import Sheet
from w1flow.io.writing import Report
from w1flow.measure.experiment.requested import Asked
from w1flow.measure.experiment.summary import Member
from w1flow.measure.zones import WHOLE_DOMAIN
from w1flow.pipeline.batch import Outcome
from w1flow.pipeline.experiment import Experiment
from w1flow.pipeline.experiment.conducting import Conductor
from w1flow.pipeline.scheduling import open_scheduler
from w1flow.plugin.jobs import Job


class RowNews(NamedTuple):
    """What became of the movie in a `row` of the table, counted from 0."""

    row: int
    name: str
    text: str
    details: str = ""


@dataclass(frozen=True)
class SheetJob:
    """All that a run needs from the dock. With `only`, just these rows are run, and their results are replaced."""

    sheet: Sheet
    folder: Path
    settings: Settings
    chosen: Sequence[Asked] = ()
    control: str | None = None
    paired: bool | None = None
    overwrite: bool = False
    only: Collection[int] | None = None

    def run(self, job: Job) -> Experiment:
        """Run the movies, and write the summary and the report."""
        conductor = self._work_through(job, self.only, self.overwrite)
        job.title = "Writing the report"
        return conductor.finish(self.paired, job.step)

    def look(self, job: Job) -> None:
        """Only tell what the folder holds already."""
        self._work_through(job, (), overwrite=True)  # Nothing is written.

    def _work_through(self, job: Job, rows: Collection[int] | None, overwrite: bool) -> Conductor:
        conductor = Conductor(self.sheet, self.folder, self.settings, {}, self.chosen, self.control, job.step)
        row_of = [movie.row.number - 1 for movie in conductor.planned]
        numbers = None if rows is None else [number for number, row in enumerate(row_of) if row in rows]

        @contextmanager
        def watch(number: int, outcome: Outcome) -> Iterator[Report]:
            job.title = f"Movie {number + 1} of {len(row_of)}"
            job.send(RowNews(row_of[number], outcome.name, "running…"))
            job.step(0, 0)
            yield job.step
            job.stop_if_cancelled()

        with open_scheduler() as tasks:
            work = conductor.run(
                tasks, overwrite=overwrite, only=numbers, replaceable=numbers or (), watch=watch
            )
            for number in work:
                job.stop_if_cancelled()
                job.send(_news(row_of[number], conductor.members[number]))
        return conductor


def _news(row: int, member: Member) -> RowNews:
    if (found := member.findings) is None:
        return RowNews(row, member.name, member.status, member.problem)
    values = found.values.loc[WHOLE_DOMAIN]
    text = "no reliable speed" if found.mode == "follow motion" else rounded(values["discrepancy"])
    if np.isfinite(values["mean_speed"]):
        text = f"{with_error(values['mean_speed'], values['mean_speed_error'])} {found.grid.unit(Unit.SPEED)}"
    return RowNews(row, member.name, text, "\n".join([member.reading, *member.notes]).strip())
