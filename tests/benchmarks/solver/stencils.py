"""How much each stencil favours some directions."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import best_times
from tests.solver import scenes
from w1flow import analyse, solve
from w1flow.solver import STENCILS


def histogram_spread(stencil):
    """For spots moved in all directions alike: the largest departure from flat among 12 sectors of flux."""
    counts = np.zeros(12)
    for angle in np.arange(96) * 2 * np.pi / 96:
        half = 3 * np.array([np.sin(angle), np.cos(angle)])
        down, right = solve(
            *(scenes.spot((40, 40), 19.5 + side) for side in (-half, half)), stencil=stencil
        ).flux
        sector = np.floor(np.arctan2(down, right) / (np.pi / 6) + 0.5 + 1e-9).astype(int) % 12
        counts += np.bincount(sector.ravel(), np.hypot(down, right).ravel(), 12)
    return np.abs(counts / counts.mean() - 1).max()


def mirrored_nuclei(stencil):
    """The change of a real pair's flux when it is mirrored left to right, and upside down; and at binning 2."""
    if not (folder := os.environ.get("W1FLOW_DATA")):
        return ["", ""]
    pair = scenes.recorded_pair(Path(folder), "cancer-nuclei")

    def change(axis, binning):
        settings = {"stencil": stencil, "binning": binning, "tol": 5e-4}
        return scenes.mirror_change(lambda movie: analyse(movie, **settings)[0].flux, pair, axis)

    return [f"{change(axis, 1):.1%}; {change(axis, 2):.1%}" for axis in (1, 0)]


def bias():
    spots = ["σ", "value", "flux length", "angle", "mirrored", "histogram"]
    yield ["stencil", *spots, "nuclei, left to right", "nuclei, upside down", "time"]
    pair = scenes.noisy_texture((512, 512))
    times = best_times(*(partial(solve, *pair, stencil=stencil) for stencil in STENCILS), repeats=3)
    for stencil, seconds in zip(STENCILS, times, strict=True):
        for sigma in (2, 1):
            value, length, angle, mirrored = scenes.direction_bias(solve, stencil, sigma)
            extras = [""] * 4
            if sigma == 2:
                extras = [
                    f"{histogram_spread(stencil):.0%}",
                    *mirrored_nuclei(stencil),
                    f"{seconds / times[0]:.1f}×",
                ]
            yield [
                f"`{stencil}`",
                f"{sigma} px",
                f"{value:.1%}",
                f"{length:.1%}",
                f"{angle:.2f}°",
                f"{mirrored:.1%}",
                *extras,
            ]
