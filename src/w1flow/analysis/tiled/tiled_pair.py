"""Whether a pair is solved in tiles, and the steps of doing so."""

from collections.abc import Callable, Iterable
from math import ceil, prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from w1flow.analysis.analysis import BYTES_AROUND_A_SOLVE, Analysis
from w1flow.analysis.movie_flow import frames_used
from w1flow.analysis.pair_result import PairResult, PairRow
from w1flow.analysis.tiled.joining import Blend
from w1flow.analysis.tiled.tile_analysis import FrameFacts, TileAnalysis
from w1flow.analysis.tiled.tile_layout import OVERLAP, Tile, lay_tiles, within
from w1flow.analysis.tiled.tile_sums import Sums, budget_sums, joint_row
from w1flow.analysis.tiles import Values
from w1flow.errors import InputError
from w1flow.solver import WarmStart
from w1flow.solver.memory import available_memory, check_room

_SIZES = (2048, 1536, 1024, 768, 512, 384, 256, 192, 128, 96, 64)
_WHOLE_FRAME_BYTES = 28  # a pixel of the movie: the background, the notes and the domain need whole frames
_JOINED_BYTES = 100  # a pixel, for a whole pair's arrays while they are joined
_USABLE = 0.7  # of the free memory, as for the scheduler


_chosen: WeakKeyDictionary[Analysis, int | None] = WeakKeyDictionary()


def tile_size(analysis: Analysis) -> int | None:
    """The width of the tiles, or None for whole pairs. Raises if the frames fit neither whole nor in tiles.

    It is chosen once, since the free memory changes during a run.
    """
    if analysis not in _chosen:
        _chosen[analysis] = _choose_size(analysis)
    return _chosen[analysis]


def _choose_size(analysis: Analysis) -> int | None:
    wanted, grid, obstacle = analysis.settings.tile_size, analysis.grid, _obstacle(analysis)
    if isinstance(wanted, int) and wanted < max(grid.shape[-2:]):
        if obstacle:
            raise InputError(f"Tiles cannot be used, since {obstacle}. Leave tile_size out.", "tile_size")
        check_room(grid.source_shape, _WHOLE_FRAME_BYTES)
        return wanted
    is_needed = wanted == "auto" and not _fits(grid.shape, analysis.bytes_per_pixel)
    if is_needed and not obstacle and _fits(grid.source_shape, _WHOLE_FRAME_BYTES):
        if _fits(analysis.box_shape(analysis.pairs[0]), analysis.bytes_per_pixel):
            return None
        if size := _fitting_size(analysis):
            return size
    try:
        analysis.check_size(analysis.pairs[0])
    except InputError as error:
        remark = f" Tiles cannot be used, since {obstacle}." if obstacle else ""
        raise InputError(f"{error}{remark}", error.setting) from None
    return None


def _fits(shape: tuple[int, ...], per_pixel: int) -> bool:
    try:
        check_room(shape, per_pixel)
    except InputError:
        return False
    return True


def _obstacle(analysis: Analysis) -> str:
    if analysis.model.conserves_mass or analysis.settings.normalise is True:
        return "this model or normalising needs the whole frames' totals"
    return "drift is measured on whole frames" if analysis.settings.remove_drift else ""


def _overlap(analysis: Analysis) -> int:
    """A local background reaches twice its radius."""
    settings = analysis.settings
    reach = 2 * settings.background_radius * (settings.background == "local") + 4 * settings.smoothing
    return max(OVERLAP, 8 * ceil((reach / settings.binning + 16) / 8))


def _memory_per_tile(analysis: Analysis, size: int) -> int:
    shape, width = analysis.grid.shape, size + 2 * _overlap(analysis)
    pixels = prod(shape[:-2]) * prod(min(width, length) for length in shape[-2:])
    return pixels * (analysis.bytes_per_pixel + BYTES_AROUND_A_SOLVE)


def _fitting_size(analysis: Analysis) -> int | None:
    """The largest of which two fit at once, or else one."""
    room = _USABLE * available_memory()
    sizes = (size for count in (2, 1) for size in _SIZES if count * _memory_per_tile(analysis, size) <= room)
    return next(sizes, None)


