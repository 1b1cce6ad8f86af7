"""The report's figures and pictures, as addresses that hold their own data."""

import base64
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from w1flow.analysis.tiles import Values
from w1flow.analysis.units import Unit
from w1flow.errors import InputError
from w1flow.measure import MEASUREMENTS
from w1flow.measure.experiment.findings import MAIN, MAIN_NUMBERS, MovieKind, arrows_in, results_in
from w1flow.measure.experiment.summary import Member, Summary, of_kind
from w1flow.measure.selection import Selection
from w1flow.plots.any_figure import figure_of
from w1flow.plots.condition_figures import curves_figure, superplot
from w1flow.plots.image_axes import time_stamp
from w1flow.plots.look import COLUMN_WIDTH
from w1flow.plots.paper_figure import PaperFigure
from w1flow.plots.thumbnail import thumbnail

_TOP_PERCENTILE = 90  # of the movies; a few wild ones do not set the scale
_MM_PER_CONDITION, _WIDEST = 12.0, 180.0


def _address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _svg(name: str, figure: PaperFigure) -> dict[str, str]:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph|Matplotlib currently"
        )  # The browser draws the text, with its fonts.
        return {"name": name, "address": _address("image/svg+xml", figure.encoded("svg"))}


def _printable(text: str) -> str:
    """XML has no place for control characters."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def figures_of(summary: Summary, kind: MovieKind, single: Selection | None) -> Iterator[dict[str, str]]:
    """The SuperPlots and the curves that have any values. For a `single` movie, its own curves."""
    movies = of_kind(summary.summary, kind)
    quantities = [name for name in summary.headlines(kind) if movies[name].notna().any()]
    if single is not None:
        for quantity in quantities:
            with suppress(InputError):  # Transport only has no turnover in its table of pairs.
                yield _svg(quantity, figure_of(MAIN, single, quantity=quantity))
        return
    width = float(np.clip(30 + _MM_PER_CONDITION * len(summary.conditions), COLUMN_WIDTH, _WIDEST))
    for quantity in quantities:
        yield _svg(quantity, superplot(summary, quantity, kind, width, _printable))
    for measurement in summary.measurements:
        table, entry = of_kind(summary.curves(measurement), kind), MEASUREMENTS[measurement]
        offered = [name for name in results_in(entry, table) if table[name].notna().any()]
        wanted = (
            quantities
            if measurement == MAIN
            else entry.panels or [name for name in offered if name not in MAIN_NUMBERS][:1]
        )
        for quantity in (name for name in wanted if name in offered):
            figure = curves_figure(summary, measurement, quantity, kind, COLUMN_WIDTH, _printable)
            yield _svg(f"{measurement}_{quantity}", figure)


def _arrow_unit(kind: MovieKind) -> Unit:
    return Unit.SPEED if kind.is_followed else Unit.FLUX


def arrow_scale(summary: Summary, kind: MovieKind) -> tuple[float, str]:
    """The top of the scale that all pictures of a kind share, and its unit."""
    unit, own = _arrow_unit(kind), (member.findings for member in summary.members)
    tops = [
        found.arrow_top * summary.factor(found, unit)
        for found in own
        if found and summary.kind_of(found) == kind
    ]
    return float(f"{np.percentile(tops, _TOP_PERCENTILE):.2g}") or 1.0, kind.unit(unit)


def picture_of(
    summary: Summary, member: Member, pairs_of: Callable[[Member], Selection], top: float
) -> dict[str, Any]:
    """A movie's usual pair, and when that is. A result that has been spoilt since its run gets no picture."""
    found = member.findings
    assert found is not None
    try:
        pair = pairs_of(member).only(found.shown_pair)
        vectors = MEASUREMENTS["vectors"].table(pair)
        frame = _flat_frame(pair, vectors)
    except (InputError, OSError) as error:
        return {"picture": None, "when": str(error)}
    own_top = top / summary.factor(found, _arrow_unit(summary.kind_of(found)))
    content = thumbnail(frame, pair.grid, arrows_in(vectors, pair.settings.follow_motion), own_top)
    return {"picture": _address("image/jpeg", content), "when": time_stamp(pair)}


def _flat_frame(pair: Selection, vectors: pd.DataFrame) -> Values:
    """The movie's frame; without the movie, the blocks' masses."""
    if (movie := pair.find_movie()) is None:
        return np.asarray(vectors.pivot_table("mass", "y", "x", "max", dropna=False), float)
    frame = movie.select(pair.settings)[pair.frames[0]]
    return frame if frame.ndim == 2 else np.fmax.reduce(frame)
