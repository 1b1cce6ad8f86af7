"""The controls that put maps, time averages and streamlines into the viewer."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis import PairResult
from w1flow.io.exports.stacks import MeanMap
from w1flow.measure import MAPS, TimeAverage, streamlines
from w1flow.measure.registry import Map
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers.orientation import screen_turn
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, choice_box, row, stack
from w1flow.plugin.widgets.overlay import Overlay

_SCALAR = ("signed", "positive")  # the maps that one image can show
_STEPS_PER_SEGMENT = 4  # of a streamline; chosen by eye, as more segments only take longer to draw


class MapControls(QWidget):
    """Shows a map of each pair, its mean over time, or the streamlines of the pair on screen."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._streamlines = Overlay(session, "streamlines", "white", "line")
        self._traced: int | None = None
        self._averaged: dict[str, dict[int, int]] = {}
        self._hint_text = ""
        self.quantity = choice_box({one.title: name for name, one in MAPS.items() if one.plot in _SCALAR})
        self.buttons = {
            "Map": button("Map", "Add a layer that follows the time slider.", self._show_map),
            "Average": button("Average", "Add the mean over the computed pairs.", self._show_average),
            "Streamlines": button("Streamlines", "Trace the flux of the pair on screen.", self._trace),
        }
        self.hint = Note()
        stack(self, self.quantity, row(*self.buttons.values()), self.hint)
        session.results_changed.connect(self._on_results)
        session.frame_changed.connect(self._follow)
        session.source_changed.connect(self._forget)
        session.on_turn(self._show_hint)
        session.closing.connect(self._streamlines.clear)
        self._forget()
        self._on_results()

    def _explain_choice(self) -> Map:
        """Give the chosen map's definition as the hint, and return the map."""
        assert self._session.analysis is not None
        chosen = MAPS[self.quantity.currentData()]
        unit = self._session.analysis.grid.unit(chosen.unit)
        sentences = [chosen.definition, f"In {unit}."] if unit else [chosen.definition]
        if chosen.plot == "signed":
            sentences.append("Orange is positive, and blue negative.")
        self._tell(" ".join(sentences))
        return chosen

    def _tell(self, text: str) -> None:
        self._hint_text = text
        self._show_hint()

    def _show_hint(self, _event: object = None) -> None:
        text, turn = self._hint_text, screen_turn(self._session.viewer, self._session.placement)
        if MAPS["curl"].definition in text and turn is not None:
            sense = "anticlockwise" if np.linalg.det(turn) > 0 else "clockwise"
            text += f" On the screen, orange is {sense}."
        self.hint.setText(text)
        self.hint.setVisible(bool(text))

    def _forget(self) -> None:
        self._averaged.clear()
        self._tell("")

    def _show_map(self) -> None:
        chosen = self._explain_choice()
        if chosen.name == "mass_change":
            self._session.layers.request("mass_change", visible=True)
        else:
            self._session.layers.show_map(chosen.title.lower(), chosen)

    def _show_average(self) -> None:
        session, chosen = self._session, self._explain_choice()
        run, versions, name = session.snapshot(), session.versions, f"mean {chosen.title.lower()}"

        def work(job: Job) -> MeanMap:
            average = TimeAverage(chosen.name)
            for done, pair in enumerate(run or (), 1):
                average.add(pair)
                job.step(done, len(versions))
            return MeanMap(chosen, average.mean, list(versions))

        def finish(mean: MeanMap) -> None:
            if session.still_has(versions):
                session.layers.show_mean(name, mean)
                self._averaged[name] = versions
                self._tell(f"The mean of {len(versions)} pairs. {self._hint_text}")

        session.jobs.start(work, title="Averaging", key="average", on_done=finish)

    def _on_results(self) -> None:
        for widget in self.buttons.values():
            widget.setEnabled(bool(self._session.fresh))
        for name, versions in list(self._averaged.items()):
            if not self._session.still_has(versions):
                del self._averaged[name]
                self._session.layers.remove(name)
                self._tell(f"The {name} was removed, since its pairs have changed.")
        self._follow()

    def _follow(self) -> None:
        session = self._session
        if self._streamlines.layer is not None and self._traced != session.versions.get(session.frame):
            self._trace()

    def _trace(self) -> None:
        session = self._session
        run, t = session.snapshot(), session.frame
        self._traced = session.versions.get(t)
        self._streamlines.clear()
        session.jobs.cancel("streamlines")
        if run is not None and t in run:
            session.jobs.start(lambda _: _segments(run[t]), key="streamlines", on_done=self._streamlines.show)


def _segments(pair: PairResult) -> NDArray[np.float64]:
    """The two ends of each straight piece that draws a pair's streamlines."""
    curves = streamlines(pair.flux * pair.counted, pair.inside, pair.grid)
    coarse = [np.vstack([curve[:-1:_STEPS_PER_SEGMENT], curve[-1:]]) for curve in curves]
    pieces = [piece for curve in coarse for piece in pairwise(curve)]
    return np.reshape(pieces, (-1, 2, pair.grid.ndim))
