"""Path lines as the data of a Tracks layer. Nothing here imports napari."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.plugin.results.placement import Placement, to_world


def tracks_layer(table: pd.DataFrame, placement: Placement) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """The rows of a Tracks layer, and the transform that lays it over the source.

    Time must be a Tracks layer's first axis, so the source's axes before time are left out, and two separate
    frames get a new one.
    """
    if not table["speed"].notna().any():
        raise InputError("No point lies in the analysed domain and stays there; place others.")
    points = table[list(placement.grid.axes)].to_numpy()
    coordinates = placement.to_layer(points, table["frame"].to_numpy())
    first, transform = placement.time_axis, placement.transform
    if first == 0:
        return np.column_stack([table["track"], coordinates]), transform
    if first is not None and first > min(placement.space_axes):
        cure = "save the paths as CSV instead."
        raise InputError(f"napari draws tracks only if time comes before y and x; {cure}")
    matrix = to_world(transform)
    if first is None:
        matrix = np.pad(matrix, (1, 0))
        matrix[0, 0] = 1
        rows = np.column_stack([table["track"], table["frame"], coordinates])
        return rows, {"affine": matrix, "units": ("pixel", *transform["units"])}
    rows = np.column_stack([table["track"], coordinates[:, first:]])
    return rows, {"affine": matrix[first:, first:], "units": transform["units"][first:]}
