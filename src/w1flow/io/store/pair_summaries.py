"""The pairs of a result that keeps only a summary: for each, its row and a few tables in one small file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from w1flow.analysis import Grid, PairResult, Settings
from w1flow.analysis.pair_result import PairRow
from w1flow.errors import InputError
from w1flow.io.store.chunks import DamagedResultError, gone_or_replaced, read_identity
from w1flow.io.store.packed_tables import as_columns, read_packed, write_packed
from w1flow.io.writing import UNFINISHED_PREFIX
from w1flow.measure import MEASUREMENTS
from w1flow.measure.arrows import arrow_spacing
from w1flow.measure.selection import Selection

_LEAST_BLOCK = 8  # pixels; the vectors of smaller blocks would take nearly the room of a 16-bit frame
_OF_THE_PAIR = ["frame", "time", "duration", "mode"]
# These depend on the other pairs, and are worked out when the pairs are joined.
_JOINT_COLUMNS = ["overlap_weight", "total_crossing"]


def block_size(grid: Grid, settings: Settings) -> int:
    """The distance between the vectors of a summary, in the movie's x pixels."""
    return arrow_spacing(grid, settings.arrow_spacing or max(arrow_spacing(grid), _LEAST_BLOCK))


def tables_kept(settings: Settings) -> list[str]:
    """The measurements that a summary holds for each pair."""
    roles = {annotation.role for annotation in settings.annotations}
    kept = {
        "vectors": True,
        "regions": "region" in roles,
        "lines": "line" in roles,
        "speed": settings.follow_motion,
        "net_turnover": True,
    }
    return [name for name in kept if kept[name]]


def is_kept(settings: Settings, name: str, options: Mapping[str, object]) -> bool:
    """Whether the pairs of a summary are enough for this measurement."""
    return name in (*tables_kept(settings), "drift") and options.keys() <= {"average"}


@dataclass(frozen=True)
class PairSummaries:
    """Takes the place of `Chunks`. Any number of threads and processes may write at once."""

    path: Path
    settings: Settings
    _identity: object = field(init=False)
    rechunked = frozenset[str]()

    def __post_init__(self) -> None:
        object.__setattr__(self, "_identity", read_identity(self.path))

    def write(self, pair: PairResult) -> None:
        """Measure a pair, and store the tables."""
        settings = self.settings.replace(arrow_spacing=block_size(pair.grid, self.settings))
        alone = Selection("", settings, pair.grid, [pair.row], lambda _: pair)
        tables = {
            name: as_columns(MEASUREMENTS[name].table(alone).drop(columns=_JOINT_COLUMNS, errors="ignore"))
            for name in tables_kept(settings)
        }
        if read_identity(self.path) != self._identity:
            raise gone_or_replaced(self.path)
        write_packed(self._file(pair.row["frame"]), {"row": pair.row, "tables": tables})

    def copy(self, other: "PairSummaries", t: int) -> None:
        """Take a pair from another summary."""
        write_packed(self._file(t), other._content(t))

    def read(self, row: PairRow) -> NoReturn:
        """There is no such thing as a whole pair."""
        raise InputError(
            f'{self.path} was stored with keep = "summary", and this needs the full arrays. '
            'Run the movie again with keep = "all" (--keep all).'
        )

    def rows(self, pairs: Iterable[int]) -> dict[int, PairRow]:
        """The rows of those pairs that are finished."""
        contents = ((t, read_packed(self._file(t))) for t in pairs)
        return {t: content["row"] for t, content in contents if content is not None}

    def is_intact(self, t: int) -> bool:
        """Whether a pair's file is as written."""
        return read_packed(self._file(t)) is not None

    def sweep(self) -> None:
        """Remove the half-written files of a process that was killed."""
        for file in (self.path / "pairs").glob(f"{UNFINISHED_PREFIX}*"):
            file.unlink(missing_ok=True)

    def table(self, name: str, pairs: Selection, options: Mapping[str, object]) -> pd.DataFrame | None:
        """A measurement from the stored tables; None if it takes more than they hold."""
        given = {key: value for key, value in options.items() if value is not None}
        if name == "drift" or not is_kept(self.settings, name, given):  # The rows have the drift.
            return None
        tables = {t: pd.DataFrame(self._content(t)["tables"][name]) for t in pairs.frames}
        if name == "vectors":
            spacing = pairs.settings.arrow_spacing
            is_same = spacing is None or arrow_spacing(pairs.grid, spacing) == block_size(
                pairs.grid, self.settings
            )
            return pd.concat(tables.values(), ignore_index=True) if is_same else None
        known: dict[int, Any] = {
            t: table.to_dict("records") if MEASUREMENTS[name].role else table.drop(columns=_OF_THE_PAIR)
            for t, table in tables.items()
        }
        return MEASUREMENTS[name].compute(replace(pairs, known=known), **given)

    def _file(self, t: int) -> Path:
        return self.path / "pairs" / f"{t}.json.gz"

    def _content(self, t: int) -> dict[str, Any]:
        if (content := read_packed(self._file(t))) is None:
            raise DamagedResultError(
                f"{self.path} is damaged: {self._file(t).name} is missing or has changed. Copy the result "
                f"again, or repeat the run to compute pair {t} anew."
            )
        return content
