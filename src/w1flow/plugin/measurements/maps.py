"""The controls that put maps, time averages and streamlines into the viewer."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from w1flow.measure import MAPS, TimeAverage, field_map, streamlines
from w1flow.plugin.annotations.overlay import Overlay
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers.orientation import on_turn, screen_turn
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, choice_box, form, note, row

_MAPS = {one.title: name for name, one in MAPS.items() if one.plot in ("signed", "positive")}


class MapControls(QWidget):
    """Shows a map of each pair, its mean over time, or the streamlines of the pair on screen."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._streamlines = Overlay(session, "streamlines", "white", "line")
        self._traced: Hashable = None
        self._averaged: dict[str, dict[int, Hashable]] = {}
        self._hint_text = ""
        self.quantity = choice_box(_MAPS)
        self.buttons = {
            "Map": button("Map", "Add a layer that follows the time slider.", self._show_map),
            "Average": button("Average", "Add the mean over the computed pairs.", self._show_average),
            "Streamlines": button("Streamlines", "Trace the flux of the pair on screen.", self._trace),
        }
        self.hint = note()
        self.hint.hide()
        layout = form(self)
        layout.addRow(self.quantity)
        layout.addRow(row(*self.buttons.values()))
        layout.addRow(self.hint)
        session.results_changed.connect(self._on_results)
        session.frame_changed.connect(self._follow)
        session.source_changed.connect(self._forget)
        on_turn(session, self._show_hint)
        session.closing.connect(self._streamlines.clear)
        self._on_results()

    def _choice(self) -> tuple[str, str, str]:
        """The chosen quantity, its name and its colour map; the hint explains it."""
        quantity, name = self.quantity.currentData(), self.quantity.currentText().lower()
        assert self._session.analysis is not None
        chosen = MAPS[quantity]
        colours = " Orange is positive, and blue negative." if chosen.plot == "signed" else ""
        self._tell(f"{chosen.definition} In {self._session.analysis.grid.unit(chosen.unit)}.{colours}")
        return quantity, name, "diverging" if chosen.plot == "signed" else "magma"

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
        quantity, name, colormap = self._choice()
        if quantity == "mass_change":
            self._session.layers.request("mass_change", visible=True)
        else:
            self._session.layers.show_map(name, quantity, partial(field_map, quantity=quantity), colormap)

    def _show_average(self) -> None:
        session, (quantity, name, colormap) = self._session, self._choice()
        run, versions = session.snapshot(), {t: session.version(t) for t in session.fresh}
        name = f"mean {name}"

        def work(job: Job) -> Any:
            average = TimeAverage(quantity)
            for done, pair in enumerate(run or (), 1):
                if job.cancelled():
                    return None
                average.add(pair)
                job.progress(done, len(versions))
            return average.mean

        def finish(mean: Any) -> None:
            if self._hold(versions):
                session.layers.show_mean(name, quantity, mean, list(versions), colormap)
                self._averaged[name] = versions
                self._tell(f"The mean of {len(versions)} pairs. {self._hint_text}")

        session.jobs.start(work, title="Averaging", key="average", on_done=finish)

    def _hold(self, versions: dict[int, Hashable]) -> bool:
        return all(self._session.version(t) == version for t, version in versions.items())

    def _on_results(self) -> None:
        for widget in self.buttons.values():
            widget.setEnabled(bool(self._session.fresh))
        for name in [name for name, versions in self._averaged.items() if not self._hold(versions)]:
            del self._averaged[name]
            self._session.layers.remove(name)
            self._tell(f"The {name} was removed, since its pairs have changed.")
        self._follow()

    def _follow(self) -> None:
        session = self._session
        if self._streamlines.layer is not None and self._traced != session.version(session.frame):
            self._trace()

    def _trace(self) -> None:
        session = self._session
        run, t = session.snapshot(), session.frame
        self._traced = session.version(t)
        self._streamlines.clear()
        session.jobs.cancel("streamlines")
        if run is None or t not in run:
            return

        def work(_job: Job) -> tuple[Any, Any]:
            pair = run[t]
            curves = streamlines(pair.flux * pair.significant, pair.inside, run.grid)
            coarse = [np.vstack([curve[:-1:4], curve[-1:]]) for curve in curves] or [
                np.zeros((1, run.grid.ndim))
            ]
            return np.vstack([curve[:-1] for curve in coarse]), np.vstack(
                [np.diff(curve, axis=0) for curve in coarse]
            )

        session.jobs.start(
            work, key="streamlines", on_done=lambda segments: self._streamlines.show(*segments)
        )
