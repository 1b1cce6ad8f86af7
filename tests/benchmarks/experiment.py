"""Whether an experiment's time and memory grow with its movies, and how often its intervals are right.

Run as ``python -m tests.benchmarks.experiment``.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.batch import peak_memory
from tests.pipeline.experiment.generated import write_experiment
from w1flow.measure.experiment.replicates import difference

EFFECTS = {"control": 1, "sham": 1, "other sham": 1, "twofold": 2}
SHAPE, FRAMES = (64, 64), 4
DRAWS = 1000


def run(folder, days):
    """The seconds and the peak memory of the command, and its summary."""
    sheet = write_experiment(folder, EFFECTS, seed=1, replicates=days, movies=1, shape=SHAPE, frames=FRAMES)
    flags = ["--sheet", sheet, "--out", folder / "out", "--follow-motion", "--keep", "summary"]
    start = time.perf_counter()
    peak = peak_memory(["run", *flags])
    return time.perf_counter() - start, peak, pd.read_csv(folder / "out/summary.csv")


def print_coverage(summary):
    """Experiments of a few days are drawn from all the days."""
    speeds = summary.pivot(index="replicate", columns="condition", values="mean_speed")
    rng = np.random.default_rng(0)
    print(
        "| replicates | no effect: difference excludes 0 | ratio excludes 1 | twofold: found | ratio holds 2 |"
    )
    print("|---|---|---|---|---|")
    for count in (3, 6):
        days = [speeds.iloc[rng.choice(len(speeds), count, replace=False)] for _ in range(DRAWS)]
        alike = [rng.choice(list(EFFECTS)[:3], 2, replace=False) for _ in days]
        none = pd.DataFrame(difference(day[a], day[b], True) for day, (a, b) in zip(days, alike, strict=True))
        twofold = pd.DataFrame(difference(day["twofold"], day["control"], True) for day in days)
        shares = [
            (none["difference_low"] > 0) | (none["difference_high"] < 0),
            (none["ratio_low"] > 1) | (none["ratio_high"] < 1),
            twofold["difference_low"] > 0,
            (twofold["ratio_low"] < 2) & (twofold["ratio_high"] > 2),
        ]
        print(f"| {count} | {' | '.join(f'{100 * share.mean():.1f} %' for share in shares)} |")


if __name__ == "__main__":
    print("| movies | s | peak memory, MB | results over movies, bytes |\n|---|---|---|---|")
    for days in (1, 5, 50):  # The first also fills numba's cache.
        with tempfile.TemporaryDirectory() as scratch:
            seconds, peak, summary = run(Path(scratch), days)
            stored = sum(
                file.stat().st_size for file in Path(scratch).glob("out/*.zarr/**/*") if file.is_file()
            )
            share = stored / (len(summary) * 2 * FRAMES * np.prod(SHAPE))
            print(f"| {len(summary)} | {seconds:.1f} | {peak / 1e6:.0f} | {share:.2f} |", flush=True)
    ratios = summary["mean_speed"] / summary["true_speed"]
    print(f"\nSpeed over the truth: {ratios.min():.3f} to {ratios.max():.3f}\n")
    print_coverage(summary)
