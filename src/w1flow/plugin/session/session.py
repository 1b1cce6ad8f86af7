"""The state of the analysis in one viewer."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import napari
from napari.layers import Image
from psygnal import Signal

from w1flow.analysis import Analysis, Movie, PairResult, Settings
from w1flow.errors import InputError
from w1flow.measure.arrows import DisplayScale
from w1flow.plugin.jobs import Jobs
from w1flow.plugin.layers.convert import MISSING_MOVIE_KEY
from w1flow.plugin.layers.placement import Placement
from w1flow.plugin.layers.presenter import ResultLayers
from w1flow.plugin.layers.quick import guard_removal
from w1flow.plugin.session.display import Display
from w1flow.plugin.session.records import Shelf
from w1flow.plugin.session.results import Results
from w1flow.plugin.session.runner import Runner
from w1flow.plugin.session.starting import for_another_movie, with_open_choices, with_usable_weights
from w1flow.plugin.source import (
    input_layers,
    layer_shape,
    layer_transform,
    move_sliders,
    movie_from_layer,
    selection_on_screen,
    show_selection,
    slider_index,
)
from w1flow.run import Run

_sessions: weakref.WeakValueDictionary[int, Session] = weakref.WeakValueDictionary()
_SOURCE_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels", "data")


class Session:
    """Holds the source, the settings and the results. Widgets edit it, and redraw on its signals.

    It lives as long as its viewer, so closing the dock loses nothing. Use it on the Qt thread only.

    Attributes
    ----------
    source, second
        The analysed layer and, for two separate frames, the later one.
    analysis, placement
        None while there is no source, or the settings do not fit it.
    problem
        The last error that the user should see.
    """

    source_changed = Signal()
    settings_changed = Signal()
    results_changed = Signal()
    frame_changed = Signal()
    problem_changed = Signal()
    closing = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.source: Image | None = None
        self.second: Image | None = None
        self.movie: Movie | None = None
        self.settings = Settings()
        self.placement: Placement | None = None
        self.problem: Exception | None = None
        self.frame = 0
        self.live = False
        self.jobs = Jobs()
        self.shelf = Shelf()
        self.runner = Runner(self.jobs, self.shelf, lambda t: self.display.pair_arrived(t), self.report)
        self.display = Display(self)
        self._parked: dict[Image, tuple[Image | None, Settings, Results, ResultLayers]] = {}
        self._is_moving_sliders = False
        self._listeners: list[tuple[Any, Callable[..., object]]] = []
        guard_removal(viewer)
        self.jobs.failed.connect(self.report)
        viewer.dims.events.point.connect(self._on_sliders)
        viewer.layers.events.removed.connect(self._on_removed)
        # napari holds bound methods weakly and functions strongly: this ties our life to the viewer's.
        viewer.layers.events.inserted.connect(lambda event: self._on_inserted(event.value))
        if layers := input_layers(viewer):
            self.set_source(
                viewer.layers.selection.active if viewer.layers.selection.active in layers else layers[-1]
            )

    @classmethod
    def of(cls, viewer: napari.Viewer) -> Session:
        """The viewer's session, made on first use."""
        if (session := cls.existing(viewer)) is None:
            viewer = getattr(viewer, "__wrapped__", viewer)  # napari hands plugins a proxy
            session = _sessions[id(viewer)] = cls(viewer)
        return session

    @staticmethod
    def existing(viewer: napari.Viewer) -> Session | None:
        """The viewer's session, if it has one."""
        return _sessions.get(id(getattr(viewer, "__wrapped__", viewer)))

    @property
    def is_idle(self) -> bool:
        """Whether no job runs and the layers have caught up."""
        return not (self.jobs.busy or self.display.pending)

    @property
    def results(self) -> Results:
        """The records of the present source."""
        return self.runner.results

    @property
    def analysis(self) -> Analysis | None:
        return self.results.analysis

    @property
    def layers(self) -> ResultLayers:
        """The layers that show the results."""
        return self.display.layers

    @property
    def fresh(self) -> list[int]:
        """The pairs that are up to date."""
        return sorted(self.results.fresh)

    @property
    def stale(self) -> list[int]:
        """The pairs that an edit has put out of date."""
        return sorted(self.results.stale)

    @property
    def scale(self) -> DisplayScale | None:
        """The top of the movie's arrow and colour scales."""
        return self.results.scale

    def result(self, t: int) -> PairResult | None:
        """The pair that starts at frame ``t``, if it is up to date."""
        return self.results.fresh[t].read() if t in self.results.fresh else None

    def version(self, t: int) -> Hashable:
        """A value that changes whenever `result` would; None where that is None."""
        return self.results.fresh[t].serial if t in self.results.fresh else None

    def snapshot(self) -> Run | None:
        """The up-to-date pairs as a lazy run that later edits do not change; safe in a worker."""
        return self.results.snapshot()

    def set_source(self, layer: Image | None, second: Image | None = None) -> None:
        """Analyse this layer, or these two. An earlier source's results wait until it is chosen again."""
        if layer is self.source and second is self.second:
            return
        if layer is not None and layer is self.source and second is not None:
            try:  # before the present results are discarded
                movie_from_layer(layer, second)
            except InputError as error:
                self._refuse(error)
                return
        self.cancel()
        if self.source is not None and self.source is not layer and self.source in self.viewer.layers:
            self._parked[self.source] = (self.second, self.settings, self.results, self.layers)
        self._watch_sources("disconnect")
        parked = self._parked.pop(layer) if layer in self._parked else None
        if parked is not None and (parked[0] is None or parked[0] in self.viewer.layers):
            second, self.settings, self.runner.results, layers = parked
        else:
            layers, self.runner.results = None, Results()
            if layer is self.source:
                self.settings = self.settings.replace(axes=None)
            elif self.source is not None:  # What was set while there was no movie is meant for this one.
                self.settings = for_another_movie(self.settings)
        self.display.switch(layers, discard=layer is self.source)
        self.source, self.second = layer, second
        self._watch_sources("connect")
        self._load_movie()
        if layers is None and self.movie is not None:
            self.settings = with_usable_weights(self.settings, self.movie)
        self.source_changed.emit()
        self._apply(self.settings)

    def update(self, **changes: Any) -> bool:
        """Change some settings. A refused value is reported, and gives False."""
        if changes.get("axes", self.settings.axes) != self.settings.axes:
            changes = {"channel": None, "position": None, "z": "volume", **changes}  # chosen on the old axes
        try:
            settings = self.settings.replace(**changes)
        except InputError as error:
            self._refuse(error)
            return False
        if "background" not in changes:
            settings = self.results.levels.carry(self.settings, settings)
        return self.set_settings(settings)

    def set_settings(self, settings: Settings) -> bool:
        """Replace all settings. Gives False if they do not fit the source."""
        if settings != self.settings:
            self._apply(settings)
        return self.analysis is not None

    def report(self, error: Exception | None) -> None:
        """Show a problem to the user; None clears it."""
        if error is not self.problem:
            # The traceback would keep a failed solve's arrays alive.
            self.problem = None if error is None else error.with_traceback(None)
            self.problem_changed.emit()

    def go_to(self, t: int) -> None:
        """Move napari's time slider."""
        if self.placement is not None and self.placement.time_axis is not None:
            move_sliders(self.viewer, self.placement.transform, {self.placement.time_axis: t})

    def set_live(self, live: bool) -> None:
        """In live mode the current pair is solved whenever it is missing or out of date."""
        self.live = live
        if live:
            self.layers.request_defaults()
        self.runner.retry()
        self.display.update()

    def run_pairs(self, pairs: Iterable[int] | None = None) -> None:
        """Solve these pairs, by default all, unless they are up to date; the one on screen comes first."""
        if self.analysis is not None:
            self.report(None)
            self._show_selection()
            self.layers.request_defaults()
            self.runner.run(
                sorted(self.analysis.pairs if pairs is None else pairs, key=lambda t: (t < self.frame, t))
            )
            self.display.update()

    def run_current(self) -> None:
        """Solve the pair on screen, or the nearest one if this frame starts none."""
        if self.analysis is not None:
            t = min(self.analysis.pairs, key=lambda t: abs(t - self.frame))
            self.go_to(t)
            self.run_pairs([t])

    def rerun(self) -> None:
        """Solve the out-of-date pairs, starting from their last state."""
        self.run_pairs(self.stale)

    def refine(self) -> None:
        """Tighten the current pair's bounds, continuing from its state."""
        self.runner.refine(self.frame)

    def compile(self) -> None:
        """Compile the solver for the present settings in the background, if that is still to do."""
        self.runner.compile(self.settings, 2 if self.analysis is None else self.analysis.grid.ndim)

    def cancel(self) -> None:
        """Stop solving. Finished pairs are kept."""
        for key in ("run", "live", "refine"):
            self.jobs.cancel(key)

    def listen(self, emitter: Any, callback: Callable[..., object]) -> None:
        """Connect a widget to a napari event until the dock closes."""
        emitter.connect(callback)
        self._listeners.append((emitter, callback))

    def release_views(self) -> None:
        """Stop all work and let go of the dock's widgets. Results and layers stay."""
        self.closing.emit()
        for name in ("source", "settings", "results", "frame", "problem"):
            getattr(self, f"{name}_changed").disconnect()
        self.closing.disconnect()
        while self._listeners:
            emitter, callback = self._listeners.pop()
            emitter.disconnect(callback)
        self.live = False
        self.jobs.cancel()

    def _refuse(self, error: InputError) -> None:
        self.settings_changed.emit()  # puts the control back
        self.report(error)

    def _load_movie(self) -> None:
        self.movie, self.placement = None, None
        self.results.set_analysis(None)
        try:
            self.movie = None if self.source is None else movie_from_layer(self.source, self.second)
            self.report(None)
        except InputError as error:
            self.report(error)

    def _apply(self, settings: Settings) -> None:
        analysis, before, self.placement = None, self.placement, None
        if self.movie is not None and self.source is not None:
            try:
                shape, transform = layer_shape(self.source), layer_transform(self.source)
                index = slider_index(self.viewer, transform)
                settings = with_open_choices(settings, self.movie, index)
                old = self.analysis
                planned = Analysis(self.movie, settings) if old is None else old.with_settings(settings)
                self.placement = Placement.of(self.movie, settings, planned.grid, shape, **transform)
                analysis = planned
                self.report(None)
            except InputError as error:
                self.report(error)
        self.settings = settings
        self.results.set_analysis(analysis)
        self.runner.settings_changed()
        self.compile()
        if self.placement and (before is None or before.fixed != self.placement.fixed):
            self._show_selection()
        self._read_slider()
        self.display.settings_changed()
        self.settings_changed.emit()

    def _show_selection(self) -> None:
        if self.source is not None and self.placement is not None:
            self._is_moving_sliders = True
            try:
                show_selection(self.viewer, self.source, self.placement)
            finally:
                self._is_moving_sliders = False

    def _on_sliders(self, _event: object) -> None:
        self._read_slider()
        source, placement = self.source, self.placement
        if self._is_moving_sliders or source is None or placement is None:
            return
        # A look at another channel must not end a run, and a stand-in for a lost movie has no other.
        if self.jobs.running("run") or MISSING_MOVIE_KEY in source.metadata:
            return
        if changes := selection_on_screen(self.viewer, source, placement):
            self.update(**changes)

    def _read_slider(self) -> None:
        if self.placement is not None and self.viewer.dims.ndim >= self.placement.ndim:
            frame = self.placement.frame_at(slider_index(self.viewer, self.placement.transform))
            if frame != self.frame:
                self.frame = frame
                self.runner.retry()
                self.display.frame_changed()
                self.frame_changed.emit()

    def _watch_sources(self, action: str) -> None:
        for layer in (self.source, self.second):
            for name in _SOURCE_EVENTS if layer is not None else ():
                getattr(getattr(layer.events, name), action)(self._on_source_edited)  # type: ignore[union-attr]

    def _on_source_edited(self, event: Any) -> None:
        before, analysis = self.movie, self.analysis
        if event.type == "data":
            self.cancel()
            self.results.outdate()
        self._load_movie()
        now = self.movie
        # Data of another shape are another movie in the same layer.
        if before and now and tuple(before.data.shape) != tuple(now.data.shape):
            self.settings = with_usable_weights(for_another_movie(self.settings), now)
        if (
            before
            and now
            and event.type != "data"
            and (before.axes, before.calibration) == (now.axes, now.calibration)
        ):
            self.movie = before
            self.results.set_analysis(analysis)  # only moved: its estimates still hold
        else:
            self.source_changed.emit()
        self._apply(self.settings)

    def _on_inserted(self, layer: Any) -> None:
        is_opened = (
            bool(layer.source.path or layer.source.sample) and not self.results and not self.jobs.shown
        )
        if layer in input_layers(self.viewer) and (
            self.source is None or (is_opened and self.movie is not None)
        ):
            self.set_source(layer)

    def _on_removed(self, event: Any) -> None:
        self._parked.pop(event.value, None)
        if event.value is self.source:
            self.set_source(None)
        elif event.value is self.second:
            self.set_source(self.source)
