"""How a result layer is made and when it needs drawing again; and the arrows and the discrepancy."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer
from numpy.typing import NDArray

from w1flow.analysis.units import Unit
from w1flow.measure.arrows import arrow_spacing
from w1flow.plots.scene import ARROW_LENGTHS
from w1flow.plugin.layers import convert, style
from w1flow.plugin.layers.quick import Points, Vectors
from w1flow.plugin.layers.source_layer import layer_transform
from w1flow.plugin.results.movie_results import ShownResults
from w1flow.plugin.results.placement import Placement

Index = tuple[int, ...]


class View:
    """A result layer. A display setting is only ever changed while it is still the one that we gave it."""

    name = ""
    visible_at_first = True
    unit: Unit | None = None  # of a map, whose layer's name states it

    def __init__(self) -> None:
        self.layer: Any = None
        self._placed: Placement | None = None
        self._drawn: Hashable = None
        self._suggested: dict[str, Any] = {}

    @property
    def label(self) -> str:
        """Its name, with any unit."""
        unit = self._placed.grid.unit(self.unit) if self._placed and self.unit else ""
        return f"{self.name} ({unit})" if unit else self.name

    @property
    def bar_label(self) -> str:
        """What its colour bar says in a figure."""
        return self.label

    @property
    def visible(self) -> bool:
        return self.visible_at_first if self.layer is None else self.layer.visible

    def set_visible(self, visible: bool) -> None:
        self.visible_at_first = visible
        if self.layer is not None:
            self.layer.visible = visible

    def take_over(self, old: View) -> None:
        """Go on with the layer of the view that this one replaces."""
        self.layer, self._suggested = old.layer, old._suggested

    def create(self, shown: ShownResults, **options: Any) -> Layer:
        """Make the layer, without adding it to the viewer."""
        self.layer = self._create(shown, visible=self.visible, **options, **self.transform(shown.placement))
        self._placed = shown.placement
        return self.layer

    def _create(self, shown: ShownResults, **options: Any) -> Layer:
        raise NotImplementedError

    def draw(self, shown: ShownResults, index: Index, displayed: Index) -> None:
        """Update the layer for these results and sliders."""

    def transform(self, placement: Placement) -> dict[str, Any]:
        return placement.transform

    def place(self, placement: Placement) -> None:
        """Follow the source layer when it is moved or scaled, or the binning changes."""
        if placement is not self._placed:
            present = self.transform(self._placed) if self._placed else layer_transform(self.layer)
            self._placed = placement
            for name, value in self.transform(placement).items():
                if not np.array_equal(value, present[name]):
                    setattr(self.layer, name, value)

    def rename(self, suffix: str, shown: ShownResults | None = None) -> None:
        self._suggest("name", self.label + suffix)

    def _suggest(self, attribute: str, value: Any) -> None:
        asked, became = self._suggested.get(attribute, (None, getattr(self.layer, attribute)))
        if asked != value and np.array_equal(became, getattr(self.layer, attribute)):
            if attribute == "contrast_limits":
                self.layer.contrast_limits_range = (4 * min(value[0], 0), 4 * value[1])
            setattr(self.layer, attribute, value)
            self._suggested[attribute] = (value, getattr(self.layer, attribute))

    def _is_new(self, *state: Hashable) -> bool:
        is_new, self._drawn = state != self._drawn, state
        return is_new


class Arrows(View):
    """The current frame's flux or velocity. Holding one frame keeps long movies as quick as short ones."""

    name = "flux"

    def _create(self, shown: ShownResults, **options: Any) -> Layer:
        return Vectors(shown.placement.shape, **options)

    def rename(self, suffix: str, shown: ShownResults | None = None) -> None:
        self.name = shown.settings.arrows if shown else self.name
        super().rename(suffix)

    def draw(self, shown: ShownResults, index: Index, displayed: Index) -> None:
        placement, quantity, scale = shown.placement, shown.settings.arrows, shown.scale
        is_inside = all(0 <= at < placement.shape[a] for a, at in enumerate(index) if a not in displayed)
        record = shown.record(placement.frame_at(index)) if is_inside and placement.covers(index) else None
        spacing = arrow_spacing(placement.grid, shown.settings.arrow_spacing)
        serial = record and record.serial
        if not self._is_new(serial, index, displayed, quantity, spacing, scale, placement.space_axes):
            return
        if record is None or scale is None:
            self.layer.refill(np.empty((0, 2, placement.ndim)), np.empty(0))
            return
        self._suggest("edge_contrast_limits", (0.0, scale.arrows))
        self._suggest("length", ARROW_LENGTHS[quantity])
        self._suggest("edge_width", round(style.ARROW_WIDTH * ARROW_LENGTHS[quantity] * spacing, 2))
        options: dict[str, Any] = {"quantity": quantity, "spacing": spacing, "top": scale.arrows}
        self.layer.refill(*convert.arrow_data(record.read(), placement, index, displayed, **options))


class Captions(View):
    """A point for each pair, with the table as features and the value as text."""

    name = "discrepancy"
    _is_warning = False

    def _create(self, shown: ShownResults, **options: Any) -> Layer:
        return Points(*self._content(shown, (0,) * shown.placement.ndim), **options)

    def _content(self, shown: ShownResults, index: Index) -> tuple[NDArray[np.float64], pd.DataFrame]:
        records = dict(shown.records)
        if shown.preview:
            records[shown.preview.frame] = shown.preview
        rows = [record.row for record in records.values()]
        notes = [shown.note(record) for record in records.values()]
        return convert.discrepancy_points(rows, notes, shown.label, shown.placement, index)

    def draw(self, shown: ShownResults, index: Index, displayed: Index) -> None:
        placement = shown.placement
        corner = np.clip(index, 0, np.subtract(placement.shape, 1)).tolist()
        for axis in range(placement.ndim):
            if axis in displayed or axis == placement.time_axis:
                corner[axis] = 0
        others = tuple(placement.fixed.get(axis, at) for axis, at in enumerate(corner))
        record = shown.record(placement.frame_at(index))
        if record is not None and self._is_warning != bool(shown.note(record)):
            self._is_warning = not self._is_warning
            self.layer.text.color = style.WARNING_COLOUR if self._is_warning else style.CAPTION_COLOUR
        if self._is_new(shown, others):
            self.layer.refill(*self._content(shown, others))
