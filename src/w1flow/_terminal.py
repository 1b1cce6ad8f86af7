"""What the command prints."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from w1flow._flags import EXPORT_FLAGS, SETTING_FLAGS
from w1flow.measure.experiment.words import differences_in_words
from w1flow.pipeline.batch import Outcome
from w1flow.pipeline.experiment import Experiment
from w1flow.pipeline.experiment.outputs import REPORT


def console(stderr: bool = False) -> Console:
    # Names of files and regions are text, never markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def progress_bar() -> Progress:
    errors = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    return Progress(
        *columns,
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def print_note(outcome: Outcome, note: str) -> None:
    console().print(f"{outcome.name}: {note}")


def reporter(bar: Progress, title: str) -> Callable[[int, int], None]:
    """Move the bar; a log file gets a line for each tenth instead."""
    task, logged = bar.add_task(title, total=None), 0

    def report(done: int, total: int) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total)
        if bar.disable and 10 * done // total > logged:
            logged = 10 * done // total
            typer.echo(f"{title}: {done}/{total} pairs")

    return report


def summarise(outcomes: list[Outcome], folder: Path) -> None:
    table = Table("movie", "status", "pairs", "time", "result", box=None, pad_edge=False)
    for outcome in outcomes:
        result = str(folder / f"{outcome.name}.zarr") if outcome.finished else ""
        pairs = f"{outcome.finished}/{outcome.total}" if outcome.total else ""
        table.add_row(outcome.name, outcome.status, pairs, f"{outcome.seconds:.1f} s", result)
    _print_wide(table)


def explain(error: Exception | str, for_batch: bool = False) -> str:
    text, setting = " ".join(str(error).splitlines()), getattr(error, "setting", None)
    if setting in ("series", "position") and for_batch:
        text += f" --{setting} all runs every one."
    flag = f"--{setting}".replace("_", "-")
    is_flag = setting in SETTING_FLAGS or setting in EXPORT_FLAGS
    return f"{text} (Option: {flag})" if is_flag and flag not in text else text


@contextmanager
def watching(count: int, number: int, outcome: Outcome) -> Iterator[Callable[[int, int], None]]:
    """Show the progress of one of `count` movies, and then its problem."""
    with progress_bar() as bar:
        yield reporter(bar, f"[{number + 1}/{count}] {outcome.name}")
    if outcome.problem:
        console(stderr=True).print(f"Error: {outcome.name}: {explain(outcome.problem, for_batch=True)}")


def print_findings(experiment: Experiment) -> None:
    """The differences from the control, and where the rest is."""
    for line in (*experiment.remarks, *differences_in_words(experiment)):
        console().print(line)
    console().print(f"Wrote {experiment.folder / 'summary.csv'} and {experiment.folder / REPORT}")


def _print_wide(table: Table) -> None:
    wide = console()
    wide.width = 1000  # a path that is cut short is of no use
    wide.print(table)
