"""The commands of the analysis in one viewer, and how it follows the layers and sliders."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable

import napari
from napari.layers import Image, Layer
from napari.utils.events import Event, EventEmitter
from psygnal import SignalInstance

from w1flow.analysis import Analysis, Settings
from w1flow.errors import InputError
from w1flow.plugin.layers import source_layer
from w1flow.plugin.layers.convert import MISSING_MOVIE_KEY
from w1flow.plugin.layers.orientation import camera_of
from w1flow.plugin.layers.quick import guard_removal
from w1flow.plugin.layers.result_layers import ResultLayers
from w1flow.plugin.modes import MODE_KEY
from w1flow.plugin.results.movie_results import MovieResults
from w1flow.plugin.results.placement import Placement
from w1flow.plugin.session.display import Display
from w1flow.plugin.session.session_state import SessionState
from w1flow.plugin.session.starting_settings import for_another_movie, with_open_choices, with_usable_weights

_sessions: weakref.WeakValueDictionary[int, Session] = weakref.WeakValueDictionary()
_SOURCE_EVENTS = (*source_layer.TRANSFORM_EVENTS, "axis_labels", "data")


class Session(SessionState):
    """Changes the source and the settings, and starts the work. Widgets call it, and redraw on its signals.

    It lives as long as its viewer, so closing the dock loses nothing. Use it on the Qt thread only.
    """

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer)
        self.display = Display(self)
        self._parked: dict[Image, tuple[Image | None, Settings, MovieResults, ResultLayers]] = {}
        self._is_moving_sliders = False
        self._listeners: list[tuple[EventEmitter | SignalInstance, Callable[..., object]]] = []
        guard_removal(viewer)
        self.jobs.failed.connect(self.report)
        viewer.dims.events.point.connect(self._on_sliders)
        viewer.layers.events.removed.connect(self._on_removed)
        # napari holds bound methods weakly and functions strongly: this ties our life to the viewer's.
        viewer.layers.events.inserted.connect(lambda event: self._on_inserted(event.value))
        if layers := source_layer.input_layers(viewer):
            active = viewer.layers.selection.active
            self.set_source(active if active in layers else layers[-1])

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
    def layers(self) -> ResultLayers:
        """The layers that show the results."""
        return self.display.layers

    def set_source(self, layer: Image | None, second: Image | None = None) -> None:
        """Analyse this layer, or these two. An earlier source's results wait until it is chosen again."""
        if layer is self.source and second is self.second:
            return
        if layer is not None and layer is self.source and second is not None:
            try:  # before the present results are discarded
                source_layer.movie_from_layer(layer, second)
            except InputError as error:
                self._refuse(error)
                return
        self.cancel()
        if self.source is not None and self.source is not layer and self.source in self.viewer.layers:
            self._parked[self.source] = (self.second, self.settings, self.results, self.layers)
        for emitter in self._source_events():
            emitter.disconnect(self._on_source_edited)
        parked = self._parked.pop(layer) if layer in self._parked else None
        if parked is not None and (parked[0] is None or parked[0] in self.viewer.layers):
            second, self.settings, self.runner.results, layers = parked
        else:
            layers, self.runner.results = None, MovieResults()
            if layer is self.source:
                self.settings = self.settings.replace(axes=None)
            elif self.source is not None:  # What was set while there was no movie is meant for this one.
                self.settings = for_another_movie(self.settings)
            if layer is not None and layer is not self.source:
                self.settings = self.settings.replace(**layer.metadata.get(MODE_KEY, {}))
        self.display.switch(layers, discard=layer is self.source)
        self.source, self.second = layer, second
        for emitter in self._source_events():
            emitter.connect(self._on_source_edited)
        self._load_movie()
        if layers is None and self.movie is not None:
            self.settings = with_usable_weights(self.settings, self.movie)
        self.source_changed.emit()
        self._apply(self.settings)
        if self.display.kept is not None and layer is not None:
            layer.visible = True
            self.viewer.reset_view()

    def update(self, **changes: object) -> bool:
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

    def set_stored_settings(self, settings: Settings) -> None:
        """Replace all settings by those of this movie's result, whose thresholds have their masks already."""
        self._apply(settings, has_masks=True)

    def report(self, error: Exception | None) -> None:
        """Show a problem to the user; None clears it."""
        if error is not self.problem:
            # The traceback would keep a failed solve's arrays alive.
            self.problem = None if error is None else error.with_traceback(None)
            self.problem_changed.emit()

    def go_to(self, t: int) -> None:
        """Move napari's time slider."""
        if self.placement is not None and self.placement.time_axis is not None:
            source_layer.move_sliders(self.viewer, self.placement.transform, {self.placement.time_axis: t})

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
            wanted = self.analysis.pairs if pairs is None else pairs
            self.runner.run(sorted(wanted, key=lambda t: (t < self.frame, t)))
            self.display.update()

    def run_current(self) -> None:
        """Solve the pair on screen, or the nearest one if this frame starts none."""
        if self.analysis is not None:
            t = self.nearest(self.analysis.pairs)
            self.go_to(t)
            self.run_pairs([t])

    def rerun(self) -> None:
        """Solve the out-of-date pairs. Recent ones start from their last state."""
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

    def listen(self, emitter: EventEmitter | SignalInstance, callback: Callable[..., object]) -> None:
        """Connect a widget to a napari event until the dock closes."""
        emitter.connect(callback)
        self._listeners.append((emitter, callback))

    def on_turn(self, callback: Callable[..., object]) -> None:
        """Call back whenever `screen_turn` may have changed."""
        dims = self.viewer.dims.events
        for emitter in (camera_of(self.viewer).events.orientation, dims.order, dims.ndisplay):
            self.listen(emitter, callback)
        self.settings_changed.connect(callback)  # which moving the layer emits too

    def release_views(self) -> None:
        """Stop all work and let go of the dock's widgets. Results and layers stay."""
        self.closing.emit()
        changes = (self.source_changed, self.settings_changed, self.results_changed, self.frame_changed)
        for signal in (*changes, self.problem_changed, self.closing):
            signal.disconnect()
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
            if self.source is not None:
                self.movie = source_layer.movie_from_layer(self.source, self.second)
            self.report(None)
        except InputError as error:
            self.report(error)

    def _apply(self, settings: Settings, *, has_masks: bool = False) -> None:
        analysis, before, self.placement = None, self.placement, None
        if self.movie is not None and self.source is not None:
            try:
                shape, transform = (
                    source_layer.layer_shape(self.source),
                    source_layer.layer_transform(self.source),
                )
                index = source_layer.slider_index(self.viewer, transform)
                settings = with_open_choices(settings, self.movie, index)
                old = self.analysis
                planned = Analysis(self.movie, settings) if old is None else old.with_settings(settings)
                if has_masks:
                    planned.adopt_masks(settings)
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
                source_layer.show_selection(self.viewer, self.source, self.placement)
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
        if changes := source_layer.selection_on_screen(self.viewer, source, placement):
            self.update(**changes)

    def _read_slider(self) -> None:
        if self.placement is not None and self.viewer.dims.ndim >= self.placement.ndim:
            frame = self.placement.frame_at(source_layer.slider_index(self.viewer, self.placement.transform))
            if frame != self.frame:
                self.frame = self.store.frame_on_screen = frame
                self.runner.retry()
                self.display.frame_changed()
                self.frame_changed.emit()

    def _source_events(self) -> list[EventEmitter]:
        layers = [layer for layer in (self.source, self.second) if layer is not None]
        return [getattr(layer.events, name) for layer in layers for name in _SOURCE_EVENTS]

    def _on_source_edited(self, event: Event) -> None:
        before, analysis = self.movie, self.analysis
        if event.type == "data":
            self.cancel()
            self.results.outdate()
        self._load_movie()
        now = self.movie
        # Data of another shape are another movie in the same layer.
        if before and now and tuple(before.data.shape) != tuple(now.data.shape):
            self.settings = with_usable_weights(for_another_movie(self.settings), now)
        is_alike = before and now and (before.axes, before.calibration) == (now.axes, now.calibration)
        if is_alike and event.type != "data":
            self.movie = before
            self.results.set_analysis(analysis)  # only moved: its estimates still hold
        else:
            self.source_changed.emit()
        self._apply(self.settings)

    def _on_inserted(self, layer: Layer) -> None:
        is_from_file = layer.source.path or layer.source.sample
        is_unused = self.movie is not None and not self.results and not self.jobs.shown
        is_wanted = self.source is None or (is_from_file and is_unused)
        if is_wanted and layer in source_layer.input_layers(self.viewer):
            self.set_source(layer)

    def _on_removed(self, event: Event) -> None:
        self._parked.pop(event.value, None)
        if event.value is self.source:
            self.set_source(None)
        elif event.value is self.second:
            self.set_source(self.source)
