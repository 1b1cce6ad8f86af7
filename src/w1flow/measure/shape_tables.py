"""Measurements of regions and lines."""

from collections import defaultdict
from itertools import chain

import numpy as np
import pandas as pd

from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.fields import ANGLE
from w1flow.measure.measurer import MeasuredRow
from w1flow.measure.options import read_count
from w1flow.measure.overlap import add_overlap_weights
from w1flow.measure.partition import ELSEWHERE
from w1flow.measure.registry import Column, NothingToMeasureError, measurement
from w1flow.measure.selection import Selection

MAX_EXCHANGE_REGIONS = 5000
_SHAPES = {"shapes": "What to measure, in place of the annotations in the settings."}


def _table(pairs: Selection, rows: dict[int, list[MeasuredRow]], role: str) -> pd.DataFrame:
    joined = list(chain.from_iterable(rows.values()))
    table = pd.DataFrame(joined, columns=None if joined else ["frame", "time", "duration", role])
    add_overlap_weights(table, pairs.settings.gap, within=role)
    return table


@measurement(
    "Regions",
    plot="curves",
    role="region",
    options=_SHAPES,
    columns={
        "change": Column(
            Unit.MASS,
            "The mass after, less the mass before, in the same pixels: inflow − outflow + gain − loss. "
            "For a cell that moves, see Moving regions.",
            "change of content",
        ),
        "inflow": Column(Unit.MASS, "The mass that comes in across the border."),
        "outflow": Column(Unit.MASS, "The mass that goes out across the border."),
        "gain": Column(Unit.MASS, "The mass that appears inside."),
        "loss": Column(Unit.MASS, "The mass that vanishes inside."),
        "mass_before": Column(Unit.MASS, "The summed intensity in the pair's first frame, as prepared."),
        "mass_after": Column(Unit.MASS, "The same in its second frame."),
        "flux": Column(Unit.FLUX, "The length of the mean flux for each of the movie's pixels."),
        "flux_[zyx]": Column(Unit.FLUX, "The components of that mean."),
        "direction": Column(Unit.ANGLE, f"The mean flux's angle. {ANGLE}"),
        "speed": Column(
            Unit.SPEED,
            "The speed of the region's mass as a whole, in which opposite motions cancel: summed flux over mean "
            "mass and duration, less any still mass that is ignored. With Follow motion only reliable pixels count. "
            "Without it, this is only the least speed that explains the frames.",
            "net speed",
        ),
        "reliable_share": Column(
            Unit.NONE, "With Follow motion: the share of the moving mass with a reliable velocity."
        ),
        "share": Column(Unit.NONE, "The region's part of the discrepancy, from 0 to 1."),
        "area": Column(Unit.AREA, "In 2D: the size of the part inside the domain."),
        "volume": Column(Unit.VOLUME, "In 3D: the size of the part inside the domain."),
    },
)
def regions(pairs: Selection, shapes: object = None) -> pd.DataFrame:
    """The mass budget and the mean flux of each region in each pair."""
    return _table(pairs, pairs.each(pairs.measurer(shapes, "region").regions), "region")


@measurement(
    "Lines",
    plot="curves",
    role="line",
    options=_SHAPES,
    columns={
        "crossing": Column(Unit.MASS, "The net mass that crosses towards the line's arrows."),
        "rate": Column(Unit.MASS_RATE, "The crossing per unit of time."),
        "total_crossing": Column(Unit.MASS, "The sum of the crossings up to this pair."),
        "length": Column(Unit.LENGTH, "The line's length."),
    },
)
def lines(pairs: Selection, shapes: object = None) -> pd.DataFrame:
    """The net mass that crosses each line in each pair, to the left of someone who walks along it on the image."""
    table = _table(pairs, pairs.each(pairs.measurer(shapes, "line").lines), "line")
    if len(table):
        counted_once = table["crossing"] * table.get("overlap_weight", 1)
        table["total_crossing"] = counted_once.groupby(table["line"]).cumsum()
    return table


