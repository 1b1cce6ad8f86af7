"""Filling in the report's template. Every name passes through its escaping."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import w1flow
from w1flow.analysis.wording import rounded, with_error
from w1flow.io.report.images import arrow_scale, figures_of, picture_of
from w1flow.io.store import StoredRun
from w1flow.io.writing import Report
from w1flow.measure.experiment.findings import MovieKind, findings_of
from w1flow.measure.experiment.requested import Asked
from w1flow.measure.experiment.summary import Member, Summary, of_kind
from w1flow.measure.experiment.words import methods_of
from w1flow.measure.selection import Selection
from w1flow.plots.colours import ARROW_COLOURS
from w1flow.run import Run


def write_report(summary: Summary, file: Path, title: str, notes: Sequence[str], report: Report) -> None:
    """The report of an experiment, whose results are stored."""
    _write(
        summary, file, title, notes, lambda member: StoredRun(member.result).select(), report, is_single=False
    )


def write_movie_report(run: Run, pairs: Selection, file: Path, report: Report) -> None:
    """The report of some pairs of one run."""

    def table_of(asked: Asked) -> pd.DataFrame:
        return asked.entry.table(pairs.reporting(report), **asked.options)

    member = Member(run.name, "", run.name, "1", Path(), status="done", reading=run.reading)
    member.findings, member.notes, member.methods = findings_of(pairs, (), table_of), run.notes, run.methods()
    _write(Summary([member]), file, run.name, (), lambda _: pairs, report, is_single=True)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = lambda value: "" if pd.isna(value) else rounded(value)
    return environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))


def _write(
    summary: Summary,
    file: Path,
    title: str,
    notes: Sequence[str],
    pairs_of: Callable[[Member], Selection],
    report: Report,
    is_single: bool,
) -> None:
    """Each picture is drawn as the file reaches it, so memory does not grow with the movies."""
    drawn = 0

    def cards(kind: MovieKind, members: list[Member], top: float) -> Iterator[dict[str, Any]]:
        nonlocal drawn
        for member in members:
            report(drawn, len(summary.members))
            drawn += 1
            yield {
                "member": member,
                **picture_of(summary, member, pairs_of, top),
                "numbers": _numbers(summary, member, kind),
            }

    def section(kind: MovieKind) -> dict[str, Any]:
        by_condition = defaultdict(list)
        for member in summary.members:
            if member.findings and summary.kind_of(member.findings) == kind:
                by_condition[member.condition].append(member)
        top, unit = arrow_scale(summary, kind)
        return {
            "kind": kind,
            "figures": figures_of(summary, kind, pairs_of(summary.members[0]) if is_single else None),
            "comparisons": _comparisons(summary, kind),
            "arrows": f"{rounded(top)} {unit}",
            "conditions": [
                (name, cards(kind, by_condition[name], top))
                for name in summary.conditions
                if name in by_condition
            ],
        }

    values = {
        "title": title,
        "version": w1flow.__version__,
        "is_single": is_single,
        "summary": summary,
        "notes": notes,
        "design": _design(summary),
        "sections": map(section, summary.kinds),
        "failed": [member for member in summary.members if member.findings is None],
        "regions": _region_rows(summary) if is_single else [],
        "methods": methods_of(summary),
        "arrow_colours": ", ".join(
            f"rgb({255 * r:.0f} {255 * g:.0f} {255 * b:.0f})" for r, g, b, _ in ARROW_COLOURS
        ),
    }
    # A file name that is no valid Unicode must not cost the report.
    with file.open("w", encoding="utf-8", errors="replace") as stream:
        stream.writelines(_template().generate(values))


def _design(summary: Summary) -> list[tuple[str, int, int]]:
    """For each condition, the replicates and the movies that have a result."""
    done = summary.summary.query("status == 'done'")
    parts = ((name, done[done["condition"] == name]) for name in summary.conditions)
    return [(name, part["replicate"].nunique(), len(part)) for name, part in parts]


def _comparisons(summary: Summary, kind: MovieKind) -> list[dict[str, Any]]:
    table = of_kind(summary.comparisons, kind)
    rows = table[table["quantity"].isin(summary.headlines(kind))].to_dict("records")
    return [{**row, "label": summary.quantities[row["quantity"]].label} for row in rows]


def _numbers(
    summary: Summary, member: Member, kind: MovieKind, region: str | None = None
) -> list[tuple[str, str]]:
    values = summary.values_of(member, region)
    numbers = []
    for name in [*summary.headlines(kind), "reliable_share"]:
        about, value = summary.quantities[name], values.get(name, np.nan)
        if name == "reliable_share" and np.isfinite(value):
            numbers.append((about.label, f"{100 * value:.0f} %"))
        elif np.isfinite(value):
            unit = kind.unit(about.column.unit)
            numbers.append((about.label, f"{with_error(value, values.get(f'{name}_error', np.nan))} {unit}"))
        elif name == "mean_speed":
            numbers.append((about.label, "no reliable velocity"))
    return numbers


def _region_rows(summary: Summary) -> list[tuple[str, list[tuple[str, str]]]]:
    (member,), (kind,) = summary.members, summary.kinds
    return [(region, _numbers(summary, member, kind, region)) for region in summary.regions["region"]]
