"""Solving and measuring a movie into a stored result."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from w1flow.analysis import Analysis
from w1flow.analysis.tiled.tiled_pair import tile_size
from w1flow.errors import InputError
from w1flow.io.provenance import describe_source
from w1flow.io.store import StoredRun
from w1flow.io.store.header import Header
from w1flow.io.store.measured_tables import MeasuredTables
from w1flow.io.store.pair_summaries import is_kept
from w1flow.io.store.saving import check_replaceable, finish, stored_tables
from w1flow.io.writing import Report, remove
from w1flow.measure.experiment.requested import Asked
from w1flow.pipeline.pair_tasks import solve_pairs
from w1flow.pipeline.resuming import place_and_work, removed_if_left_empty
from w1flow.pipeline.scheduling import Scheduler

_BLOCKS = {2: 1024, 3: 128}  # the width of a chunk, if pairs are solved in tiles


@dataclass(frozen=True)
class Written:
    """A complete result at `path`, of which `solved` pairs were computed just now."""

    path: Path
    solved: int


def write_result(
    analysis: Analysis,
    path: Path,
    scheduler: Scheduler,
    overwrite: bool,
    report: Report,
    measurements: Sequence[Asked] = (),
) -> Written:
    """Start, resume or repair the result at `path`, and keep the tables of these `measurements` in it.

    If another result is there, and `overwrite` allows it or nothing is lost, the new one is made beside it. The
    caller then puts it in its place.
    """
    check_replaceable(path)
    movie, settings = analysis.movie, analysis.settings
    source = describe_source(movie, settings, path, run_tasks=scheduler.map, frames=analysis.frames)
    header = Header(movie.name, settings, analysis.grid, analysis.pairs, source)
    if tile_size(analysis):
        header = replace(header, block=_BLOCKS[analysis.grid.ndim])
    wanted = replace(header, notes=tuple(analysis.notes()), reading=movie.describe(settings)).keeping(
        settings.keep
    )
    folder, pairs = place_and_work(analysis, wanted, path, overwrite)
    with removed_if_left_empty(folder) if folder != path else nullcontext():
        header, measured = Header.read(folder), MeasuredTables(folder)
        header.write_missing(folder)
        lacking = [asked for asked in measurements if not measured.is_current(*asked)]
        if header.is_summary and not all(is_kept(header.settings, *asked) for asked in lacking):
            _summarise_in_full(analysis, folder, pairs, scheduler, report, lacking)
        else:
            _solve(analysis, folder, pairs, scheduler, report)
            _measure(analysis, folder, folder, lacking, report)
        if pairs or not stored_tables(folder):
            run = StoredRun(folder)
            finish(run, analysis.notes(run.rows))
    return Written(folder, len(pairs))


def _solve(
    analysis: Analysis, path: Path, pairs: Sequence[int], scheduler: Scheduler, report: Report
) -> None:
    chunks = Header.read(path).chunks(path)
    if pairs:
        chunks.sweep()
    solve_pairs(analysis, pairs, scheduler, report, chunks)
    if len(chunks.rows(pairs)) < len(pairs):
        raise InputError(
            f"The workers' pairs did not arrive in {path}. Choose a folder that all share.", "out"
        )


def _measure(
    analysis: Analysis, source: Path, target: Path, measurements: Sequence[Asked], report: Report
) -> None:
    if not measurements:
        return
    count = len(analysis.pairs)
    pairs = replace(StoredRun(source).select(), find_movie=lambda: analysis.movie)
    for name, options in measurements:
        # The report has nothing new to say, but it may stop the work.
        MeasuredTables(target).add(name, options, pairs, lambda: report(count, count))


def _summarise_in_full(
    analysis: Analysis,
    path: Path,
    pairs: Sequence[int],
    scheduler: Scheduler,
    report: Report,
    measurements: Sequence[Asked],
) -> None:
    """These measurements need the arrays, which a result within the summary holds until they are done."""
    full = path / "arrays.zarr"
    everything = analysis.with_settings(analysis.settings.replace(keep="all"))
    written = write_result(everything, full, scheduler, True, report).path
    chunks, run = Header.read(path).chunks(path), StoredRun(written)
    for t in pairs:
        chunks.write(run[t])
    _measure(analysis, written, path, measurements, report)
    remove(written)
    remove(full)
