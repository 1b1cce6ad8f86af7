"""What a file tells of its recording beyond axes and sizes: which planes exist, and when each was taken."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.wording import listing


@dataclass(frozen=True, eq=False)
class Acquisition:
    """How a movie was recorded and read. Axes go by their number, which holds if the user relabels them.

    Parameters
    ----------
    format
        In words, such as "ScanImage TIFF".
    axis_names
        What the file calls an axis, such as "wavelength". Unless its letter is T, it is never taken for time.
    acquired
        Whether each plane exists. It has an axis for each of the movie's, and broadcasts against them.
    times_of
        The time stamps in seconds, given the index along each axis that is picked.
    time_origin
        Where the times come from, such as "the names".
    """

    format: str = ""
    axis_names: Mapping[int, str] = field(default_factory=dict)
    acquired: NDArray[np.bool_] | None = None
    times_of: Callable[[Mapping[int, int]], Sequence[float] | None] | None = None
    time_origin: str = ""

    def complete_frames(self, picks: Mapping[int, int], time_axis: int, count: int) -> NDArray[np.bool_]:
        """For each of `count` time points, whether all of its picked planes exist."""
        if self.acquired is None:
            return np.ones(count, bool)
        key = tuple(
            slice(picks[axis], picks[axis] + 1) if axis in picks and size > 1 else slice(None)
            for axis, size in enumerate(self.acquired.shape)
        )
        others = tuple(axis for axis in range(self.acquired.ndim) if axis != time_axis)
        return np.broadcast_to(self.acquired[key].all(axis=others), count)


def gap_notes(missing: Sequence[int], count: int, planned: int) -> list[str]:
    """What to say of a movie that has `count` of its `planned` time points, less those `missing` among them."""
    notes = []
    if count < planned:
        notes.append(f"the acquisition ends early: the first {count} of {planned} time points are read")
    if missing:
        notes.append(
            f"{listing('frame', missing)}: never acquired, or only in part, so the pairs on both sides are skipped"
        )
    return notes
