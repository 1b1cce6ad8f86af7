"""The deformation that material has gathered along its path through a span of frames."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage

from w1flow.analysis import PairResult
from w1flow.analysis.material import Material
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.measure.averaging import averaged_error, pairs_per_observation, with_notes, with_times
from w1flow.measure.blocks import Blocks
from w1flow.measure.deformation import SCALE, mean_gradient_variance
from w1flow.measure.gradient import USUAL_SCALE, fit_gradient, read_scale
from w1flow.measure.options import shared
from w1flow.measure.registry import Column, measurement, pair_map
from w1flow.measure.selection import Selection
from w1flow.measure.zones import ZoneFinder

_span_map = partial(pair_map, plot="signed", switch="follow_motion", options=shared("scale"), is_span=True)


@dataclass(frozen=True, eq=False)
class _Deformed:
    """The state at the end of `pair` of the material that started at the centres of `blocks`."""

    pair: PairResult
    blocks: Blocks
    stretch: Values  # the deformation gradient, (*blocks.shape, ndim, ndim)
    is_followed: Values
    elapsed: float

    @property
    def area_change(self) -> Values:
        return np.linalg.det(self.stretch) - 1

    @property
    def ftle(self) -> Values:
        largest = np.linalg.eigvalsh(self.stretch.swapaxes(-1, -2) @ self.stretch)[..., -1]
        return np.log(np.maximum(largest, 1e-300)) / (2 * self.elapsed)

    def on_pixels(self, values: Values) -> Values:
        """NaN where the material was lost."""
        share = self.blocks.to_pixels(self.is_followed)
        return ratio(self.blocks.to_pixels(np.where(self.is_followed, values, 0)), share * (share > 0.5))


def _follow(pairs: Selection, scale: float) -> Iterator[_Deformed]:
    grid = pairs.grid
    blocks, unit = Blocks.of(grid, scale / 2), np.eye(grid.ndim)
    positions, stretch = blocks.centres(), np.broadcast_to(unit, (*blocks.shape, grid.ndim, grid.ndim))
    is_followed, elapsed = np.ones(blocks.shape, bool), 0.0
    size = np.reshape(blocks.size, (-1, *(1,) * grid.ndim))
    for t in pairs.chain():
        material = Material(pairs.read(t))
        pair, gradient = material.pair, fit_gradient(material, scale)
        moves = np.array([_at(part, positions) for part in material.moves_of_frame(is_first=True)])
        halfway = (positions + moves / 2 - (size - 1) / 2) / size
        is_followed = (
            is_followed & (_at(gradient.is_known, halfway) > 0.5) & _is_inside(pair.inside, positions)
        )
        step = np.empty(stretch.shape)
        for i, j in np.ndindex(unit.shape):
            step[..., i, j] = _at(gradient.values[..., i, j], halfway) * pair.row["duration"] / 2
        # The move is that of the halfway point. At a step of 1 the material would fold over.
        is_followed &= np.abs(step).sum(axis=-1).max(axis=-1) < 0.9
        step[~is_followed] = 0
        stretch = (unit + step) @ np.linalg.solve(unit - step, stretch)
        positions, elapsed = positions + moves, elapsed + pair.row["duration"]
        yield _Deformed(pair, blocks, stretch, is_followed, elapsed)


def _at(image: Values, positions: Values) -> Values:
    return ndimage.map_coordinates(image.astype(np.float32, copy=False), positions, order=1, mode="nearest")


def _is_inside(inside: Values, positions: Values) -> Values:
    return ndimage.map_coordinates(inside, positions, order=0, mode="grid-constant")


def _at_end(pairs: Selection, scale: object) -> tuple[_Deformed, Values]:
    """The last state, and the pixels that were reliable at the start."""
    first = pairs.read(min(pairs.frames)).reliable
    return deque(_follow(pairs, read_scale(scale, pairs.grid)), maxlen=1).pop(), first


@_span_map("Area change", unit=Unit.NONE)
def area_change(pairs: Selection, scale: object = USUAL_SCALE) -> Values:
    """By what share the material's area, or in 3D its volume, grows over the pairs. It is drawn where it started."""
    state, is_reliable = _at_end(pairs, scale)
    return np.where(is_reliable, state.on_pixels(state.area_change), np.nan)


@_span_map("Lyapunov exponent, FTLE", unit=Unit.RATE)
def ftle(pairs: Selection, scale: object = USUAL_SCALE) -> Values:
    """The forward finite-time Lyapunov exponent: the logarithm of the largest stretch over the pairs, per time."""
    state, is_reliable = _at_end(pairs, scale)
    return np.where(is_reliable, state.on_pixels(state.ftle), np.nan)


@measurement(
    "Accumulated deformation",
    plot="curves",
    switch="follow_motion",
    options=shared("scale", "region"),
    columns={
        "area_change": Column(Unit.NONE, "The mean of that map, from the first pair to the end of this one."),
        "ftle": Column(Unit.RATE, "The same for the Lyapunov exponent. Noise raises it.", "FTLE"),
        "followed_share": Column(
            Unit.NONE,
            "The share of the starting mass that has stayed in the domain and near reliable velocities.",
        ),
        **SCALE,
    },
)
def accumulated(pairs: Selection, scale: object = USUAL_SCALE, region: object = None) -> pd.DataFrame:
    """The area change and the Lyapunov exponent of the material that is in each region at the first pair."""
    sigma, zones_of = read_scale(scale, pairs.grid), ZoneFinder(pairs, region)
    first = Material(pairs.read(min(pairs.frames)))
    zones, mass = zones_of(first.pair), first.pair.moving[0]
    sharing, tables = pairs_per_observation(pairs) / pairs.settings.gap, []
    summed_errors = np.zeros(zones.count)
    for number, state in enumerate(_follow(pairs, sigma), 1):
        area, exponent = state.on_pixels(state.area_change), state.on_pixels(state.ftle)
        followed = zones.where(np.isfinite(area) & first.pair.reliable)
        material = Material(state.pair)
        variance = mean_gradient_variance(material, zones.where(state.pair.reliable), sigma)
        step_error = np.sqrt(np.trace(variance, axis1=1, axis2=2)) * state.pair.row["duration"]
        # Once the material has left its region, the last error found there stands in.
        summed_errors = summed_errors + np.where(
            np.isfinite(step_error), step_error, summed_errors / max(number - 1, 1)
        )
        error, change = averaged_error(summed_errors, number / sharing), followed.mean(area, mass)
        columns = {
            "area_change": change,
            "area_change_error": error * (1 + change),
            "ftle": followed.mean(exponent, mass),
            "ftle_error": np.where(np.isfinite(change), error / state.elapsed, np.nan),
            "followed_share": ratio(followed.total(mass), zones.total(mass)),
        }
        tables.append(with_times(state.pair.row, zones.table(columns)))
    table = pd.concat(tables, ignore_index=True).assign(scale=sigma)
    zones_of.check(table)
    is_cut = table["frame"].max() + pairs.settings.gap <= max(pairs.frames)
    return with_notes(
        table,
        (
            table["followed_share"] < 0.5,
            "most of the material has left the domain or lost its velocity; choose fewer pairs",
        ),
        (
            (table["frame"] == table["frame"].max()) & is_cut,
            "the next pair is not computed, so the span ends here",
        ),
    )
