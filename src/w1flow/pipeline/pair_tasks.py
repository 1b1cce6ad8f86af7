"""Solving many pairs of a movie at once."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from w1flow.analysis import Analysis, PairResult
from w1flow.analysis.tiled.tile_analysis import FrameFacts
from w1flow.analysis.tiled.tiled_pair import TiledPair, tile_size
from w1flow.io.store.chunks import Chunks
from w1flow.io.store.pair_summaries import PairSummaries
from w1flow.io.writing import Report, report_nothing
from w1flow.pipeline.scheduling import Scheduler
from w1flow.pipeline.tile_tasks import Step, solve_in_memory, solve_into_chunks
from w1flow.run import Run


def solve_pairs(
    analysis: Analysis,
    pairs: Iterable[int],
    scheduler: Scheduler,
    report: Report = report_nothing,
    chunks: Chunks | PairSummaries | None = None,
) -> Run:
    """Solve these pairs, and return them as a run. Pairs that go to `chunks` are not kept in it."""
    pairs, total, solved = list(pairs), len(analysis.pairs), list[PairResult | None]()

    def collect(pair: PairResult | None) -> None:
        solved.append(pair)
        report(total - len(pairs) + len(solved), total)

    report(total - len(pairs), total)
    if pairs:
        analysis.estimate()
        if (size := tile_size(analysis)) is None:
            scheduler.map(_solve_pair, (analysis, chunks), pairs, collect, analysis.memory_per_pair)
        else:
            facts: dict[int, FrameFacts] = {}
            for t in pairs:
                step = partial(report, total - len(pairs) + len(solved), total)
                collect(_solve_in_tiles(TiledPair(analysis, t, size, facts), scheduler, step, chunks))
    results, movie = {pair.row["frame"]: pair for pair in solved if pair is not None}, analysis.movie
    return Run(
        analysis.settings, analysis.grid, results, name=movie.name, movie=movie, notes=analysis.notes()
    )


def _solve_pair(
    shared: tuple[Analysis, Chunks | PairSummaries | None],
    t: int,
    cancelled: Callable[[], bool],
    threads: int,
) -> PairResult | None:
    # Each pair starts cold, so that its numbers do not depend on the order or on where a run was resumed.
    analysis, chunks = shared
    pair = replace(analysis.solve_pair(t, cancel=cancelled, threads=threads), state=None)
    if chunks is None:
        return pair
    if not cancelled():
        chunks.write(pair)
    return None


def _solve_in_tiles(
    tiled: TiledPair, scheduler: Scheduler, step: Step, chunks: Chunks | PairSummaries | None
) -> PairResult | None:
    if isinstance(chunks, Chunks) and chunks.block:
        solve_into_chunks(tiled, chunks, scheduler, step)
        return None
    pair = solve_in_memory(tiled, scheduler, step)
    if chunks is None:
        return pair
    chunks.write(pair)
    return None
