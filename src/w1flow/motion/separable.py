"""One compiled filter that blurs, differentiates, halves or doubles channels of images and volumes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from w1flow.solver.kernels.compiling import compiled, inlined
from w1flow.solver.kernels.lanes import WIDTH, convert, load, store

Array = NDArray[Any]

_MARGIN, _NO_FACTOR = np.zeros(WIDTH, np.float32), np.zeros(0, np.float32)


class AxisFilter(NamedTuple):
    """What is done along one axis.

    Attributes
    ----------
    taps
        An odd number of weights. With several rows, each sample gives as many results.
    borders
        How the samples go on before the first and after the last, as modes of `numpy.pad`.
    step
        Every so many samples give a result.
    """

    taps: tuple[tuple[float, ...], ...] = ((1.0,),)
    borders: tuple[str, str] = ("edge", "edge")
    step: int = 1


def filtered(
    channels: Array,
    filters: Sequence[AxisFilter],
    shape: tuple[int, ...],
    factor: Array | None = None,
    out: Array | None = None,
) -> Array:
    """Filter the last axes onto a grid of `shape`, in float32. An image `factor` multiplies each channel first."""
    ndim = len(shape)
    sizes, volume = channels.shape[-ndim:], (1,) * (3 - ndim)
    if out is None:
        out = np.empty(channels.shape[:-ndim] + shape, np.float32)
    source = np.ascontiguousarray(channels, np.float32).ravel()
    times = _NO_FACTOR if factor is None else np.ascontiguousarray(factor, np.float32).ravel()
    if sizes[-1] < WIDTH:  # A whole vector is read from the last row too.
        source, times = (np.concatenate([part, _MARGIN]) if len(part) else part for part in (source, times))
    tables = _tables(tuple(filters), sizes, shape)
    _filter(source, times, (*volume, *sizes), *tables, out.reshape(-1, *volume, *shape))
    return out


@lru_cache(maxsize=512)
def _tables(
    filters: tuple[AxisFilter, ...], sizes: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[Any, ...]:
    """For each plane and row of the result its sources and their weights; then what each row is filtered with."""
    if len(shape) == 2:
        filters, sizes, shape = (AxisFilter(), *filters), (1, *sizes), (1, *shape)
    tables: list[Any] = []
    for along, size, count, stride in zip(
        filters, sizes, shape, (sizes[1] * sizes[2], sizes[2]), strict=False
    ):
        taps, results = np.array(along.taps, np.float32), np.arange(count)
        sources = _extended(along, size)[
            (results // len(taps) * along.step)[:, None] + np.arange(taps.shape[1])
        ]
        tables += [np.maximum(sources, 0) * stride, taps[results % len(taps)] * (sources >= 0)]
    taps = np.array(filters[2].taps, np.float32)
    return (
        *tables,
        _extended(filters[2], sizes[2]),
        np.indices(taps.shape, np.int64)[1],
        taps,
        filters[2].step,
    )


def _extended(along: AxisFilter, size: int) -> Array:
    """The samples' numbers, as far beyond the ends as the taps reach; -1 stands for a zero."""
    reach, numbers = len(along.taps[0]) // 2, np.arange(1, size + 1, dtype=np.int64)
    before, after = (np.pad(numbers, reach, mode) for mode in along.borders)  # type: ignore[call-overload]
    return np.concatenate([before[:reach], after[reach:]]) - 1


@inlined
def _product(source: np.int64, factor: np.int64, index: int) -> Any:
    values = load(np.float32, source, index)
    return values * load(np.float32, factor, index) if factor else values


@inlined
def _weighted_sum(
    source: np.int64, factor: np.int64, offsets: Array, taps: Array, row: int, count: int, target: np.int64
) -> None:
    """Add up `count` values from each of the offsets in one `row` of the tables. The planes are addresses.

    It reads and writes at least `WIDTH` values.
    """
    zero, start = convert(np.float32, 0.0), 0
    while start + 4 * WIDTH <= count:  # Four sums at once hide the time that an addition takes.
        a = b = c = d = zero
        for k in range(taps.shape[1]):
            index, tap = start + offsets[row, k], taps[row, k]
            a += _product(source, factor, index) * tap
            b += _product(source, factor, index + WIDTH) * tap
            c += _product(source, factor, index + 2 * WIDTH) * tap
            d += _product(source, factor, index + 3 * WIDTH) * tap
        store(target, start, a)
        store(target, start + WIDTH, b)
        store(target, start + 2 * WIDTH, c)
        store(target, start + 3 * WIDTH, d)
        start += 4 * WIDTH
    while start < count:
        a, first = zero, max(min(start, count - WIDTH), 0)
        for k in range(taps.shape[1]):
            a += _product(source, factor, first + offsets[row, k]) * taps[row, k]
        store(target, first, a)
        start += WIDTH


@compiled
def _filter(
    channels: Array,
    factor: Array,
    sizes: tuple[int, int, int],
    planes: Array,
    z_taps: Array,
    rows: Array,
    y_taps: Array,
    columns: Array,
    shifts: Array,
    x_taps: Array,
    step: int,
    out: Array,
) -> None:
    """Along z, y and x in turn. `channels` and `factor` are flat, and addresses count 4 bytes for each value."""
    depth, height, width = sizes
    phases, reach, area = len(x_taps), x_taps.shape[1] // 2, height * width
    plane, line = np.empty(area + WIDTH, np.float32), np.empty(len(columns) + WIDTH, np.float32)
    done = np.empty((phases, width + WIDTH), np.float32)
    for c in range(len(out)):
        for z in range(out.shape[1]):
            source = np.int64(channels.ctypes.data) + 4 * c * depth * area
            times = np.int64(factor.ctypes.data) if len(factor) else np.int64(0)
            if z_taps.shape[1] > 1:
                _weighted_sum(source, times, planes, z_taps, z, area, np.int64(plane.ctypes.data))
                source, times = np.int64(plane.ctypes.data), np.int64(0)
            else:
                source, times = source + 4 * planes[z, 0], times + 4 * planes[z, 0] if times else times
            for y in range(out.shape[2]):
                start = np.int64(line.ctypes.data)
                _weighted_sum(source, times, rows, y_taps, y, width, start + 4 * reach)
                for k in range(reach):
                    for x in (k, reach + width + k):
                        line[x] = line[reach + columns[x]] if columns[x] >= 0 else 0
                if phases == step == 1 and width >= WIDTH:
                    target = (
                        np.int64(out.ctypes.data) + 4 * ((c * out.shape[1] + z) * out.shape[2] + y) * width
                    )
                else:
                    target = np.int64(done.ctypes.data)
                for phase in range(phases):
                    _weighted_sum(
                        start, np.int64(0), shifts, x_taps, phase, width, target + 4 * phase * done.shape[1]
                    )
                if phases == 2:
                    for x in range(out.shape[3] // 2):
                        out[c, z, y, 2 * x], out[c, z, y, 2 * x + 1] = done[0, x], done[1, x]
                    if out.shape[3] % 2:
                        out[c, z, y, -1] = done[0, out.shape[3] // 2]
                elif step == 2:
                    for x in range(out.shape[3]):
                        out[c, z, y, x] = done[0, 2 * x]
                elif width < WIDTH:
                    for x in range(width):
                        out[c, z, y, x] = done[0, x]
