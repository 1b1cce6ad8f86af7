"""Lowering a potential at the few places where it is still too steep.

The lower bound divides all potentials by their largest slope, so one steep pixel would spoil it everywhere.
"""

import numpy as np
from numpy.typing import NDArray

from w1flow.solver.kernels.compiling import compiled
from w1flow.solver.padded_grid import PaddedGrid
from w1flow.solver.steps import Plane

_MOST_MENDS = 0.1  # for each pixel; by hand, where iterating on would be the quicker way


def flatten(grid: PaddedGrid, potential: Plane, steep: NDArray[np.intp], limit: float) -> bool:
    """Lower a float64 `potential` in place, starting at the `steep` pixels. True if no slope is left over `limit`.

    No value ends under the lowest that there was.
    """
    offsets, rates = (
        np.reshape(part, (-1, grid.group_size)) for part in (grid.offsets, grid.inverse_lengths)
    )
    budget = int(_MOST_MENDS * grid.pixels)
    return bool(_flatten(potential, grid.open_steps, offsets, rates, steep, limit, budget))


@compiled
def _flatten(
    potential: Plane, opened: Plane, offsets: Plane, rates: Plane, steep: Plane, limit: float, budget: int
) -> bool:
    size, (groups, steps) = len(potential), offsets.shape
    # A ring. One pixel's mends queue no more than `burst` others, and the work ends when so many might not fit.
    burst = groups * (steps + 1) * (groups * steps + 1)
    room = len(steep) + size // 16 + 2 * burst
    queue, is_queued = np.empty(room, np.int64), np.zeros(size, np.bool_)
    first, last, members = 0, len(steep), np.empty(steps + 1, np.int64)
    for n in range(last):
        queue[n], is_queued[steep[n]] = steep[n], True
    while first != last and budget > 0 and (last - first) % room + burst < room:
        pixel = members[0] = queue[first]
        first, is_queued[pixel] = first + 1 if first + 1 < room else 0, False
        for group in range(groups):
            count, square, lowest = 1, 0.0, potential[pixel]
            for step in range(steps):
                if (opened[pixel] >> (group * steps + step)) & 1:
                    other = members[count] = pixel + offsets[group, step]
                    square += ((potential[other] - potential[pixel]) * rates[group, step]) ** 2
                    count, lowest = count + 1, min(lowest, potential[other])
            if square <= limit * limit:
                continue
            # Going halfway from the limit to 1 keeps neighbours from taking turns for long.
            kept, budget = (1 + limit) / 2 / np.sqrt(square), budget - 1
            for n in range(count):
                member = members[n]
                if potential[member] > lowest:
                    potential[member] = lowest + kept * (potential[member] - lowest)
                    for k in range(-1, groups * steps):
                        watcher = member if k < 0 else member - offsets[k // steps, k % steps]
                        if 0 <= watcher < size and not is_queued[watcher]:
                            queue[last], is_queued[watcher] = watcher, True
                            last = last + 1 if last + 1 < room else 0
    return first == last
