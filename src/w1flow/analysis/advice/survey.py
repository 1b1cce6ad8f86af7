"""What one pair says about a movie: its noise, the size of its structures and how they move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from w1flow.analysis.analysis import Analysis
from w1flow.motion.filters import local_background, smooth
from w1flow.motion.halfway import carry_halfway
from w1flow.motion.interpolation import gather
from w1flow.motion.noise_floor import difference_variance
from w1flow.motion.resampling import Array
from w1flow.motion.speed import mean_move

_SIGNAL = 0.3  # of the bright level; by hand, to keep to the structures
_SHADING_RADII = 8  # structure radii; narrower features are not background


class Survey(NamedTuple):
    """Lengths are in the movie's x pixels."""

    signal_to_noise: float  # of one pixel on the structures
    radius: float  # the σ of a Gaussian spot with the same fineness
    shading: float  # the range of the background, over the bright level
    typical_move: float
    long_move: float
    explained: float  # the part of the squared difference between the frames that the moves remove
    certainty: float  # the mean move in its standard errors; 0 unless most of the mass has a reliable one
    window: float  # the pairs that the flow was pooled over


def background_radius(radius: float) -> float:
    """The radius for a local background that leaves structures of `radius` alone."""
    return float(np.clip(5 * round(_SHADING_RADII * radius / 5), 25, 1000))


def survey_pair(analysis: Analysis, t: int, cancel: Callable[[], bool] | None = None) -> Survey | None:
    """Measure pair `t`; None if it is blank."""
    pair, steps = analysis.prepare_pair(t), analysis.grid.steps
    mask = pair.domain.mask
    inside = np.ones(pair.before.shape, bool) if mask is None else mask
    flow, still = analysis.flow(pair, cancel)
    halfway = carry_halfway(pair.before, pair.after, flow, steps, mask, still=still)
    mean = (halfway.before + halfway.after) / 2
    if not mean.any():
        return None
    bright = float(np.median(mean[mean >= max(np.percentile(mean[inside], 99), mean.max() / 10)]))
    on_signal = mean > _SIGNAL * bright
    noise = np.sqrt(difference_variance(*pair.raw, mask)[on_signal].mean() / 2)

    radius = _radius(halfway.before, halfway.after, inside, steps[-1], analysis.settings.smoothing)
    reach = [max(round(background_radius(radius) / step), 1) for step in steps[-2:]]
    shading = np.ptp(np.percentile(local_background(pair.before, reach, mask)[inside], [5, 95]))

    moves = np.subtract(*halfway.arrivals())[:, on_signal]
    typical, long = np.percentile(np.linalg.norm(moves.T * steps, axis=1), [50, 90])
    move = mean_move(flow, halfway.moving, steps)
    return Survey(
        signal_to_noise=float(mean[on_signal].mean() / max(noise, 1e-6 * bright)),
        radius=radius,
        shading=float(shading / bright),
        typical_move=float(typical),
        long_move=float(long),
        explained=_explained(pair.before / bright, pair.after / bright, flow.displacement, mask),
        certainty=move.length / move.error if move.reliable_share > 0.5 else 0.0,
        window=flow.window,
    )


def _explained(before: Array, after: Array, flow: Array, mask: Array | None) -> float:
    """How much of the frames' difference a plain warp removes.

    Carrying would not do, since it turns the noise in the flow's divergence into brightness.
    """
    # The same change of brightness everywhere is neither motion nor evidence against it.
    gain = after.sum() / (before.sum() or 1)
    warped = gather(before[None], flow, -0.5)[0], gather(after[None], flow, 0.5)[0]
    still, moving = (
        smooth(second - gain * first, 1.5, mask).ravel() for first, second in ((before, after), warped)
    )
    if np.square(still).sum() <= 1e-9:
        return 0.0
    # Squares see a few moving spots in wide noise; absolute values see past one cell that divides.
    left = min(np.linalg.norm(moving, order) / np.linalg.norm(still, order) for order in (1, 2))
    return float(1 - left**2)


def _radius(first: Array, second: Array, inside: Array, step: float, smoothing: float) -> float:
    """Variance over squared gradient, both as products of the two frames so that their noise drops out."""
    first, second = ((frame - frame[inside].mean()) / frame.max(initial=1e-300) for frame in (first, second))
    slope = 0.0
    for axis in (-2, -1):
        is_within = np.delete(inside, 0, axis) & np.delete(inside, -1, axis)
        slope += (np.diff(first, axis=axis) * np.diff(second, axis=axis))[is_within].sum()
    squared = (first * second)[inside].sum() / slope * step**2 if slope > 0 else 0.0
    return float(np.sqrt(np.clip(squared - smoothing**2, step**2, (max(first.shape) * step / 4 + step) ** 2)))
