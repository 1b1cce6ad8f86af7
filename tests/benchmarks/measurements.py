"""How exact the measurements are on generated movies, and what they cost beside the solve.

Run with ``python -m tests.benchmarks.measurements [--time]``.
"""

import sys
import time

import numpy as np

import w1flow
from tests.measure.known_flows import disk, inwards, linear, random_flow, rotation, speckle_movie
from w1flow import Annotation
from w1flow.measure import MAPS, MEASUREMENTS

#: Seeds and a spot size that neither the tests nor any choice of a constant have used.
_SEEDS, _SIGMA = range(500, 504), 1.9
_PEAKS = {"bright": 40, "dim": 5}


def _solved(flow, look, settings=None, **scene):
    movie = speckle_movie(flow, sigma=_SIGMA, **look, **scene)
    return w1flow.analyse(movie, follow_motion=True, time_window="auto", **(settings or {}))


def _with_error(row, name):
    return row[name], row[f"{name}_error"]


def _deformation(flow, name):
    def measure(look):
        run = _solved(flow, look, shape=(144, 144), frames=10, life=20)
        return _with_error(run.measure("deformation", average=True).iloc[0], name)

    return measure


def _inward_flow(look):
    domain = Annotation(role="domain", labels=disk((176, 176), 80))
    run = _solved(
        inwards(0.9), look, {"annotations": [domain]}, shape=(176, 176), frames=10, radius=80, life=20
    )
    return _with_error(
        run.measure("profile").query("distance < 40").mean(numeric_only=True), "normal_velocity"
    )


def _correlation(look):
    run = _solved(random_flow(look["seed"], 18, 1, 320), look, shape=(320, 320), frames=4)
    return _with_error(run.measure("correlation").iloc[0], "correlation_length")


def _lifetime(life):
    def measure(look):
        run = _solved(random_flow(look["seed"], 120, 1, 320), look, shape=(160, 160), frames=30, life=life)
        return _with_error(run.measure("lifetime").iloc[0], "lifetime")

    return measure


_CASES = {
    "Rotation: vorticity": (0.02, _deformation(rotation(0.01), "vorticity")),
    "Dilation: divergence": (0.016, _deformation(linear(0.008 * np.eye(2)), "velocity_divergence")),
    "Shear: shear rate": (0.016, _deformation(linear([[0, 0], [0.016, 0]]), "shear_rate")),
    "Inward flow in a disk, outer half": (-0.9, _inward_flow),
    "Correlation length of 18 px": (18, _correlation),
    **{f"Lifetime of {life} frames": (life, _lifetime(life)) for life in (4, 10, 30)},
}


def accuracy():
    print(f"| over the truth | {' | '.join(_PEAKS)} | within 2 errors |\n|---|---|---|---:|")
    for name, (truth, measure) in _CASES.items():
        found = np.array(
            [[measure({"seed": seed, "peak": peak}) for seed in _SEEDS] for peak in _PEAKS.values()]
        )
        cells = [
            f"{ratios.mean():.2f} ({ratios.min():.2f}–{ratios.max():.2f})" for ratios in found[..., 0] / truth
        ]
        covered = np.abs(found[..., 0] - truth) < 2 * found[..., 1]
        print(f"| {name} | {' | '.join(cells)} | {covered.sum()} of {covered.size} |", flush=True)


def _least_time(work):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def times():
    shape = (512, 512)
    movie = speckle_movie(random_flow(0, 60, 1, 512), shape, 6, life=15)
    drawn = [
        *Annotation.per_frame([disk(shape, 300 + t) for t in range(6)], role="domain"),
        Annotation(role="region", shape="ellipse", vertices=[(100, 100), (300, 350)]),
        Annotation(role="line", vertices=[(256, 20), (256, 490)]),
    ]

    def solve():
        return w1flow.analyse(movie, follow_motion=True, remove_drift=True, annotations=drawn, workers=1)

    solving, run = _least_time(solve), solve()

    def unread():
        """Pairs that have cached nothing."""
        pairs = {t: w1flow.analysis.PairResult(run.grid, run[t].row, **run[t].arrays) for t in run.pairs}
        return w1flow.Run(run.settings, run.grid, pairs, movie=run.movie)

    print(f"Solving takes {solving / len(run):.2f} s a pair.\n\n| over the solve | |\n|---|---:|")
    for name, entry in MEASUREMENTS.items():
        options = {"second": movie} if "second" in entry.options and name != "profile" else {}
        print(f"| {name} | {_least_time(lambda: unread().measure(name, **options)) / solving:.2f} |")  # noqa: B023
    for name in MAPS:
        print(f"| map {name} | {_least_time(lambda: unread().map(name)) / solving:.2f} |")  # noqa: B023


if __name__ == "__main__":
    times() if "--time" in sys.argv else accuracy()
