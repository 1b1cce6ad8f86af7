"""One measurement over all up-to-date pairs, kept current in the background."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from w1flow.analysis import Annotation, Grid, PairResult
from w1flow.measure import Measurer, pair_weights
from w1flow.measure.measurer import exchange_matrix, kymograph_of, table_of
from w1flow.plugin.jobs import Job
from w1flow.plugin.session import Session

HISTOGRAM_BINS = 24
_DIRECTION_AXES = "image: 0 deg is +x and 90 deg is -y"


@dataclass(frozen=True)
class Question:
    """What is to be measured: regions, lines, exchange, directions, across or along, and of what."""

    topic: str
    subject: str | None
    annotations: tuple[Annotation, ...]
    grid: Grid
    gap: int

    def ask(self, measurer: Measurer, pair: PairResult) -> Any:
        """Measure one pair."""
        if self.topic in ("regions", "lines"):
            return getattr(measurer, self.topic)(pair)
        if self.topic == "exchange":
            return measurer.exchange(pair)
        if self.topic == "directions":
            return measurer.directions(pair, HISTOGRAM_BINS, self.subject)
        return measurer.profile(pair, self.subject or "")

    def join(self, parts: dict[int, Any]) -> pd.DataFrame:
        """Put the pairs' answers into one table, which is empty if there are none."""
        weights = pair_weights(parts, self.gap)
        parts = {t: parts[t] for t in sorted(parts) if parts[t] is not None and len(parts[t])}
        if not parts:
            return pd.DataFrame()
        if self.topic in ("regions", "lines"):
            rows = [row for part in parts.values() for row in part]
            return table_of(rows, self.topic[:-1], self.grid, self.gap)
        if self.topic == "exchange":
            return exchange_matrix(parts.values(), [weights[t] for t in parts])
        if self.topic == "directions":
            angles = pd.Index(np.arange(HISTOGRAM_BINS) * 360 / HISTOGRAM_BINS, name="direction")
            return pd.DataFrame({"flux": sum(weights[t] * part for t, part in parts.items())}, angles)
        return kymograph_of(parts, self.topic)

    def flatten(self, table: pd.DataFrame, mode: str) -> pd.DataFrame:
        """A table from `join` as a file holds it: without an index, and with its units and its mode."""
        flux = self.grid.units["flux"]
        if self.topic in ("across", "along"):
            units = {"distance": self.grid.length_unit, f"flux_{self.topic}": flux}
            table = table.stack().rename(f"flux_{self.topic}").reset_index()
        elif self.topic == "directions":
            units, table = {"direction": "°", "flux": flux}, table.reset_index()
        elif self.topic == "exchange":
            table = table.add_prefix("to ")
            units, table = dict.fromkeys(table.columns, self.grid.units["mass_change"]), table.reset_index()
        else:
            units = table.attrs["units"]
        table = table.assign(mode=mode)
        if "direction" in table:
            table["direction_axes"] = _DIRECTION_AXES
        table.attrs["units"] = units
        return table


@dataclass(frozen=True)
class Answer:
    """A question's answer for each pair, and joined."""

    question: Question
    parts: dict[int, Any]
    table: pd.DataFrame = field(repr=False)


class Readings:
    """Answers one question at a time. A pair is measured again only when its result is replaced."""

    def __init__(self, session: Session, on_answer: Callable[[Answer], None]) -> None:
        self._session, self._on_answer = session, on_answer
        self._question: Question | None = None
        self._known: dict[Hashable, Any] = {}
        self._versions: dict[int, Hashable] = {}
        self._is_answered = False

    def stop(self) -> None:
        """Forget the question."""
        self._session.jobs.cancel("measure")
        self._question, self._known = None, {}

    def update(self, question: Question) -> bool:
        """Bring the answer up to date. Returns whether the last answer still holds, if only in part."""
        session = self._session
        versions = {t: session.version(t) for t in session.fresh}
        holds = question == self._question and self._versions.items() <= versions.items()
        # Pairs that merely arrive do not interrupt the work, or a long run would never show anything.
        if holds and (session.jobs.running("measure") or (self._is_answered and versions == self._versions)):
            return True
        known = self._known if question == self._question else {}
        known = {version: known[version] for version in versions.values() if version in known}
        self._question, self._known, self._versions, self._is_answered = question, known, versions, False
        run, frame = session.snapshot(), session.frame

        def work(job: Job) -> Answer | None:
            measurer = Measurer(question.grid, question.annotations)
            for t in sorted(versions, key=lambda t: t != frame):
                if job.cancelled() or run is None:
                    return None
                if versions[t] not in known:
                    known[versions[t]] = part = question.ask(measurer, run[t])
                    if t == frame and not holds:
                        job.send(Answer(question, {t: part}, question.join({t: part})))
            parts = {t: known[version] for t, version in versions.items()}
            return Answer(question, parts, question.join(parts))

        def finish(answer: Answer | None) -> None:
            self._is_answered = True
            self._on_answer(answer or Answer(question, {}, pd.DataFrame()))
            self.update(question)

        session.jobs.start(work, key="measure", on_item=self._on_answer, on_done=finish)
        return holds

    @property
    def is_complete(self) -> bool:
        """Whether the last answer covers all up-to-date pairs."""
        return self._question is not None and self._is_answered
