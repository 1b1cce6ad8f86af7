"""How the flow spreads, turns and stretches the material in each pair."""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from w1flow.analysis import Grid, PairResult
from w1flow.analysis.material import Material
from w1flow.analysis.tiles import Values
from w1flow.analysis.units import Unit
from w1flow.measure.arrows import arrow_spacing
from w1flow.measure.averaging import tabulate, with_notes, with_times
from w1flow.measure.blocks import Blocks
from w1flow.measure.fields import ANGLE, screen_angle
from w1flow.measure.gradient import USUAL_SCALE, Gradient, fit_gradient, read_scale
from w1flow.measure.options import shared
from w1flow.measure.registry import Column, measurement, pair_map
from w1flow.measure.selection import Selection
from w1flow.measure.zones import RELIABLE_SHARE, Zones

SCALE = {"scale": Column(Unit.LENGTH, "The σ of the window.")}

_CLEAR = 2.0  # errors; on dim speckles, a deformation below this read a fifth too low or worse
_FAINT = "the deformation at this scale is hardly above its noise, and any that is there reads too low"

_rate_map = partial(pair_map, unit=Unit.RATE, switch="follow_motion", options=shared("scale"))


def _map(pair: PairResult, scale: object, quantity: Callable[[Gradient], Values]) -> Values:
    gradient = fit_gradient(Material(pair), read_scale(scale, pair.grid))
    is_known = pair.reliable & (gradient.blocks.to_pixels(gradient.is_known) > 0.5)
    return np.where(is_known, gradient.blocks.to_pixels(quantity(gradient)), np.nan)


def _size(tensors: Values) -> Values:
    return np.sqrt(np.square(tensors).sum(axis=(-2, -1)))


def _shear(strain: Values) -> Values:
    return np.ptp(np.linalg.eigvalsh(strain), axis=-1)


@_rate_map("Velocity divergence", plot="signed")
def velocity_divergence(pair: PairResult, scale: object = USUAL_SCALE) -> Values:
    """How fast the material's area, or in 3D its volume, grows: negative where it contracts."""
    return _map(pair, scale, lambda gradient: gradient.divergence)


@_rate_map("Vorticity", plot="signed")
def vorticity(pair: PairResult, scale: object = USUAL_SCALE) -> Values:
    """Twice the angular velocity in the y, x plane: positive where it turns from the image's +x towards its −y."""
    return _map(pair, scale, lambda gradient: gradient.vorticity)


@_rate_map("Strain rate", plot="positive")
def strain_rate(pair: PairResult, scale: object = USUAL_SCALE) -> Values:
    """The size of the strain rate tensor: the root of the summed squares of its principal rates."""
    return _map(pair, scale, lambda gradient: _size(gradient.strain))


@_rate_map("Shear rate", plot="positive")
def shear_rate(pair: PairResult, scale: object = USUAL_SCALE) -> Values:
    """The largest principal rate less the smallest. In a simple shear, it is the slope of the velocity."""
    return _map(pair, scale, lambda gradient: _shear(gradient.strain))


@_rate_map("Deformation error", plot="positive")
def deformation_error(pair: PairResult, scale: object = USUAL_SCALE) -> Values:
    """About the standard error of the velocity divergence, the vorticity and the strain rate at each place."""
    return _map(pair, scale, lambda gradient: np.sqrt(gradient.variance.sum(axis=(-2, -1))))


@measurement(
    "Deformation",
    plot="curves",
    switch="follow_motion",
    options=shared("scale", "region", "average"),
    panels=("velocity_divergence", "vorticity", "strain_rate"),
    columns={
        "velocity_divergence": Column(Unit.RATE, "The mean of that map: growth of area, or in 3D of volume."),
        "vorticity": Column(Unit.RATE, "The mean of that map; anticlockwise on the image is positive."),
        "strain_rate": Column(Unit.RATE, "The mean of that map. Noise alone gives about its error."),
        "rms_vorticity": Column(
            Unit.RATE,
            "The vorticity's RMS, about all axes. Noise alone gives about its error.",
            "RMS vorticity",
        ),
        "stretch_rate": Column(Unit.RATE, "The largest principal rate of the mean strain rate tensor."),
        "squeeze_rate": Column(Unit.RATE, "Its smallest one."),
        "shear_rate": Column(Unit.RATE, "Their difference."),
        "stretch_direction": Column(Unit.ANGLE, f"The axis of the largest one, from 0° to 180°. {ANGLE}"),
        "strain_[zyx][zyx]": Column(Unit.RATE, "The components of that tensor."),
        **RELIABLE_SHARE,
        **SCALE,
    },
)
def deformation(
    pairs: Selection, scale: object = USUAL_SCALE, region: object = None, average: bool = False
) -> pd.DataFrame:
    """The velocity's divergence, vorticity and strain rate at a scale, as means weighted by mass."""
    sigma, axes = read_scale(scale, pairs.grid), pairs.grid.axes
    entries = {
        f"strain_{axes[i]}{axes[j]}": (i, j) for i, j in combinations_with_replacement(range(len(axes)), 2)
    }

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material = Material(pair)
        share, gradient = zones.reliable_share(material), fit_gradient(material, sigma)
        zones = zones.where(pair.reliable)

        def mean(values: Values) -> Values:
            return zones.mean(gradient.blocks.to_pixels(values), material.weight)

        strain, variance = gradient.strain, mean_gradient_variance(material, zones, sigma)
        strain_variance = (variance + variance.swapaxes(1, 2)) / 4
        strain_variance[:, *np.diag_indices(len(axes))] *= 2
        local_error = mean(np.sqrt(gradient.variance.sum(axis=(-2, -1))))
        columns = {
            "velocity_divergence": mean(gradient.divergence),
            "velocity_divergence_error": np.sqrt(np.trace(variance, axis1=1, axis2=2)),
            "vorticity": mean(gradient.vorticity),
            "vorticity_error": np.sqrt(variance[:, -1, -2] + variance[:, -2, -1]),
            "strain_rate": mean(_size(strain)),
            "strain_rate_error": local_error,
            "rms_vorticity": np.sqrt(mean(2 * _size(gradient.values - strain) ** 2)),
            "rms_vorticity_error": local_error,
        }
        for name, (i, j) in entries.items():
            columns |= {name: mean(strain[..., i, j]), f"{name}_error": np.sqrt(strain_variance[:, i, j])}
        return zones.table(columns | {"reliable_share": share})

    table = _with_principal_rates(tabulate(pairs, region, average, rows), entries).assign(scale=sigma)
    is_faint = np.hypot(table["strain_rate"], table["rms_vorticity"]) < _CLEAR * table["strain_rate_error"]
    return with_notes(table, (is_faint, _FAINT))


