"""Whole experiments: from a sheet to the results, the summary and the report."""

from w1flow.pipeline.experiment._run_experiment import run_experiment
from w1flow.pipeline.experiment.finished import Experiment

__all__ = ["Experiment", "run_experiment"]
