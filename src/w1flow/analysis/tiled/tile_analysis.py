"""One tile as an analysis of its own, which takes from the whole what a part cannot judge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.analysis import Analysis
from w1flow.analysis.annotation import LabelImage
from w1flow.analysis.assembly import Solution
from w1flow.analysis.domain import Domain, build_domain
from w1flow.analysis.grid import Grid
from w1flow.analysis.movie import Frames
from w1flow.analysis.notes import Remark
from w1flow.analysis.pair_result import PairResult
from w1flow.analysis.preparation import Preparation, PreparedPair, RawFrame, missing_in_any
from w1flow.analysis.settings import Settings
from w1flow.analysis.tiled.tile_layout import Box
from w1flow.analysis.tiled.tile_sums import Sums, tile_sums


class FrameFacts(NamedTuple):
    """What only a whole frame shows."""

    is_blank: bool
    gain: float
    missing: LabelImage | None

    @classmethod
    def of(cls, frame: RawFrame, preparation: Preparation) -> "FrameFacts":
        """Judge a whole frame."""
        missing = None if frame.missing is None else LabelImage.pack(frame.missing)
        return cls(preparation.is_blank(frame), preparation.gain(frame), missing)


@dataclass(frozen=True)
class _Cropped:
    """A movie's data within some rows and columns."""

    data: Any
    axes: str
    spans: Mapping[str, slice]

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = zip(self.axes, self.data.shape, strict=True)
        return tuple(len(range(size)[self.spans.get(axis, slice(None))]) for axis, size in sizes)

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        """`Frames` always asks for all rows and columns."""
        return self.data[tuple(self.spans.get(axis, part) for axis, part in zip(self.axes, key, strict=True))]


class _TilePreparation(Preparation):
    def __init__(
        self,
        frames: Frames,
        grid: Grid,
        settings: Settings,
        box: Box,
        facts: Mapping[int, FrameFacts],
        level: float,
    ) -> None:
        super().__init__(frames, grid, settings, build_domain((), grid))
        self._box, self._facts, self._level = box, facts, level

    def _missing(self, t: int, pixels: NDArray[Any]) -> NDArray[np.bool_] | None:
        packed = self._facts[t].missing
        missing = None if packed is None else packed.unpack()[self._box].copy()
        return missing if missing is not None and missing.any() else None

    def is_blank(self, frame: RawFrame) -> bool:
        return self._facts[frame.number].is_blank

    def gain(self, frame: RawFrame) -> float:
        return self._facts[frame.number].gain


class TileAnalysis(Analysis):
    """The part of a `whole` analysis in a `box` of its grid, with the whole's background `level`.

    Solving a pair leaves its `sums`, in which each pixel counts by the `weights`.
    """

    def __init__(
        self,
        whole: Analysis,
        box: Box,
        weights: NDArray[np.float32],
        facts: Mapping[int, FrameFacts],
        level: float,
    ) -> None:
        pixels = whole.grid.source_box(box)
        data = _Cropped(whole.movie.data, whole.frames.axes, {"Y": pixels[-2], "X": pixels[-1]})
        super().__init__(replace(whole.movie, data=data), whole.settings.replace(annotations=()))
        self._whole, self._box, self._weights = whole, box, weights
        self._preparation = _TilePreparation(self.frames, self.grid, self.settings, pixels, facts, level)
        self.sums: Sums = {}

    def check_size(self, t: int) -> None:
        """The tiles were chosen to fit."""

    def _drawn_domain(self, frames: list[RawFrame]) -> Domain:
        whole = self._whole
        if not (whole.settings.open_edges or whole._drawn_at(*(frame.number for frame in frames))):
            return self.preparation.domain
        return whole._drawn_domain(frames).cropped(self._box, whole.grid, self.grid)

    def _domain_and_level(self, frames: list[RawFrame]) -> tuple[Domain, float]:
        domain = self._drawn_domain(frames).without(
            missing_in_any(frames), self.grid, self.settings.open_edges
        )
        return domain, self.preparation.level

    def _remarks(self, frames: list[RawFrame], needs_equal_mass: bool) -> tuple[Remark, ...]:
        """A tile that lies in a padded border is only empty. Its pair has an answer."""
        remarks = super()._remarks(frames, needs_equal_mass)
        is_lost = any(self.preparation.is_blank(frame) for frame in frames)
        return tuple(remark for remark in remarks if remark is not Remark.SKIPPED or is_lost)

    def _finished(self, pair: PreparedPair, solution: Solution) -> PairResult:
        result = super()._finished(pair, solution)
        self.sums = tile_sums(result, solution, pair.domain.box, self._weights)
        return result