def mean_gradient_variance(material: Material, zones: Zones, scale: float) -> Values:
    """(zones, ndim, ndim): the variance of each zone's mean gradient.

    That mean is about the difference of the velocities on two sides, over the distance between them.
    """
    grid, weight = material.pair.grid, material.weight
    places = [
        index * size for index, size in zip(np.indices(grid.shape, float, True), grid.spacing, strict=True)
    ]
    spread = np.array([zones.mean(place**2, weight) - zones.mean(place, weight) ** 2 for place in places]).T
    variance = np.array([zones.mean(part, weight) for part in material.variance]).T
    return variance[:, :, None] / (4 * (spread[:, None, :] + scale**2))


def _with_principal_rates(table: pd.DataFrame, entries: dict[str, tuple[int, int]]) -> pd.DataFrame:
    ndim = max(entries.values())[0] + 1
    tensors = np.zeros((len(table), ndim, ndim))
    for name, (i, j) in entries.items():
        tensors[:, j, i] = table[name]
    is_known = np.isfinite(tensors).all(axis=(1, 2))
    rates, axes = np.linalg.eigh(np.nan_to_num(tensors))
    rates[~is_known] = np.nan
    error = table[[f"{name}_error" for name in entries]].max(axis="columns")
    shear = rates[:, -1] - rates[:, 0]
    return table.assign(
        stretch_rate=rates[:, -1],
        stretch_rate_error=error,
        squeeze_rate=rates[:, 0],
        squeeze_rate_error=error,
        shear_rate=shear,
        shear_rate_error=2**0.5 * error,
        stretch_direction=np.where(is_known, screen_angle(axes[:, :, -1].T) % 180, np.nan),
        stretch_direction_error=np.degrees(np.arctan2(error, shear)),
    )


@measurement(
    "Strain axes",
    plot="geometry",
    switch="follow_motion",
    is_long=True,
    options=shared("scale"),
    columns={
        "[zyx]": Column(Unit.LENGTH, "The block's centre. Each block has a row for each principal axis."),
        "rate": Column(Unit.RATE, "The principal rate: positive where the axis is stretched."),
        "axis_[zyx]": Column(Unit.NONE, "The axis, as a unit vector."),
        **SCALE,
    },
)
def strain_axes(pairs: Selection, scale: object = USUAL_SCALE) -> pd.DataFrame:
    """The principal axes of the strain rate in the reliable blocks of the arrow spacing. They are drawn as crosses."""
    grid, sigma = pairs.grid, read_scale(scale, pairs.grid)
    blocks = Blocks.of(grid, arrow_spacing(grid, pairs.settings.arrow_spacing) * grid.pixel_size)

    def rows(pair: PairResult) -> pd.DataFrame:
        material = Material(pair)
        gradient, mass = fit_gradient(material, sigma), blocks.sums(material.weight)
        # As for arrows, next to empty blocks are left out.
        is_shown = (mass > 0.1 * np.average(mass, weights=mass + 1e-30)) & (
            mass > blocks.sums(material.mass) / 2
        )
        centres = blocks.centres()[:, is_shown].T
        nearest = tuple((centres // gradient.blocks.size).astype(np.intp).T)
        rates, axes = np.linalg.eigh(gradient.strain[nearest])
        places = np.repeat(grid.to_source(centres) * grid.spacing / grid.binning, grid.ndim, axis=0)
        columns = {
            **dict(zip(grid.axes, places.T, strict=True)),
            "rate": rates.ravel(),
            "rate_error": np.repeat(np.sqrt(gradient.variance[nearest].mean(axis=(1, 2))), grid.ndim),
            **{f"axis_{axis}": axes[:, i].ravel() for i, axis in enumerate(grid.axes)},
        }
        return with_times(pair.row, pd.DataFrame(columns))

    return pd.concat(map(rows, pairs), ignore_index=True).assign(scale=sigma)


def cross_ends(table: pd.DataFrame, grid: Grid, length_per_rate: float) -> Values:
    """(n, 2, ndim): the ends of a stroke for each row of `strain_axes`, in the grid's unit."""
    centres, axes = (table[[prefix + axis for axis in grid.axes]].to_numpy() for prefix in ("", "axis_"))
    half = axes * table["rate"].to_numpy()[:, None] * (length_per_rate / 2)
    return np.stack([centres - half, centres + half], axis=1)
