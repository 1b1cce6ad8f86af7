"""Starting, resuming, mending or replacing a stored result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from w1flow.analysis import Analysis, PairResult, Settings
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.settings import Effect
from w1flow.analysis.tiled.tiled_pair import solve_any_size, tile_size
from w1flow.errors import InputError
from w1flow.io.provenance import describe_source
from w1flow.io.store import StoredRun, is_result
from w1flow.io.store.header import PLAIN_VERSION, Header
from w1flow.io.store.measured_tables import MeasuredTables
from w1flow.io.store.pair_summaries import is_kept
from w1flow.io.store.saving import check_replaceable, finish, has_ended, new_result, stored_tables
from w1flow.io.writing import Report, remove
from w1flow.measure.experiment.requested import Asked
from w1flow.measure.recalibration import recalibrated_pair
from w1flow.pipeline.pair_tasks import solve_pairs
from w1flow.pipeline.scheduling import Scheduler

_FINGERPRINTS = ("fingerprint", "sample_fingerprint")
_BLOCKS = {2: 1024, 3: 128}  # the width of a chunk, if pairs are solved in tiles
_CALIBRATION = {"pixel_size", "z_step", "frame_interval"}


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
    folder, pairs = _place_and_work(analysis, wanted, path, overwrite)
    with _removed_if_left_empty(folder) if folder != path else nullcontext():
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


def _place_and_work(
    analysis: Analysis, wanted: Header, path: Path, overwrite: bool
) -> tuple[Path, Sequence[int]]:
    """The folder to write to, which is created if need be, and the pairs that it lacks."""
    folder = path
    if is_result(path):
        try:
            left = _unfinished(analysis, StoredRun(path), wanted)
        except InputError:
            if not _is_empty(path):  # as after a run that failed before its first pair
                if not overwrite:
                    raise
                folder = path.with_name(f"{path.name}.new")
        else:
            header = Header.read(path)
            if not (header.is_summary or overwrite):  # Nobody has agreed to lose its arrays.
                wanted = wanted.keeping("all")
            if _is_alike(header, wanted):
                return path, left
            folder = path.with_name(f"{path.name}.new")  # Another unit of time, or more arrays, lose nothing.
    if folder != path and is_result(folder):
        with suppress(InputError):
            if _is_alike(Header.read(folder), wanted):
                return folder, _unfinished(analysis, StoredRun(folder), wanted)
    with new_result(folder, wanted) as temporary:
        chunks, left = wanted.chunks(temporary), list(analysis.pairs)
        for pair in _in_new_units(analysis, path, wanted) if folder != path else ():
            chunks.write(pair)
            left.remove(pair.row["frame"])
        return folder, left


def _is_alike(header: Header, wanted: Header) -> bool:
    return (header.grid, header.is_summary) == (wanted.grid, wanted.is_summary)


def _in_new_units(analysis: Analysis, path: Path, wanted: Header) -> Iterator[PairResult]:
    """The pairs of the result at `path`, if only its calibration, its unit of time or what it keeps was another."""
    with suppress(InputError):
        stored = StoredRun(path)
        header, source = stored.header, stored.header.source or {}
        earlier = Analysis(analysis.movie, header.settings)
        calibration = earlier.frames.calibration
        is_reusable = (
            set(changed_settings(header.settings, wanted.settings)) <= _CALIBRATION
            and all(source.get(key) == (wanted.source or {})[key] for key in _FINGERPRINTS)
            and earlier.grid == header.grid
            and source.get("times") == (calibration.times and list(calibration.times))
            and header.format_version >= PLAIN_VERSION
            and not header.is_summary
            and len(stored) > 0
        )
        if not is_reusable:
            return
        first = stored.rows[0]
        if header.software_version != wanted.software_version and not _is_solved_alike(earlier, first):
            return
        for t in stored.pairs:
            if earlier.pair_key(t) == analysis.pair_key(t):
                yield recalibrated_pair(stored[t], analysis.grid, analysis.times(t))


def changed_settings(stored: Settings, wanted: Settings) -> list[str]:
    """The settings by which a stored result is not the wanted one."""
    old, new = dict(stored), dict(wanted)
    changed = [key for key in new if new[key] != old[key] and Settings.about(key).effect is not Effect.NONE]
    return [*changed, "frames"] if new["frames"] != old["frames"] else changed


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


def _unfinished(analysis: Analysis, stored: StoredRun, wanted: Header) -> list[int]:
    """The pairs that are missing or damaged. Raises if the result is another one, and cannot be continued."""
    header, chunks = stored.header, stored.chunks
    compared = (*_FINGERPRINTS, "interval", "times")
    sources = [[(one.source or {}).get(key) for key in compared] for one in (header, wanted)]
    if changed := changed_settings(header.settings, wanted.settings):
        cause = f"other settings ({', '.join(changed)})"
    elif sources[0] != sources[1] or header.grid.replace(time_unit=wanted.grid.time_unit) != wanted.grid:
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
            and not _is_solved_alike(analysis, chunks.rows([min(intact)])[min(intact)])
        ):
            cause = f"W1 Flow {header.software_version}, which gave other numbers"
        else:
            return left
    message = f"{stored.path} was made with {cause}. Choose another --out, or replace it with --overwrite."
    raise InputError(message, "overwrite")


def _is_solved_alike(analysis: Analysis, stored: PairRow) -> bool:
    """Whether this version gives a stored pair again, so that its pairs may stand beside that one."""
    old, new = (
        [row["discrepancy"], row["mass_before"], row["mass_after"]]
        for row in (stored, solve_any_size(analysis, stored["frame"]).row)
    )
    return np.allclose(new, old, rtol=1e-4, atol=0)
