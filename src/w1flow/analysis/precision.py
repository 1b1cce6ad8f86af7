"""Digits that say nothing are rounded off, so that a result compresses, and is stored just as it is in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.solver import divergence

Image = NDArray[np.float32]

_MANTISSA = 23
#: The bits that each array keeps after its first.
KEPT_BITS = {
    **dict.fromkeys(("edge_flux", "mass_change", "before", "after", "still"), 15),
    "displacement": 13,
    "cost": 11,
    "displacement_error": 6,
}


def with_bits(values: Image, bits: int) -> Image:
    """Round finite values to a relative precision of ``2 ** -(bits + 1)``. Zeros and the order of values stay."""
    dropped = _MANTISSA - bits
    words = values.view(np.uint32) + np.uint32(1 << (dropped - 1))
    words &= np.uint32(2**32 - (1 << dropped))
    return words.view(np.float32)


def trimmed(arrays: dict[str, Any]) -> dict[str, Any]:
    """A pair's arrays, by their names in `PairResult`, each with its own precision. The budget still closes."""
    rounded = {name: with_bits(arrays[name], KEPT_BITS[name]) for name in arrays if name in KEPT_BITS}
    # Over a long move the flux is many times the mass, and so is what rounding takes from it.
    change = arrays["mass_change"]
    added = {name: rounded[name] - arrays[name] for name in ("before", "after", "edge_flux")}
    excess = added["after"] - added["before"] + divergence(added["edge_flux"]).astype(np.float32)
    closing = np.where(change != 0, change + excess, change)
    return arrays | rounded | {"mass_change": with_bits(closing, KEPT_BITS["mass_change"])}
