"""The docks that restore a frame or a stack, and show its parts as layers."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from w1flow.analysis.wording import rounded
from w1flow.plots.colours import GAIN, LOSS
from w1flow.plugin.jobs import Job
from w1flow.plugin.layers import quick
from w1flow.plugin.tools.planes import Index, Planes, index_in_view
from w1flow.plugin.tools.tool_dock import ToolDock
from w1flow.plugin.widgets.basics import check_box, labelled
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.restoration import _restore as defaults
from w1flow.restoration import decompose, enhance_lines
from w1flow.solver.checks import real_array

#: In ``layer.metadata``: the source's identity and the part's name, by which a rerun finds its layers.
PART_KEY = "w1flow_part"

# Opaque, since a remainder is looked at alone.
_SIGNED = {"name": "below and above", "colors": [(*LOSS, 1), (0, 0, 0, 1), (*GAIN, 1)]}
_HINT = "Try the weights on one frame. A lower model weight removes more as noise."


class _Plane(NamedTuple):
    place: Index
    parts: list[NDArray[Any]]
    converged: bool
    was_clipped: bool
    value: float


class _Output:
    """One run's arrays and layers. Nothing earlier is replaced before its first plane arrives."""

    def __init__(self, viewer: Viewer, source: Image, planes: Planes, parts: tuple[str, ...]) -> None:
        self._viewer, self._planes = viewer, planes
        self._names = [f"{source.name} {part}" for part in parts]
        self._tags = [(str(source.unique_id), part) for part in parts]
        self._look = {name: getattr(source, name) for name in ("colormap", "contrast_limits", "gamma")}
        self.arrays: list[NDArray[np.float32]] = []
        self._layers: list[Image] = []
        self._done = self._unfinished = self._clipped = 0
        self._value = 0.0

    def add(self, plane: _Plane) -> str:
        """Show a finished plane, and return how the run stands."""
        for array, part in zip(self.arrays, plane.parts, strict=True):
            array[self._planes.key(plane.place)] = part
        self._done, self._value = self._done + 1, self._value + plane.value
        self._unfinished += not plane.converged
        self._clipped += plane.was_clipped
        total = len(self._planes.places)
        if self._done == 1:  # Backwards, so that the restored image lies on top.
            self._layers = [self._show(n, plane.parts[n]) for n in reversed(range(len(self.arrays)))]
        else:
            self._redraw(plane.place, self._done == total)
        sentences = []
        if total > 1:
            rest = "; the others hold NaN" if self._done < total else ""
            sentences.append(f"{self._done} of {total} frames done{rest}.")
        sentences.append(f"Value {rounded(self._value)}.")
        if self._unfinished:
            sentences.append(f"{self._unfinished} of {self._done} did not converge; try lower weights.")
        if self._clipped:
            sentences.append("Negative pixels were raised to 0 first.")
        return " ".join(sentences)

    def _redraw(self, place: Index, is_last: bool) -> None:
        for layer, array in zip(self._layers, reversed(self.arrays), strict=True):
            if layer not in self._viewer.layers:
                continue
            if is_last or self._planes.key(index_in_view(self._viewer, layer)) == self._planes.key(place):
                layer.data = array  # Unlike a refresh, this also tells a flow analysis of the layer.

    def _show(self, number: int, sample: NDArray[Any]) -> Image:
        array, name, options = self.arrays[number], self._names[number], self._planes.options
        metadata = {PART_KEY: self._tags[number], **self._planes.metadata(array, name)}
        for layer in self._viewer.layers:
            if layer.metadata.get(PART_KEY) == self._tags[number] and layer.ndim == array.ndim:
                layer.metadata.update(metadata)
                layer.data = array
                for option, value in options.items():
                    setattr(layer, option, value)
                if number == 0:  # Picking its source has hidden it.
                    layer.visible = True
                return layer
        look = self._look
        if number:
            low, high = look["contrast_limits"]
            top = max(float(np.percentile(abs(sample), 99.5)), 0.1 * (high - low))
            look = {"colormap": _SIGNED, "contrast_limits": (-top, top)}
        layer = quick.Image(array, name=name, rgb=False, metadata=metadata, **look, **options)
        return self._viewer.add_layer(layer)


