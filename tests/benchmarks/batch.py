"""What a whole run costs beyond its solves, and whether that grows with the movie.

Run as ``python -m tests.benchmarks.batch [overhead] [length]``. With W1FLOW_DATA set, real movies join in.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile

import w1flow
from tests.benchmarks.timing import timed
from w1flow.analysis import Analysis
from w1flow.analysis.samples import cell_junctions

REPEATS = 2
REAL_MOVIES = ("ecad-drosophila", "mitocheck", "golgi-bfa", "cancer-nuclei")


def write_movie(path, frames, size):
    """The sample movie, played forwards and backwards for as long as asked."""
    sample = np.asarray(cell_junctions(12, size).data)
    cycle = [*sample, *sample[-2:0:-1]]
    planes = (cycle[t % len(cycle)] for t in range(frames))
    tifffile.imwrite(path, planes, shape=(frames, size, size), dtype=sample.dtype, metadata={"axes": "TYX"})
    return path


def overhead(path, workers):
    """The best times of the solves alone, and of opening, checking, preparing, solving and storing."""
    analysis = Analysis(w1flow.open_movie(path), w1flow.Settings())
    pairs = [analysis.prepare_pair(t) for t in analysis.pairs]

    def solves():
        for pair in pairs:
            w1flow.solve(pair.before, pair.after, spacing=analysis.grid.steps, threads=workers)

    analysis.solve_pair(0)  # compiles
    times = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "result.zarr"
            whole = timed(lambda out=out: w1flow.analyse(path, out=out, workers=workers))[0]
        times.append((timed(solves)[0], whole))
    return np.min(times, axis=0) / len(pairs)


def report_overhead(folder):
    movies = {"sample, 512², 13 frames": write_movie(folder / "sample.tif", 13, 512)}
    if data := os.environ.get("W1FLOW_DATA"):
        movies |= {name: Path(data) / name for name in REAL_MOVIES}
    print("| movie | cores | bare solve, ms | whole run, ms a pair | ratio |\n|---|---|---|---|---|")
    for name, path in movies.items():
        for workers in (1, 2):
            bare, whole = overhead(path, workers)
            print(
                f"| {name} | {workers} | {1e3 * bare:.1f} | {1e3 * whole:.1f} | {whole / bare:.2f} |",
                flush=True,
            )


def peak_memory(arguments):
    """Run the command, and return the most bytes that it held."""
    command = [sys.executable, "-m", "w1flow.cli", *arguments]
    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as child:
        while child.status() != psutil.STATUS_ZOMBIE and child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.01)
    if child.wait():
        raise SystemExit("w1flow run failed")
    return peak


def command_run(movie):
    """The peak memory of ``w1flow run``, and the time per pair in the first and last quarter of it."""
    peak = peak_memory(["run", movie, "--out", movie.parent])
    finished = sorted(file.stat().st_mtime for file in (movie.with_suffix(".zarr") / "pairs/row").glob("c.*"))
    quarter = len(finished) // 4
    return (
        peak,
        (finished[quarter] - finished[0]) / quarter,
        (finished[-1] - finished[-1 - quarter]) / quarter,
    )


def report_length(folder):
    w1flow.analyse(
        write_movie(folder / "warm.tif", 2, 256)
    )  # fills numba's cache, or compiling sets the peak
    print("| frames of 256² | peak memory, MB | first quarter, ms a pair | last quarter |\n|---|---|---|---|")
    peaks = []
    for frames in (100, 1000):
        peak, early, late = command_run(write_movie(folder / f"{frames}.tif", frames, 256))
        peaks.append(peak)
        print(f"| {frames} | {peak / 1e6:.0f} | {1e3 * early:.1f} | {1e3 * late:.1f} |", flush=True)
    print(f"\nPeak memory of 1,000 frames over 100: {peaks[1] / peaks[0]:.2f}")


if __name__ == "__main__":
    reports = {"overhead": report_overhead, "length": report_length}
    for part in sys.argv[1:] or reports:
        with tempfile.TemporaryDirectory() as scratch:
            reports[part](Path(scratch))
        print()
