"""Sharing out the tiles of one pair, so that all cores or a whole cluster work on it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from w1flow.analysis import PairResult
from w1flow.analysis.tiled.joining import Blend
from w1flow.analysis.tiled.tile_layout import Box, Tile, shared_part, within
from w1flow.analysis.tiled.tile_sums import Sums, added, budget_sums
from w1flow.analysis.tiled.tiled_pair import SolvedTile, TiledPair, WholePair
from w1flow.errors import InputError
from w1flow.io.store.chunks import IMAGE, Chunks
from w1flow.io.writing import naming_write_failures, remove
from w1flow.pipeline.scheduling import Scheduler

_BLENDING_BYTES = 200  # a pixel of a chunk
#: Called after each tile. It may raise to stop the work.
Step = Callable[[], object]


def solve_in_memory(tiled: TiledPair, scheduler: Scheduler, step: Step) -> PairResult:
    """The whole pair."""
    whole = WholePair(tiled)

    def collect(solved: SolvedTile) -> None:
        whole.add(solved)
        step()

    scheduler.map(_solve_tile, tiled, tiled.tiles, collect, tiled.memory_per_tile)
    return whole.result()


def solve_into_chunks(tiled: TiledPair, chunks: Chunks, scheduler: Scheduler, step: Step) -> None:
    """Store the pair without ever holding it. The tiles wait in a folder of the result until they are blended."""
    folder, image = chunks.path / "tiles", chunks.layout[IMAGE]
    solved: list[SolvedTile] = []
    budgets: list[tuple[int, Sums]] = []

    def collect(one: SolvedTile) -> None:
        solved.append(one)
        step()

    remove(folder)
    try:
        scheduler.map(_set_tile_aside, (tiled, folder), tiled.tiles, collect, tiled.memory_per_tile)
        memory = _BLENDING_BYTES * int(np.prod(image.block_shape))
        scheduler.map(
            _blend_box, (tiled, folder, chunks), list(enumerate(image.boxes())), budgets.append, memory
        )
    finally:
        remove(folder)
    budget = added(sums for _, sums in sorted(budgets, key=lambda each: each[0]))
    chunks.write_row(tiled.row(solved, budget), tiled.t)


def _solve_tile(tiled: TiledPair, tile: Tile, cancelled: Callable[[], bool], threads: int) -> SolvedTile:
    return tiled.solve(tile, cancelled, threads)


def _folder_of(tile: Tile, folder: Path) -> Path:
    return folder / "_".join(str(start) for start, _ in tile.core)


def _set_tile_aside(
    shared: tuple[TiledPair, Path], tile: Tile, cancelled: Callable[[], bool], threads: int
) -> SolvedTile:
    tiled, folder = shared
    solved, own = tiled.solve(tile, cancelled, threads), _folder_of(tile, folder)
    with naming_write_failures(folder):
        folder.mkdir(exist_ok=True)
        own.mkdir(exist_ok=True)
        for name, array in solved.arrays.items():
            np.save(own / name, array)
    return solved._replace(arrays={})


def _blend_box(
    shared: tuple[TiledPair, Path, Chunks], numbered: tuple[int, Box], *_: object
) -> tuple[int, Sums]:
    (tiled, folder, chunks), (number, box) = shared, numbered
    # The budget and the centred flux of a pixel take the face before it.
    window = tuple(slice(max(span.start - 1, 0), span.stop) for span in box)
    blend, own = Blend(window), within(box, window)
    for tile in (tile for tile in tiled.tiles if shared_part(tile.support, window)):
        if not (files := list(_folder_of(tile, folder).glob("*.npy"))):
            raise InputError(
                f"A worker's tile did not arrive in {folder}. Choose a folder that all share.", "out"
            )
        blend.add(tile, {file.stem: np.load(file, "r") for file in files})
    part = PairResult(tiled.grid, {"frame": tiled.t}, **blend.finished())  # type: ignore[typeddict-item]
    chunks.write_box(
        tiled.t, box, {key: [each[own] for each in images] for key, images in chunks.images_of(part).items()}
    )
    return number, budget_sums(part.before[own], part.after[own], part.mass_change[own])
