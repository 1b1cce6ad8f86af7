"""The image as the unknown: decomposition and thin structures."""

from w1flow.restoration._restore import decompose, enhance_lines, restore
from w1flow.restoration.regularisers import curvature, total_variation
from w1flow.restoration.restored_images import Decomposition, Restoration
from w1flow.restoration.terms import Term

__all__ = [
    "Decomposition",
    "Restoration",
    "Term",
    "curvature",
    "decompose",
    "enhance_lines",
    "restore",
    "total_variation",
]
