"""Flow, intensity and turnover against a distance."""

import numpy as np
import pandas as pd

from w1flow.analysis import Grid, PairResult
from w1flow.analysis.material import Material, drift_of, seen_twice
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.averaging import tabulate, with_notes, with_times
from w1flow.measure.fields import sample
from w1flow.measure.line import Line
from w1flow.measure.measurer import with_names
from w1flow.measure.options import read_length, shared
from w1flow.measure.origins import Axis, DomainEdge, read_origin
from w1flow.measure.registry import Column, NothingToMeasureError, measurement
from w1flow.measure.second_channel import SECOND_COLUMNS, SecondChannel
from w1flow.measure.selection import Selection
from w1flow.measure.zones import RELIABLE_SHARE, Zones
from w1flow.motion.outline import width_of_rise

_USUAL_STEP = 2  # binned pixels, which is as fine as the velocity is
_FINEST_STEP = 0.5
_LEAST_RELIABLE = 0.1  # of a bin; with less, its velocity is what the neighbours have spread there
# Chosen on the lamellipodium sample; lengths are in binned pixels.
_WIDEST_RISE, _FLOW_REACH, _RISEN = 12, 6, 0.6
_ON_OUTLINE = (
    "the intensity rises steeply at the edge, so there the velocity is inferred from further in, "
    "or the outline's own motion mixes into it"
)
_KYMOGRAPH_WIDTH = "3 px"


@measurement(
    "Profile",
    plot="profile",
    switch="follow_motion",
    panels=("normal_velocity", "velocity_along", "turnover", "intensity", "second_intensity"),
    options=shared("origin", "region", "average", "step", "width", "second"),
    columns={
        "distance": Column(
            Unit.LENGTH, "The middle of the bin: inwards from the edge, from the point, or along the axis."
        ),
        "normal_velocity": Column(Unit.SPEED, "Outwards is positive, so retrograde flow is negative."),
        "tangential_velocity": Column(
            Unit.SPEED, "At a right angle to that in the y, x plane; anticlockwise on the image is positive."
        ),
        "velocity_along": Column(Unit.SPEED, "For an axis, in place of those two: towards the line's end."),
        "velocity_across": Column(Unit.SPEED, "For an axis: towards the side of the line's arrows."),
        "speed": Column(Unit.SPEED, "The mean length of the velocities, less what noise adds."),
        "turnover": Column(
            Unit.RATE, "Assembly (positive) or disassembly over the mass that is there, in reliable pixels."
        ),
        "assembly": Column(Unit.MASS_RATE, "The same as an amount, for one of the movie's pixels."),
        "intensity": Column(Unit.MASS, "The mean of one of the movie's pixels in the prepared frames."),
        **SECOND_COLUMNS,
        **RELIABLE_SHARE,
    },
)
def profile(
    pairs: Selection,
    origin: object = "edge",
    region: object = None,
    average: bool = True,
    step: object = None,
    width: object = None,
    second: object = None,
) -> pd.DataFrame:
    """Flow, turnover and intensity against the distance from the domain's edge, from a point, or along an axis.

    Velocities are those in the image, also behind an edge that moves. Without `average` it is a kymograph.
    """
    grid = pairs.grid
    reference = read_origin(pairs, origin, None if width is None else read_length(width, grid, "width"))
    bin_width = _bin_width(step, grid)
    names = ("normal_velocity", "tangential_velocity")
    if isinstance(reference, Axis):
        names = ("velocity_along", "velocity_across")
    channel = None if second is None else SecondChannel(pairs, second)
    pixel, rises = grid.spacing[-1], list[int]()

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material, place = Material(pair), reference.coordinates(pair)
        if isinstance(reference, DomainEdge):
            within = pair.inside & (place.distance > 0) & np.isfinite(place.distance)
            rises.append(
                width_of_rise(np.minimum(pair.before, pair.after)[within], place.distance[within] / pixel)
            )
        position = place.distance / bin_width
        bins = int(np.max(position, where=pair.inside & (position >= 0), initial=0)) + 1
        zones = zones.binned(position, bins)
        trusted, weight = zones.where(pair.reliable), material.weight
        columns = {"distance": np.tile((np.arange(bins) + 0.5) * bin_width, len(zones.names))}
        for name, direction in zip(names, (place.normal, place.tangent), strict=True):
            columns[name] = trusted.mean((material.velocity * direction).sum(axis=0), weight)
            columns[f"{name}_error"] = trusted.mean(material.error_along(direction), weight)
        columns["speed"] = trusted.mean(material.speed, weight)
        columns["speed_error"] = trusted.mean(material.speed_error, weight)
        share = zones.reliable_share(material)
        for name in list(columns)[1:]:
            columns[name] = np.where(share >= _LEAST_RELIABLE, columns[name], np.nan)
        columns |= _amounts(pair, zones, trusted.where(seen_twice(pair)))
        if channel is not None:
            columns |= channel.columns(material, zones)
        return zones.table(columns | {"reliable_share": share})[zones.sizes() > 0]

    of_intensity = ("intensity", "second_intensity")
    table = tabulate(pairs, region, average, rows, by=["distance"], of_intensity=of_intensity)
    if table.empty:
        raise NothingToMeasureError(
            "No pixel of these pairs has a distance from that origin. An edge needs a domain that leaves "
            "out a part of the image, and an axis has to cross the domain.",
            "origin",
        )
    table = table.assign(origin=reference.description)
    if not isinstance(reference, DomainEdge):
        return table
    # A tight domain holds too little of the rise for the bins to show it.
    rise = np.median(rises)
    is_near_rise = (rise > 0) & (table["distance"] <= (rise + _FLOW_REACH) * pixel)
    return with_notes(table, (is_near_rise | _is_on_outline(table, pixel), _ON_OUTLINE))


