"""The numbers in a pair's row that are read from its finished arrays."""

import math
from dataclasses import replace

import numpy as np

from w1flow.analysis.assembly import Solution
from w1flow.analysis.material import Material, seen_twice
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.preparation import PreparedPair
from w1flow.analysis.tiles import GROUPS, Values, ratio, ratio_error, tile_groups
from w1flow.motion.equations import dot
from w1flow.motion.following import FollowedResult

_SAMPLED_PIXELS = 20_000


def with_numbers(result: PairResult, pair: PreparedPair, solution: Solution) -> PairResult:
    """Complete the result's row."""
    row = result.row
    row["noise"] = _noise(pair)
    if not isinstance(solution, FollowedResult):
        return result
    material, flow = (
        Material(replace(result)),
        solution.flow,
    )  # on a copy, which takes the cached arrays with it
    weight = material.weight[pair.domain.box]
    noise, whole = (_weighted_sum(dot(part, part), weight) for part in (flow.noise, flow.error))
    row["noise_share"] = noise / whole if whole > 0 else 0.0
    total = material.weight.sum(dtype=float)
    row["mean_speed"] = float(ratio(_weighted_sum(material.speed, material.weight), total))
    row["mean_speed_error"] = float(ratio(_weighted_sum(material.speed_error, material.weight), total))
    row["reliable_share"] = float(ratio(total, material.mass.sum(dtype=float)))
    row["net_turnover"], row["net_turnover_error"] = _net_turnover(result)
    return result


def _weighted_sum(values: Values, weights: Values) -> float:
    return float(np.vecdot(values, weights).sum(dtype=float))


def _net_turnover(pair: PairResult) -> tuple[float, float]:
    seen = seen_twice(pair)
    groups, exposure = (
        tile_groups(seen.shape).ravel(),
        (pair.before + pair.after) * (pair.row["duration"] / 2),
    )
    starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])  # Adding up each run first is quicker.
    change, mass = (
        np.bincount(groups[starts], np.add.reduceat((image * seen).ravel(), starts), GROUPS)
        for image in (pair.mass_change, exposure)
    )
    return float(ratio(change.sum(), mass.sum())), float(ratio_error(change, mass))


def _noise(pair: PreparedPair) -> float:
    """The standard deviation that the camera gives the difference of the prepared frames, where they are bright."""
    first, second = pair.raw
    if min(first.shape[-2:]) < 3:
        return 0.0
    step = max(first.size // _SAMPLED_PIXELS, 1)

    def rows(image: Values, shift: int) -> Values:
        return image[..., shift : image.shape[-2] - 2 + shift : min(step, image.shape[-2] // 8 + 1), :]

    # The finest detail of the difference holds neither still structure nor, nearly, moving structure.
    detail = sum(tap * (rows(second, n) - rows(first, n)) for n, tap in enumerate((1, -2, 1)))
    detail, mass = np.diff(detail, 2) / 6, rows(pair.before, 1)[..., 1:-1]
    if not mass.any():
        return 0.0
    size = np.quantile(np.abs(detail), 0.6827, weights=mass, method="inverted_cdf")
    return float(size) / math.prod(max(2 * math.sqrt(math.pi) * sigma, 1) for sigma in pair.sigma) ** 0.5
