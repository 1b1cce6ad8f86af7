"""Creating, finishing and replacing a stored result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec
from zarr.storage import MemoryStore

from w1flow.analysis import Analysis
from w1flow.errors import InputError
from w1flow.io.provenance import describe_source
from w1flow.io.store.header import Header, is_result
from w1flow.io.store.measured_tables import MeasuredTables
from w1flow.io.store.pair_summaries import PairSummaries
from w1flow.io.store.stored_run import StoredRun
from w1flow.io.tables import table_bytes
from w1flow.io.writing import (
    PathLike,
    Report,
    naming_write_failures,
    refuse_existing,
    remove,
    replace_together,
    report_nothing,
    unfinished_path,
    whole_file,
)
from w1flow.measure import MEASUREMENTS
from w1flow.run import Run


def check_replaceable(path: Path) -> None:
    """Not even on request is anything but a result replaced: it could be the movie itself."""
    is_empty = path.name and path.is_dir() and not any(path.iterdir())  # "." cannot be renamed
    if path.exists() and not is_empty and not is_result(path):
        raise InputError(
            f"{path} exists and is not a W1 Flow result. Move it, or choose another name.", "out"
        )


@contextmanager
def new_result(path: Path, header: Header) -> Iterator[Path]:
    """Yield an empty result in a temporary folder, which takes the place of `path` if the block succeeds."""
    check_replaceable(path)
    temporary = unfinished_path(path)
    try:
        with naming_write_failures(path):
            header.write_missing(temporary)
        yield temporary
        replace_together({path: temporary})
    finally:
        remove(temporary)


def _table_names(header: Header) -> list[str]:
    """``frames`` is last, since writing it is the sign that a run has ended."""
    roles = {annotation.role for annotation in header.settings.annotations}
    return [name for name in ("regions", "lines", "frames") if MEASUREMENTS[name].role in {*roles, None}]


def finish(run: StoredRun, notes: Iterable[str]) -> None:
    """Add the tables and all notes to a result."""
    sample = None if run.header.is_summary or run.header.block else run[run.pairs[len(run) // 2]]
    replace(run.header, notes=tuple(notes)).write_again(run.path, sample)
    for name in _table_names(run.header):
        content, files = np.frombuffer(table_bytes(run.measure(name)), np.uint8), dict[str, Any]()
        checksum = [Crc32cCodec()] if run.header.has_checksums else None
        zarr.create_array(
            MemoryStore(files), data=content, chunks=content.shape, compressors=checksum, zarr_format=3
        )
        for file, stored in files.items():
            with whole_file(run.path / "tables" / name / file, overwrite=True) as temporary:
                temporary.write_bytes(stored.to_bytes())


def stored_tables(path: Path) -> dict[str, bytes]:
    """The tables that `finish` wrote, as CSV by name; none if any of them is missing or damaged."""
    tables = {}
    for name in _table_names(Header.read(path)):
        try:
            tables[name] = np.asarray(zarr.open_array(path / "tables" / name, mode="r")[:]).tobytes()
        except (ValueError, KeyError, RuntimeError, FileNotFoundError):
            return {}
    # Zarr reads a missing chunk as zeros, which no CSV ends in.
    return tables if all(content.endswith(b"\n") for content in tables.values()) else {}


def has_ended(run: StoredRun) -> bool:
    """Whether a run once came to its end, whatever has happened to its files since."""
    return (run.path / "tables/frames").exists() or not run.missing


def save(
    run: Run,
    path: PathLike,
    *,
    overwrite: bool = False,
    source: PathLike | None = None,
    report: Report = report_nothing,
    keep: str | None = None,
) -> None:
    """Store a run as an OME-Zarr that `load` and napari open.

    Parameters
    ----------
    run
        A run with at least one pair.
    path
        The folder, whose name usually ends in ``.zarr``.
    overwrite
        Replace an earlier result at `path`, once the new one is complete.
    source
        The movie's file, if the run's movie does not know it.
    report
        Called with the steps done and their total.
    keep
        ``all`` or ``summary``, in place of the run's setting.
    """
    target = Path(path).expanduser()
    if not len(run):
        raise InputError("There is no result to save yet. Run a pair first.")
    if is_result(target) and not overwrite:
        raise refuse_existing(target)
    check_replaceable(target)
    if isinstance(run, StoredRun):
        header = run.header
    else:
        header = Header(run.name, run.settings, run.grid, range(run.pairs[0], run.pairs[-1] + 1), None)
        header = replace(header, reading=run.reading)
        if run.movie is not None:
            file = None if source is None else Path(source)
            # The dock's stand-in for a movie that it could not find carries the old record.
            record = getattr(run.movie.data, "record", None)
            if not isinstance(record, dict):
                record = describe_source(run.movie, run.settings, target, path=file, report=report)
            planned = Analysis(run.movie, run.settings).pairs
            pairs = range(min(planned[0], header.pairs[0]), max(planned[-1], header.pairs[-1]) + 1)
            header = replace(header, source=record, pairs=pairs)
    header = header.keeping(run.settings.replace(keep=keep or run.settings.keep).keep)
    with new_result(target, header) as temporary:
        chunks, stored = header.chunks(temporary), run.chunks if isinstance(run, StoredRun) else None
        for number, t in enumerate(run.pairs):
            report(number, len(run))
            if isinstance(chunks, PairSummaries) and isinstance(stored, PairSummaries):
                chunks.copy(stored, t)
            else:
                chunks.write(run[t])
        if isinstance(run, StoredRun):
            MeasuredTables(temporary).copy(MeasuredTables(run.path))
        finish(StoredRun(temporary), run.notes)
