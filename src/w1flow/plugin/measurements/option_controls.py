"""The controls for the options of the chosen measurement. Each shows only while the measurement has its option."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from napari.layers import Image, Points
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QComboBox, QWidget

from w1flow.analysis import Movie
from w1flow.errors import InputError
from w1flow.measure.measurer import with_names
from w1flow.measure.options import MEANINGS
from w1flow.measure.registry import Measurement
from w1flow.plugin.layers.convert import RESULT_KEY
from w1flow.plugin.layers.source_layer import input_layers, layer_shape, movie_from_layer
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import Fold, check_box, choice_box, column, labelled, row, stack
from w1flow.plugin.widgets.number_box import NumberBox

_EVERYWHERE = "Everywhere"
_ROSE_BINS = 24  # chosen by eye for a small plot
_SUMS = ("matrix", "rose")  # the plots that can show all pairs, or the one on screen
_TIPS = {
    "origin": "What distances and directions are counted from. Draw a domain, a line or a region, or add a point "
    "to a Points layer, to have more to choose from.",
    "second": "Another channel of the movie, or another layer of the same size.",
    "scale": "The σ of the Gaussian window that each value rests on. You can type µm too.",
}


def offer(box: QComboBox, choices: Mapping[str, object]) -> None:
    """Offer these labels, keeping the choice if it is among them."""
    if list(choices) != [box.itemText(index) for index in range(box.count())]:
        chosen = box.currentText()
        with QSignalBlocker(box):
            box.clear()
            box.addItems(list(choices))
            box.setCurrentText(chosen)


def length_box(tip: str) -> NumberBox:
    """A length in the movie's pixels, or the usual one."""
    return NumberBox(0, 0, 1e5, step=1, suffix=" px", special="usual", tip=tip)


def length_option(name: str, box: NumberBox) -> dict[str, object]:
    """The option that a `length_box` gives; none for the usual length."""
    return {name: f"{box.value()} px"} if box.value() else {}


