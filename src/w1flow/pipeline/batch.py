"""Many movies with one set of settings."""

import os
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.io.readers import movie_name
from w1flow.io.store import StoredRun, is_result
from w1flow.io.store.header import Header
from w1flow.io.store.saving import has_ended, stored_tables
from w1flow.io.writing import (
    Report,
    naming_write_failures,
    refuse_existing,
    remove,
    replace_together,
    unfinished_path,
)
from w1flow.measure.experiment.requested import Asked
from w1flow.pipeline.opening import open_analysis
from w1flow.pipeline.scheduling import Scheduler
from w1flow.pipeline.storing import write_result
from w1flow.solver.kernels.arguments import KernelError

TABLE_SUFFIXES = {"frames": ".csv", "regions": ".regions.csv", "lines": ".lines.csv"}


@dataclass
class Outcome:
    """What became of one movie."""

    movie: Path
    name: str
    status: str = "not started"
    finished: int = 0
    total: int = 0
    seconds: float = 0.0
    problem: Exception | str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def succeeded(self) -> bool:
        """Whether every pair is stored."""
        return self.status in ("done", "resumed", "already done")


def name_movies(paths: Sequence[Path], folder: Path | None = None) -> list[Outcome]:
    """Give each movie a name of its own, by adding its folders or its suffix where names collide.

    A movie keeps such a longer name once it has a result of that name in `folder`.
    """
    movies = {Path(os.path.abspath(path.expanduser())): path for path in paths}  # noqa: PTH100 (keeps links)
    names = {path: movie_name(path) for path in movies}
    by_name = defaultdict(list)
    for path, name in names.items():
        by_name[name.casefold()].append(path)  # Windows and macOS do not tell upper from lower case.
    for namesakes in by_name.values():
        if len(namesakes) > 1:
            parents = [path.parent.parts for path in namesakes]
            shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*parents, strict=False))))
            for path, parent in zip(namesakes, parents, strict=True):
                own = path.name.replace(".", "_") if parents.count(parent) > 1 else movie_name(path)
                names[path] = "_".join([*(part.strip(":\\/") for part in parent[shared:]), own])
    seen: Counter[str] = Counter()
    for path in sorted(movies):  # not in the order given, so that a repeated command finds its results
        name = names[path]
        while seen[names[path].casefold()]:
            seen[name.casefold()] += 1
            names[path] = f"{name}_{seen[name.casefold()]}"
        seen[names[path].casefold()] += 1
    if folder is not None:
        _keep_earlier_names(names, folder)
    return [Outcome(given, names[path]) for path, given in movies.items()]


def _keep_earlier_names(names: dict[Path, str], folder: Path) -> None:
    earlier = {result.stem for result in folder.glob("*.zarr")}
    for name in sorted(earlier - set(names.values())):
        for path in _source_places(folder / f"{name}.zarr"):
            if path in names and names[path] not in earlier and _is_longer_name(name, path):
                names[path] = name


def _source_places(result: Path) -> list[Path]:
    """Where a result's movie was, and where it is if the two were moved together."""
    with suppress(InputError):
        source = Header.read(result).source or {}
        places = filter(None, (source.get("path"), source.get("relative_path")))
        return [Path(os.path.abspath(result / place)) for place in places]  # noqa: PTH100
    return []


def _is_longer_name(name: str, path: Path) -> bool:
    """Whether a namesake could have led to this name. One that a user chose is theirs."""
    folders = [part.strip(":\\/") for part in path.parent.parts]
    forms = {
        "_".join([*folders[first:], own])
        for first in range(len(folders) + 1)
        for own in (movie_name(path), path.name.replace(".", "_"))
    }
    return name in forms - {movie_name(path)} or re.sub(r"_\d+$", "", name) in forms - {movie_name(path)}


def process(
    outcome: Outcome,
    settings: Settings,
    folder: Path,
    scheduler: Scheduler,
    overwrite: bool,
    report: Report,
    on_note: Callable[[str], object] = lambda _note: None,
    measurements: Sequence[Asked] = (),
) -> None:
    """Analyse one movie into `folder`. A failure is recorded in `outcome`; only Ctrl-C is raised.

    `on_note` gets how the movie is read, and each note as soon as it is known. The tables of the
    `measurements` are kept in the result.
    """

    def note(text: str) -> None:
        if text not in outcome.notes:
            outcome.notes.append(text)
            on_note(text)

    def count(done: int, total: int) -> None:
        outcome.finished, outcome.total = done, total
        report(done, total)

    outcome.status = "interrupted"
    with recording_failure(outcome):
        analysis, result = open_analysis(outcome.movie, settings), folder / f"{outcome.name}.zarr"
        outcome.total = len(analysis.pairs)
        files = _table_files(result, overwrite)
        on_note(f"read as {analysis.movie.describe(settings)}")
        for text in analysis.notes():
            note(text)
        written = write_result(analysis, result, scheduler, overwrite, count, measurements)
        if settings.keep == "summary" and not Header.read(written.path).is_summary:
            note(f"{result.name} has all its arrays, and keeps them (--overwrite makes it a summary)")
        for text in [*StoredRun(written.path).notes, *_publish(written.path, result, files, overwrite)]:
            note(text)
        resumed = "resumed" if written.solved or written.path != result else "already done"
        outcome.status = "done" if written.solved == outcome.total else resumed


@contextmanager
def recording_failure(outcome: Outcome) -> Iterator[None]:
    """Let a failure cost only this movie, and count the time."""
    start = time.perf_counter()
    try:
        yield
    except (InputError, OSError, KernelError) as error:
        outcome.status, outcome.problem = "failed", error.with_traceback(None)
    except MemoryError:
        outcome.status, outcome.problem = "failed", "Out of memory. Raise --binning, or lower --workers."
    except Exception as error:  # a night's batch must outlive a fault of ours too
        outcome.status, outcome.problem = "failed", f"Unexpected {error!r}. Please report this."
    finally:
        outcome.seconds = time.perf_counter() - start


def _table_files(result: Path, overwrite: bool) -> dict[str, Path]:
    """The CSV files beside a result, by table. Raises if somebody else's are in the way."""
    files = {table: result.with_name(result.stem + suffix) for table, suffix in TABLE_SUFFIXES.items()}
    for file in files.values():
        if file.is_dir():
            raise InputError(f"{file} is a folder. Move it, or choose another --out.", "out")
        # Tables are only written for a complete result.
        if file.exists() and not (overwrite or (is_result(result) and has_ended(StoredRun(result)))):
            raise refuse_existing(file)
    return files


def _publish(written: Path, result: Path, files: dict[str, Path], overwrite: bool) -> list[str]:
    """Put a complete result and its tables in place, and return notes on the edited tables that were kept.

    They change together, so a table that a spreadsheet holds open costs no result.
    """
    tables, notes = stored_tables(written), []
    replacements: dict[Path, Path | None] = {} if written == result else {result: written}
    unedited = stored_tables(result) if replacements and not overwrite else {}
    with ExitStack() as temporaries:
        for table, file in files.items():
            present = file.read_bytes() if file.exists() else None
            if present == tables.get(table):
                continue
            if present not in (None, unedited.get(table)) and not overwrite:
                notes.append(f"{file.name} differs from the result and was kept (see --overwrite)")
            elif table in tables:
                temporary = replacements[file] = unfinished_path(file)
                temporaries.callback(remove, temporary)
                with naming_write_failures(file):
                    temporary.write_bytes(tables[table])
            else:
                replacements[file] = None
        replace_together(replacements)
    return notes
