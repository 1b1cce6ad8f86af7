"""Shows each threshold in the settings as the pixels that it keeps of the present movie."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from numpy.typing import NDArray

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import as_pixels, thresholds_in
from w1flow.plugin.annotations import building
from w1flow.plugin.annotations.link import Link
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers import source_layer
from w1flow.plugin.session import Session

BY_THRESHOLD = "domain by threshold"


class ThresholdLayers:
    """Makes the layers in the background, and hands them to `add`.

    A threshold that is cancelled or fails leaves the settings, since it has no layer to be deleted by.
    """

    def __init__(self, session: Session, add: Callable[[Layer], object]) -> None:
        self._session, self._add = session, add
        #: The thresholds that have no layer yet.
        self.waiting: list[Annotation] = []
        self._job: Job | None = None
        session.listen(session.jobs.changed, self._notice_cancel)

    def update(self, links: dict[Layer, Link]) -> list[Layer]:
        """Start on the thresholds that no layer shows. Returns the layers that show what no longer holds."""
        analysis = self._session.analysis
        rules = [] if analysis is None else list(dict.fromkeys(thresholds_in(analysis.settings.annotations)))
        shown = {layer: link.threshold for layer, link in links.items() if link.threshold is not None}
        waiting = [rule for rule in rules if not _is_among(rule, list(shown.values()))]
        is_under_way = len(waiting) == len(self.waiting) and all(
            _is_among(rule, self.waiting) for rule in waiting
        )
        if not is_under_way:
            self.stop()
            self.waiting = waiting
            if waiting:
                self._start(waiting)
        return [layer for layer, rule in shown.items() if not _is_among(rule, rules)]

    def stop(self) -> None:
        """Drop the work that is under way."""
        job, self._job, self.waiting = self._job, None, []
        if job is not None:
            self._session.jobs.cancel("threshold")

    def is_edited(self, layer: Labels, link: Link) -> bool:
        """Whether the user has painted on a threshold's layer, given it other data or moved it."""
        viewer, placement = self._session.viewer, self._session.placement
        assert placement is not None
        movie = source_layer.to_sliders(viewer, placement.transform)
        own = source_layer.to_sliders(viewer, source_layer.layer_transform(layer))
        is_moved = not np.allclose(own, movie[-len(own) :, -len(own) :])
        return (
            is_moved or layer.data is not link.threshold_pixels or bool(getattr(layer, "_undo_history", ()))
        )

    def _start(self, rules: list[Annotation]) -> None:
        session = self._session
        analysis, placement = session.analysis, session.placement
        assert analysis is not None and placement is not None
        pixels = partial(building.label_array, placement=placement, deep=True)

        def work(job: Job) -> list[NDArray[Any]]:
            analysis.apply_thresholds(job.step)
            return [pixels(as_pixels([rule]), timed=rule.each_frame) for rule in rules]

        self._job = session.jobs.start(
            work, title="Thresholding", key="threshold", on_done=self._show, on_error=self._fail
        )

    def _show(self, arrays: list[NDArray[Any]]) -> None:
        source, placement = self._session.source, self._session.placement
        rules, self.waiting, self._job = self.waiting, [], None
        assert source is not None and placement is not None
        for rule, pixels in zip(rules, arrays, strict=True):
            link = Link(weakref.ref(source), "domain", is_ours=True, every_frame=not rule.each_frame)
            layer = building.labels_layer(link, placement, pixels)
            link.annotations, link.threshold_pixels, layer.name = (rule,), layer.data, BY_THRESHOLD
            self._add(layer)

    def _fail(self, error: Exception) -> None:
        self._take_back()
        self._session.report(error)

    def _notice_cancel(self) -> None:
        if self._job is not None and self._job.cancelled():
            self._take_back()

    def _take_back(self) -> None:
        rules, self.waiting, self._job = self.waiting, [], None
        annotations = self._session.settings.annotations
        self._session.update(annotations=[each for each in annotations if each not in rules])


def _is_among(rule: Annotation, others: list[Annotation]) -> bool:
    """Equal rules give other pixels in another channel, and then have other masks."""
    return any(rule == other and rule.found is other.found for other in others)
