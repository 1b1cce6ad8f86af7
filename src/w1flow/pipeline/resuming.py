"""Starting, resuming, mending or replacing a stored result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from w1flow.analysis import Analysis, PairResult, Settings
from w1flow.analysis.settings import Effect
from w1flow.errors import InputError
from w1flow.io.provenance import describe_source
from w1flow.io.store import StoredRun, is_result
from w1flow.io.store.header import Header
from w1flow.io.store.saving import check_replaceable, finish, has_ended, new_result, stored_tables
from w1flow.io.writing import Report, remove
from w1flow.measure.recalibration import recalibrated_pair
from w1flow.pipeline.pair_tasks import solve_pairs
from w1flow.pipeline.scheduling import Scheduler

_FINGERPRINTS = ("fingerprint", "sample_fingerprint")
_CALIBRATION = {"pixel_size", "z_step", "frame_interval"}


@dataclass(frozen=True)
class Written:
    """A complete result at `path`, of which `solved` pairs were computed just now."""

    path: Path
    solved: int


def write_result(
    analysis: Analysis, path: Path, scheduler: Scheduler, overwrite: bool, report: Report
) -> Written:
    """Start, resume or repair the result at `path`.

    If another result is there, and `overwrite` allows it or only the unit of time differs, the new one is made
    beside it. The caller then puts it in its place.
    """
    check_replaceable(path)
    movie, settings = analysis.movie, analysis.settings
    source = describe_source(movie, settings, path, run_tasks=scheduler.map, frames=analysis.frames)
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
            left = _unfinished(analysis, StoredRun(path), wanted)
        except InputError:
            if not _is_empty(path):  # as after a run that failed before its first pair
                if not overwrite:
                    raise
                folder = path.with_name(f"{path.name}.new")
        else:
            if Header.read(path).grid == wanted.grid:
                return path, left
            folder = path.with_name(f"{path.name}.new")  # Another unit of time loses nothing.
    if folder != path and is_result(folder):
        with suppress(InputError):
            if Header.read(folder).grid == wanted.grid:
                return folder, _unfinished(analysis, StoredRun(folder), wanted)
    with new_result(folder, wanted) as temporary:
        chunks, left = wanted.chunks(temporary), list(analysis.pairs)
        for pair in _in_new_units(analysis, path, wanted) if folder != path else ():
            chunks.write(pair)
            left.remove(pair.row["frame"])
        return folder, left


def _in_new_units(analysis: Analysis, path: Path, wanted: Header) -> Iterator[PairResult]:
    """The pairs of the result at `path`, if only its calibration or its unit of time was another."""
    with suppress(InputError):
        stored = StoredRun(path)
        header, source = stored.header, stored.header.source or {}
        earlier = Analysis(analysis.movie, header.settings)
        calibration = earlier.frames.calibration
        is_reusable = (
            set(_changed_settings(header, wanted)) <= _CALIBRATION
            and all(source.get(key) == (wanted.source or {})[key] for key in _FINGERPRINTS)
            and earlier.grid == header.grid
            and source.get("times") == (calibration.times and list(calibration.times))
            and header.format_version == wanted.format_version
            and len(stored) > 0
        )
        if not is_reusable:
            return
        first = stored[stored.pairs[0]]
        if header.software_version != wanted.software_version and not _is_solved_alike(earlier, first):
            return
        for t in stored.pairs:
            if earlier.pair_key(t) == analysis.pair_key(t):
                yield recalibrated_pair(stored[t], analysis.grid, analysis.times(t))


def _changed_settings(header: Header, wanted: Header) -> list[str]:
    old, new = dict(header.settings), dict(wanted.settings)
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


def _complete(
    analysis: Analysis, path: Path, pairs: Sequence[int], scheduler: Scheduler, report: Report
) -> None:
    header = Header.read(path)
    header.write_missing(path)
    chunks = header.chunks(path)
    if pairs:
        chunks.sweep()
    solve_pairs(analysis, pairs, scheduler, report, chunks)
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
    compared = (*_FINGERPRINTS, "interval", "times")
    sources = [[(one.source or {}).get(key) for key in compared] for one in (header, wanted)]
    if changed := _changed_settings(header, wanted):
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
            and not _is_solved_alike(analysis, stored[min(intact)])
        ):
            cause = f"W1 Flow {header.software_version}, which gave other numbers"
        else:
            return left
    message = f"{stored.path} was made with {cause}. Choose another --out, or replace it with --overwrite."
    raise InputError(message, "overwrite")


def _is_solved_alike(analysis: Analysis, stored: PairResult) -> bool:
    """Whether this version gives a stored pair again, so that its pairs may stand beside that one."""
    old, new = (
        [row["discrepancy"], row["mass_before"], row["mass_after"]]
        for row in (stored.row, analysis.solve_pair(stored.row["frame"]).row)
    )
    return np.allclose(new, old, rtol=1e-4, atol=0)
