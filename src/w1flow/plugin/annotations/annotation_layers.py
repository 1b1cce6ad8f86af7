"""Keeps the linked layers and the settings' annotations equal, whichever of them changes."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.events import Event, EventEmitter
from psygnal import Signal

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import as_pixels
from w1flow.errors import InputError
from w1flow.measure.measurer import with_names
from w1flow.plots.colours import series_colours
from w1flow.plugin.annotations import building
from w1flow.plugin.annotations.geometry import Alignment, trailing_transform
from w1flow.plugin.annotations.link import LINK_KEY, Kind, Link, kind_of, link_of, show_only_drawings_of
from w1flow.plugin.annotations.reading import MEASURED_ROLES, NAME_FEATURE, read_labels, read_shapes
from w1flow.plugin.annotations.threshold_layers import BY_THRESHOLD, ThresholdLayers
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers import source_layer
from w1flow.plugin.session import Session

_AS_PIXELS = "The threshold is now this movie's pixels, and will not be applied to other movies."


class AnnotationLayers:
    """The layers that annotate the session's movie."""

    changed = Signal()
    #: With what has happened to a drawing, in words.
    said = Signal(str)

    def __init__(self, session: Session) -> None:
        self._session = session
        self._layers = session.viewer.layers
        self._watched: dict[Layer, list[tuple[EventEmitter, Callable[..., None]]]] = {}
        self._edited: set[Layer] = set()
        self._in_settings: tuple[Annotation, ...] | None = None
        self._place: tuple[int, object, object] = (0, None, None)
        self._thresholds = ThresholdLayers(session, self._add)
        session.source_changed.connect(self._on_source)
        session.settings_changed.connect(self._on_settings)
        session.closing.connect(self._close)
        session.listen(self._layers.events.removed, self._on_removed)
        self._on_settings()
        for layer in self._watched:  # They may have been drawn on while the dock was closed.
            self._mark(layer)

    @property
    def links(self) -> dict[Layer, Link]:
        """The layers that count for the present movie, oldest first."""
        source = self._session.source
        linked = ((layer, link_of(layer)) for layer in self._layers)
        found = [(layer, link) for layer, link in linked if link and link.movie() is source]
        return dict(sorted(found, key=lambda item: item[1].serial)) if source is not None else {}

    @property
    def is_reading(self) -> bool:
        """Whether some labels do not count yet."""
        return any(self._session.jobs.running(f"labels {id(layer)}") for layer in self._watched)

    def draw(self, kind: Kind, *, every_frame: bool, brush: bool) -> Layer:
        """Select the layer for this kind of annotation, made on first use, with its drawing tool in hand."""
        placement = self._session.placement
        assert placement is not None
        wanted = Labels if brush and kind.role != "line" else Shapes
        link = self._new_link(kind, is_ours=True, every_frame=every_frame, every_plane=True)
        ours = {
            (old.role, old.factor, old.every_frame): layer
            for layer, old in reversed(self.links.items())
            if old.is_ours and isinstance(layer, wanted)
        }
        layer = ours.get((kind.role, kind.factor, every_frame))
        if layer is None and wanted is Labels:
            data = building.label_array((), placement, timed=not every_frame, deep=False)
            layer = self._add(building.labels_layer(self._named(link, "label"), placement, data))
        elif layer is None:
            layer = self._add(building.shapes_layer(link, placement))
        self._session.viewer.dims.ndisplay = 2  # napari draws in slices only.
        self._layers.selection.active = layer
        layer.visible = True
        layer.mode = "paint" if wanted is Labels else kind.tool
        return layer

    def use(self, layer: Layer, kind: Kind | None, factor: float | None = None) -> None:
        """Give any Labels or Shapes layer a role, or with None take it away."""
        if kind is None:
            self._unlink(layer)
            self._publish()
            return
        if kind.role == "line" and isinstance(layer, Labels):
            message = "A line needs a direction, which labels lack; use a Shapes layer."
            raise InputError(message, "annotations")
        link = self.links.get(layer) or self._named(self._new_link(kind), layer.name)
        factor = kind.factor if factor is None else factor
        layer.metadata[LINK_KEY] = replace(link, role=kind.role, factor=factor)
        self._watch(layer)
        self._mark(layer)
        self.changed.emit()

    def rename(self, layer: Shapes, index: int, name: str) -> None:
        """Name one region or line."""
        names = list(layer.features.get(NAME_FEATURE, [""] * layer.nshapes))
        names[index] = name
        layer.features = layer.features.assign(**{NAME_FEATURE: np.array(names, object)})

    def threshold(self, rule: Annotation) -> None:
        """Put this threshold in place of the last, even if that one has been painted on."""
        for layer, link in self.links.items():
            if link.is_ours and link.threshold is None and layer.name.startswith(BY_THRESHOLD):
                self._retire(layer)
        drawn = [each for link in self.links.values() if link.threshold is None for each in link.annotations]
        self._session.update(annotations=[*drawn, rule])

    def _new_link(self, kind: Kind, **options: Any) -> Link:
        assert self._session.source is not None
        return Link(weakref.ref(self._session.source), kind.role, kind.factor, **options)

    def _named(self, link: Link, name: str) -> Link:
        """Give a label layer's regions a stem that no other layer's have."""
        while any(other.name == name and other.role == link.role for other in self.links.values()):
            name += "′"
        return replace(link, name=name)

    def _add(self, layer: Layer) -> Layer:
        self._layers.append(layer)
        self._watch(layer)
        self.changed.emit()
        return layer

    def _watch(self, layer: Layer) -> None:
        if layer in self._watched:
            return
        undone = 0

        def on_edit(event: Event) -> None:
            if not str(getattr(event, "action", "")).endswith("ing"):  # adding, changing, removing
                self._mark(layer)

        def on_refresh(_event: Event) -> None:
            nonlocal undone
            # Undo and redo send no event of their own.
            if undone != (depth := len(getattr(layer, "_redo_history", ()))):
                undone = depth
                self._mark(layer)

        own = ["paint"] if isinstance(layer, Labels) else ["features", "edge_width"]
        names = (*source_layer.TRANSFORM_EVENTS, "data", *own)
        self._watched[layer] = [(getattr(layer.events, name), on_edit) for name in names]
        self._watched[layer].append((layer.events.set_data, on_refresh))
        for emitter, callback in self._watched[layer]:
            emitter.connect(callback)

    def _unwatch(self, layer: Layer) -> None:
        for emitter, callback in self._watched.pop(layer, ()):
            emitter.disconnect(callback)
        self._edited.discard(layer)
        self._session.jobs.cancel(f"labels {id(layer)}")

    def _unlink(self, layer: Layer) -> None:
        self._unwatch(layer)
        layer.metadata.pop(LINK_KEY, None)

    def _retire(self, layer: Layer) -> None:
        self._unlink(layer)
        layer.name, layer.visible = f"{layer.name} (not used)", False

    def _discard(self, layer: Layer) -> None:
        """Remove a layer soon, since napari may be in the midst of moving a slider."""
        self._unlink(layer)
        layer.visible = False
        self._session.jobs.start(
            lambda _job: None, on_done=lambda _: layer in self._layers and self._layers.remove(layer)
        )

    def _mark(self, layer: Layer) -> None:
        """Read a layer soon: napari reports one edit in several events, some of them halfway through it."""
        self._edited.add(layer)
        jobs = self._session.jobs
        if not jobs.running("read layers"):  # Not a timer, so that the session is busy until the edit counts.
            jobs.start(lambda _job: None, key="read layers", on_done=lambda _: self._read_edited())

    def _read_edited(self) -> None:
        session, links = self._session, self.links
        if session.placement is None:
            return  # They stay marked until the settings fit the movie again.
        edited, self._edited = self._edited & links.keys(), set()
        for layer in sorted(edited, key=lambda layer: links[layer].serial):
            try:
                self._read(layer, links[layer])
            except (InputError, np.linalg.LinAlgError) as error:
                self._unlink(layer)
                self._publish()
                session.report(InputError(f"“{layer.name}” cannot be used: {error}", "annotations"))
        self._publish()

    def _read(self, layer: Layer, link: Link) -> None:
        session, placement = self._session, self._session.placement
        assert placement is not None
        if link.threshold is not None:
            if link.role != "domain" or self._thresholds.is_edited(layer, link):
                self._keep_as_pixels(layer, link)
            return
        ours = source_layer.to_sliders(session.viewer, placement.transform)
        theirs = source_layer.to_sliders(session.viewer, source_layer.layer_transform(layer))
        if isinstance(layer, Labels):
            data, frame = source_layer.full_data(layer), session.frame
            alignment = Alignment(placement, ours, theirs, shape=tuple(data.shape))

            def work(job: Job) -> None:
                for found in read_labels(data, link, alignment, frame, job):
                    job.send(found)

            # No title, and so no Cancel: a half-read layer would look as if it counted.
            session.jobs.start(work, key=f"labels {id(layer)}", on_item=partial(self._take, link))
            return
        if getattr(layer, "_is_creating", False):
            return  # Finishing the shape marks the layer again.
        others = (other for other in self.links.values() if other is not link and other.role == link.role)
        taken = {annotation.name for other in others for annotation in other.annotations}
        found = read_shapes(layer, link, Alignment(placement, ours, theirs), taken)
        link.annotations = tuple(found.values())
        if link.is_ours and link.role in MEASURED_ROLES:
            names = [found[index].name if index in found else "" for index in range(layer.nshapes)]
            if names != list(layer.features.get(NAME_FEATURE, ())):
                layer.features = layer.features.assign(**{NAME_FEATURE: np.array(names, object)})

    def _keep_as_pixels(self, layer: Layer, link: Link) -> None:
        """Give up a rule for its edited pixels. They hold little background, so its level stays what it was."""
        session, analysis = self._session, self._session.analysis
        assert analysis is not None
        is_automatic = link.role == "domain" and analysis.settings.background == "auto"

        def finish(level: float | None) -> None:
            if self.links.get(layer) is not link or link.threshold is None:
                return
            link.annotations, link.threshold_pixels = tuple(as_pixels(link.annotations)), None
            layer.name = f"{BY_THRESHOLD} (edited)"
            self._publish(**({} if level is None else {"background": level}))
            self._mark(layer)
            self.said.emit(
                _AS_PIXELS if level is None else f"{_AS_PIXELS} The background is fixed at {level:.5g}."
            )

        session.jobs.start(lambda _job: analysis.estimate() if is_automatic else None, on_done=finish)

    def _take(self, link: Link, annotations: tuple[Annotation, ...]) -> None:
        link.annotations = annotations
        self._publish()

    def _publish(self, **changes: object) -> None:
        """Write the layers' annotations into the settings."""
        if self._session.source is None or self._in_settings is None:
            return
        drawn = (each for link in self.links.values() for each in link.annotations)
        annotations = (*drawn, *self._thresholds.waiting)
        if changes or annotations != self._session.settings.annotations:
            self._in_settings = annotations
            self._session.update(annotations=annotations, **changes)
        self.changed.emit()

    def _on_source(self) -> None:
        self._in_settings = None
        self._thresholds.stop()
        if source_layer.input_layers(self._session.viewer):
            show_only_drawings_of(self._session.source, self._layers)

    def _on_settings(self) -> None:
        placement, annotations = self._session.placement, self._session.settings.annotations
        if placement is None:
            self._thresholds.stop()
        else:
            for layer in self._thresholds.update(self.links):
                self._discard(layer)
        if placement is not None and annotations != self._in_settings:
            self._in_settings = annotations
            self._restore(annotations)
        if placement is not None:
            self._follow_movie()
            self._colour_like_curves()
        self.changed.emit()

    def _colour_like_curves(self) -> None:
        colours = series_colours(self._session.settings)
        for layer, link in self.links.items():
            is_named = isinstance(layer, Shapes) and link.is_ours and link.role in MEASURED_ROLES
            if not is_named or not layer.nshapes or getattr(layer, "_is_creating", False):
                continue
            wanted = [colours.get(name, kind_of(link.role).colour) for name in layer.features[NAME_FEATURE]]
            if wanted != link.colours:  # A colour that the user has chosen since stays.
                layer.edge_color = link.colours = wanted
                layer.text.color = {"array": wanted, "default": wanted[-1]}

    def _restore(self, annotations: tuple[Annotation, ...]) -> None:
        """Show annotations that came from a file. Layers that they replace are kept, but no longer count."""
        placement = self._session.placement
        assert placement is not None
        missing = [each for each in with_names(annotations) if each.shape != "threshold"]
        for layer, link in self.links.items():
            if link.threshold is not None or set(link.annotations) <= set(missing):
                shown = set(link.annotations)
                missing = [each for each in missing if each not in shown]
                self._watch(layer)
            elif link.is_ours:
                self._retire(layer)
            else:
                self._unlink(layer)
        for group in building.group_into_layers(missing):
            self._add(building.restored_layer(group, self._session.source, placement))

    def _follow_movie(self) -> None:
        """When the movie is moved or cut another way, our layers move along and all are read again."""
        placement, source = self._session.placement, self._session.source
        assert placement is not None
        matrix = source_layer.to_sliders(self._session.viewer, placement.transform).tolist()
        axes = (placement.time_axis, placement.space_axes, dict(placement.fixed))
        last_source, last_matrix, last_axes = self._place
        self._place = (id(source), matrix, axes)
        is_moved = id(source) == last_source and matrix != last_matrix
        is_cut_anew = id(source) == last_source and axes != last_axes
        for layer, link in self.links.items():
            if is_moved and link.is_ours and layer.ndim <= placement.ndim:
                for name, value in trailing_transform(placement, layer.ndim).items():
                    setattr(layer, name, value)
            if is_moved or is_cut_anew or layer in self._edited:
                self._mark(layer)

    def _on_removed(self, event: Event) -> None:
        if event.value in self._watched:
            self._unlink(event.value)
            self._publish()

    def _close(self) -> None:
        self._thresholds.stop()
        for layer in list(self._watched):
            self._unwatch(layer)
