"""Numbers read from solved pairs. Nothing here solves again."""

from w1flow.measure.fields import MAPS, TimeAverage, direction_histogram, field_map, streamlines
from w1flow.measure.measurer import Measurer, column_units
from w1flow.measure.overlap import pair_weights

__all__ = [
    "MAPS",
    "Measurer",
    "TimeAverage",
    "column_units",
    "direction_histogram",
    "field_map",
    "pair_weights",
    "streamlines",
]
