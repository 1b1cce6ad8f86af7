"""Hands the session's results to its layers and views, as often as the window can afford."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QTimer

from w1flow.plugin.jobs import Job
from w1flow.plugin.layers.presenter import ResultLayers
from w1flow.plugin.session.results import Showing
from w1flow.plugin.source import input_layers

if TYPE_CHECKING:
    from w1flow.plugin.session.session import Session

_PAUSE_SECONDS = (0.3, 2.0)
_PAUSE_PER_DRAWING = 10  # so that drawing takes a small share of a run, also without a graphics card
_GRACE_MILLISECONDS = 300
_WIDGETS_MILLISECONDS = 10
_OWN_SCALE = ", own scale"


class Display:
    """The layers of the present results, and of those kept for comparison."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.layers = ResultLayers(session.viewer)
        self.showing: Showing | None = None
        self._kept: ResultLayers | None = None
        self._left_in_sight: list[ResultLayers] = []
        self._is_run_over = False
        self._updated_at = 0.0
        self._pause = _PAUSE_SECONDS[0]
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self.update())
        # The plots wait until the canvas has been painted.
        self._widgets_timer = QTimer()
        self._widgets_timer.setSingleShot(True)
        self._widgets_timer.timeout.connect(lambda: self._update_widgets())

    @property
    def pending(self) -> bool:
        """Whether the layers have yet to catch up."""
        is_waiting = self._timer.isActive() or self._widgets_timer.isActive()
        return is_waiting or self.layers.pending or bool(self._kept and self._kept.pending)

    @property
    def kept(self) -> Showing | None:
        """The results kept for comparison."""
        return self._kept.showing if self._kept else None

    def pair_arrived(self, t: int | None) -> None:
        """Show the pair on screen at once, and others in batches; None means that a run has ended."""
        self._is_run_over |= t is None
        if t == self._session.frame:
            self._timer.start(0)
            return
        if t is None or not self._timer.isActive():
            wait = 0 if t is None else self._updated_at + self._pause - time.monotonic()
            self._timer.start(max(0, round(1000 * wait)))
        if t is not None:
            self.follow_live()

    def frame_changed(self) -> None:
        """Turn live work to the new frame, and show its pair at once if it is waiting in a batch."""
        self.follow_live()
        t = self._session.frame
        record = self._session.results.fresh.get(t)
        if record and self.showing and self.showing.records.get(t) is not record:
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
        placement = session.placement or (self.showing and self.showing.placement)
        self.showing = session.results.showing(session.settings, placement) if placement else None
        if self.showing is not None:
            self.layers.show(self.showing)
            self._share_scale(self.showing)
        if not self._widgets_timer.isActive():
            self._widgets_timer.start(_WIDGETS_MILLISECONDS)
        self.follow_live()

    def _update_widgets(self) -> None:
        self._session.results_changed.emit()
        # Live mode has few pairs to report, and their marks should not lag.
        cost = (
            0
            if self._session.live and not self._session.jobs.running("run")
            else time.monotonic() - self._updated_at
        )
        self._pause = float(np.clip(_PAUSE_PER_DRAWING * cost, *_PAUSE_SECONDS))

    def switch(self, layers: ResultLayers | None, *, discard: bool) -> None:
        """Turn to another source's layers. The last ones are removed, or stay under their movie's name."""
        source, kept = self._session.source, self._kept
        self._kept, self.showing = None, None
        while self._left_in_sight:
            self._left_in_sight.pop().hide()
        left = [self.layers] if kept is None else [self.layers, kept]
        if discard:
            for each in left:
                each.remove()
        elif source is not None:
            self.layers.set_aside(source.name)
            self.layers.comparison = kept
            if input_layers(self._session.viewer):
                for each in left:
                    each.hide()
            else:  # With no other image to lie on, a deleted movie's results can still be looked at.
                self._left_in_sight = left
        self.layers = layers or ResultLayers(self._session.viewer)
        self.layers.resume()
        kept, self.layers.comparison = self.layers.comparison, None
        if kept is not None and kept.has("movie"):
            self._kept = kept
            kept.unhide()
        if self._session.live:
            self.layers.request_defaults()
        self._session.shelf.clear_memory()
        for key in ("prepared", "scale"):
            self._session.jobs.cancel(key)

    def keep(self) -> None:
        """Freeze the up-to-date results beside the movie, to compare them with what comes next."""
        self.update()
        session = self._session
        if self.showing is None or self.showing.run is None or session.source is None:
            return
        self.discard_kept()
        settings = session.settings
        label = ", ".join(step for step in settings.model if step != "none") or "plain W1"
        self._kept = ResultLayers(session.viewer, on_empty=self._forget_kept)
        self._kept.keep(self.showing.kept(label + ", follow motion" * settings.follow_motion), session.source)
        session.results_changed.emit()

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

        def show(top: float) -> None:
            if analysis is session.analysis:
                self.update()
                self.layers.show_prepared(analysis.prepared, top or 1)

        # The first frame also makes the movie-wide estimates, which must not hold up the window.
        session.jobs.start(
            lambda _job: float(np.percentile(analysis.prepared(t), 99.9)), key="prepared", on_done=show
        )

    def _share_scale(self, showing: Showing) -> None:
        """Draw the kept results to the present key, if they are in its units."""
        kept = self.kept
        if self._kept is None or kept is None or showing.scale is None:
            return
        label = kept.label.removesuffix(_OWN_SCALE)
        if kept.placement.grid == showing.placement.grid:
            display = {key: getattr(showing.settings, key) for key in ("arrows", "arrow_spacing")}
            settings = kept.settings.model_copy(update=display)
            shown = replace(kept, scale=showing.scale, settings=settings, label=label)
        else:
            shown = replace(kept, label=label + _OWN_SCALE)
        if (shown.scale, shown.settings, shown.label) != (kept.scale, kept.settings, kept.label):
            self._kept.show(shown)

    def _measure_scales(self) -> None:
        session, quantity = self._session, self._session.settings.arrows
        missing = [record for record in session.results.scale_records() if quantity not in record.scales]
        if not missing or session.jobs.running("scale"):
            return

        def work(job: Job) -> None:
            for record in missing:
                if not job.cancelled():
                    record.measure_scale(quantity)

        session.jobs.start(work, key="scale", on_done=lambda _: self.pair_arrived(None))
