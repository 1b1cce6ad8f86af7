"""Put a solution back on the whole grid, in physical units."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from w1flow.analysis.domain import Domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairResult, PairRow
from w1flow.analysis.precision import trim
from w1flow.analysis.preparation import PreparedPair
from w1flow.analysis.settings import Settings
from w1flow.model import Model
from w1flow.motion import above_noise
from w1flow.motion.following import FollowedResult
from w1flow.solver import Result

Solution = Result | FollowedResult


def on_grid(part: ArrayLike, domain: Domain, dtype: type = np.float32) -> NDArray[Any]:
    """Pad an array from the domain's box with zeros."""
    part = np.asarray(part)
    if part.shape[-domain.inside.ndim :] == domain.inside.shape:
        return part.astype(dtype, order="C")
    whole: Any = np.zeros(part.shape[: -domain.inside.ndim] + domain.inside.shape, dtype)
    whole[(..., *domain.box)] = part
    return whole


def noise_masks(pair: PreparedPair, edge_flux: NDArray[Any], mass_change: NDArray[Any]) -> NDArray[np.bool_]:
    """On the whole grid, where the flux and the mass change of the domain's box pass the noise floor."""
    domain, fields = pair.domain, (pair.before, pair.after, edge_flux, mass_change)
    passed = above_noise(*fields, raw=pair.raw, smoothing=pair.sigma, mask=domain.mask)
    return on_grid(passed, domain, bool) & domain.inside


def assemble(pair: PreparedPair, solution: Solution, settings: Settings, grid: Grid) -> PairResult:
    """The result for what `solve` or `follow_motion` returned, whose lengths are the movie's x pixels."""
    domain = pair.domain
    above = noise_masks(pair, solution.edge_flux, solution.mass_change) if settings.noise_floor else None
    arrays: dict[str, Any] = {
        "edge_flux": on_grid(solution.edge_flux, domain),
        "mass_change": on_grid(solution.mass_change, domain),
        "cost": on_grid(solution.cost, domain) * grid.pixel_size,
        "before": on_grid(pair.before, domain),
        "after": on_grid(pair.after, domain),
    }
    if isinstance(solution, FollowedResult):
        arrays |= _motion_arrays(solution, domain)
        trim(arrays, _may_change(domain, settings))
    row = _row(pair, solution, settings, grid)
    return PairResult(grid, row, inside=domain.inside, above_noise=above, state=solution.state, **arrays)


def _may_change(domain: Domain, settings: Settings) -> NDArray[np.bool_]:
    if Model.parse(settings.model).conserves_mass:
        return np.zeros_like(domain.inside)
    if domain.weight_map is None:
        return domain.inside
    return domain.inside & on_grid(np.isfinite(domain.weight_map), domain, bool)


def _motion_arrays(solution: FollowedResult, domain: Domain) -> dict[str, Any]:
    flow, still = solution.flow, solution.halfway.still
    return {
        "displacement": on_grid(flow.displacement, domain),
        "displacement_error": on_grid(flow.error, domain),
        "is_reliable": on_grid(flow.reliable, domain, bool),
        **({} if still is None else {"still": on_grid(still, domain)}),
    }


def _row(pair: PreparedPair, solution: Solution, settings: Settings, grid: Grid) -> PairRow:
    start, end = pair.times
    amount = math.nan if Remark.SKIPPED in pair.remarks else 1.0  # A skipped pair must not read as 0.
    length = amount * grid.pixel_size
    gain, loss = (float(part(solution.mass_change, 0).sum(dtype=float)) for part in (np.maximum, np.minimum))
    row = PairRow(
        frame=int(pair.frame),
        time=float(start),
        duration=float(f"{end - start:.12g}"),
        discrepancy=float(solution.value * length),
        transport=float(solution.transport_cost * length),
        change=float(solution.change_cost * length),
        lower=float(solution.lower * length),
        upper=float(solution.upper * length),
        converged=bool(solution.converged),
        iterations=int(solution.iterations),
        mass_before=amount * float(pair.before.sum(dtype=float)),
        mass_after=amount * float(pair.after.sum(dtype=float)),
        gain=amount * gain,
        loss=amount * abs(loss),
        background=-pair.background if settings.invert else pair.background,
        mode=settings.mode,
    )
    if isinstance(solution, FollowedResult):
        row["carried"] = float(solution.carried_cost * length)
        halfway = solution.halfway
        row["time_window"] = solution.flow.window
        if halfway.still is not None:
            mass = (row["mass_before"] + row["mass_after"]) / 2
            row["still_share"] = float(halfway.still.sum(dtype=float)) / mass if mass > 0 else math.nan
    if pair.drift is not None:
        if grid.ndim == 3:
            row["drift_z"] = pair.drift[0]
        row["drift_y"], row["drift_x"] = pair.drift[-2:]
    doubts = solution.flow.doubts if isinstance(solution, FollowedResult) else ()
    if remarks := (*pair.remarks, *doubts):
        row["note"] = Remark.listed(remarks)
    return row
