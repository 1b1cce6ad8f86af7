"""Running whole movies and batches, on this machine or on a cluster."""

from w1flow.pipeline._analyse import analyse
from w1flow.pipeline.comparison import discrepancy_matrix, laplacian_eigenmap
from w1flow.pipeline.experiment import Experiment, run_experiment

__all__ = ["Experiment", "analyse", "discrepancy_matrix", "laplacian_eigenmap", "run_experiment"]
