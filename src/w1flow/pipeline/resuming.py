"""Whether a stored result is started, resumed, mended or replaced, and which pairs it lacks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from w1flow.analysis import Analysis, PairResult, Settings
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.settings import Effect
from w1flow.analysis.tiled.tiled_pair import solve_any_size
from w1flow.errors import InputError
from w1flow.io.store import StoredRun, is_result
from w1flow.io.store.header import PLAIN_VERSION, Header
from w1flow.io.store.saving import has_ended, new_result
from w1flow.io.writing import remove
from w1flow.measure.recalibration import recalibrated_pair

_FINGERPRINTS = ("fingerprint", "sample_fingerprint")
_CALIBRATION = {"pixel_size", "z_step", "frame_interval"}


def place_and_work(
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
def removed_if_left_empty(folder: Path) -> Iterator[None]:
    """Remove a new result if the block fails before its first pair."""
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
