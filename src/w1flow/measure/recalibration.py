"""Solved pairs in other units. Pairs are solved in pixels and frames, so only their numbers' scale changes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from w1flow.analysis import Calibration, Grid, PairResult, Settings
from w1flow.analysis.movie import calibrated
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure.registry import MEASUREMENTS
from w1flow.measure.selection import Selection

Times = tuple[float, float]


def start_and_duration(times: Times) -> tuple[float, float]:
    """A pair's ``time`` and ``duration``, as its row holds them."""
    start, end = times
    return float(start), float(f"{end - start:.12g}")


def recalibrated_row(row: PairRow, old: Grid, new: Grid, times: Times) -> PairRow:
    """A row as it would be on the `new` grid, with its frames at these `times`."""
    time, duration = start_and_duration(times)
    length = new.pixel_size / old.pixel_size
    rate = row["duration"] / duration
    factors = {Unit.FLUX: length, Unit.LENGTH: length, Unit.SPEED: length * rate, Unit.RATE: rate}
    values: Any = dict(row, time=time, duration=duration)
    for name in row:
        if factor := factors.get(MEASUREMENTS["frames"].column(name).unit):
            values[name] *= factor
    return values


def recalibrated_pair(pair: PairResult, grid: Grid, times: Times) -> PairResult:
    """A pair as it would be on a `grid` of the same proportions, with its frames at these `times`."""
    cost = pair.cost * np.float32(grid.pixel_size / pair.grid.pixel_size)
    return replace(pair, grid=grid, row=recalibrated_row(pair.row, pair.grid, grid, times), cost=cost)


class RecalibratedPairs(Mapping[int, PairResult]):
    """Pairs after some `changes` to their time unit, pixel size or frame interval. They need no movie."""

    def __init__(self, pairs: Selection, changes: Mapping[str, object]) -> None:
        self._read, old, gap = pairs.read, pairs.grid, pairs.settings.gap
        given = Settings(**{"time_unit": pairs.settings.time_unit, **changes})
        steps = [row["duration"] / gap for row in pairs.rows]
        interval = old.seconds * float(np.median(steps)) if old.seconds and steps else None
        stored = Calibration(
            tuple(np.divide(old.spacing, old.binning)), interval, relative=old.length_unit == "px"
        )
        calibration = calibrated(stored, given, old.ndim, 0)
        grid = self.grid = Grid.for_frames(old.source_shape, calibration, old.binning[-1], given.time_unit)
        if given.pixel_size and (
            pairs.settings.weight_unit == "um" or not np.allclose(grid.steps, old.steps)
        ):
            raise InputError(
                "That pixel size changes the weights or the pixels' proportions. Run again with it.",
                "pixel_size",
            )
        if given.frame_interval and not np.allclose(steps, steps[:1]):
            raise InputError(
                "The frames are unevenly spaced. Run again with that interval.", "frame_interval"
            )

        def times(row: PairRow) -> Times:
            if given.frame_interval and grid.seconds:
                step = given.frame_interval / grid.seconds
                return row["frame"] * step, (row["frame"] + gap) * step
            factor = (old.seconds or 1) / (grid.seconds or 1)
            return row["time"] * factor, (row["time"] + row["duration"]) * factor

        self._times = {row["frame"]: times(row) for row in pairs.rows}
        self.rows = {row["frame"]: recalibrated_row(row, old, grid, times(row)) for row in pairs.rows}

    def __getitem__(self, t: int) -> PairResult:
        return recalibrated_pair(self._read(t), self.grid, self._times[t])

    def __contains__(self, t: object) -> bool:
        return t in self.rows

    def __iter__(self) -> Iterator[int]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)
