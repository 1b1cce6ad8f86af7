"""Path lines from placed points or a grid, as a Tracks layer that keeps up with the results."""

import weakref
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points, Tracks
from napari.utils.events import Event

from w1flow.errors import InputError
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers.convert import RESULT_KEY
from w1flow.plugin.layers.source_layer import keeping_selection, layer_transform, to_sliders
from w1flow.plugin.motion.motion_tool import MotionTool
from w1flow.plugin.motion.tracks import tracks_layer
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, row, stack
from w1flow.run import Run

# In a layer's metadata: the seeds of a Tracks layer, or a weak reference to our Points layer's movie.
_TAG = "w1flow_paths"
_LOOK = ("tail_length", "head_length", "tail_width", "colormap", "color_by", "opacity", "blending", "visible")

#: The points of each starting frame, in the movie's pixels; None stands for the grid.
Seeds = dict[int, Any]


class PathControls(MotionTool):
    """Paths whose pairs go out of date are removed, and traced again when the pairs have been rerun."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "paths")
        layer = self._own(Tracks)
        self._seeds: Seeds = {} if layer is None else layer.metadata[_TAG]
        self._versions: dict[int, int] = {}
        self._look: dict[str, Any] = {}
        self.place = button("Place points", "Click where paths should start, in any frame.", self._place)
        points_tip = "Follow the placed points, or those of the selected Points layer."
        self.from_points = button("From points", points_tip, self._from_points)
        self.from_grid = button("From a grid", "Follow a grid over this frame's signal.", self._from_grid)
        self.save = self._save_button()
        stack(self, row(self.place, self.from_points), row(self.from_grid, self.save), self.message)
        session.results_changed.connect(self._refresh)
        session.listen(session.jobs.changed, self._refresh)
        session.listen(session.viewer.layers.events.removed, self._on_removed)
        self._refresh()

    def _own(self, kind: type[Layer]) -> Layer | None:
        return next((layer for layer in self._tagged(kind) if not self._is_of_another_movie(layer)), None)

    def _tagged(self, kind: type[Layer]) -> list[Layer]:
        layers = self._session.viewer.layers
        return [layer for layer in layers if isinstance(layer, kind) and _TAG in layer.metadata]

    def _is_of_another_movie(self, layer: Layer) -> bool:
        movie = layer.metadata.get(_TAG)
        return isinstance(movie, weakref.ref) and movie() is not self._session.source

    def _place(self) -> None:
        viewer, placement = self._session.viewer, self._session.placement
        if placement is None:
            return
        layer = self._own(Points)
        if layer is None:
            size = max(max(placement.grid.source_shape) / 100, 1)
            style = {"name": "path starts", "size": size, "face_color": "#e69f00"}
            tag = {_TAG: weakref.ref(self._session.source)}
            layer = viewer.add_points(ndim=placement.ndim, metadata=tag, **style, **placement.transform)
        viewer.layers.selection.active = layer
        layer.mode = "add"

    def _from_points(self) -> None:
        session = self._session
        source, placement, layer = session.source, session.placement, session.viewer.layers.selection.active
        if not isinstance(layer, Points) or RESULT_KEY in layer.metadata or self._is_of_another_movie(layer):
            layer = self._own(Points)
        if source is None or placement is None or layer is None or not len(layer.data):
            self.message.show_error("Place some points first, or select a Points layer.")
            return
        seeds: Seeds = {}
        from_points = to_sliders(session.viewer, layer_transform(layer))
        from_source = to_sliders(session.viewer, layer_transform(source))
        for point in layer.data:
            world = np.array([*session.viewer.dims.point, 1])  # for the axes that the layer lacks
            world[-len(from_points) :] = from_points @ [*point, 1]
            at = np.linalg.solve(from_source, world[-len(from_source) :])[:-1]
            frame = placement.frame_at(tuple(np.round(at).astype(int).tolist()))
            seeds.setdefault(frame, []).append(at[list(placement.space_axes)])
        self._begin(seeds)

    def _from_grid(self) -> None:
        self._begin({self._session.nearest(self._session.fresh): None})

    def _begin(self, seeds: Seeds) -> None:
        self.message.clear()
        if missing := set(seeds) - set(self._session.fresh):
            cure = "run from that frame."
            self.message.show_error(f"The points in frame {min(missing)} have no result yet; {cure}")
        self._seeds = seeds
        self._trace("Tracing paths")

    def _present_versions(self) -> dict[int, int]:
        return {t: version for t, version in self._session.versions.items() if t >= min(self._seeds)}

    def _trace(self, title: str = "") -> None:
        run, seeds, self._versions = self._session.snapshot(), self._seeds, self._present_versions()
        if run is not None:
            self._run(title, partial(_trace, run, seeds), self._show)

    def _refresh(self) -> None:
        session = self._session
        has_results = bool(session.results.fresh)
        self.place.setEnabled(session.placement is not None)
        self.from_points.setEnabled(has_results)
        self.from_grid.setEnabled(has_results)
        if self._seeds and self._present_versions() != self._versions:
            if not session.still_has(self._versions):
                self._versions = {}
                session.jobs.cancel("paths")
                self._show(None)
            elif not session.jobs.running("run"):  # Tracing again for each arriving pair would slow the run.
                self._trace()
        self.save.setEnabled(self.table is not None)

    def _show(self, table: pd.DataFrame | None) -> None:
        viewer, placement, old = self._session.viewer, self._session.placement, self._own(Tracks)
        self.table = table
        self.save.setEnabled(table is not None)
        seeds = self._seeds
        if old is not None:
            # A Tracks layer cannot be empty, so it is replaced; its look is kept.
            self._look = {key: getattr(old, key) for key in _LOOK}
            viewer.layers.remove(old)
            self._seeds = seeds
        if table is None or placement is None:
            return
        try:
            data, transform = tracks_layer(table, placement)
        except InputError as error:
            self.message.show_error(error)
            return
        name = "path lines" if self._session.settings.follow_motion else "path lines (least motion)"
        speeds = {"speed": table["speed"].bfill().fillna(0).to_numpy()}
        options = (self._look or _first_look(table)) | transform
        with keeping_selection(viewer):
            viewer.add_tracks(data, name=name, features=speeds, metadata={_TAG: seeds}, **options)

    def _on_removed(self, event: Event) -> None:
        if isinstance(event.value, Tracks) and _TAG in event.value.metadata:
            self._seeds = {}

    def _forget(self) -> None:
        self._seeds, self._versions = {}, {}
        super()._forget()
        self._show(None)
        for layer in self._tagged(Points):
            layer.visible = not self._is_of_another_movie(layer)


def _first_look(table: pd.DataFrame) -> dict[str, Any]:
    """Whole paths at every frame, coloured by speed."""
    length = int(table["frame"].max()) + 30  # Any length beyond the last frame will do.
    return {"tail_length": length, "head_length": length, "color_by": "speed", "blending": "translucent"}


def _trace(run: Run, seeds: Seeds, job: Job) -> pd.DataFrame | None:
    def proceed(frame: int) -> bool:
        job.progress(frame - run.pairs[0], len(run))
        return not job.cancelled()

    tables, count = [], 0
    for frame, points in sorted(seeds.items()):
        if frame in run:
            table = run.measure("paths", points=points, start=frame, proceed=proceed)
            table["track"] += count
            count += len(table if points is None else points)
            tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else None
