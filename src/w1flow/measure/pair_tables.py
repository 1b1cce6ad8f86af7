"""Measurements with a row for each pair."""

import pandas as pd

from w1flow.analysis.pair_result import HIDDEN_COLUMNS
from w1flow.analysis.units import Unit
from w1flow.measure.overlap import add_overlap_weights
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection

_DRIFT = {
    "drift_[zyx]": Column(Unit.LENGTH, "With drift removal: the shift that was taken out of this pair.")
}
_ALWAYS = {
    "discrepancy": Column(Unit.FLUX, "The cost of turning one frame into the other: transport + change."),
    "transport": Column(Unit.FLUX, "The part of it that is mass × distance moved.", "cost of transport"),
    "change": Column(Unit.FLUX, "The part of it that is the cost of gain and loss.", "cost of change"),
    "lower": Column(Unit.FLUX, "A proven lower bound on the exact discrepancy. It is 0 for a pair in tiles."),
    "upper": Column(Unit.FLUX, "A proven upper bound on it. It is infinite for a pair in tiles."),
    "converged": Column(Unit.NONE, "Whether the solver reached the accuracy that was asked for."),
    "iterations": Column(Unit.NONE, "How many iterations that took."),
    "mass_before": Column(Unit.MASS, "The total of the first frame, as prepared."),
    "mass_after": Column(Unit.MASS, "The total of the second frame, as prepared."),
    "gain": Column(Unit.MASS, "The mass that appears."),
    "loss": Column(Unit.MASS, "The mass that vanishes."),
    "background": Column(Unit.MASS, "The level that was subtracted from each pixel."),
}
_FOLLOWED = {
    "carried": Column(Unit.FLUX, "With Follow motion: mass × distance of the coherent motion."),
    "mean_speed": Column(
        Unit.SPEED,
        "With Follow motion: the mean length of the reliable velocities, weighted by the moving mass, less what "
        "noise adds to a length. Empty if none is reliable.",
    ),
    "mean_speed_error": Column(
        Unit.SPEED, "Its standard error if all velocities erred together. It does not cover a bias."
    ),
    "reliable_share": Column(Unit.NONE, "The share of the moving mass that has a reliable velocity."),
    "net_turnover": Column(Unit.RATE, "With Follow motion: that measurement, for the whole domain."),
    "net_turnover_error": Column(Unit.RATE, "Its standard error."),
    "time_window": Column(
        Unit.NONE,
        "The pairs that the velocity was pooled over, counting any that are blank or beyond the movie.",
    ),
    "still_share": Column(Unit.NONE, "With ignore_still: the share of the mass that was left in place."),
}


@measurement(
    "Frame table",
    plot="curves",
    columns={
        **_ALWAYS,
        **_FOLLOWED,
        **_DRIFT,
        "tile_size": Column(Unit.NONE, "If the pair was solved in tiles: their width in binned pixels."),
        "note": Column(Unit.NONE, "If any pair has one: what went wrong in its frames."),
    },
)
def frames(pairs: Selection) -> pd.DataFrame:
    """How much each frame differs from its partner. With Follow motion, the costs leave out what was carried."""
    table = pd.DataFrame(pairs.rows, columns=None if pairs.rows else ["frame", "time", "duration", *_ALWAYS])
    table = table.drop(columns=HIDDEN_COLUMNS, errors="ignore")
    if "note" in table:
        table["note"] = table.pop("note").fillna("")
    add_overlap_weights(table, pairs.settings.gap)
    return table


@measurement(
    "Drift",
    plot="curves",
    columns={**_DRIFT, "stage_[zyx]": Column(Unit.LENGTH, "The sum of the drift up to this pair.")},
    switch="remove_drift",
)
def drift(pairs: Selection) -> pd.DataFrame:
    """The shift of the whole field in each pair, and the stage's path, in which each interval counts once."""
    table, axes = frames(pairs), pairs.grid.axes
    weights = table.get("overlap_weight", 1)
    path = {f"stage_{axis}": (table[f"drift_{axis}"] * weights).cumsum() for axis in axes}
    return table[["frame", "time", "duration", *(f"drift_{axis}" for axis in axes)]].assign(**path)
