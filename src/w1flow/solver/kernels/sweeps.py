"""Running kernels over an image: many iterations for one trip through memory, on several threads.

A *stage* is a kernel with its arguments. A *phase* is a list of stages that read their neighbours only in planes
that another phase writes. A sweep runs phases as a wavefront, each trailing the last by the stencil's reach, so
the pixels in flight stay in the cache. Each thread takes a band that narrows with every phase, and the wedges
between the bands are filled afterwards. Every pixel gets the same arithmetic for any number of threads.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from w1flow.solver.kernels.arguments import Stage
from w1flow.solver.kernels.compiling import compiled
from w1flow.solver.kernels.lanes import intrinsic
from w1flow.solver.threads import run_together, split

# Both chosen by hand from the sizes of common caches. They change the speed, never the numbers.
_CHUNK = 2048  # pixels that pass through all stages of a phase while they are in the cache
_PIXELS_IN_FLIGHT = 1 << 16


@intrinsic
def _call(typing: Any, kernel: Any, record: Any, start: Any, end: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(64)
        signature = ir.FunctionType(ir.VoidType(), [pointer, pointer, integer, integer])
        table = builder.inttoptr(values[1], pointer)
        builder.call(builder.inttoptr(values[0], signature.as_pointer()), [table, table, *values[2:]])

    return types.none(*[types.int64] * 4), emit


@compiled
def _wavefront(
    addresses: NDArray[np.int64],
    phase_starts: NDArray[np.int64],
    first_phase: int,
    depth: int,
    reach: int,
    start: int,
    start_slope: int,
    end: int,
    end_slope: int,
) -> None:
    """Run `depth` phases. From one to the next, each border moves by its slope times the reach."""
    for front in range(start, end + 2 * depth * reach, _CHUNK):
        for level in range(depth):
            lag = level * reach
            low = max(front - lag, start + start_slope * lag)
            high = min(front - lag + _CHUNK, end + end_slope * lag)
            if low < high:
                phase = (first_phase + level) % (len(phase_starts) - 1)
                for stage in range(phase_starts[phase], phase_starts[phase + 1]):
                    _call(addresses[stage, 0], addresses[stage, 1], low, high)


class Sweep:
    """Phases that can be run again and again.

    Parameters
    ----------
    phases
        Lists of stages.
    size, reach
        The number of pixels, and the farthest neighbour that a stage reads; both multiples of the lane width.
    """

    def __init__(self, phases: Sequence[Sequence[Stage]], size: int, reach: int, threads: int) -> None:
        self._stages = [stage for phase in phases for stage in phase]  # keeps the planes alive
        self._phase_starts = np.array([0, *accumulate(map(len, phases))], np.int64)
        addresses = [(stage.kernel.compiled.address, stage.record) for stage in self._stages]
        self._addresses = np.array(addresses, np.int64).reshape(-1, 2)
        self._size, self._reach = size, reach
        self._bands = split(size, threads)
        self._depth = max(2, _PIXELS_IN_FLIGHT // reach)
        if len(self._bands) > 1:
            narrowest = min(end - start for start, end in self._bands)
            # Deep sweeps wake the threads less often, but leave wider wedges, which keep fewer threads busy.
            balanced = math.isqrt(2 * _PIXELS_IN_FLIGHT // reach)
            self._depth = max(1, min(balanced, narrowest // (2 * reach)))

    def run(self, repeats: int = 1) -> None:
        """Run all phases in order, `repeats` times."""
        # A band narrows at each border that it shares with another.
        bands = [(start, 1 if start else 0, end, -1 if end < self._size else 0) for start, end in self._bands]
        total = repeats * (len(self._phase_starts) - 1)
        for first in range(0, total, self._depth):
            depth = min(self._depth, total - first)
            common = (self._addresses, self._phase_starts, first, depth, self._reach)
            run_together(_wavefront, [(*common, *band) for band in bands])
            if depth > 1 and len(bands) > 1:
                run_together(_wavefront, [(*common, start, -1, start, 1) for start, _ in self._bands[1:]])
