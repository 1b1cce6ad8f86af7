"""Time Follow motion over whole movies, and measure its memory; exit with 1 if a target is missed.

python -m tests.benchmarks.whole_movie
"""

import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import prod

import cv2
import numpy as np
from scipy import ndimage

import w1flow
from tests.benchmarks.timing import best_times

IMAGE, VOLUME = (768, 768), (36, 128, 128)  # equally many pixels
PAIRS = 12
CORES = 2


def texture_movie(shape=IMAGE, pairs=PAIRS, seed=0):
    """A dense texture that moves 2 px a frame, with Poisson noise, in 16 bits."""
    rng = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(rng.standard_normal(shape), 3, mode="wrap")
    spectrum = np.fft.fftn(100 + 50 * texture / texture.std())
    move = np.array((0, 1.2, -1.6)[-len(shape) :])
    frames = (np.fft.ifftn(ndimage.fourier_shift(spectrum, t * move)).real for t in range(pairs + 1))
    return np.array([rng.poisson(frame.clip(0)) for frame in frames], np.uint16)


def ours(movie, with_velocity=True, workers=CORES, **settings):
    """Analyse the movie, and read every pair's velocity."""
    run = w1flow.analyse(movie, workers=workers, **settings)
    for t in range(len(movie) - 1) if with_velocity else ():
        _ = run[t].velocity


def two_at_once(peer, movie):
    """Give a peer every pair in 8 bits, one pair on each core."""
    scale, threads = 255 / movie.max(), cv2.getNumThreads()

    def flow(t):
        return peer(*(cv2.convertScaleAbs(frame, alpha=scale) for frame in movie[t : t + 2]))

    cv2.setNumThreads(1)
    try:
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(flow, range(len(movie) - 1)))
    finally:
        cv2.setNumThreads(threads)


def dis(first, second):
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    matcher.setFinestScale(0)
    matcher.setVariationalRefinementIterations(10)
    return matcher.calc(first, second, None)


def peak_bytes(movie, **settings):
    """The most memory that the first pair of a movie takes at one time, for each pixel."""
    tracemalloc.start()
    w1flow.analyse(movie, frames=(0, 1), workers=1, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / prod(movie.shape[1:])


def report(rows):
    """Print rows of (what, figure, target) as a table, and return whether all targets are met."""
    print("| what | measured | at most |\n|---|---:|---:|")
    for what, figure, target in rows:
        print(f"| {what} | {figure:.3g}{' MISSED' if figure > target else ''} | {target} |")
    return all(figure <= target for _, figure, target in rows)


def main():
    movie, volumes = texture_movie(), texture_movie(VOLUME, 4)
    follow = partial(ours, follow_motion=True)
    for small in (movie[:3, :64, :64], volumes[:3, :16, :32, :32]):  # Compile, or load the kernels.
        follow(small)
    peer, one, nine, volume = best_times(
        partial(two_at_once, dis, movie),
        partial(follow, movie),
        partial(follow, movie, time_window=9),
        partial(follow, volumes),
        repeats=3,
    )
    print(
        f"A pair takes {1000 * one / PAIRS:.0f} ms with Follow motion, and {1000 * peer / PAIRS:.0f} ms with DIS.\n"
    )
    return report(
        [
            ("Follow motion's time over DIS's", one / peer, 1.2),
            ("A window of nine pairs over one pair", nine / one, 1.5),
            ("A voxel over a pixel", (volume / volumes[1:].size) / (one / movie[1:].size), 1.5),
            ("Peak memory in 2D, bytes a pixel", peak_bytes(movie, follow_motion=True), 280),
            ("Peak memory in 3D, bytes a voxel", peak_bytes(volumes, follow_motion=True), 320),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
