"""The three plots of a whole run: speed, turnover and discrepancy over time."""

from collections.abc import Sequence

import numpy as np

from w1flow.analysis import Grid
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.units import Unit
from w1flow.measure.headline import main_columns
from w1flow.plots.charts import Curve, Curves, with_breaks
from w1flow.plots.colours import SERIES_COLOURS

#: For each plot, its unit and the columns with their names. The last one is the main curve.
TOPICS = {
    "speed": (Unit.SPEED, {"mean_speed": "mean speed"}),
    "turnover": (Unit.RATE, {"net_turnover": "net turnover"}),
    "discrepancy": (
        Unit.FLUX,
        {"carried": "carried", "change": "gain and loss", "transport": "transport", "discrepancy": "total"},
    ),
}
_LABELS = {"speed": "speed", "turnover": "net turnover", "discrepancy": "discrepancy"}
# Once the motion is carried, the transport only explains what is left.
_AFTER_CARRYING = {"transport": "transport left", "total": "total left"}


def overview_colours(ink: str) -> dict[str, str]:
    """The colour of each curve, given that of the text."""
    colours = dict.fromkeys(("mean speed", "net turnover", "carried"), SERIES_COLOURS[0])
    colours |= {"gain and loss": "#e8823a", "transport": "#3cb371", "total": ink}
    return colours | {later: colours[name] for name, later in _AFTER_CARRYING.items()}


def overview_chart(topic: str, rows: Sequence[PairRow], grid: Grid) -> Curves:
    """The curves of one of `TOPICS` that these rows have values for."""
    (unit, names), table = TOPICS[topic], with_breaks(main_columns(rows))
    renamed = _AFTER_CARRYING if table["carried"].notna().any() else {}
    curves = []
    for column, name in names.items():
        if table[column].notna().any():
            error = np.asarray(table.get(f"{column}_error", np.full(len(table), np.nan)))
            curves.append(
                Curve(renamed.get(name, name), table["time"].to_numpy(), table[column].to_numpy(), error)
            )
    return Curves(curves, f"time ({grid.time_unit})", f"{_LABELS[topic]} ({grid.unit(unit)})")
