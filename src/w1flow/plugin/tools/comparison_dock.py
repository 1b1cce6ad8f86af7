"""The dock that compares every frame with every other."""

from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image
from napari.utils.events import Event
from napari.viewer import Viewer
from numpy.typing import NDArray
from qtpy.QtWidgets import QCheckBox, QPushButton, QTabWidget

from w1flow.analysis.model_words import model_in_words
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.pipeline.comparison import Comparison, Entry, laplacian_eigenmap
from w1flow.plugin.files.dialogs import save_table
from w1flow.plugin.jobs import Job, single_shot
from w1flow.plugin.layers.style import CAPTION_COLOUR
from w1flow.plugin.tools.comparison_plots import EmbeddingPlot, HeatMap
from w1flow.plugin.tools.image_sets import ImageSet
from w1flow.plugin.tools.tool_dock import ToolDock
from w1flow.plugin.widgets.basics import Fold, Note, check_box, choice_box, column, labelled
from w1flow.plugin.widgets.number_box import NumberBox

_REDRAW_MILLISECONDS = 200  # chosen by hand: drawing more often would take time from the solves
_PLANES = {"Whole volume": "volume", "Maximum projection": "max", "Plane in view": "plane"}
_PREPARE_TIP = "As the flow analysis does by default. Otherwise a camera's offset counts as mass."
_CLICK_HINT = "Click a plot to go to that frame."


class _GrowingMatrix:
    """One comparison so far. The matrix holds NaN where a pair is missing."""

    def __init__(self, images: ImageSet) -> None:
        self.images = images
        self.points = np.empty((0, 2))
        self._unconverged = 0

    @cached_property
    def matrix(self) -> NDArray[np.float64]:
        """Made for the first entry, and so never for a stack that is refused as too long."""
        return np.where(np.eye(len(self.images)), 0.0, np.nan)

    def add(self, entry: Entry) -> None:
        analysis = self.images.analysis
        value = entry.value * analysis.grid.pixel_size
        self.matrix[entry.row, entry.column] = value
        if analysis.model.is_symmetric:
            self.matrix[entry.column, entry.row] = value
        self._unconverged += not entry.converged

    def summary(self) -> str:
        images, analysis = self.images, self.images.analysis
        unit = analysis.grid.unit(Unit.FLUX)
        text = f"{len(images)} {images.noun}s under “{model_in_words(analysis.model)}”, in {unit}."
        if np.isnan(self.matrix).any():
            text += " Incomplete, so there is no embedding."
        if self._unconverged:
            text += f" {self._unconverged} pairs did not converge."
        return text


