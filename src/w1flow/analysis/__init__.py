"""A movie and its settings: preparation, annotations, and one pair's result."""

from w1flow._released import old_names
from w1flow.analysis.analysis import Analysis
from w1flow.analysis.annotation import Annotation
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Calibration, Movie
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.settings import Settings
from w1flow.analysis.threshold import threshold_domain

__all__ = [
    "Analysis",
    "Annotation",
    "Calibration",
    "Grid",
    "Movie",
    "PairResult",
    "Run",
    "Settings",
    "threshold_domain",
]
__getattr__ = old_names(__name__)
