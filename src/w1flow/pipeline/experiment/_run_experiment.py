"""Running an experiment from a script."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from w1flow.analysis import Settings
from w1flow.io.sheet import read_sheet
from w1flow.io.writing import PathLike, Report, report_nothing
from w1flow.measure.experiment.requested import Choices, read_choices
from w1flow.pipeline.experiment.conducting import Conductor
from w1flow.pipeline.experiment.finished import Experiment
from w1flow.pipeline.experiment.row_settings import shared_settings
from w1flow.pipeline.scheduling import open_scheduler


def run_experiment(
    sheet: PathLike,
    out: PathLike,
    settings: Settings | PathLike | None = None,
    *,
    measurements: Choices = (),
    control: str | None = None,
    paired: bool | None = None,
    only: Collection[int | str] | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Report | None = None,
    **changes: Any,
) -> Experiment:
    """Analyse every movie of a sheet, and compare its conditions. The same call resumes an interrupted run.

    Parameters
    ----------
    sheet
        A CSV or xlsx file with the columns ``movie``, ``condition`` and ``replicate``. It is checked before the work.
    out
        The folder for each movie's result, ``summary.csv`` and ``report.html``.
    settings
        For all rows: a `Settings` object, or the path of a settings file. By default, that of the sheet's name.
    measurements
        What to compare beside speed and turnover: names, or a dict of their options by name.
    control
        The condition that the others are compared with. By default one called control, or the like, or the first.
    paired
        Whether replicates of the same name belong together. By default they do if two conditions have the same ones.
    only
        Run just these movies, by name or row number. The others give the results that they have.
    overwrite
        Replace results that have other settings, and a summary or report that was edited.
    scheduler, workers
        As for `analyse`.
    progress
        Called with the number of finished movies and their total.
    **changes
        Single settings for all rows, such as ``follow_motion=True``. A row's own cells win.

    Returns
    -------
    Experiment
        A movie that failed has its reason in the ``notes`` of its row of ``summary``.
    """
    chosen, report = read_choices(measurements), progress or report_nothing
    rows = read_sheet(sheet)
    conductor = Conductor(rows, Path(out), shared_settings(rows, settings), changes, chosen, control)
    numbers = None if only is None else conductor.numbers_of([only] if isinstance(only, str | int) else only)
    with open_scheduler(scheduler, workers) as tasks:
        for number in conductor.run(tasks, overwrite=overwrite, only=numbers):
            report(number + 1, len(conductor.members))
    return conductor.finish(paired)
