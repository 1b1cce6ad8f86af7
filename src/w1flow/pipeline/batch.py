"""Many movies with one set of settings."""

import os
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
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
from w1flow.pipeline._analyse import open_analysis
from w1flow.pipeline.resuming import write_result
from w1flow.pipeline.scheduling import Scheduler

_TABLE_SUFFIXES = {"frames": ".csv", "regions": ".regions.csv", "lines": ".lines.csv"}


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
    for name in set(names.values()):
        # Windows and macOS do not tell upper from lower case.
        namesakes = [path for path in movies if movie_name(path).casefold() == name.casefold()]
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
) -> None:
    """Analyse one movie into `folder`. A failure is recorded in `outcome`; only Ctrl-C is raised.

    `on_note` gets each note as soon as it is known, and so most of them before the work.
    """

    def note(*texts: str) -> None:
        for text in texts:
            if text not in outcome.notes:
                outcome.notes.append(text)
                on_note(text)

    def count(done: int, total: int) -> None:
        outcome.finished, outcome.total = done, total
        report(done, total)

    start = time.perf_counter()
    outcome.status = "interrupted"
    try:
        outcome.status = _process(outcome, settings, folder, scheduler, overwrite, count, note)
    except (InputError, OSError) as error:
        outcome.status, outcome.problem = "failed", error.with_traceback(None)
    except MemoryError:
        outcome.status, outcome.problem = "failed", "Out of memory. Raise --binning, or lower --workers."
    except Exception as error:  # a night's batch must outlive a fault of ours too
        outcome.status, outcome.problem = "failed", f"Unexpected {error!r}. Please report this."
    finally:
        outcome.seconds = time.perf_counter() - start


def _process(
    outcome: Outcome,
    settings: Settings,
    folder: Path,
    scheduler: Scheduler,
    overwrite: bool,
    report: Report,
    note: Callable[..., None],
) -> str:
    analysis = open_analysis(outcome.movie, settings)
    outcome.total = len(analysis.pairs)
    result = folder / f"{outcome.name}.zarr"
    files = {table: folder / (outcome.name + suffix) for table, suffix in _TABLE_SUFFIXES.items()}
    for file in files.values():
        if file.is_dir():
            raise InputError(f"{file} is a folder. Move it, or choose another --out.", "out")
        # Tables are only written for a complete result, so any other file of their name is somebody else's.
        if file.exists() and not (overwrite or (is_result(result) and has_ended(StoredRun(result)))):
            raise refuse_existing(file)
    note(*analysis.notes())

    written = write_result(analysis, result, scheduler, overwrite, report)
    note(*StoredRun(written.path).notes)
    tables = stored_tables(written.path)
    changes: dict[Path, bytes | None] = {}
    for table, file in files.items():
        present = file.read_bytes() if file.exists() else None
        if present is None or overwrite:
            if present != tables.get(table):
                changes[file] = tables.get(table)
        elif table in tables and present != tables[table]:
            note(f"{file.name} differs from the result and was kept (see --overwrite)")
    _put_in_place(changes, {} if written.path == result else {result: written.path})
    if written.solved == outcome.total:
        return "done"
    return "resumed" if written.solved or written.path != result else "already done"


def _put_in_place(tables: dict[Path, bytes | None], results: dict[Path, Path]) -> None:
    """Tables and result change together, so a table that a spreadsheet holds open costs no result."""
    temporaries = {file: unfinished_path(file) for file, content in tables.items() if content is not None}
    try:
        for file, temporary in temporaries.items():
            with naming_write_failures(file):
                temporary.write_bytes(tables[file] or b"")
        replace_together({**{file: temporaries.get(file) for file in tables}, **results})
    finally:
        for temporary in temporaries.values():
            remove(temporary)