class OptionControls(QWidget):
    """Gives the options that the user has chosen for a measurement."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._measurement: Measurement | None = None
        self._movies: dict[Image, Movie] = {}  # A new one each time would count as another question.
        self.span = choice_box({"All pairs": False, "This pair": True})
        self.subject, self.average = choice_box(), choice_box({"Over time": False, "Averaged": True})
        self.origin, self.second = choice_box(tip=_TIPS["origin"]), choice_box(tip=_TIPS["second"])
        self.scale = length_box(_TIPS["scale"])
        self.step, self.width_box = length_box("The width of a bin."), length_box("The band around the line.")
        self.bins, self.lag = (
            NumberBox(0, 0, 1000, decimals=0, special="usual", tip=MEANINGS[name])
            for name in ("bins", "longest_lag")
        )
        self.subtract = check_box("Subtract the mean velocity", MEANINGS["subtract_mean"], checked=True)
        self._rows = {
            "origin": labelled("From", self.origin),
            "second": labelled("2nd channel", self.second),
            "scale": labelled("Scale", self.scale),
        }
        self._rare_rows = {
            "step": labelled("Step", self.step),
            "width": labelled("Width", self.width_box),
            "bins": labelled("Bins", self.bins),
            "longest_lag": labelled("Longest lag", self.lag),
            "subtract_mean": self.subtract,
        }
        self.more = Fold("More options", column(*self._rare_rows.values()))
        stack(self, row(self.span, self.subject, self.average), *self._rows.values())
        for box in (self.subject, self.average, self.origin, self.second):
            box.currentIndexChanged.connect(lambda _: self.changed.emit())
        for number in (self.scale, self.step, self.width_box, self.bins, self.lag):
            number.valueChanged.connect(lambda _: self.changed.emit())
        self.subtract.toggled.connect(lambda _: self.changed.emit())
        session.listen(session.viewer.layers.events, self._on_layer_event)

    def _on_layer_event(self, event: Event) -> None:
        is_point = (
            event.type == "data"
            and isinstance(event.source, Points)
            and RESULT_KEY not in event.source.metadata
        )
        if event.type == "data":
            self._movies.pop(event.source, None)
        if event.type in ("inserted", "removed") or is_point:
            self.changed.emit()

    def options_for(self, measurement: Measurement) -> dict[str, object]:
        """Show the controls of this measurement, and return what they say."""
        has, is_sum = measurement.options.__contains__, measurement.plot in _SUMS
        if measurement is not self._measurement and has("average"):
            with QSignalBlocker(self.average):
                self.average.setCurrentIndex(int(bool(measurement.option("average"))))
        self._measurement = measurement
        self.span.setVisible(is_sum)
        self.average.setVisible(has("average") and not is_sum)
        for name, widget in (self._rows | self._rare_rows).items():
            widget.setVisible(has(name))
        self.more.setVisible(any(map(has, self._rare_rows)))

        chosen: dict[str, object] = {
            "average": self.average.currentData(),
            "subtract_mean": self.subtract.isChecked(),
        }
        chosen |= {"bins": _ROSE_BINS} if measurement.plot == "rose" else {}
        chosen |= {
            name: int(box.value())
            for name, box in (("bins", self.bins), ("longest_lag", self.lag))
            if box.value()
        }
        for name, box in (("scale", self.scale), ("step", self.step), ("width", self.width_box)):
            chosen |= length_option(name, box)
        role = next(filter(has, ("region", "line")), "")
        lists = [(role, self.subject, self._subjects(measurement, role))]
        lists += [("origin", self.origin, self._origins(measurement))] if has("origin") else []
        lists += [("second", self.second, self._seconds(measurement))] if has("second") else []
        for name, combo, choices in lists:
            offer(combo, choices)
            chosen[name] = choices.get(combo.currentText())
        self.subject.setVisible(self.subject.count() > (measurement.role is None))
        self._rows["second"].setVisible(
            has("second") and self.second.count() > (measurement.plot == "profile")
        )
        return {name: value for name, value in chosen.items() if has(name) and value is not None}

    def _drawn(self, role: str) -> list[str]:
        annotations = with_names(self._session.settings.annotations)
        names = (
            each.name
            for each in annotations
            if each.role == role and (not each.labels or each.labels.dtype == "b1")
        )
        return list(dict.fromkeys(names))

    def _subjects(self, measurement: Measurement, role: str) -> dict[str, object]:
        everywhere: dict[str, object] = {_EVERYWHERE: None} if role and measurement.role is None else {}
        return everywhere | {name: name for name in self._drawn(role)}

    def _origins(self, measurement: Measurement) -> dict[str, object]:
        origins: dict[str, object] = (
            {"the image's axes": None} if measurement.option("origin") is None else {}
        )
        origins["the domain's edge"] = "edge"
        origins |= {f"along {name}": name for name in self._drawn("line")}
        origins |= {f"centre of {name}": name for name in self._drawn("region")}
        source, placement = self._session.source, self._session.placement
        for layer in self._session.viewer.layers:
            if (
                source
                and placement
                and isinstance(layer, Points)
                and RESULT_KEY not in layer.metadata
                and len(layer.data)
            ):
                world = np.zeros(max(layer.ndim, source.ndim))
                world[-layer.ndim :] = layer.data_to_world(layer.data[-1])
                place = np.asarray(source.world_to_data(world[-source.ndim :]))
                origins[f"last point of {layer.name}"] = tuple(place[list(placement.space_axes)].tolist())
        return origins

    def _seconds(self, measurement: Measurement) -> dict[str, object]:
        session = self._session
        seconds: dict[str, object] = {"none": None} if measurement.plot == "profile" else {}
        if session.analysis is None or session.movie is None or session.source is None:
            return seconds
        frames, names = session.analysis.frames, session.movie.channel_names
        sizes = dict(zip(frames.axes, session.movie.data.shape, strict=True))
        letter = "C" if sizes.get("C", 1) > 1 else "S"
        for channel in range(sizes.get(letter, 1)):
            if channel != frames.picks.get(letter, channel if letter not in sizes else None):
                seconds[f"{channel}: {names[channel]}" if channel < len(names) else f"channel {channel}"] = (
                    channel
                )
        others = [each for each in input_layers(session.viewer) if each is not session.source]
        self._movies = {layer: movie for layer, movie in self._movies.items() if layer in others}
        for layer in others:
            if layer_shape(layer) == layer_shape(session.source) and not {"C", "P"} & {
                a for a in sizes if sizes[a] > 1
            }:
                with suppress(InputError):
                    movie = self._movies.get(layer) or replace(movie_from_layer(layer), axes=frames.axes)
                    seconds[f"layer {layer.name}"] = self._movies[layer] = movie
        return seconds
