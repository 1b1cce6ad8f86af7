"""Put a solution back on the whole grid, in physical units."""

import math
from typing import Any

import numpy as np

from w1flow.analysis.domain import Domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.preparation import PreparedPair
from w1flow.analysis.settings import Settings
from w1flow.motion import above_noise

_AMOUNTS = (
    *("discrepancy", "transport", "change", "lower", "upper", "carried"),
    *("mass_before", "mass_after", "gain", "loss"),
)


def on_grid(part: Any, domain: Domain, dtype: type = np.float32) -> Any:
    """Pad an array from the domain's box with zeros."""
    part = np.asarray(part)
    whole: Any = np.zeros(part.shape[: -domain.inside.ndim] + domain.inside.shape, dtype)
    whole[(..., *domain.box)] = part
    return whole


def assemble(pair: PreparedPair, solution: Any, settings: Settings, grid: Grid) -> PairResult:
    """The result for what `solve` or `follow_motion` returned, whose lengths are the movie's x pixels."""
    domain, above = pair.domain, None
    if settings.noise_floor:
        fields = (pair.before, pair.after, solution.edge_flux, solution.mass_change)
        passed = above_noise(*fields, raw=pair.raw, smoothing=pair.sigma, mask=domain.mask)
        above = on_grid(passed, domain, bool) & domain.inside
    return PairResult(
        grid,
        _row(pair, solution, settings, grid),
        edge_flux=on_grid(solution.edge_flux, domain),
        mass_change=on_grid(solution.mass_change, domain),
        cost=on_grid(solution.cost, domain) * grid.pixel_size,
        before=on_grid(pair.before, domain),
        after=on_grid(pair.after, domain),
        inside=domain.inside,
        displacement=on_grid(solution.displacement, domain) if settings.follow_motion else None,
        above_noise=above,
        state=solution.state,
    )


def _row(pair: PreparedPair, solution: Any, settings: Settings, grid: Grid) -> dict[str, Any]:
    (start, end), length = pair.times, grid.pixel_size
    row = {
        "frame": int(pair.frame),
        "time": float(start),
        "duration": float(f"{end - start:.12g}"),
        "discrepancy": float(solution.value * length),
        "transport": float(solution.transport_cost * length),
        "change": float(solution.change_cost * length),
        "lower": float(solution.lower * length),
        "upper": float(solution.upper * length),
        "converged": bool(solution.converged),
        "iterations": int(solution.iterations),
        "mass_before": float(pair.before.sum(dtype=float)),
        "mass_after": float(pair.after.sum(dtype=float)),
        "gain": float(np.maximum(solution.mass_change, 0).sum(dtype=float)),
        "loss": float(np.maximum(-solution.mass_change, 0).sum(dtype=float)),
        "background": pair.background,
        "mode": "follow motion" if settings.follow_motion else "transport only",
    }
    if settings.follow_motion:
        row["carried"] = float(solution.carried_cost * length)
    if pair.drift is not None:
        row.update(zip(("drift_z", "drift_y", "drift_x")[-grid.ndim :], pair.drift, strict=True))
    if pair.remarks:
        row["note"] = Remark.listed(pair.remarks)
    if Remark.SKIPPED in pair.remarks:
        row |= {name: math.nan for name in _AMOUNTS if name in row}
    return row
