"""Whether a palette only colours intensities, or holds the colours that a picture's numbers point to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SMOOTH_STEP = 8  # grey levels between neighbouring colours of a lookup table


def is_smooth(colours: NDArray[Any]) -> bool:
    """Whether rows of 8-bit red, green and blue change gradually, and are not padded with black."""
    steps = np.abs(np.diff(colours.astype(int), axis=0)).max(axis=1)
    is_padded = len(colours) > 16 and not colours[-16:].any()
    return not is_padded and bool(np.percentile(steps, 90) <= _SMOOTH_STEP)


def is_lookup_table(colours: NDArray[Any]) -> bool:
    """ImageJ saves intensities under a full, smooth palette. A compressor's is short or jumbled."""
    return len(colours) == 256 and is_smooth(colours)