class ComparisonDock(ToolDock):
    """Shows the discrepancy matrix and its embedding. Each image keeps its own while it is open."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._outcomes: dict[Image | None, _GrowingMatrix] = {}
        self.use_selection = QCheckBox("Compare the selected layers instead")
        self.prepare = check_box("Subtract background and smooth", _PREPARE_TIP, checked=True)
        self.every = NumberBox(1, 1, 1e6, decimals=0, suffix=" frames", tip="2 takes a quarter of the time.")
        self.binning = NumberBox(1, 1, 64, decimals=0, suffix=" px", tip="Sum blocks of pixels, for speed.")
        self.planes = choice_box(_PLANES, "What to compare when the frames are volumes.")
        for widget in (self.choice, self.every, self.planes):
            self.use_selection.toggled.connect(widget.setDisabled)
        rows = map(labelled, ("Every", "Binning", "In 3D"), (self.every, self.binning, self.planes))
        options = Fold("Images", column(self.use_selection, self.prepare, *rows))
        self.run_button = self.action("Compare all pairs", "At the channel and position in view.", self._run)

        self.heat_map, self.embedding = HeatMap(self.viewer), EmbeddingPlot(self.viewer)
        self.save_matrix, self.save_embedding = map(self._export_button, ("matrix", "embedding"))
        self.picked = Note(_CLICK_HINT)
        self.tabs = QTabWidget()
        self.tabs.addTab(column(self.heat_map, self.save_matrix), "Matrix")
        self.tabs.addTab(column(self.embedding, self.save_embedding), "Embedding")
        results = column(self.tabs, self.picked)
        results.layout().setStretch(0, 1)
        self.arrange([options], [self.run_button], results)

        self._redraw = single_shot(self.show_outcome, self)
        self.heat_map.picked.connect(self._pick_entry)
        self.embedding.picked.connect(self._go_to)
        self.use_selection.toggled.connect(lambda _: self.turn_to_choice())
        removed = self.viewer.layers.events.removed
        removed.connect(self._forget)
        self.cleanup.callback(removed.disconnect, self._forget)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The values on show; NaN where a pair is missing."""
        return np.empty((0, 0)) if self._outcome is None else self._outcome.matrix

    @property
    def _subject(self) -> Image | None:
        """The chosen stack; None stands for the selected layers."""
        return None if self.use_selection.isChecked() else self.choice.layer

    @property
    def _outcome(self) -> _GrowingMatrix | None:
        has_subject = self.use_selection.isChecked() or self.choice.layer is not None
        return self._outcomes.get(self._subject) if has_subject else None

    def show_outcome(self) -> None:
        self._redraw.stop()
        self.picked.setText(_CLICK_HINT)
        if (outcome := self._outcome) is None:
            self.heat_map.show_nothing()
            self.embedding.show_points(np.empty((0, 2)), False)
            self.status.clear()
        else:
            images = outcome.images
            self.heat_map.show_matrix(outcome.matrix, images.frames.step, images.noun)
            self.heat_map.bar.axis.setLabel(images.analysis.grid.unit(Unit.FLUX), color=CAPTION_COLOUR)
            self.embedding.show_points(outcome.points, images.time_axis is not None)
            self.status.setText(outcome.summary())

    def _forget(self, event: Event) -> None:
        self._outcomes.pop(event.value, None)

    def _chosen_images(self) -> ImageSet:
        settings: dict[str, Any] = {"model": self.model.value, "binning": int(self.binning.value())}
        if not self.prepare.isChecked():
            settings |= {"background": "none", "smoothing": 0}
        if self.use_selection.isChecked():
            return ImageSet.of_selection(self.viewer, **settings)
        every, z = int(self.every.value()), self.planes.currentData()
        return ImageSet.of_stack(self.viewer, self.source(), every, z, **settings)

    def _run(self) -> None:
        images, subject = self._chosen_images(), self._subject
        outcome = _GrowingMatrix(images)

        def work(job: Job) -> NDArray[np.float64]:
            analysis, solved = images.analysis, count(1)
            steps = analysis.grid.steps
            comparison = Comparison.build(images, analysis.model, spacing=steps, cancel=job.cancelled)

            def report(entry: Entry) -> None:
                job.send(entry)
                job.progress(next(solved), comparison.pair_count)

            entries = comparison.run("threads", report, job.cancelled)
            job.stop_if_cancelled()
            return laplacian_eigenmap(comparison.matrix(entries))

        def add(entry: Entry) -> None:
            if subject is not None and subject not in self.viewer.layers:
                self.jobs.cancel("run")
                return
            outcome.add(entry)
            self._outcomes[subject] = outcome  # The last result stays until there is something to replace it.
            if outcome is self._outcome and not self._redraw.isActive():
                self._redraw.start(_REDRAW_MILLISECONDS)

        def finish(points: NDArray[np.float64]) -> None:
            outcome.points = points
            if outcome is self._outcome:
                self.show_outcome()

        self.start(work, "Comparing", on_item=add, on_done=finish)

    def _compared(self) -> ImageSet:
        if self._outcome is None:
            raise InputError("There is no result yet; press “Compare all pairs” first.")
        return self._outcome.images

    def _go_to(self, number: int) -> None:
        images = self._compared()
        images.show(self.viewer, number)
        self.picked.setText(f"{images.noun.capitalize()} {images.names[number]}")

    def _pick_entry(self, row: int, column: int) -> None:
        images = self._compared()
        if max(row, column) < len(images):
            images.show(self.viewer, column)
            names = f"{images.noun} {images.names[row]} to {images.names[column]}"
            self.picked.setText(f"From {names}: {rounded(self.matrix[row, column])}")

    def _table(self, what: str) -> pd.DataFrame:
        images = self._compared()
        if what == "matrix":
            table = pd.DataFrame(self.matrix, columns=[f"to {name}" for name in images.names])
            table.attrs["units"] = dict.fromkeys(table.columns, images.analysis.grid.unit(Unit.FLUX))
        elif len(self.embedding.points):
            table = pd.DataFrame(self.embedding.points, columns=["axis_1", "axis_2"])
        else:
            raise InputError("The embedding needs the whole matrix; let the comparison finish.")
        table.insert(0, images.noun, images.names)
        return table

    def _export_button(self, what: str) -> QPushButton:
        return self.action(
            f"Export {what}…", "Save as CSV, or as a figure with its CSV.", lambda: self._export(what)
        )

    def _export(self, what: str) -> None:
        save_table(self, self.jobs, self._table(what), f"{self._compared().analysis.movie.name} {what}", what)
