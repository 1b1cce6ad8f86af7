"""One measurement over all up-to-date pairs, kept current in the background."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from w1flow.analysis import PairResult, Settings
from w1flow.errors import InputError
from w1flow.measure.registry import Measurement
from w1flow.measure.selection import Selection
from w1flow.plugin.jobs import Job
from w1flow.plugin.session import Session


@dataclass(frozen=True)
class Question:
    """A measurement with its options, and the settings that hold its regions and lines."""

    measurement: Measurement
    options: dict[str, object]
    settings: Settings

    def answer(self, pairs: Selection, frame: int | None = None) -> "Answer":
        """For these pairs, or for the one at `frame`."""
        rows = [row for row in pairs.rows if frame in (None, row["frame"])]
        try:
            table = (
                self.measurement.table(replace(pairs, rows=rows), **self.options) if rows else pd.DataFrame()
            )
        except InputError as error:
            return Answer(self, pairs, pd.DataFrame(), str(error))
        return Answer(self, pairs, table)


@dataclass(frozen=True)
class Answer:
    """A question's table, and the pairs that it was read from, which remember what each gave.

    If the table is empty, `problem` may say what to do.
    """

    question: Question
    pairs: Selection
    table: pd.DataFrame
    problem: str = ""


class Readings:
    """Answers one question at a time. A pair is measured again only when its result is replaced."""

    def __init__(self, session: Session, on_answer: Callable[[Answer], None]) -> None:
        self._session, self._on_answer = session, on_answer
        self._question: Question | None = None
        self._known: dict[int, object] = {}
        self._versions: dict[int, int] = {}
        self.is_complete = False  # whether the last answer covers all up-to-date pairs

    def stop(self) -> None:
        """Forget the question."""
        self._session.jobs.cancel("measure")
        self._question, self._known, self.is_complete = None, {}, False

    def update(self, question: Question) -> bool:
        """Bring the answer up to date. Returns whether the last answer still holds, if only in part."""
        session = self._session
        run, frame = session.snapshot(), session.frame
        if run is None:
            self.stop()
            return False
        versions = session.versions
        holds = question == self._question and session.still_has(self._versions)
        # Pairs that merely arrive do not interrupt the work, or a long run would never show anything.
        if holds and (session.jobs.running("measure") or (self.is_complete and versions == self._versions)):
            return True
        earlier = dict(self._known) if question == self._question else {}
        known = {t: value for t, value in earlier.items() if versions.get(t) == self._versions[t]}
        self._question, self._known, self._versions, self.is_complete = question, known, versions, False

        def work(job: Job) -> Answer:
            def read(t: int) -> PairResult:
                job.stop_if_cancelled()
                return run[t]

            pairs = replace(run.select(), read=read, known=known)
            if frame in run and not holds and not question.options.get("average"):
                first = question.answer(replace(run.select(frame), known=known))
                if frame in known:  # Otherwise, a pair says nothing alone.
                    job.send(first)
            return question.answer(pairs)

        def finish(answer: Answer) -> None:
            self.is_complete = True
            self._on_answer(answer)
            self.update(question)

        session.jobs.start(work, key="measure", on_item=self._on_answer, on_done=finish)
        return holds