class SolvedTile(NamedTuple):
    """A tile's row, its part of the totals, and its arrays within its support."""

    tile: Tile
    row: PairRow
    sums: Sums
    arrays: dict[str, Values]


class TiledPair:
    """Pair `t` in tiles of a `size`. Making one reads the whole frames; then it can be pickled for workers.

    `known` holds what earlier pairs have found out about the frames.
    """

    def __init__(
        self, analysis: Analysis, t: int, size: int, known: dict[int, FrameFacts] | None = None
    ) -> None:
        settings, preparation = analysis.settings, analysis.preparation
        self._movie, self._settings, self.grid, self.t, self.size = (
            analysis.movie,
            settings,
            analysis.grid,
            t,
            size,
        )
        self.tiles = lay_tiles(analysis.grid.shape, size, _overlap(analysis))
        self.memory_per_tile = _memory_per_tile(analysis, size)
        self._level = analysis.level_of_pair(t)
        known = {} if known is None else known
        used = frames_used(settings.replace(frames=(t, t + settings.gap)), len(analysis.frames))
        numbers = {*used, *(preparation.spread if settings.follow_motion else ())}
        for number in numbers - known.keys():
            known[number] = FrameFacts.of(preparation.read(number), preparation)
        self._facts = {number: known[number] for number in numbers}

    def solve(self, tile: Tile, cancel: Callable[[], bool] | None, threads: int | None) -> SolvedTile:
        """Solve one tile."""
        whole = Analysis(self._movie, self._settings)
        whole.adopt_masks(self._settings)
        part = TileAnalysis(whole, tile.box, tile.weights(tile.box), self._facts, self._level)
        result, support = (
            part.solve_pair(self.t, cancel=cancel, threads=threads),
            within(tile.support, tile.box),
        )
        kept: Any = (..., *support)
        arrays = {name: array[kept].copy() for name, array in result.arrays.items()}
        return SolvedTile(tile, result.row, part.sums, arrays)

    def row(self, solved: Iterable[SolvedTile], budget: Sums) -> PairRow:
        """The whole pair's row. The tiles may come in any order."""
        ordered = sorted(solved, key=lambda each: each.tile.core)
        return joint_row([each.row for each in ordered], [each.sums for each in ordered], budget, self.size)


class WholePair:
    """Joins the tiles of a pair in memory, in their own order whichever way they arrive."""

    def __init__(self, tiled: TiledPair) -> None:
        if not _fits(tiled.grid.shape, _JOINED_BYTES):
            raise InputError(
                "Even the result of one pair does not fit in the free memory. Raise the binning; or run without "
                'a window into a new folder (out), with keep = "all", which stores the tiles as they finish.',
                "binning",
            )
        self._tiled, self._blend = tiled, Blend(tuple(slice(0, size) for size in tiled.grid.shape))
        self._waiting: dict[Tile, SolvedTile] = {}
        self._added: list[SolvedTile] = []

    def add(self, solved: SolvedTile) -> None:
        """Take a tile."""
        self._waiting[solved.tile] = solved
        while self._waiting and (due := self._waiting.pop(self._tiled.tiles[len(self._added)], None)):
            self._blend.add(due.tile, due.arrays)
            self._added.append(due._replace(arrays={}))

    def result(self) -> PairResult:
        """The pair, once all its tiles are there."""
        arrays = self._blend.finished()
        budget = budget_sums(arrays["before"], arrays["after"], arrays["mass_change"])
        return PairResult(self._tiled.grid, self._tiled.row(self._added, budget), **arrays)


def solve_any_size(
    analysis: Analysis,
    t: int,
    start: WarmStart | None = None,
    progress: Callable[[Any], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    threads: int | None = None,
) -> PairResult:
    """Like `Analysis.solve_pair`, but one tile after the other if need be. Tiles give no previews."""
    if (size := tile_size(analysis)) is None:
        return analysis.solve_pair(t, start, progress, cancel, threads)
    tiled = TiledPair(analysis, t, size)
    whole = WholePair(tiled)
    for tile in tiled.tiles:
        if cancel and cancel():
            raise InputError("Cancelled.")
        whole.add(tiled.solve(tile, cancel, threads))
    return whole.result()
