"""A movie: preparation, annotations, motion and measurements."""

from w1flow.analysis.analysis import Analysis
from w1flow.analysis.annotation import Annotation
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Calibration, Movie
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.settings import Settings
from w1flow.run import Run

__all__ = ["Analysis", "Annotation", "Calibration", "Grid", "Movie", "PairResult", "Run", "Settings"]