def _is_on_outline(table: pd.DataFrame, pixel: float) -> pd.Series:
    """The rows whose velocity rests in part on a steep rise of the intensity at the edge."""
    curves = [table[key] for key in ("frame", "region") if key in table]
    distance, intensity = table["distance"], table["intensity"]
    top = intensity.where(distance < _WIDEST_RISE * pixel).groupby(curves).transform("max")
    has_risen = (intensity > _RISEN * top).groupby(curves).cummax()
    end_of_rise = distance.mask(has_risen | top.isna()).groupby(curves).transform("max")
    return distance <= end_of_rise + _FLOW_REACH * pixel


def _bin_width(step: object, grid: Grid) -> float:
    pixel = max(grid.spacing[-2:])
    width = _USUAL_STEP * pixel if step is None else read_length(step, grid, "step")
    if width < _FINEST_STEP * min(grid.spacing):
        raise InputError(
            f"A step of {width:g} {grid.length_unit} is less than half a pixel; raise it.", "step"
        )
    return width


def _amounts(pair: PairResult, zones: Zones, trusted: Zones) -> dict[str, Values]:
    mass, pixels = (pair.before + pair.after) / 2, pair.grid.pixel_counts
    rate, columns = pair.mass_change / pair.row["duration"], {}
    for name, where, top, bottom in (
        ("turnover", trusted, rate, mass),
        ("assembly", trusted, rate, pixels),
        ("intensity", zones, mass, pixels),
    ):
        columns[name], columns[f"{name}_error"] = where.ratio_with_error(top, bottom)
    return columns


@measurement(
    "Intensity kymograph",
    plot="slopes",
    role="line",
    switch="follow_motion",
    options=shared("line", "width"),
    columns={
        "distance": Column(Unit.LENGTH, "From the line's start."),
        "intensity": Column(Unit.MASS, "The mean across the band, in the pair's first frame as prepared."),
        "velocity_along": Column(
            Unit.SPEED, "Towards the line's end, with any removed drift, since the picture has that too."
        ),
    },
)
def intensity_kymograph(
    pairs: Selection, line: object = None, width: object = _KYMOGRAPH_WIDTH
) -> pd.DataFrame:
    """The intensity along a line over time, with the velocity drawn on it. The streaks should follow the slopes.

    In a volume, the planes that the line holds for are summed.
    """
    band = read_length(width, pairs.grid, "width")
    drawn = [each.name for each in with_names(pairs.settings.annotations) if each.role == "line"]
    measurer, name = pairs.one(next(iter(drawn), "") if line is None else line, "line")

    def rows(pair: PairResult) -> pd.DataFrame | None:
        parts = measurer.lines_at(pair.row["frame"]).get(name)
        if not parts or not parts[-1].length:
            return None
        return with_times(pair.row, _across_band(Material(pair), parts[-1], band).assign(line=name))

    tables = [table for table in pairs.each(rows).values() if table is not None]
    if not tables:
        raise NothingToMeasureError("These pairs have no such line. Draw one, or give its vertices.", "line")
    return pd.concat(tables, ignore_index=True)


def _across_band(material: Material, line: Line, band: float) -> pd.DataFrame:
    pair, distances = material.pair, line.distances()
    spacing = np.array(pair.grid.spacing[-2:])
    points, tangent, normal = line.stations(distances)
    band = min(band, float(np.hypot(*spacing * pair.grid.shape[-2:])))
    count = max(round(band / spacing.min()), 1)
    offsets = (np.arange(count) - (count - 1) / 2) * band / count
    places = (points + offsets[:, None, None] * normal / spacing).reshape(-1, 2)
    weight = material.weight
    images = [pair.before, weight, *(material.velocity[-2:] * weight), *(material.variance[-2:] * weight)]
    values = sample([line.summed(image) for image in images], line.summed(pair.inside) > 0, places)
    values = values.reshape(count, len(distances), -1)
    intensity, mass, *sums = np.nansum(values, axis=0).T
    velocity, variance = (ratio(np.array(part), mass).T for part in (sums[:2], sums[2:]))
    drift = drift_of(pair)[-2:] * spacing / pair.row["duration"]
    columns = {
        "distance": distances,
        "intensity": ratio(
            intensity, np.isfinite(values[..., 0]).sum(axis=0) * np.prod(pair.grid.binning[-2:])
        ),
        "velocity_along": ((velocity + drift) * tangent).sum(axis=1),
        "velocity_along_error": np.sqrt((variance * tangent**2).sum(axis=1)),
    }
    return pd.DataFrame(columns)
