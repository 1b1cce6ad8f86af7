"""A tiled pair's row of the table, from sums over its tiles."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from w1flow.analysis.assembly import Solution
from w1flow.analysis.material import Material, length, seen_twice
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairResult, PairRow
from w1flow.analysis.tiled.tile_layout import Box
from w1flow.analysis.tiles import GROUPS, Values, ratio, ratio_error, tile_groups

Sums = dict[str, Any]


def tile_sums(result: PairResult, solution: Solution, box: Box, weights: Values) -> Sums:
    """A tile's part of each total. The `solution` lives in the `box` of the tile's domain."""
    row, grid = result.row, result.grid

    def total(image: Values) -> float:
        return float(np.sum(image.reshape(-1, *weights.shape).sum(axis=0, dtype=float) * weights))

    def share(image: Values, own: Values = weights) -> float:
        flat = image.reshape(-1, *own.shape).sum(axis=0, dtype=float)
        return float(np.sum(flat * own) / flat.sum()) if flat.any() else 0.0

    mass = total(result.before)
    sums: Sums = {
        "discrepancy": total(result.cost),
        "transport": row["transport"] * share(np.add(*map(length, solution.flux_legs)), weights[box[-2:]]),
        "mass": mass,
        "noise": row["noise"] * mass,
    }
    if result.displacement is None:
        return sums
    material, seen = Material(replace(result)), seen_twice(result)
    reliable, groups = total(material.weight), tile_groups(grid.shape)[seen]
    exposure = (result.before + result.after) * (row["duration"] / 2)
    return sums | {
        "carried": row["carried"] * share(length(result.flux)),
        "moving": total(material.mass),
        "reliable": reliable,
        "speed": total(material.speed * material.weight),
        "speed_error": total(material.speed_error * material.weight),
        "noise_share": row["noise_share"] * reliable,
        "still": 0.0 if result.still is None else total(result.still),
        "change_by_group": np.bincount(groups, (result.mass_change * weights)[seen], GROUPS),
        "exposure_by_group": np.bincount(groups, (exposure * weights)[seen], GROUPS),
    }


def budget_sums(before: Values, after: Values, mass_change: Values) -> Sums:
    """The totals of a part of the joined arrays. Unlike the tiles' own, they agree with what is stored."""
    return {
        "mass_before": float(before.sum(dtype=float)),
        "mass_after": float(after.sum(dtype=float)),
        "gain": float(mass_change.sum(dtype=float, where=mass_change > 0)),
        "loss": abs(float(mass_change.sum(dtype=float, where=mass_change < 0))),
    }


def added(parts: Iterable[Sums]) -> Sums:
    """The sum of each total."""
    parts = list(parts)
    return {name: sum(part[name] for part in parts) for name in parts[0]}


def joint_row(rows: Sequence[PairRow], parts: Sequence[Sums], budget: Sums, size: int) -> PairRow:
    """The row of the whole pair. Its bounds are the trivial ones: the tiles' bounds are on other problems."""
    sums, first = added(parts), rows[0]
    is_skipped = all(Remark.SKIPPED.is_in(row) for row in rows)
    transport = min(sums["transport"], sums["discrepancy"])
    amounts = budget | {
        "discrepancy": sums["discrepancy"],
        "transport": transport,
        "change": sums["discrepancy"] - transport,
        "lower": 0.0,
        "upper": math.inf,
    }
    row: Any = {name: value for name, value in first.items() if name != "note"}
    row |= {
        "converged": all(each["converged"] for each in rows),
        "iterations": max(each["iterations"] for each in rows),
        "noise": sums["noise"] / sums["mass"] if sums["mass"] > 0 else 0.0,
        "tile_size": size,
    }
    if "carried" in sums:
        amounts["carried"] = sums["carried"]
        row |= _speeds(rows, parts, sums)
    if "still_share" in first:
        row["still_share"] = float(
            ratio(2 * sums["still"], np.array(budget["mass_before"] + budget["mass_after"]))
        )
    row |= {name: math.nan if is_skipped else value for name, value in amounts.items()}
    remarks = [remark for remark in Remark if any(map(remark.is_in, rows))]
    if remarks := [remark for remark in remarks if remark is not Remark.SKIPPED or is_skipped]:
        row["note"] = Remark.listed(remarks)
    return row


def _speeds(rows: Sequence[PairRow], parts: Sequence[Sums], sums: Sums) -> Sums:
    reliable, change, exposure = (
        np.array(sums["reliable"]),
        sums["change_by_group"],
        sums["exposure_by_group"],
    )
    windows: Any = Counter()
    for row, part in zip(rows, parts, strict=True):
        windows[row["time_window"]] += part["reliable"]
    return {
        "time_window": windows.most_common(1)[0][0],
        "noise_share": float(np.nan_to_num(ratio(sums["noise_share"], reliable))),
        "mean_speed": float(ratio(sums["speed"], reliable)),
        "mean_speed_error": float(ratio(sums["speed_error"], reliable)),
        "reliable_share": float(ratio(reliable, np.array(sums["moving"]))),
        "net_turnover": float(ratio(change.sum(), exposure.sum())),
        "net_turnover_error": float(ratio_error(change, exposure)),
    }
