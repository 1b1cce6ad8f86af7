"""Mass change relative to the mass that is there."""

import numpy as np

from w1flow.motion.interpolation import gather
from w1flow.motion.resampling import Array

_DARKEST = 1e-3  # of the brightest pixel; by hand, below which a ratio is rounding


def relative_turnover(
    before: Array,
    after: Array,
    mass_change: Array,
    mask: Array | None = None,
    displacement: Array | None = None,
) -> Array:
    """Mass change over the mean of the two masses: from −2 (all lost) to 2 (all new), and 0 in the dark.

    With a `displacement`, the masses are read where the material was in each frame.

    Parameters
    ----------
    before, after
        The prepared frames, 2D or 3D.
    mass_change
        As in a `Result` for these frames.
    mask
        True inside the domain; by default all.
    displacement
        ``(ndim, *shape)`` in pixels, halfway between the frames.

    Returns
    -------
    numpy.ndarray
        For the whole pair, without a unit.
    """
    if displacement is not None:
        before, after = (
            _read_inside(frame, displacement, half, mask) for frame, half in ((before, -0.5), (after, 0.5))
        )
    mass = (before + after) / 2
    is_lit = mass > _DARKEST * mass.max()
    ratio = np.divide(
        mass_change, mass, out=np.zeros(mass.shape), where=is_lit if mask is None else is_lit & mask
    )
    return np.clip(ratio, -2, 2).astype(np.float32)


def _read_inside(frame: Array, displacement: Array, factor: float, mask: Array | None) -> Array:
    if mask is None or mask.all():
        return gather(frame[None], displacement, factor)[0]
    mass, share = gather(np.stack([frame * mask, mask]), displacement, factor)
    return np.where(share > 0.1, mass / np.maximum(share, 0.1), frame)
