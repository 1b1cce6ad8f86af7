"""Opening a stored result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from w1flow.analysis import Movie, PairResult
from w1flow.analysis.pair_result import PairRow
from w1flow.io.provenance import locate, matches
from w1flow.io.store.chunks import Chunks
from w1flow.io.store.header import Header
from w1flow.io.store.measured_tables import MeasuredTables
from w1flow.io.store.pair_summaries import PairSummaries
from w1flow.io.writing import PathLike
from w1flow.measure.selection import Selection
from w1flow.run import Run


class _StoredPairs(Mapping[int, PairResult]):
    def __init__(self, chunks: Chunks | PairSummaries, rows: dict[int, PairRow]) -> None:
        self._chunks, self._rows = chunks, rows
        self._latest: PairResult | None = None  # run[t].flux and run[t].velocity read the pair once

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __contains__(self, t: object) -> bool:
        return t in self._rows

    def __getitem__(self, t: int) -> PairResult:
        pair = self._latest
        if pair is None or pair.row["frame"] != t:
            pair = self._latest = self._chunks.read(self._rows[t])
        return pair


class StoredRun(Run):
    """A run whose pairs are read from the disk when they are asked for.

    Attributes
    ----------
    path
        The result's folder.
    missing
        The pairs that the settings ask for and that are not finished.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.header = path.absolute(), Header.read(path)
        chunks = self.chunks = self.header.chunks(path)
        rows = chunks.rows(self.header.pairs)
        self.missing = [t for t in self.header.pairs if t not in rows]
        pairs = _StoredPairs(chunks, rows)
        header = self.header
        super().__init__(
            header.settings,
            header.grid,
            pairs,
            rows.values(),
            header.name,
            None,
            header.notes,
            partial(_recorded_movie, header, self.path),
        )
        self.software_version = header.software_version

    @property
    def reading(self) -> str:
        """How the movie was read, as the result has stored it."""
        return self.header.reading

    def _selection(self, frames: list[int]) -> Selection:
        pairs = super()._selection(frames)
        return replace(pairs, stored_table=self._stored_table) if self.header.is_summary else pairs

    def _stored_table(
        self, name: str, pairs: Selection, options: Mapping[str, object]
    ) -> pd.DataFrame | None:
        assert isinstance(self.chunks, PairSummaries)
        table = self.chunks.table(name, pairs, options)
        if table is None and pairs.frames == self.pairs:
            return MeasuredTables(self.path).get(name, options)
        return table


def _recorded_movie(header: Header, path: Path) -> Movie | None:
    movie = locate(header.source, header.settings, path) if header.source else None
    return movie and replace(movie, name=header.name)


def load(path: PathLike) -> StoredRun:
    """Open a stored result without reading its arrays.

    Parameters
    ----------
    path
        The ``.zarr`` folder from ``w1flow run``, from the dock or from `analyse` with ``out``.

    Returns
    -------
    Run
        The finished pairs. ``missing`` lists the others, and asking for one of them raises an error.
    """
    return StoredRun(Path(path).expanduser())


def find_source(run: Run) -> Movie | None:
    """The movie that a run was made from, if it can be found and is unchanged.

    Parameters
    ----------
    run
        A stored run's movie is looked for where it was, at the same relative path, and beside the result.

    Returns
    -------
    Movie or None
        The movie, if its pixels have the stored fingerprint.
    """
    return run.movie or run.find_movie()


def is_source(run: Run, movie: Movie) -> bool:
    """Whether a run was made from these pixels.

    Parameters
    ----------
    run, movie
        A stored run is compared by its fingerprint, of a few frames only if the movie is long.

    Returns
    -------
    bool
        For a run in memory, whether this is its very movie.
    """
    if isinstance(run, StoredRun) and run.header.source:
        return matches(run.header.source, movie, run.settings)
    return run.movie is movie