@measurement(
    "Flux kymograph",
    plot="kymograph",
    role="line",
    options={"line": "A line's name, or its vertices. By default, every line in the settings."},
    columns={
        "distance": Column(Unit.LENGTH, "From the line's start."),
        "flux_across": Column(Unit.FLUX, "The flux towards the side of the line's arrows."),
        "flux_along": Column(Unit.FLUX, "The flux towards the line's end."),
    },
)
def kymograph(pairs: Selection, line: object = None) -> pd.DataFrame:
    """The flux along and across a line, at each distance and in each pair. It is NaN outside the domain."""
    measurer, name = (pairs.measurer(None, "line"), None) if line is None else pairs.one(line, "line")

    def profiles(pair: PairResult) -> dict[str, pd.DataFrame | None]:
        names = measurer.lines_at(pair.row["frame"])
        return {each: measurer.profile(pair, each) for each in names if name in (None, each)}

    found = {(t, each): one for t, by_name in pairs.each(profiles).items() for each, one in by_name.items()}
    if not found:
        raise NothingToMeasureError(
            "These pairs have no line. Draw one, or give its vertices."
            if name is None
            else f"These pairs have no line {name!r}; give a name from lines(), or vertices."
        )
    return pd.concat(found, names=["frame", "line"])[["across", "along"]].add_prefix("flux_").reset_index()


@measurement(
    "Exchange",
    plot="matrix",
    role="region",
    options=_SHAPES,
    columns={"to *": Column(Unit.MASS, "The mass that goes from the row's region to the column's.")},
)
def exchange(pairs: Selection, shapes: object = None) -> pd.DataFrame:
    """The mass that goes from each region to each neighbour, summed over the pairs.

    Where regions overlap, the last one owns the pixel.
    """
    sums: dict[tuple[str, str], float] = defaultdict(float)
    weights = pairs.weights
    for t, routes in pairs.each(pairs.measurer(shapes, "region").exchange).items():
        for route, mass in routes.items():
            sums[route] += weights[t] * mass
    names = [*dict.fromkeys(giver for giver, taker in sums if giver == taker), ELSEWHERE]
    if len(names) > MAX_EXCHANGE_REGIONS + 1:
        raise InputError(
            f"{len(names) - 1} regions are too many for a matrix; keep {MAX_EXCHANGE_REGIONS} at most."
        )
    place = {name: i for i, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for (giver, taker), mass in sums.items():
        matrix[place[giver], place[taker]] = mass
    return pd.DataFrame(matrix, pd.Index(names, name="from"), names).add_prefix("to ").reset_index()


@measurement(
    "Flux directions",
    plot="rose",
    options={
        "region": "A region's name, or one shape. By default, the whole domain.",
        "bins": "The number of directions.",
    },
    columns={
        "direction": Column(Unit.ANGLE, f"The middle of the bin. {ANGLE}"),
        "flux": Column(Unit.FLUX, "The summed length of the flux that points that way."),
    },
)
def directions(pairs: Selection, region: object = None, bins: int = 36) -> pd.DataFrame:
    """The flux in each direction of the y, x plane, summed over the pairs.

    What the noise floor hides is left out, and with Follow motion what is not reliable.
    """
    bins = read_count(bins, "bins")
    measurer, name = (pairs.measurer([], "region"), None) if region is None else pairs.one(region, "region")
    found, weights = pairs.each(lambda pair: measurer.directions(pair, bins, name)), pairs.weights
    histograms = [weights[t] * histogram for t, histogram in found.items() if histogram is not None]
    if not histograms:
        raise NothingToMeasureError(
            f"These pairs have no region {name!r}; give a name from regions(), or one shape."
        )
    return pd.DataFrame({"direction": np.arange(bins) * 360 / bins, "flux": np.sum(histograms, axis=0)})
