"""Running the movies of a checked sheet, one after the other."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from w1flow.analysis import Analysis, Settings
from w1flow.analysis.methods import methods_text
from w1flow.errors import InputError
from w1flow.io.sheet import Sheet
from w1flow.io.store import StoredRun, is_result, is_source
from w1flow.io.store.measured_tables import MeasuredTables
from w1flow.io.writing import Report, report_nothing
from w1flow.measure.experiment.findings import findings_of
from w1flow.measure.experiment.requested import Asked, tables_needed
from w1flow.measure.experiment.summary import Member, choose_control
from w1flow.pipeline.batch import TABLE_SUFFIXES, Outcome, process, recording_failure
from w1flow.pipeline.experiment.finished import Experiment
from w1flow.pipeline.experiment.outputs import check_outputs, read_record, write_outputs
from w1flow.pipeline.experiment.planning import design_notes, plan_movies
from w1flow.pipeline.experiment.row_settings import SharedSettings
from w1flow.pipeline.resuming import changed_settings
from w1flow.pipeline.scheduling import Scheduler

#: Entered for each movie that is run, with its number from 0 and its outcome. It gives what its pairs report to.
Watcher = Callable[[int, Outcome], AbstractContextManager[Report]]


class Conductor:
    """A checked experiment. The command, the dock and `run_experiment` differ only in how they watch it run."""

    def __init__(
        self,
        sheet: Sheet,
        folder: Path,
        settings: Settings,
        changes: Mapping[str, Any],
        chosen: Sequence[Asked] = (),
        control: str | None = None,
        report: Report = report_nothing,
    ) -> None:
        self.sheet, self.folder, self.chosen = sheet, folder.expanduser().absolute(), chosen
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give --out a folder.", "out")
        self.planned = plan_movies(sheet, SharedSettings(settings, changes), self.folder, report)
        self.members = [movie.member(self.folder) for movie in self.planned]
        self.outcomes = [Outcome(movie.path, movie.name) for movie in self.planned]
        self.control = choose_control([member.condition for member in self.members], control)
        self._overwrite = False
        self.notes = [*sheet.notes, *design_notes(self.planned)]
        for entry in (one.entry for one in chosen if one.entry.switch):
            if not any(getattr(movie.shared, str(entry.switch)) for movie in self.planned):
                entry.check(self.planned[0].shared)
        tables = {
            self.folder / f"{movie.name}{suffix}"
            for movie in self.planned
            for suffix in TABLE_SUFFIXES.values()
        }
        if any(table.exists() and table.samefile(sheet.path) for table in tables):
            raise InputError(
                f"{sheet.path} has the name of a movie's table. Rename it, or choose another folder.", "out"
            )

    def numbers_of(self, wanted: Collection[int | str]) -> list[int]:
        """The movies that have these names, or stand in these rows of the sheet."""
        numbers = []
        for one in wanted:
            found = [
                number
                for number, movie in enumerate(self.planned)
                if str(one) in (movie.name, movie.row.cells["movie"], movie.path.name)
            ] or [number for number, movie in enumerate(self.planned) if str(one) == str(movie.row.number)]
            if not found:
                raise InputError(
                    f"The sheet has no movie {one!r}. Give a movie's name, or a row's number.", "only"
                )
            numbers += found
        return numbers

    def run(
        self,
        scheduler: Scheduler,
        *,
        overwrite: bool = False,
        only: Collection[int] | None = None,
        replaceable: Collection[int] = (),
        watch: Watcher = lambda *_: nullcontext(report_nothing),
        on_note: Callable[[Outcome, str], object] = lambda *_: None,
    ) -> Iterator[int]:
        """Run the movies, and yield each one's number once its member is filled in.

        With `only`, the other movies give the results that they have. The `replaceable` ones may be overwritten.
        """
        self._overwrite = overwrite
        check_outputs(self.folder, self.chosen, self.sheet.path, overwrite)
        for number, (movie, member, outcome) in enumerate(
            zip(self.planned, self.members, self.outcomes, strict=True)
        ):
            is_run = only is None or number in only
            with (
                watch(number, outcome) if is_run else nullcontext(report_nothing) as report,
                recording_failure(outcome),
            ):
                settings = movie.settings(outcome.notes.append)
                if is_run:
                    needed, may_replace = (
                        tables_needed(self.chosen, settings),
                        overwrite or number in replaceable,
                    )
                    process(
                        outcome,
                        settings,
                        self.folder,
                        scheduler,
                        may_replace,
                        report,
                        partial(on_note, outcome),
                        needed,
                    )
                else:
                    _take_as_it_is(outcome, member, Analysis(movie.open(), settings))
                if outcome.succeeded:
                    self._read_result(member, outcome, movie.shared)
            member.status = "done" if outcome.succeeded else outcome.status
            member.problem = str(outcome.problem)
            yield number

    def finish(self, paired: bool | None = None, report: Report = report_nothing) -> Experiment:
        """Write the summary and the report."""
        experiment = Experiment(self.members, self.control, paired, self.folder, self.notes)
        if not experiment.kinds and read_record(self.folder).get("movies_done"):
            problem = next(member.problem for member in self.members)
            raise InputError(f"No movie gave a result, so the earlier summary and report are kept. {problem}")
        check_outputs(
            self.folder, self.chosen, self.sheet.path, self._overwrite
        )  # The run may have taken hours.
        write_outputs(experiment, self.chosen, self.sheet.path, report)
        return experiment

    def _read_result(self, member: Member, outcome: Outcome, shared: Settings) -> None:
        run, measured = StoredRun(member.result), MeasuredTables(member.result)

        def table_of(asked: Asked) -> pd.DataFrame:
            table = measured.get(*asked)
            return run.measure(asked.name, None, **asked.options) if table is None else table

        member.findings = found = findings_of(run.select(), self.chosen, table_of)
        member.notes = list(dict.fromkeys([*run.notes, *outcome.notes, *found.notes]))
        member.reading = run.reading
        # The method is that the level was automatic, not the number that each movie got.
        as_asked = run.settings.replace(background=shared.background)
        member.methods = methods_text(as_asked, run.grid, run.rows, run.software_version)


def _take_as_it_is(outcome: Outcome, member: Member, analysis: Analysis) -> None:
    outcome.status, outcome.problem = "not run", "It has not been run to its end."
    if is_result(member.result):
        run = StoredRun(member.result)
        if changed := changed_settings(run.settings, analysis.settings):
            outcome.problem = f"Its result was made with other settings ({', '.join(changed)}). Run it again."
        elif run.grid != analysis.grid or not is_source(run, analysis.movie):
            outcome.problem = "Its result was made from another movie, or in other units. Run it again."
        elif not run.missing:
            outcome.status, outcome.problem = "already done", ""
            outcome.finished = outcome.total = len(run)
