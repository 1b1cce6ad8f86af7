"""The tables of a run that can be exported."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from skimage.measure import block_reduce

from w1flow.analysis import PairResult, Run
from w1flow.io.tables import table_bytes
from w1flow.io.writing import Report
from w1flow.measure.arrows import arrow_spacing, block_vectors


def write_named_table(table: str, run: Run, file: Path, name: str, report: Report) -> None:
    """Write one of the run's tables as CSV."""
    with file.open("wb") as stream:
        for number, part in enumerate(_parts(table, run, report)):
            stream.write(table_bytes(part, header=number == 0))


def _parts(table: str, run: Run, report: Report) -> Iterator[pd.DataFrame]:
    if table == "vectors":  # too long to hold at once
        for number, pair in enumerate(run):
            report(number, len(run))
            yield vector_table(pair, arrow_spacing(run.grid, run.settings.arrow_spacing))
    elif table in ("regions", "lines"):
        yield run.regions() if table == "regions" else run.lines()
    elif table == "paths":
        yield run.path_lines()
    else:
        yield drift_table(run) if table == "drift" else run.table


def drift_table(run: Run) -> pd.DataFrame:
    """The stage drift in each pair, and as ``stage_`` its running total, in which each interval counts once."""
    table, axes = run.table, "zyx"[-run.grid.ndim :]
    drift = table[["frame", "time", "duration", *(f"drift_{axis}" for axis in axes)]].copy()
    for axis in axes:
        drift[f"stage_{axis}"] = (table[f"drift_{axis}"] * table.get("overlap_weight", 1)).cumsum()
        drift.attrs["units"][f"stage_{axis}"] = run.grid.length_unit
    return drift


def vector_table(pair: PairResult, spacing: int) -> pd.DataFrame:
    """A row for each block of `spacing` pixels, with means over its part of the domain."""
    grid, axes = pair.grid, "zyx"[-pair.grid.ndim :]
    blocks = tuple(max(1, round(spacing / step)) for step in grid.steps)

    def total(image: NDArray[Any]) -> NDArray[np.float64]:
        return block_reduce(image, blocks, np.sum, func_kwargs={"dtype": np.float64})

    def mean(image: NDArray[Any], weight: NDArray[Any]) -> NDArray[np.float32]:
        weights = total(weight)
        return (total(image * weight) / np.where(weights > 0, weights, np.nan)).astype(np.float32).ravel()

    starts = [np.arange(0, size, block) for size, block in zip(grid.shape, blocks, strict=True)]
    ends = [
        np.minimum(start + block, size) for start, block, size in zip(starts, blocks, grid.shape, strict=True)
    ]
    centres = np.meshgrid(
        *((start + end - 1) / 2 for start, end in zip(starts, ends, strict=True)), indexing="ij"
    )
    positions = grid.to_source(np.stack(centres, axis=-1)) * grid.spacing / grid.binning
    # The arrows' own averages, so that the table says what the picture shows.
    velocity = np.full(positions.shape, np.nan, np.float32)
    places, vectors = block_vectors(pair, "velocity", spacing)
    velocity[tuple((places // blocks).astype(int).T)] = vectors

    columns = {
        "frame": pair.row["frame"],
        "time": pair.row["time"],
        **{axis: positions[..., i].ravel().round(9) for i, axis in enumerate(axes)},
        "inside": total(pair.inside).ravel() > 0,
        **{f"flux_{axis}": mean(pair.flux[i], pair.inside) for i, axis in enumerate(axes)},
        **{f"velocity_{axis}": velocity[..., i].ravel() for i, axis in enumerate(axes)},
        "mass": mean((pair.before + pair.after) / 2, pair.inside),
        "mass_change": mean(pair.mass_change, pair.inside),
        "turnover": mean(pair.turnover, pair.before + pair.after),
    }
    if pair.above_noise is not None:
        columns["flux_above_noise"] = mean(pair.significant, pair.inside)
        columns["change_above_noise"] = mean(pair.significant_change, pair.inside)
    table = pd.DataFrame(columns | {"mode": pair.row["mode"]})
    units = grid.units | dict.fromkeys(axes, grid.length_unit) | {"mass": grid.units["before"]}
    table.attrs["units"] = units | {f"{name}_{a}": units[name] for name in ("flux", "velocity") for a in axes}
    return table
