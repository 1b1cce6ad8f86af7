"""Analysing a whole movie, into memory or into a stored result that can be resumed."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from math import isclose, prod
from pathlib import Path
from typing import Any

from w1flow.analysis import Analysis, Movie, PairResult, Run, Settings
from w1flow.errors import InputError
from w1flow.io.provenance import describe_source
from w1flow.io.readers import open_movie
from w1flow.io.readers.file_array import FileArray
from w1flow.io.settings_file import load_settings
from w1flow.io.store import StoredRun, is_result
from w1flow.io.store.chunks import Chunks
from w1flow.io.store.header import Header
from w1flow.io.store.saving import check_replaceable, finish, has_ended, new_result, stored_tables
from w1flow.io.writing import PathLike, Report, remove, replace_together, report_nothing
from w1flow.pipeline.scheduling import Scheduler, open_scheduler

_BYTES_AROUND_A_SOLVE = 150  # a pixel: the frames as read and prepared, and the result while it is stored
_DISPLAY_KEYS = ("arrows", "arrow_spacing")


@dataclass(frozen=True)
class Written:
    """A complete result at `path`, of which `solved` pairs were computed just now."""

    path: Path
    solved: int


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
    if isinstance(settings, str | os.PathLike):
        settings = load_settings(settings)
    if not isinstance(settings, Settings | None):
        raise InputError(
            "settings takes a Settings object or a file; give single ones as keywords.", "settings"
        )
    analysis = plan(movie, (settings or Settings()).replace(**changes))
    report = progress or report_nothing
    with open_scheduler(scheduler, workers) as tasks:
        if out is not None:
            path = Path(out).expanduser()
            written = write_result(analysis, path, tasks, overwrite, report)
            if written.path != path:
                replace_together({path: written.path})
            return StoredRun(path)
        report(0, len(analysis.pairs))
        pairs = _solve(analysis, None, analysis.pairs, tasks, report)
    results = {pair.row["frame"]: pair for pair in pairs}
    movie = analysis.movie
    return Run(
        analysis.settings, analysis.grid, results, name=movie.name, movie=movie, notes=analysis.notes()
    )


def plan(movie: Any, settings: Settings) -> Analysis:
    """Open a path or wrap an array, and check that the settings fit it."""
    file = movie.data if isinstance(movie, Movie) else None
    if isinstance(file, FileArray) and settings.series not in (None, file.series or 0):
        movie = file.path
    if isinstance(movie, str | os.PathLike):
        movie = open_movie(movie, series=settings.series)
    analysis = Analysis(movie if isinstance(movie, Movie) else Movie(movie), settings)
    analysis.check_size(analysis.pairs[0])
    analysis.frames.checksums = {}
    return analysis


def write_result(
    analysis: Analysis, path: Path, scheduler: Scheduler, overwrite: bool, report: Report
) -> Written:
    """Start, resume or mend the result at `path`.

    If another result is there, and `overwrite` allows it, the new one is made beside it. The caller then puts
    it in its place.
    """
    check_replaceable(path)
    movie, settings = analysis.movie, analysis.settings
    source = describe_source(movie, settings, path, scheduler=scheduler, frames=analysis.frames)
    wanted = Header(
        movie.name, settings, analysis.grid, analysis.pairs, source, notes=tuple(analysis.notes())
    )
    folder, pairs = _place_and_work(analysis, wanted, path, overwrite)
    with _removed_if_left_empty(folder) if folder != path else nullcontext():
        _complete(analysis, folder, pairs, scheduler, report)
    return Written(folder, len(pairs))


def _place_and_work(
    analysis: Analysis, wanted: Header, path: Path, overwrite: bool
) -> tuple[Path, Sequence[int]]:
    """The folder to write to, which is created if need be, and the pairs that it lacks."""
    folder = path
    if is_result(path):
        try:
            return path, _unfinished(analysis, StoredRun(path), wanted)
        except InputError:
            if not _is_empty(path):  # as after a run that failed before its first pair
                if not overwrite:
                    raise
                folder = path.with_name(f"{path.name}.new")
    if folder != path and is_result(folder):
        with suppress(InputError):
            return folder, _unfinished(analysis, StoredRun(folder), wanted)
    with new_result(folder, wanted):
        return folder, analysis.pairs


def _is_empty(path: Path) -> bool:
    with suppress(InputError):
        run = StoredRun(path)
        return not len(run) and not has_ended(run)
    return False


@contextmanager
def _removed_if_left_empty(folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException:
        if _is_empty(folder):
            remove(folder)
        raise


def _complete(
    analysis: Analysis, path: Path, pairs: Sequence[int], scheduler: Scheduler, report: Report
) -> None:
    header = Header.read(path)
    header.write_missing(path)
    chunks = header.chunks(path)
    report(len(analysis.pairs) - len(pairs), len(analysis.pairs))
    if pairs:
        chunks.sweep()
        _solve(analysis, chunks, pairs, scheduler, report)
    if pairs or not stored_tables(path):
        run = StoredRun(path)
        if run.missing:
            raise InputError(
                f"The workers' pairs did not arrive in {path}. Choose a folder that all share.", "out"
            )
        finish(run, analysis.notes(run.rows))


def _unfinished(analysis: Analysis, stored: StoredRun, wanted: Header) -> list[int]:
    """The pairs that are missing or damaged. Raises if the result is another one, and cannot be continued."""
    header, chunks = stored.header, stored.header.chunks(stored.path)
    old, new = dict(header.settings), dict(wanted.settings)
    changed = [key for key in new if new[key] != old[key] and key not in _DISPLAY_KEYS]
    compared = ("fingerprint", "sample_fingerprint", "interval", "times")
    sources = [[(one.source or {}).get(key) for key in compared] for one in (header, wanted)]
    if changed:
        cause = f"other settings ({', '.join(changed)})"
    elif sources[0] != sources[1] or header.grid != wanted.grid:
        cause = "another movie, or the movie has changed since"
    else:
        intact = {t for t in stored.pairs if chunks.is_intact(t)}
        left = [t for t in wanted.pairs if t not in intact]
        versions = [(one.software_version, one.format_version) for one in (header, wanted)]
        if left and chunks.rechunked:
            cause = "another program's chunks, which cannot be added to"
        elif (
            left
            and intact
            and versions[0] != versions[1]
            and not _is_solved_alike(analysis, stored[min(intact)])
        ):
            cause = f"W1 Flow {header.software_version}, which gave other numbers"
        else:
            return left
    message = f"{stored.path} was made with {cause}. Choose another --out, or replace it with --overwrite."
    raise InputError(message, "overwrite")


def _is_solved_alike(analysis: Analysis, stored: PairResult) -> bool:
    """Whether this version gives a stored pair again, so that its pairs may stand beside that one."""
    again = analysis.solve_pair(stored.row["frame"])
    compared = ("discrepancy", "mass_before", "mass_after")
    return all(isclose(again.row[name], stored.row[name], rel_tol=1e-4) for name in compared)


def _solve_pair(
    shared: tuple[Analysis, Chunks | None], t: int, cancelled: Callable[[], bool], threads: int
) -> PairResult | None:
    # Each pair starts cold, so that its numbers do not depend on the order or on where a run was resumed.
    analysis, chunks = shared
    pair = analysis.solve_pair(t, cancel=cancelled, threads=threads)
    if chunks is None:
        return PairResult(pair.grid, pair.row, **pair.arrays)  # without the solver's state
    if not cancelled():
        chunks.write(pair)
    return None


def _solve(
    analysis: Analysis, chunks: Chunks | None, pairs: Sequence[int], scheduler: Scheduler, report: Report
) -> list[Any]:
    total, outcomes = len(analysis.pairs), []

    def collect(outcome: PairResult | None) -> None:
        outcomes.append(outcome)
        report(total - len(pairs) + len(outcomes), total)

    analysis.estimate()
    memory = (analysis.bytes_per_pixel + _BYTES_AROUND_A_SOLVE) * prod(analysis.grid.shape)
    scheduler.map(_solve_pair, (analysis, chunks), pairs, collect, memory)
    return outcomes
