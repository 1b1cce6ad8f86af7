"""How fast the domain's edge moves: the area that it sweeps, over its length."""

import numpy as np
import pandas as pd

from w1flow.analysis import PairResult
from w1flow.analysis.material import drift_of, length, without_drift
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.averaging import tabulate
from w1flow.measure.fields import ANGLE, screen_angle
from w1flow.measure.options import read_count, shared
from w1flow.measure.origins import DomainEdge, slope
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import Zones
from w1flow.motion.filters import smooth

_ALONG_EDGE = 2.0  # σ in pixels; a mask moves in whole pixels, so single places say little
_PROTRUSION = {
    "protrusion_speed": Column(Unit.SPEED, "The edge's mean speed outwards; retraction is negative.")
}
_COLUMNS = {
    **_PROTRUSION,
    "edge_speed": Column(Unit.SPEED, "Its mean speed either way. An outline that flickers raises it."),
    "protruding_share": Column(
        Unit.NONE, "The share of the edge that moves outwards; what stands counts half."
    ),
}


def _moving_edge(pairs: Selection) -> DomainEdge:
    edge = DomainEdge(pairs)
    if not edge.moves:
        raise InputError(
            "The domain is the same in all frames, so its edge does not move. Give one for each frame, as "
            "Threshold, Annotation.threshold(per_frame=True) or Annotation.per_frame do.",
            "annotations",
        )
    return edge


def _edge_motion(edge: DomainEdge, pair: PairResult) -> tuple[Values, Values, Values]:
    """For each area of image: the area swept in a unit of time, the edge's length, and the domain."""
    first, second = edge.masks(pair)
    if first is None or second is None:
        nothing = np.zeros(pair.grid.shape, np.float32)
        return nothing, nothing, nothing
    before, after = (
        pair.grid.bin(mask.astype(np.float32)) / pair.grid.pixel_counts for mask in (first, second)
    )
    after = without_drift(after, drift_of(pair))
    outline = (length(slope(before, pair.grid)) + length(slope(after, pair.grid))) / 2
    return smooth(after - before, _ALONG_EDGE) / pair.row["duration"], outline, before + after


@measurement("Edge speed", plot="curves", options=shared("region", "average"), columns=_COLUMNS)
def edge(pairs: Selection, region: object = None, average: bool = False) -> pd.DataFrame:
    """How fast the domain's edge protrudes, from the frames' outlines alone. A region picks a stretch of it."""
    domain = _moving_edge(pairs)

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        swept, outline, _ = _edge_motion(domain, pair)
        zones, columns = zones.where((outline > 1e-6) | (swept != 0)), {}
        for name, image in zip(
            _COLUMNS, (swept, np.abs(swept), outline * (np.sign(swept) + 1) / 2), strict=True
        ):
            columns[name], columns[f"{name}_error"] = zones.ratio_with_error(image, outline)
        return zones.table(columns)

    return tabulate(pairs, region, average, rows, of_intensity=_COLUMNS, beyond_domain=True)


@measurement(
    "Edge speed by angle",
    plot="profile",
    against="angle",
    options=shared("region", "average", "bins"),
    columns={
        "angle": Column(Unit.ANGLE, f"Where the edge lies, seen from the domain's centre. {ANGLE}"),
        **_PROTRUSION,
    },
)
def edge_by_angle(
    pairs: Selection, region: object = None, average: bool = False, bins: int = 36
) -> pd.DataFrame:
    """Where and when the edge of one cell protrudes and retracts."""
    domain, count = _moving_edge(pairs), read_count(bins, "bins")

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        swept, outline, inside = _edge_motion(domain, pair)
        places = zip(np.indices(inside.shape, np.float32)[-2:], pair.grid.spacing[-2:], strict=True)
        offsets = [(place - np.average(place, weights=inside + 1e-20)) * size for place, size in places]
        sector = np.rint(screen_angle(np.array(offsets)) * (count / 360)) % count
        zones = zones.where((outline > 1e-6) | (swept != 0)).binned(sector, count)
        angles = np.tile(np.arange(count) * 360 / count, len(zones.names))
        return zones.table(
            {"angle": angles, "protrusion_speed": ratio(zones.total(swept), zones.total(outline))}
        )

    return tabulate(pairs, region, average, rows, by=["angle"], of_intensity=_PROTRUSION, beyond_domain=True)
