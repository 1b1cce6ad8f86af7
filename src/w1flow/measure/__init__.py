"""Every quantity that is read from solved pairs, each defined once. Nothing here solves again."""

# Importing these registers their measurements, in the order in which they are listed to users.
from w1flow.measure import pair_maps, shape_tables, speed_tables, profiles, deformation  # noqa: F401, I001
from w1flow.measure import accumulation, lifetimes, collective, flow_persistence, protrusion  # noqa: F401
from w1flow.measure import moving_regions, pair_tables, vector_table, path_lines  # noqa: F401
from w1flow.measure.fields import direction_histogram, streamlines
from w1flow.measure.measurer import Measurer
from w1flow.measure.pair_maps import TimeAverage, field_map
from w1flow.measure.registry import MAPS, MEASUREMENTS

__all__ = [
    "MAPS",
    "MEASUREMENTS",
    "Measurer",
    "TimeAverage",
    "direction_histogram",
    "field_map",
    "streamlines",
]
