"""What a pair says about the motion of its material, as far as that is reliable."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairResult, PairRow
from w1flow.analysis.tiles import Values
from w1flow.errors import InputError
from w1flow.motion.interpolation import gather
from w1flow.motion.resampling import edge_strips
from w1flow.motion.speed import lengths_and_errors

_USUAL_NOISE_SHARE = 0.6  # of the variance, for a result that does not say


class NotFollowedError(InputError):
    """The pair has no velocity with errors."""


class Material:
    """A pair's mass and velocity halfway between its frames. Means of velocities are weighted by `weight`."""

    def __init__(self, pair: PairResult) -> None:
        if pair.displacement is None:
            raise NotFollowedError("This needs Follow motion. Turn on follow_motion, and run again.", "what")
        if pair.is_reliable is None:
            raise NotFollowedError(
                "This result was stored before velocities had errors. Run the movie again.", "what"
            )
        self.pair, self.moves = pair, pair.displacement

    @property
    def velocity(self) -> Values:
        """The pair's."""
        return self.pair.velocity

    @cached_property
    def mass(self) -> Values:
        """The mass that moves."""
        before, after = self.pair.moving
        carried = gather(before[None], self.moves, -0.5)[0] + gather(after[None], self.moves, 0.5)[0]
        return carried * self.pair.inside / 2

    @cached_property
    def weight(self) -> Values:
        """The mass whose velocity is reliable."""
        return self.mass * self.pair.reliable

    @cached_property
    def variance(self) -> Values:
        """Of each component of the velocity."""
        return np.square(self.pair.velocity_error)

    @cached_property
    def noise_variance(self) -> Values:
        """The part of `variance` that noise gives, and that makes a velocity longer."""
        return self.variance * self._noise_share

    @cached_property
    def heading(self) -> Values:
        """The velocity as a unit vector, or 0."""
        return self.velocity / np.maximum(length(self.velocity), np.float32(1e-30))

    @property
    def speed(self) -> Values:
        """The velocity's length, less what the noise across it adds."""
        return self._speed_and_error[0]

    @property
    def speed_error(self) -> Values:
        """The standard error along the velocity."""
        return self._speed_and_error[1]

    @cached_property
    def _speed_and_error(self) -> Values:
        error, sizes = self.pair.displacement_error, self.pair.speed_of_one_pixel
        error = np.full_like(self.moves, np.nan) if error is None else error
        return lengths_and_errors(self.moves, error, error, sizes, float(self._noise_share))

    @property
    def _noise_share(self) -> np.float32:
        return np.float32(self.pair.row.get("noise_share", _USUAL_NOISE_SHARE))

    def error_along(self, direction: Values) -> Values:
        """The standard error of the velocity's component along unit vectors."""
        return np.sqrt((self.variance * np.square(direction)).sum(axis=0))

    def moves_of_frame(self, *, is_first: bool) -> Values:
        """In pixels: where what is at each pixel of one frame is in the other, with any removed drift.

        Where the velocity is not reliable, the nearest reliable one stands in. They are 0 if there is none.
        """
        moves, half = self._filled_moves, 0.5 if is_first else -0.5
        at_frame = gather(moves, gather(moves, moves, half), half)
        drift = drift_of(self.pair).reshape(-1, *(1,) * self.pair.grid.ndim)
        if is_first:
            return at_frame + drift
        return -drift - (gather(at_frame, np.broadcast_to(-drift, moves.shape)) if drift.any() else at_frame)

    @cached_property
    def _filled_moves(self) -> Values:
        reliable = self.pair.reliable
        if reliable.all() or not reliable.any():
            return self.moves * reliable
        nearest = ndimage.distance_transform_edt(
            ~reliable, self.pair.grid.spacing, return_distances=False, return_indices=True
        )
        return self.moves[(slice(None), *nearest)]


def length(vectors: Values) -> Values:
    """The length of vectors that have their components first."""
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def drift_of(pair: PairResult) -> Values:
    """The shift that was taken out of the pair's second frame, in grid pixels."""
    row = dict(pair.row)
    return (np.array([row.get(f"drift_{axis}", 0.0) for axis in pair.grid.axes]) / pair.grid.spacing).astype(
        "f4"
    )


def cosine_error(cosine: Values, turn: Values) -> Values:
    """The error of a cosine whose angle has the error `turn`. At 0° only the second order is left."""
    return turn * np.sqrt(np.maximum(1 - cosine**2, 0)) + turn**2 / 2 * np.abs(cosine)


def without_drift(image: Values, drift: Values, order: int = 1) -> Values:
    """An image of a pair's second frame, shifted as that frame was."""
    return ndimage.shift(image, -drift, order=order, mode="nearest") if drift.any() else image


def seen_twice(pair: PairResult) -> Values:
    """The pixels of the domain whose material both frames show. What crosses the image's edge is no turnover."""
    seen = pair.inside.copy()
    if has_blank_frame(pair.row):
        return np.zeros_like(seen)
    if pair.displacement is not None:
        drift = np.abs(drift_of(pair))
        for axis, strip, index in edge_strips(pair.displacement, float(drift.max()) + 0.5):
            reach, size = np.abs(pair.displacement[axis][strip]) / 2 + drift[axis], seen.shape[axis]
            seen[strip] &= (reach == 0) | (np.minimum(index, size - 1 - index) >= reach + 0.5) | (size < 4)
    return seen


def has_blank_frame(row: PairRow) -> bool:
    """Whether one of a pair's frames shows nothing, as with a closed shutter."""
    return Remark.FIRST_BLANK.is_in(row) or Remark.SECOND_BLANK.is_in(row)
