"""The controls that put maps, time averages and streamlines into the viewer."""

from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis import PairResult
from w1flow.errors import InputError
from w1flow.io.exports.stacks import MeanMap
from w1flow.measure import MAPS, streamlines
from w1flow.measure.gradient import read_scale
from w1flow.measure.pair_maps import map_of_pairs
from w1flow.measure.registry import Map
from w1flow.plots.any_figure import image_figure
from w1flow.plugin.files.dialogs import save_figure
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers.orientation import screen_turn
from w1flow.plugin.measurements.option_controls import length_box, length_option
from w1flow.plugin.measurements.strain_crosses import StrainCrosses
from w1flow.plugin.modes import in_dock_words
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Note, button, choice_box, labelled, row, stack
from w1flow.plugin.widgets.figure_controls import FigureControls
from w1flow.plugin.widgets.overlay import Overlay

_FIGURE_TIP = "Save the map of the pair on screen for a paper, or its mean if Average was pressed last."
_SCALAR = ("signed", "positive")  # the maps that one image can show
_STEPS_PER_SEGMENT = 4  # of a streamline; chosen by eye, as more segments only take longer to draw


class MapControls(QWidget):
    """Shows a map of each pair, its mean over time, or the streamlines of the pair on screen."""

    def __init__(self, session: Session, figure_controls: FigureControls) -> None:
        super().__init__()
        self._session, self._figure_controls = session, figure_controls
        self._crosses = StrainCrosses(session, self._tell)
        self._streamlines = Overlay(session, "streamlines", "white", "line")
        self._traced: int | None = None
        self._averaged: dict[str, dict[int, int]] = {}
        self._hint_text = ""
        self._is_mean_shown = False
        self.quantity = choice_box({one.title: name for name, one in MAPS.items() if one.plot in _SCALAR})
        self.buttons = {
            "Map": button("Map", "Add a layer that follows the time slider.", self._show_map),
            "Average": button("Average", "Add the mean over the computed pairs.", self._show_average),
            "Streamlines": button("Streamlines", "Trace the flux of the pair on screen.", self._trace),
            "Crosses": button("Crosses", "Draw the principal axes of the strain rate.", self._show_crosses),
            "Figure…": button("Figure…", _FIGURE_TIP, self._save_figure),
        }
        self.quantity.setMaxVisibleItems(self.quantity.count())
        self.scale = length_box(
            "The σ of the window that deformation and lifetime rest on. You can type µm too."
        )
        self.hint = Note()
        of_map, lines = (
            row(*map(self.buttons.__getitem__, names))
            for names in (("Map", "Average", "Figure…"), ("Streamlines", "Crosses"))
        )
        stack(self, self.quantity, labelled("Scale", self.scale), of_map, lines, self.hint)
        session.results_changed.connect(self._on_results)
        session.frame_changed.connect(self._follow)
        session.source_changed.connect(self._forget)
        session.on_turn(self._show_hint)
        session.closing.connect(self._streamlines.clear)
        self._forget()
        self._on_results()

    def _explain_choice(self) -> Map | None:
        """Give the chosen map's definition as the hint, and return the map; or else say what it needs."""
        assert self._session.analysis is not None
        chosen, grid = MAPS[self.quantity.currentData()], self._session.analysis.grid
        unit = grid.unit(chosen.unit)
        sentences = [chosen.definition, f"In {unit}."] if unit else [chosen.definition]
        try:
            chosen.check(self._session.settings)
            if "scale" in chosen.options:
                chosen = chosen.given(**length_option("scale", self.scale))
                sentences.append(
                    f"The scale is {read_scale(chosen.option('scale'), grid):.3g} {grid.length_unit}."
                )
        except InputError as error:
            self._tell(in_dock_words(error))
            return None
        if chosen.plot == "signed":
            sentences.append("Orange is positive, and blue negative.")
        self._tell(" ".join(sentences))
        return chosen

    def _tell(self, text: str) -> None:
        self._hint_text = text
        self._show_hint()

    def _show_hint(self, _event: object = None) -> None:
        text, turn = self._hint_text, screen_turn(self._session.viewer, self._session.placement)
        if any(MAPS[name].definition in text for name in ("curl", "vorticity")) and turn is not None:
            sense = "anticlockwise" if np.linalg.det(turn) > 0 else "clockwise"
            text += f" On the screen, orange is {sense}."
        self.hint.setText(text)
        self.hint.setVisible(bool(text))

    def _forget(self) -> None:
        self._averaged.clear()
        self._tell("")

    def _show_map(self) -> None:
        if (chosen := self._explain_choice()) is None:
            return
        self._is_mean_shown = False
        if chosen.is_span:
            self._show_average()
        elif chosen.name == "mass_change":
            self._session.layers.request("mass_change", visible=True)
        else:
            self._session.layers.show_map(chosen.title.lower(), chosen)

    def _show_average(self) -> None:
        session, chosen, run = self._session, self._explain_choice(), self._session.snapshot()
        if chosen is None or run is None:
            return
        self._is_mean_shown, versions = True, session.versions
        name = chosen.title.lower() if chosen.is_span else f"mean {chosen.title.lower()}"

        def work(job: Job) -> MeanMap:
            return MeanMap(chosen, map_of_pairs(chosen, run.select().reporting(job.step)), list(versions))

        def finish(mean: MeanMap) -> None:
            if session.still_has(versions):
                session.layers.show_mean(name, mean)
                self._averaged[name] = versions
                span = f"{'Over' if chosen.is_span else 'The mean of'} {len(versions)} pairs."
                nowhere = "" if np.isfinite(mean.image).any() else " These pairs give it no value anywhere."
                self._tell(f"{span} {self._hint_text}{nowhere}")

        session.jobs.start(work, title="Averaging", key="average", on_done=finish)

    def _show_crosses(self) -> None:
        if self._session.settings.follow_motion:
            self._crosses.show(length_option("scale", self.scale))
        else:
            self._tell("The strain rate was not measured. Choose Speed and turnover, and run again.")

    def _save_figure(self) -> None:
        session, chosen, run = self._session, self._explain_choice(), self._session.snapshot()
        if chosen is not None and run is not None:
            pairs = run.select(None if chosen.is_span or self._is_mean_shown else session.nearest(run.pairs))
            draw = partial(image_figure, chosen, pairs)
            save_figure(self, session.jobs, draw, self._figure_controls, f"{run.name} {chosen.name}")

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
