"""The result for one pair of frames."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.grid import Grid
from w1flow.motion import relative_turnover, trace_displacement
from w1flow.solver import WarmStart, centred_flux

Image = NDArray[np.float32]

#: What a row holds for our own use, and no table shows.
HIDDEN_COLUMNS = ["noise", "noise_share"]


class PairRow(TypedDict):
    """A pair's row of the table. The measurement ``frames`` defines the columns."""

    frame: int
    time: float
    duration: float
    discrepancy: float
    transport: float
    change: float
    lower: float
    upper: float
    converged: bool
    iterations: int
    mass_before: float
    mass_after: float
    gain: float
    loss: float
    background: float
    mode: str
    carried: NotRequired[float]
    mean_speed: NotRequired[float]
    mean_speed_error: NotRequired[float]
    reliable_share: NotRequired[float]
    net_turnover: NotRequired[float]
    net_turnover_error: NotRequired[float]
    time_window: NotRequired[int]
    still_share: NotRequired[float]
    drift_z: NotRequired[float]
    drift_y: NotRequired[float]
    drift_x: NotRequired[float]
    tile_size: NotRequired[int]
    note: NotRequired[str]
    # The camera's noise in the mass change, and noise's share of the velocities' variance.
    noise: NotRequired[float]
    noise_share: NotRequired[float]


@dataclass(frozen=True, eq=False, repr=False)
class PairResult:
    """Where the mass of one frame went, on the whole grid. Arrays are 0 outside the domain.

    Masses are in the movie's intensity units. Lengths are in µm and times in the ``time_unit``, or in pixels and
    frames where the movie has no calibration. Vectors have their components first, in array order.

    Attributes
    ----------
    grid
        The pixels that the arrays live on.
    row
        The pair's row of the table, in plain Python values.
    edge_flux
        (ndim, *shape): the mass that crosses from each pixel to the next one along each axis.
    mass_change
        Mass gained (positive) or lost: ``after - before == mass_change - divergence(edge_flux)``.
    cost
        Each pixel's part of the discrepancy, in mass × length.
    before, after
        The prepared frames.
    inside
        False outside the domain and on walls.
    displacement
        (ndim, *shape) in grid pixels; only kept when motion was followed.
    above_noise
        (2, *shape): where flux, and where mass change, pass the noise floor; only kept when that is on.
    state
        The solver's warm start. It is not stored.
    displacement_error, is_reliable
        What `velocity_error` and `reliable` are read from; only kept when motion was followed.
    still
        The mass in both frames that was left in place; only kept with ``ignore_still``.
    """

    #: With `grid` and `row`, these rebuild a result. The optional ones may be None.
    STORED: ClassVar = ("edge_flux", "mass_change", "cost", "before", "after", "inside")
    OPTIONAL: ClassVar = ("displacement", "above_noise", "displacement_error", "is_reliable", "still")

    grid: Grid
    row: PairRow
    edge_flux: Image
    mass_change: Image
    cost: Image
    before: Image
    after: Image
    inside: NDArray[np.bool_]
    displacement: Image | None = None
    above_noise: NDArray[np.bool_] | None = None
    state: WarmStart | None = None
    displacement_error: Image | None = None
    is_reliable: NDArray[np.bool_] | None = None
    still: Image | None = None

    def __repr__(self) -> str:
        return f"<PairResult of frame {self.row['frame']}: discrepancy {self.row['discrepancy']:.6g}>"

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """What to store: ``PairResult(grid, row, **arrays)`` is the same result."""
        named = {name: getattr(self, name) for name in self.STORED + self.OPTIONAL}
        return {name: array for name, array in named.items() if array is not None}

    @property
    def nbytes(self) -> int:
        """The memory held now, with derived arrays and without `state`."""
        return sum(value.nbytes for value in list(vars(self).values()) if isinstance(value, np.ndarray))

    @cached_property
    def flux(self) -> Image:
        """(ndim, *shape): mass × displacement, centred on pixels."""
        return centred_flux(self.edge_flux, self.grid.spacing).astype(np.float32, copy=False)

    @cached_property
    def velocity(self) -> Image:
        """(ndim, *shape), halfway between the frames, in the grid's length per time.

        Unless motion was followed, this is the least motion that explains the frames.
        """
        moved = self.displacement
        if moved is None:
            moved = trace_displacement(self.before, self.after, self.edge_flux, self.mass_change, self._mask)
        return moved * self.speed_of_one_pixel

    @cached_property
    def velocity_error(self) -> Image:
        """(ndim, *shape): the standard error of each component of `velocity`.

        It is NaN without Follow motion, and in a result of format version 1.
        """
        if self.displacement_error is None:
            return np.full(self.edge_flux.shape, np.nan, np.float32)
        return self.displacement_error * self.speed_of_one_pixel

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """Where there is signal and the frames match after the move. Nowhere, if `velocity_error` is NaN."""
        return np.zeros_like(self.inside) if self.is_reliable is None else self.is_reliable

    @property
    def counted(self) -> NDArray[np.bool_]:
        """What goes into arrows and their averages: `significant`, less what was found not to be reliable."""
        return self.significant if self.is_reliable is None else self.significant & self.is_reliable

    @property
    def moving(self) -> tuple[Image, Image]:
        """The two frames, less any `still` mass."""
        if self.still is None:
            return self.before, self.after
        return self.before - self.still, self.after - self.still

    @property
    def speed_of_one_pixel(self) -> Image:
        """The velocity of a move by one grid pixel along each axis, shaped to broadcast over `velocity`."""
        speeds = np.divide(self.grid.spacing, self.row["duration"]).astype(np.float32)
        return speeds.reshape(-1, *(1,) * self.grid.ndim)

    @cached_property
    def turnover(self) -> Image:
        """Mass change as a fraction of the mass that is there, per unit of time."""
        fields = (self.before, self.after, self.mass_change)
        per_pair = relative_turnover(*fields, mask=self._mask, displacement=self.displacement)
        return (per_pair / self.row["duration"]).astype(np.float32, copy=False)

    @property
    def _mask(self) -> NDArray[np.bool_] | None:
        return None if self.inside.all() else self.inside

    @property
    def significant(self) -> NDArray[np.bool_]:
        """Where the flux passes the noise floor; all of the domain when that is off."""
        return self.inside if self.above_noise is None else self.above_noise[0]

    @property
    def significant_change(self) -> NDArray[np.bool_]:
        """Where the mass change passes the noise floor; all of the domain when that is off."""
        return self.inside if self.above_noise is None else self.above_noise[1]
