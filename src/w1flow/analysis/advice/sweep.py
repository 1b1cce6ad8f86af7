"""How one pair's result depends on the weight."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from w1flow.analysis.advice.weights import rounded, with_weight
from w1flow.analysis.analysis import Analysis
from w1flow.analysis.units import Unit

_WEIGHTS = 1.25 * 2.0 ** np.arange(9)  # px
_COSTS = ["discrepancy", "transport", "change"]


def sweep_weights(
    analysis: Analysis,
    t: int | None = None,
    weights: Iterable[float] | None = None,
    *,
    progress: Callable[[int, int], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> pd.DataFrame:
    """Solve pair `t`, by default the first, with each weight in turn.

    Parameters
    ----------
    analysis, t
        The movie with its settings, and the pair's first frame.
    weights
        In the settings' weight unit; by default from about 1 to 320 pixels. A triple with several weights
        keeps their proportions, and this is the largest.
    progress
        Called with the number of weights done, and of all.
    cancel
        When it returns True, the rows so far are returned.

    Returns
    -------
    pandas.DataFrame
        A row for each weight, with the costs and ``transported_share``: the part of the difference between
        the frames that is not explained as mass change.
    """
    settings, grid = analysis.settings.replace(noise_floor=False), analysis.grid
    is_physical = settings.weight_unit == "um"
    if weights is None:
        weights = [rounded(weight * grid.pixel_size) for weight in _WEIGHTS] if is_physical else _WEIGHTS
    models = {float(weight): with_weight(settings.model, weight) for weight in sorted(weights)}
    analysis.estimate()
    rows, state = [], None
    for weight, model in models.items():
        plan = analysis.with_settings(settings.replace(model=model))
        pair = plan.solve_pair(analysis.pairs[0] if t is None else t, start=state, cancel=cancel)
        if cancel is not None and cancel():
            break
        state = pair.state
        difference = np.abs(pair.after - pair.before).sum(dtype=float)
        share = max(1 - (pair.row["gain"] + pair.row["loss"]) / difference, 0.0) if difference else 0.0
        rows.append({**pair.row, "weight": weight, "transported_share": share})
        if progress is not None:
            progress(len(rows), len(models))
    table = pd.DataFrame(rows, columns=["weight", "transported_share", *_COSTS, "converged", "frame", "mode"])
    table.attrs["units"] = {
        "weight": "µm" if is_physical else "px",
        **dict.fromkeys(_COSTS, grid.unit(Unit.FLUX)),
    }
    return table