class _RestorationDock(ToolDock):
    title: str
    #: The result's attributes, with the names of their layers.
    parts: dict[str, str]

    def __init__(self, napari_viewer: Viewer, controls: list[QWidget]) -> None:
        super().__init__(napari_viewer)
        self.model.value = defaults.DEFAULT_FIDELITY
        self.frame_button = self.action("This frame", "Do the plane in view.", lambda: self._run(False))
        stack_tip = "Do every plane. The flow analysis takes the result."
        self.stack_button = self.action("Whole stack", stack_tip, lambda: self._run(True))
        self._statuses: WeakKeyDictionary[Image, str] = WeakKeyDictionary()
        self.show_outcome()
        self.arrange(controls, [self.frame_button, self.stack_button])

    def method(self) -> Callable[..., Any]:
        """The function to apply, with the present settings."""
        raise NotImplementedError

    def show_outcome(self) -> None:
        layer = self.choice.layer
        self.status.setText(_HINT if layer is None else self._statuses.get(layer, _HINT))

    def _run(self, everything: bool) -> None:
        source, method, parts = self.source(), self.method(), self.parts
        planes = Planes(self.viewer, source, everything)
        output = _Output(self.viewer, source, planes, tuple(parts.values()))

        def work(job: Job) -> None:
            output.arrays = list(planes.blanks(len(parts)))
            for done, place in enumerate(planes.places):
                job.progress(done, len(planes.places))
                plane = real_array(planes.read(place), "The image")
                masses = np.maximum(plane, 0)
                result = method(masses, cancel=job.cancelled)
                job.stop_if_cancelled()
                below = np.subtract(plane, masses, dtype=np.float64)
                arrays = [getattr(result, part) + (below if part == "noise" else 0) for part in parts]
                job.send(_Plane(place, arrays, result.converged, bool(below.any()), result.value))

        def add(plane: _Plane) -> None:
            self._statuses[source] = output.add(plane)
            self.show_outcome()

        self.start(work, self.title, on_item=add)


class DecompositionDock(_RestorationDock):
    """Splits an image into cartoon, texture and noise."""

    title = "Decomposing"
    parts = {"cartoon": "cartoon", "texture": "texture", "noise": "noise"}  # noqa: RUF012

    def __init__(self, napari_viewer: Viewer) -> None:
        tip = "The weight of the cartoon's total variation. Raise it to flatten larger features."
        transport_tip = "Without transport there is no texture, and a TV step gives plain L1-TV."
        tv_weight = NumberBox(defaults.DEFAULT_TV_WEIGHT, tip=tip)
        transport = check_box("Transport", transport_tip, checked=True)
        super().__init__(napari_viewer, [labelled("Flatness", tv_weight), labelled("", transport)])
        self.tv_weight, self.transport = tv_weight, transport

    def method(self) -> Callable[..., Any]:
        weight, transport = self.tv_weight.value(), self.transport.isChecked()
        return partial(decompose, model=self.model.value, tv_weight=weight, transport=transport)


class LinesDock(_RestorationDock):
    """Joins and straightens thin structures."""

    title = "Enhancing"
    parts = {"image": "lines"}  # noqa: RUF012

    def __init__(self, napari_viewer: Viewer) -> None:
        length_tip = "The cost of each pixel of outline. Raising it removes clutter, and broadens lines."
        corner_tip = "The cost of each corner. Raising it closes longer gaps, and straightens lines."
        length = NumberBox(defaults.DEFAULT_LENGTH_WEIGHT, tip=length_tip)
        corner = NumberBox(defaults.DEFAULT_CORNER_WEIGHT, tip=corner_tip)
        super().__init__(napari_viewer, [labelled("Outline", length), labelled("Corners", corner)])
        self.length_weight, self.corner_weight = length, corner

    def method(self) -> Callable[..., Any]:
        length, corner = self.length_weight.value(), self.corner_weight.value()
        return partial(enhance_lines, model=self.model.value, length_weight=length, corner_weight=corner)
