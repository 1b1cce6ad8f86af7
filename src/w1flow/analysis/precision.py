"""Digits that say nothing are rounded off, so that a result compresses, and is stored just as it is in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float32]

_MANTISSA = 23
#: The bits that each array keeps after its first.
KEPT_BITS = {
    "mass_change": 17,  # It takes up the rounding of the others, so budgets close to its precision.
    **dict.fromkeys(("edge_flux", "before", "after", "still"), 15),
    "displacement": 12,
    "cost": 11,
    "displacement_error": 6,
}


def with_bits(values: Image, bits: int, out: Image | None = None) -> Image:
    """Round finite values to a relative precision of ``2 ** -(bits + 1)``. Zeros and the order of values stay."""
    dropped = _MANTISSA - bits
    words = (np.empty_like(values) if out is None else out).view(np.uint32)
    np.add(values.view(np.uint32), np.uint32(1 << (dropped - 1)), out=words)
    words &= np.uint32(2**32 - (1 << dropped))
    return words.view(np.float32)


def trim(arrays: dict[str, Any], may_change: NDArray[np.bool_]) -> None:
    """Round a pair's arrays in place, each to the precision of its name in `PairResult`.

    Where the mass `may_change`, what that takes from the budget is booked as its change.
    """

    def round_off(name: str, values: Image) -> Image:
        """Returns what that has added."""
        rounded = with_bits(values, KEPT_BITS[name])
        added = rounded - values
        values[...] = rounded
        return added

    # Over a long move the flux is many times the mass, and so is what rounding takes from it.
    excess = round_off("after", arrays["after"]) - round_off("before", arrays["before"])
    for axis, crossing in enumerate(arrays["edge_flux"]):
        added = round_off("edge_flux", crossing)
        excess += added
        excess.swapaxes(0, axis)[1:] -= added.swapaxes(0, axis)[:-1]
    arrays["mass_change"] += excess * may_change
    for name in arrays.keys() & KEPT_BITS.keys() - {"before", "after", "edge_flux"}:
        with_bits(arrays[name], KEPT_BITS[name], out=arrays[name])
