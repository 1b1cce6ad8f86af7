"""Time the preparation and the measuring of a 512² pair against its solve."""

import numpy as np

from tests.benchmarks.timing import best_times
from w1flow import Annotation, Settings, solve
from w1flow.analysis import Analysis
from w1flow.analysis.samples import cell_junctions
from w1flow.measure import Measurer


def main():
    movie = cell_junctions(frames=3, size=512)
    drawn = [
        Annotation(role="domain", shape="ellipse", vertices=[(0, 0), (511, 511)]),
        Annotation(role="wall", vertices=[(0, 0), (400, 511)]),
    ]
    analysis = Analysis(movie, Settings())
    frames, pair = analysis.prepare_pair(0), analysis.solve_pair(0)
    labels = np.kron(np.arange(1, 257).reshape(16, 16), np.ones((32, 32), int))
    measurer = Measurer(analysis.grid, [Annotation(role="region", labels=labels)])
    calls = {"solve": lambda: solve(frames.before, frames.after)}
    for name, settings in {
        "defaults": Settings(),
        "a domain and a wall": Settings(annotations=drawn),
        "local background": Settings(background="local"),
        "local background, a domain and a wall": Settings(background="local", annotations=drawn),
    }.items():
        calls[f"prepare: {name}"] = lambda plan=Analysis(movie, settings): plan.prepare_pair(0)  # noqa: B008
    calls["budgets of 256 regions"] = lambda: measurer.regions(pair)
    times = dict(zip(calls, best_times(*calls.values()), strict=True))
    for name, seconds in times.items():
        print(f"{name:48} {1000 * seconds:7.1f} ms {seconds / times['solve']:6.2f} of the solve")


if __name__ == "__main__":
    main()
