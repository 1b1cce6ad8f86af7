"""The fields of each pair, averaged over blocks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from skimage.measure import block_reduce

from w1flow.analysis import PairResult
from w1flow.analysis.units import Unit
from w1flow.measure.arrows import arrow_spacing, block_vectors
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection


@measurement(
    "Vectors",
    plot="geometry",
    is_long=True,
    columns={
        "[zyx]": Column(Unit.LENGTH, "The block's centre."),
        "inside": Column(
            Unit.NONE, "Whether any of the block is in the domain. If not, its values are empty."
        ),
        "flux_[zyx]": Column(Unit.FLUX, "The mean flux of a binned pixel."),
        "velocity_[zyx]": Column(
            Unit.SPEED,
            "The mean that the arrow shows; empty without signal that is reliable and above the noise.",
        ),
        "velocity_error_[zyx]": Column(
            Unit.SPEED, "With Follow motion: the mean standard error of the block's reliable velocities."
        ),
        "reliable": Column(Unit.NONE, "With Follow motion: the share of the block that is reliable."),
        "mass": Column(Unit.MASS, "The mean mass of a binned pixel in the two frames."),
        "mass_change": Column(Unit.MASS, "The mean mass change of a binned pixel."),
        "turnover": Column(Unit.RATE, "The mean turnover, weighted by mass."),
        "*_above_noise": Column(Unit.NONE, "With the noise floor: the share of the block that passes it."),
    },
)
def vectors(pairs: Selection) -> pd.DataFrame:
    """Means over the domain's part of each block of the arrow spacing. A spacing of 1 gives every pixel."""
    spacing = arrow_spacing(pairs.grid, pairs.settings.arrow_spacing)
    return pd.concat([_block_table(pair, spacing) for pair in pairs], ignore_index=True)


def _block_table(pair: PairResult, spacing: int) -> pd.DataFrame:
    """A row for each block of `spacing` pixels, with means over its part of the domain."""
    grid, axes = pair.grid, pair.grid.axes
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
    if pair.is_reliable is not None:
        weight = np.add(*pair.moving) * pair.counted
        columns |= {
            f"velocity_error_{axis}": mean(pair.velocity_error[i], weight) for i, axis in enumerate(axes)
        }
        columns["reliable"] = mean(pair.reliable, pair.inside)
    if pair.above_noise is not None:
        columns["flux_above_noise"] = mean(pair.significant, pair.inside)
        columns["change_above_noise"] = mean(pair.significant_change, pair.inside)
    return pd.DataFrame(columns)
