"""The maps of one pair, and their means over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow import solver
from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.measure.fields import derivative
from w1flow.measure.registry import MAPS, Map, look_up, pair_map
from w1flow.measure.selection import Selection
from w1flow.motion.interpolation import gather

Values = NDArray[Any]


@pair_map("Flux magnitude", plot="positive", unit=Unit.FLUX)
def flux_magnitude(pair: PairResult) -> Values:
    """The length of the flux."""
    return np.linalg.norm(pair.flux, axis=0)


@pair_map("Flux divergence", plot="signed", unit=Unit.MASS)
def divergence(pair: PairResult) -> Values:
    """The mass that the flux takes out of the pixel. A bright object that only shifts has some at its edges."""
    return solver.divergence(pair.edge_flux)


@pair_map("Flux curl", plot="signed", unit=Unit.MASS)
def curl(pair: PairResult) -> Values:
    """The curl of the flux in the y, x plane: positive from the image's +x towards its −y. A shift has some too."""
    height, width = pair.grid.spacing[-2:]
    down, right = pair.flux[-2:]
    return derivative(right, pair.inside, -2) / height - derivative(down, pair.inside, -1) / width


@pair_map("Local cost", plot="positive", unit=Unit.FLUX)
def cost(pair: PairResult) -> Values:
    """The pixel's part of the discrepancy."""
    return pair.cost


@pair_map("Mass change", plot="signed", unit=Unit.MASS)
def mass_change(pair: PairResult) -> Values:
    """The mass that appears (positive) or vanishes (negative)."""
    return pair.mass_change


@pair_map("Speed", plot="positive", unit=Unit.SPEED)
def speed(pair: PairResult) -> Values:
    """The length of the velocity. Without Follow motion, it is only the least that explains the frames."""
    return np.linalg.norm(pair.velocity, axis=0)


@pair_map("Turnover", plot="signed", unit=Unit.RATE)
def turnover(pair: PairResult) -> Values:
    """The mass change as a fraction of the mass that is there, per unit of time."""
    return pair.turnover


@pair_map("Flux", plot="vectors", unit=Unit.FLUX)
def flux(pair: PairResult) -> Values:
    """Mass × displacement."""
    return pair.flux


@pair_map("Velocity", plot="vectors", unit=Unit.SPEED)
def velocity(pair: PairResult) -> Values:
    """Displacement over duration, of what passes the pixel halfway between the frames."""
    return pair.velocity


@pair_map("Velocity error", plot="vectors", unit=Unit.SPEED)
def velocity_error(pair: PairResult) -> Values:
    """The standard error of each component of the velocity. It is NaN without Follow motion."""
    return pair.velocity_error


@pair_map("Reliable", plot="positive", unit=Unit.NONE)
def reliable(pair: PairResult) -> Values:
    """1 where there is signal and the frames match after the move. Only Follow motion judges that."""
    return pair.reliable.astype(np.float32)


@pair_map("Carried frames", plot="channels", unit=Unit.MASS, channels=("before", "after"))
def carried_frames(pair: PairResult) -> Values:
    """The moving mass of both frames, moved to the halfway time. Where the velocity is right, they match."""
    moves = pair.velocity / pair.speed_of_one_pixel
    before, after = pair.moving
    return np.concatenate([gather(before[None], moves, -0.5), gather(after[None], moves, 0.5)])


@pair_map("Prepared frames", plot="channels", unit=Unit.MASS, channels=("before", "after"))
def prepared(pair: PairResult) -> Values:
    """The pair's two frames, as they were solved."""
    return np.array([pair.before, pair.after])


@pair_map(
    "Domain and noise masks",
    plot="channels",
    unit=Unit.NONE,
    channels=("inside", "flux_above_noise", "change_above_noise"),
    covers_outside=True,
)
def masks(pair: PairResult) -> Values:
    """1 in the domain, where the flux passes the noise floor, and where the mass change does."""
    return np.array([pair.inside, pair.significant, pair.significant_change])


def field_map(pair: PairResult, quantity: str) -> NDArray[np.float32]:
    """One of `MAPS` for a pair.

    Parameters
    ----------
    pair
        A solved pair.
    quantity
        The map's name.

    Returns
    -------
    numpy.ndarray
        On the pair's grid, with any components first, in the map's unit. It is NaN outside the domain.
    """
    return look_up(MAPS, quantity, "map").image(pair)


class TimeAverage:
    """The running mean of a map, for each pixel over the pairs in which it has a value.

    Speeds, velocities and their errors count only where they are reliable.

    Parameters
    ----------
    quantity
        The map, or its name.
    pairs
        The pairs to start with.
    """

    def __init__(self, quantity: str | Map, pairs: Iterable[PairResult] = ()) -> None:
        self._map = quantity if isinstance(quantity, Map) else look_up(MAPS, quantity, "map")
        self._sum: Values = np.zeros(())
        self._count: Values = np.zeros((), int)
        for pair in pairs:
            self.add(pair)

    def add(self, pair: PairResult) -> None:
        """Take one more pair into the mean."""
        image = self._map.image(pair)
        if self._map.unit is Unit.SPEED and pair.is_reliable is not None:
            image = np.where(pair.is_reliable, image, np.nan)
        self._sum = self._sum + np.nan_to_num(image)
        self._count = self._count + ~np.isnan(image)

    @property
    def mean(self) -> NDArray[np.float32]:
        """The mean so far, in the map's unit; NaN where no pair had a value."""
        return (self._sum / np.where(self._count, self._count, np.nan)).astype(np.float32)


def map_of_pairs(chosen: Map, pairs: Selection) -> NDArray[np.float32]:
    """One image for several pairs: the map of their span, or else the mean of their maps."""
    chosen.check(pairs.settings)
    if chosen.is_span:
        return chosen.compute(pairs).astype(np.float32)
    return TimeAverage(chosen, pairs).mean
