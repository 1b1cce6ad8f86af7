"""Experiments with a known effect: speckles that flow, on days that differ."""

import numpy as np
import pandas as pd
import tifffile

from tests.benchmarks.ground_truth.clips import film

PIXEL, INTERVAL = 0.5, 2.0


def write_flow(path, speed, seed, shape=(48, 48), frames=3, interval=INTERVAL, is_calibrated=True):
    """Speckles that move by `speed` px a frame, in some direction."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi)
    move = speed * np.array([np.sin(angle), np.cos(angle)])
    movie = film(rng, lambda points: move + 0 * points, [1.0] * (frames - 1), shape, peak=150, haze=10)
    path.parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": "TYX", **({"unit": "um", "finterval": interval} if is_calibrated else {})}
    resolution = (1 / PIXEL,) * 2 if is_calibrated else None
    tifffile.imwrite(path, movie, imagej=True, resolution=resolution, metadata=metadata)
    return path


def write_experiment(folder, effects, seed=0, replicates=3, movies=2, **look):
    """Each condition's speed is 0.6 px a frame times its effect. Days scatter by 15 %, dishes by 5, cells by 10.

    Returns the sheet, whose column ``true_speed`` is in µm/s.
    """
    rng, rows = np.random.default_rng(seed), []
    for replicate, day in enumerate(rng.lognormal(0, 0.15, replicates), 1):
        for number, (condition, effect) in enumerate(effects.items()):
            dish = rng.lognormal(0, 0.05)
            for cell in range(movies):
                speed, name = (
                    0.6 * effect * day * dish * rng.lognormal(0, 0.1),
                    f"day{replicate}/c{number}_{cell}.tif",
                )
                write_flow(folder / name, speed, rng.integers(2**32), **look)
                rows.append((name, condition, replicate, speed * PIXEL / INTERVAL))
    table = pd.DataFrame(rows, columns=["movie", "condition", "replicate", "true_speed"])
    table.to_csv(folder / "sheet.csv", index=False)
    return folder / "sheet.csv"
