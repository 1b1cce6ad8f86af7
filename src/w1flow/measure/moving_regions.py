"""The budgets of regions that move: tracked ones, and those that the flow carries along."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from w1flow.analysis import Annotation
from w1flow.analysis.annotation import in_plane
from w1flow.analysis.material import Material, drift_of, length, without_drift
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.measure.averaging import average_over_time, with_notes, with_times
from w1flow.measure.measurer import with_names
from w1flow.measure.options import read_switch, shared
from w1flow.measure.partition import Partition
from w1flow.measure.registry import Column, NothingToMeasureError, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.shapes import as_annotations
from w1flow.measure.zones import Zones
from w1flow.motion.interpolation import gather

#: The names of some regions, and their numbers from 1 in each frame of a pair, where those frames were taken.
_Labels = tuple[list[str], Values, Values]


def _label_image(partition: Partition, names: list[str], shape: tuple[int, ...]) -> Values:
    """The partition's regions, numbered by their place in `names`; 0 for any others."""
    numbers = {name: number for number, name in enumerate(names, 1)}
    image = np.zeros(shape, np.int32)
    renumbered = np.array([0, *(numbers.get(name, 0) for name in partition.names)])
    image.ravel()[partition.pixels] = renumbered[partition.owners]
    return image


def _labels_at(labels: Values, moves: Values) -> Values:
    return ndimage.map_coordinates(
        labels, np.indices(labels.shape, np.float32) + moves, order=0, mode="grid-constant"
    )


class _Tracked:
    """A region that is drawn in several frames, or a series of label images in which each object keeps its label."""

    def __init__(self, annotations: list[Annotation], gap: int) -> None:
        self._gap, self._by_frame = gap, dict[int | None, list[Annotation]]()
        for annotation in annotations:
            self._by_frame.setdefault(annotation.frame, []).append(annotation)

    def step(self, material: Material) -> _Labels | None:
        grid, t = material.pair.grid, material.pair.row["frame"]
        if not {t, t + self._gap} <= self._by_frame.keys():
            return None
        first, second = (
            Partition.of([*self._by_frame.get(None, ()), *self._by_frame[frame]], grid)
            for frame in (t, t + self._gap)
        )
        later = set(second.names)
        names = [name for name in first.names if name in later]
        return names, _label_image(first, names, grid.shape), _label_image(second, names, grid.shape)


class _Carried:
    """A region that is drawn once. Each pixel remembers where it came from, so the outline never blurs."""

    def __init__(self, annotations: list[Annotation], pairs: Selection) -> None:
        partition = Partition.of(annotations, pairs.grid)
        self._names = partition.names
        self._labels = self._drawn = _label_image(partition, self._names, pairs.grid.shape)
        start = next((each.frame for each in annotations if each.frame is not None), None)
        self._frames = set(pairs.chain(start))
        self._back = np.zeros((pairs.grid.ndim, *pairs.grid.shape), np.float32)

    def step(self, material: Material) -> _Labels | None:
        if material.pair.row["frame"] not in self._frames:
            return None
        moves = material.moves_of_frame(is_first=False)
        self._back = moves + gather(self._back, moves)
        before, self._labels = self._labels, _labels_at(self._drawn, self._back)
        return self._names, before, self._labels


def _zones(names: list[str], labels: Values, inside: Values) -> Zones:
    return Zones.of([Partition(labels, names)], inside, with_whole=False)


def _budgets(material: Material, names: list[str], first: Values, second: Values) -> pd.DataFrame:
    pair = material.pair
    grid, duration = pair.grid, pair.row["duration"]
    second = without_drift(second, drift_of(pair), order=0)
    halfway = _labels_at(first, -material.moves / 2)
    halfway = np.where(halfway > 0, halfway, _labels_at(second, material.moves / 2))
    early, middle, late = (_zones(names, labels, pair.inside) for labels in (first, halfway, second))
    before, after = early.total(pair.before), late.total(pair.after)
    gain, loss = (middle.total(np.maximum(sign * pair.mass_change, 0)) for sign in (1, -1))
    pixel, counts = float(np.prod(np.divide(grid.spacing, grid.binning))), grid.pixel_counts
    size = "area" if grid.ndim == 2 else "volume"
    start, end = (zones.centres(counts) for zones in (early, late))
    exposure = (pair.before + pair.after) * (duration / 2)
    border = np.ones(grid.shape, bool)
    border[..., 1:-1, 1:-1] = False
    columns = {
        "mass_before": before,
        "mass_after": after,
        "change": after - before,
        "gain": gain,
        "loss": loss,
        "net_inflow": after - before - gain + loss,
        "growth_rate": ratio(after - before, (before + after) * duration / 2),
        "growth_rate_error": middle.ratio_with_error(pair.mass_change, exposure)[1],
        "mean_intensity": ratio(before, early.total(counts)),
        size: early.total(counts) * pixel,
        f"{size}_after": late.total(counts) * pixel,
        **dict(zip(grid.axes, (grid.to_source(start.T) * grid.spacing / grid.binning).T, strict=True)),
        "centre_speed": length((end - start) * np.reshape(grid.spacing, (-1, 1))) / duration,
        "reliable_share": middle.reliable_share(material),
        "border_share": (early.total(border) + late.total(border) > 0).astype(float),
    }
    return early.table(columns)[early.sizes() > 0]


