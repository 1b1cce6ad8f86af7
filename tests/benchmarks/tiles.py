"""A light-sheet pair under a memory limit, and how tiles differ from a whole pair that fits.

Run as ``python -m tests.benchmarks.tiles [agreement] [transport] [motion]``.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import zarr
from scipy import ndimage

import w1flow
from tests.benchmarks.batch import peak_memory
from tests.benchmarks.ground_truth.clips import speckles
from w1flow.solver import divergence

SHAPE, MOVE, LIMIT_MB = (64, 1024, 1024), (0, 1, 2), 4000


def write_light_sheet(path):
    """A noisy texture that moves by whole voxels."""
    rng = np.random.default_rng(0)
    texture = ndimage.gaussian_filter(rng.standard_normal((SHAPE[0], 256, 256), np.float32), 2, mode="wrap")
    photons = np.tile(10 + 60 * np.maximum(texture / texture.std(), 0), (1, 4, 4))
    volumes = (np.roll(photons, np.multiply(MOVE, t), (0, 1, 2)) for t in range(2))
    planes = ((100 + rng.poisson(plane)).astype(np.uint16) for volume in volumes for plane in volume)
    tifffile.imwrite(path, planes, shape=(2, *SHAPE), dtype=np.uint16, metadata={"axes": "TZYX"})


def report_light_sheet(folder, flags):
    write_light_sheet(folder / "sheet.tif")
    os.environ["SLURM_MEM_PER_NODE"] = str(LIMIT_MB * 10**6 >> 20)
    start = time.perf_counter()
    peak = peak_memory(["run", folder / "sheet.tif", "--out", folder, *flags])
    seconds, (row,) = time.perf_counter() - start, w1flow.load(folder / "sheet.zarr").rows
    print(f"{flags}: tiles of {row['tile_size']}, {seconds:.0f} s, peak {peak / 1e9:.2f} GB")
    if flags:
        moves = zarr.open_array(folder / "sheet.zarr/pairs/displacement", mode="r")[0, :, 32, 8:-8, 8:-8]
        error = np.linalg.norm(moves - np.reshape(MOVE, (3, 1, 1)), axis=0).mean()
        print(
            f"speed over the truth {row['mean_speed'] / np.linalg.norm(MOVE):.3f}, mean error {error:.3f} px"
        )
    if peak > LIMIT_MB * 1e6:
        raise SystemExit("MISSED the memory limit")


def report_agreement(_folder):
    look = {"peak": 40, "haze": 10, "life": 15}
    movies = {
        "speckles, 16×256×256": (speckles(3, 1.5, [1.0], (16, 256, 256), density=0.004, **look).movie, 128),
        "speckles, 512²": (speckles(3, 1.5, [1.0], (512, 512), **look).movie, 128),
    }
    if data := os.environ.get("W1FLOW_DATA"):
        movies["E-cadherin, 327×511"] = w1flow.open_movie(Path(data) / "ecad-drosophila").data[5:7], 256
    print(
        "| pair | mode | flux | discrepancy | velocities within one error | budget |\n|---|---|---|---|---|---|"
    )
    for name, (movie, size) in movies.items():
        for is_followed in (False, True):
            whole, tiled = (
                w1flow.analyse(movie, follow_motion=is_followed, tile_size=each)[0] for each in ("none", size)
            )
            flux = np.linalg.norm(tiled.flux - whole.flux) / np.linalg.norm(whole.flux)
            value = tiled.row["discrepancy"] / whole.row["discrepancy"] - 1
            excess = np.abs(
                tiled.after - tiled.before - tiled.mass_change + divergence(tiled.edge_flux)
            ).max()
            within = ""
            if is_followed:
                is_close = np.abs(tiled.velocity - whole.velocity) <= whole.velocity_error
                within = f"{is_close[:, whole.reliable].mean():.1%}"
            budget = excess / tiled.before.max()
            print(
                f"| {name} | {whole.row['mode']} | {flux:.1%} | {value:+.1%} | {within} | {budget:.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    reports = {
        "agreement": report_agreement,
        "transport": lambda folder: report_light_sheet(folder, []),
        "motion": lambda folder: report_light_sheet(folder, ["--follow-motion"]),
    }
    for part in sys.argv[1:] or reports:
        with tempfile.TemporaryDirectory() as scratch:
            reports[part](Path(scratch))
