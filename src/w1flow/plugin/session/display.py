"""Hands the session's results to its layers and views, as often as the window can afford."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.model_words import model_in_words
from w1flow.measure import MAPS
from w1flow.plugin.jobs import Job, single_shot
from w1flow.plugin.layers.result_layers import ResultLayers
from w1flow.plugin.layers.source_layer import input_layers
from w1flow.plugin.modes import MODE_NAMES
from w1flow.plugin.results.movie_results import ShownResults
from w1flow.plugin.session.session_state import SessionState

# Chosen by hand: shorter pauses show a run's progress sooner, and take time from it.
_PAUSE_SECONDS = (0.3, 2.0)
_PAUSE_PER_DRAWING = 10  # so that drawing takes a small share of a run, also without a graphics card
_GRACE_MILLISECONDS = 300  # a live result that comes within it spares the flash of "out of date"
_WIDGETS_MILLISECONDS = 10  # the plots wait until the canvas has been painted
_OWN_SCALE = ", own scale"


def _units(shown: ShownResults) -> object:
    """What has to be alike for one scale to serve two results."""
    grid, quantity = shown.placement.grid, shown.settings.arrows
    return quantity, grid.unit(MAPS[quantity].unit), grid.binning


class Display:
    """The layers of the present results, and of those kept for comparison."""

    def __init__(self, session: SessionState) -> None:
        self._session = session
        self.layers = ResultLayers(session.viewer)
        self.shown: ShownResults | None = None
        self._kept: ResultLayers | None = None
        self._left_in_sight: list[ResultLayers] = []
        self._is_run_over = False
        self._updated_at = 0.0
        self._pause = _PAUSE_SECONDS[0]
        self._timer = single_shot(self.update)
        self._widgets_timer = single_shot(self._update_widgets)
        session.runner.changed.connect(self.pair_arrived)

    @property
    def pending(self) -> bool:
        """Whether the layers have yet to catch up."""
        is_waiting = self._timer.isActive() or self._widgets_timer.isActive()
        return is_waiting or self.layers.pending or bool(self._kept and self._kept.pending)

    @property
    def kept(self) -> ShownResults | None:
        """The results kept for comparison."""
        return self._kept.shown if self._kept else None

    def pair_arrived(self, t: int | None) -> None:
        """Show the pair on screen at once, and others in batches; None means that a run has ended."""
        self._is_run_over |= t is None
        if t is None or t == self._session.frame:
            self._timer.start(0)
            return
        if not self._timer.isActive():
            wait = self._updated_at + self._pause - time.monotonic()
            self._timer.start(max(0, round(1000 * wait)))
        self.follow_live()

    def frame_changed(self) -> None:
        """Turn live work to the new frame, and show its pair at once if it is waiting in a batch."""
        self.follow_live()
        t = self._session.frame
        record = self._session.results.fresh.get(t)
        if record and self.shown and self.shown.records.get(t) is not record:
            self._timer.start(0)

    def settings_changed(self) -> None:
        """Start the live solve, and mark what is out of date unless its result comes at once."""
        self.follow_live()
        session = self._session
        is_coming = session.live and session.runner.is_solving(session.frame)
        self._timer.start(_GRACE_MILLISECONDS if is_coming else 0)
        if self.layers.has("prepared"):
            self.show_prepared()

    def follow_live(self) -> None:
        """Let the runner work on the frame on screen, if live mode is on."""
        self._session.runner.follow(self._session.frame if self._session.live else None)

    def update(self) -> None:
        """Bring layers and views up to date."""
        self._updated_at, session = time.monotonic(), self._session
        self._timer.stop()
        self._measure_scales()
        session.results.update_scale(session.settings.arrows, exact=self._is_run_over)
        self._is_run_over = False
        placement = session.placement or (self.shown and self.shown.placement)
        self.shown = session.results.shown(session.settings, placement) if placement else None
        if self.shown is not None:
            self.shown = replace(self.shown, label=self._side_label() if self._kept else "")
            self.layers.show(self.shown)
            self._share_scale(self.shown)
        if not self._widgets_timer.isActive():
            self._widgets_timer.start(_WIDGETS_MILLISECONDS)
        self.follow_live()

    def _update_widgets(self) -> None:
        self._session.results_changed.emit()
        # Live mode has few pairs to report, and their marks should not lag.
        is_only_live = self._session.live and not self._session.jobs.running("run")
        cost = 0 if is_only_live else time.monotonic() - self._updated_at
        self._pause = float(np.clip(_PAUSE_PER_DRAWING * cost, *_PAUSE_SECONDS))

    def switch(self, layers: ResultLayers | None, *, discard: bool) -> None:
        """Turn to another source's layers. The last ones are removed, or stay under their movie's name.

        Results that are kept for comparison stay in sight.
        """
        source, self.shown = self._session.source, None
        while self._left_in_sight:
            self._left_in_sight.pop().hide()
        if discard:
            self.layers.remove()
            self.discard_kept()
        elif source is not None:
            self.layers.set_aside(source.name)
            if self._kept is not None:  # Its copy stands beside the next movie, which it would show behind.
                source.visible = False
            if input_layers(self._session.viewer):
                self.layers.hide()
            else:  # With no other image to lie on, a deleted movie's results can still be looked at.
                self._left_in_sight = [self.layers]
        self.layers = layers or ResultLayers(self._session.viewer)
        self.layers.resume()
        if self._session.live:
            self.layers.request_defaults()
        self._session.store.clear_memory()
        for key in ("prepared", "scale"):
            self._session.jobs.cancel(key)

    def keep(self) -> None:
        """Freeze the up-to-date results beside the movie, to compare them with what comes next."""
        self.update()
        session = self._session
        if self.shown is None or self.shown.run is None or session.source is None:
            return
        self.discard_kept()
        label = self._side_label()
        self._kept = ResultLayers(session.viewer, on_empty=self._forget_kept)
        self._kept.keep(self.shown.kept(label), session.source)
        self.update()
        session.results_changed.emit()

    def _side_label(self) -> str:
        """What tells the present results from others beside them."""
        settings, movie = self._session.settings, self._session.movie
        model = model_in_words(settings.model, "µm" if settings.weight_unit == "um" else "px")
        return f"{movie.name[:30] if movie else ''}: {MODE_NAMES[settings.follow_motion]}\n{model}"

    def discard_kept(self) -> None:
        """Remove the comparison."""
        kept, self._kept = self._kept, None
        if kept is not None:
            kept.remove()
            self._timer.start(0)

    def _forget_kept(self, emptied: ResultLayers) -> None:
        if emptied is self._kept:
            self.discard_kept()

    def show_prepared(self) -> None:
        """Add or update the layer of the frames as the solver sees them."""
        session, analysis = self._session, self._session.analysis
        if analysis is None:
            return
        t = min(max(session.frame, 0), len(analysis.frames) - 1)

        def show(image: NDArray[np.float32]) -> None:
            if analysis is session.analysis:
                self.update()
                self.layers.show_prepared(analysis.prepared, float(np.percentile(image, 99.9)) or 1)

        # The first frame also makes the movie-wide estimates, which must not hold up the window.
        session.jobs.start(lambda _job: analysis.prepared(t), key="prepared", on_done=show)

    def _share_scale(self, shown: ShownResults) -> None:
        """Draw the kept results to the present key, if they are in its units."""
        kept = self.kept
        if self._kept is None or kept is None or shown.scale is None:
            return
        label = kept.label.removesuffix(_OWN_SCALE)
        if _units(kept) == _units(shown):
            settings = kept.settings.model_copy(update={"arrow_spacing": shown.settings.arrow_spacing})
            rescaled = replace(kept, scale=shown.scale, settings=settings, label=label)
        else:
            rescaled = replace(kept, label=label + _OWN_SCALE)
        if (rescaled.scale, rescaled.settings, rescaled.label) != (kept.scale, kept.settings, kept.label):
            self._kept.show(rescaled)

    def _measure_scales(self) -> None:
        session, quantity = self._session, self._session.settings.arrows
        missing = [record for record in session.results.scale_records() if quantity not in record.scales]
        if not missing or session.jobs.running("scale"):
            return

        def work(job: Job) -> None:
            for record in missing:
                job.stop_if_cancelled()
                record.measure_scale(quantity)

        session.jobs.start(work, key="scale", on_done=lambda _: self.pair_arrived(None))