@measurement(
    "Moving regions",
    plot="curves",
    role="region",
    switch="follow_motion",
    options=shared("average", shapes="What to measure, in place of the annotations in the settings."),
    columns={
        "mass_before": Column(Unit.MASS, "The content in the pair's first frame.", "content"),
        "mass_after": Column(
            Unit.MASS, "The content in its second frame, where the region is then.", "content after"
        ),
        "change": Column(Unit.MASS, "Their difference: gain − loss + net_inflow.", "change of content"),
        "gain": Column(Unit.MASS, "The mass that appears inside."),
        "loss": Column(Unit.MASS, "The mass that vanishes inside."),
        "net_inflow": Column(Unit.MASS, "The rest of the change, which crossed the moving border."),
        "growth_rate": Column(Unit.RATE, "The change, over the mean content and the duration."),
        "mean_intensity": Column(Unit.MASS, "The content for each of the movie's pixels."),
        "area": Column(Unit.AREA, "In 2D: the size in the first frame, inside the domain."),
        "area_after": Column(Unit.AREA, "And in the second frame."),
        "volume": Column(Unit.VOLUME, "In 3D: the size in the first frame, inside the domain."),
        "volume_after": Column(Unit.VOLUME, "And in the second frame."),
        "[zyx]": Column(Unit.LENGTH, "The centre in the first frame."),
        "centre_speed": Column(Unit.SPEED, "How fast that centre moves."),
        "reliable_share": Column(Unit.NONE, "The share of the moving mass that has a reliable velocity."),
    },
)
def moving_regions(pairs: Selection, average: bool = False, shapes: object = None) -> pd.DataFrame:
    """The area and the content of regions that move.

    A region that is given for several frames, such as tracked labels, is followed by its name or label. The flow
    carries any other one along, from its own frame or else from the first pair.
    """
    given = pairs.settings.annotations if shapes is None else as_annotations(shapes, "region", pairs.grid)
    by_name: dict[str, list[Annotation]] = {}
    for annotation in with_names(in_plane(given, pairs.settings.z)):
        if annotation.role == "region":
            by_name.setdefault(annotation.name, []).append(annotation)
    pairs.measurer(shapes, "region")  # It refuses labels of the wrong size.
    followers = [
        _Tracked(group, pairs.settings.gap)
        if len({each.frame for each in group} - {None}) > 1
        else _Carried(group, pairs)
        for group in by_name.values()
    ]

    def tables() -> Iterator[pd.DataFrame]:
        for pair in pairs.in_order():
            material = Material(pair)
            for labels in filter(None, (follower.step(material) for follower in followers)):
                yield with_times(pair.row, _budgets(material, *labels))

    found = [table for table in tables() if len(table)]
    if not found:
        raise NothingToMeasureError(
            "No region can be followed through these pairs. Draw a region first.", "shapes"
        )
    table = pd.concat(found, ignore_index=True)
    if read_switch(average, "average"):
        parts = (part.drop(columns=["frame", "time", "duration"]) for part in found)
        table = average_over_time(pairs, parts, ["region"], of_intensity=list(table.columns))
    is_cut = table.pop("border_share") > 0
    return with_notes(
        table.drop(columns="border_share_error", errors="ignore"),
        (is_cut, "it touches the image's edge, so a part of it may be out of view"),
        (
            table["reliable_share"] < 0.5,
            "most of its velocity is not reliable, so a carried outline may have slipped",
        ),
    )
