"""Time transport only over a whole movie; exit with 1 if a target is missed.

python -m tests.benchmarks.whole_movie_transport
"""

import sys
from dataclasses import replace
from functools import partial

import cv2

import w1flow
from tests.benchmarks.timing import best_times
from tests.benchmarks.whole_movie import PAIRS, ours, report, texture_movie, two_at_once


def farneback(first, second):
    return cv2.calcOpticalFlowFarneback(first, second, None, 0.5, 3, 15, 3, 5, 1.2, 0)


def main():
    movie = texture_movie()
    transport = partial(ours, movie, with_velocity=False, follow_motion=False)
    pair = w1flow.analyse(movie[:2], follow_motion=False)[0]
    peer, forward, mixed, solve, velocity = best_times(
        partial(two_at_once, farneback, movie),
        partial(transport, stencil="forward"),
        partial(transport, stencil="mixed"),
        partial(w1flow.solve, pair.before, pair.after, threads=1),
        lambda: replace(pair).velocity,  # A pair keeps its velocity; a copy has none yet.
        repeats=4,
    )
    print(f"A pair takes {1000 * forward / PAIRS:.0f} ms, and {1000 * peer / PAIRS:.0f} ms with Farnebäck.")
    print(f"On one core, its solve takes {1000 * solve:.0f} ms and its velocity {1000 * velocity:.0f} ms.\n")
    return report(
        [
            ("Transport only, without the velocity, over Farnebäck", forward / peer, 1.7),
            ("The velocity of transport only, over its solve", velocity / solve, 0.3),
            ("The `mixed` stencil over `forward`", mixed / forward, 1.5),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
