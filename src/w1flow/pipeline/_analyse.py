"""Analysing a whole movie, into memory or into a stored result."""

import logging
import os
from pathlib import Path
from typing import Any

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io.settings_file import load_settings
from w1flow.io.store import StoredRun
from w1flow.io.writing import PathLike, Report, replace_together, report_nothing
from w1flow.pipeline.opening import open_analysis
from w1flow.pipeline.pair_tasks import solve_pairs
from w1flow.pipeline.scheduling import open_scheduler
from w1flow.pipeline.storing import write_result
from w1flow.run import Run

_log = logging.getLogger(__name__)


def analyse(
    movie: Any,
    settings: Settings | PathLike | None = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Report | None = None,
    **changes: Any,
) -> Run:
    """Solve every pair of frames of a movie.

    Parameters
    ----------
    movie
        An array with time first, a path, or what `open_movie` returns.
    settings
        A `Settings` object, or the path of a settings file.
    out
        A ``.zarr`` folder to store the pairs in as they finish, so that memory does not grow with the movie.
        The same call resumes an interrupted run.
    overwrite
        Replace a result at `out` that has other settings or another source, once the new one is complete.
    scheduler
        The address of a dask.distributed scheduler. By default, pairs run on this machine's threads.
    workers
        The most cores to use on this machine.
    progress
        Called with the number of finished pairs and their total.
    **changes
        Single settings, such as ``follow_motion=True`` or ``channel=1``.

    Returns
    -------
    Run
        ``run.table`` has a row for each pair, and ``run[t]`` is the pair that starts at frame `t`.

    Examples
    --------
    >>> import numpy as np
    >>> movie = np.zeros((3, 16, 16))
    >>> movie[0, 8, 4] = movie[1, 8, 6] = movie[2, 8, 8] = 100
    >>> run = analyse(movie)
    >>> run.table["frame"].tolist(), run[0].flux.shape
    ([0, 1], (2, 16, 16))
    """
    analysis = open_analysis(movie, read_settings(settings).replace(**changes))
    _log.info("%s: read as %s", analysis.movie.name, analysis.movie.describe(analysis.settings))
    report = progress or report_nothing
    with open_scheduler(scheduler, workers) as tasks:
        if out is not None:
            path = Path(out).expanduser()
            written = write_result(analysis, path, tasks, overwrite, report)
            if written.path != path:
                replace_together({path: written.path})
            return StoredRun(path)
        return solve_pairs(analysis, analysis.pairs, tasks, report)


def read_settings(settings: Settings | PathLike | None) -> Settings:
    """The settings that an argument stands for."""
    if isinstance(settings, str | os.PathLike):
        return load_settings(settings)
    if not isinstance(settings, Settings | None):
        raise InputError(
            "settings takes a Settings object or a file; give single ones as keywords.", "settings"
        )
    return settings or Settings()
