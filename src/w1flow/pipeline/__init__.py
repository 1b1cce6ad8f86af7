"""Running whole movies and batches, on this machine or on a cluster."""

from w1flow.pipeline._analyse import analyse
from w1flow.pipeline.comparison import discrepancy_matrix, laplacian_eigenmap

__all__ = ["analyse", "discrepancy_matrix", "laplacian_eigenmap"]
