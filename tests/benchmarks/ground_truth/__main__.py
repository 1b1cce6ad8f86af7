"""Print the accuracy on pairs, or another set of tables; exit with 1 if a target is missed.

python -m tests.benchmarks.ground_truth [--seed N] [--time | --live | --peers]
"""

import argparse
import os
import sys
from functools import partial

import numpy as np

from tests.benchmarks.timing import best_times

from .live import against_peers, live_accuracy
from .peers import PEERS, run_peer
from .scenes import REAL_SCENES, SCENES
from .scores import run_ours, score

OURS = {"follow motion": True, "transport only": False}
INDEPENDENT = "independent moves, flicker"
TIMED = ("200 spots, flicker", "10,000 spots", INDEPENDENT)


def measure(scene):
    ours = {name: score(scene, *run_ours(scene.movie, follow_motion=on), 0.5) for name, on in OURS.items()}
    return ours | {name: score(scene, *run_peer(peer, scene.movie), 0) for name, peer in PEERS.items()}


def missed_targets(name, scores):
    ours, peers = scores["follow motion"], [scores[peer] for peer in PEERS]
    if name == INDEPENDENT:
        met = {
            "mean error below every peer": ours.mean < min(peer.mean for peer in peers),
            "growth error below every peer": ours.growth < min(peer.growth for peer in peers),
        }
    else:
        met = {
            "median error at most 0.15 px": ours.median <= 0.15,
            "speed within 5 %": 0.95 <= ours.speed <= 1.05,
            "growth error at most 0.2": "flicker" not in name or ours.growth <= 0.2,
        }
    return [f"{name}: {target}" for target, holds in met.items() if not holds]


def print_table(title, rows, digits):
    """A Markdown table with the best of each row in bold."""
    methods = [*OURS, *PEERS]
    print(f"\n| {title} | {' | '.join(methods)} |\n|---|{'---:|' * len(methods)}")
    for name, (values, ideal) in rows.items():
        errors = np.round(np.abs(np.round(values, digits) - ideal), digits)
        marks = np.where(errors == errors.min(), "**", "")
        cells = [f"{mark}{value:.{digits}f}{mark}" for mark, value in zip(marks, values, strict=True)]
        print(f"| {name} | {' | '.join(cells)} |")


def accuracy(seed):
    scenes = SCENES | (REAL_SCENES if os.environ.get("W1FLOW_DATA") else {})
    results = {name: measure(make(seed)) for name, make in scenes.items()}

    def rows(field, ideal=0):
        values = {name: [getattr(one, field) for one in scores.values()] for name, scores in results.items()}
        return {name: (row, ideal) for name, row in values.items() if np.isfinite(row).all()}

    print_table(
        "median error, px", rows("median") | {"independent moves, mean error": rows("mean")[INDEPENDENT]}, 3
    )
    print_table("speed over true speed", rows("speed", 1), 2)
    print_table("error of the growth map", rows("growth"), 2)
    return [miss for name, scores in results.items() for miss in missed_targets(name, scores)]


def timing(seed):
    rows, misses = {}, []
    for name in TIMED:
        movie = SCENES[name](seed).movie
        calls = {mode: partial(run_ours, movie, follow_motion=on) for mode, on in OURS.items()}
        calls |= {peer: partial(run_peer, flow, movie) for peer, flow in PEERS.items()}
        times = dict(zip(calls, best_times(*calls.values(), repeats=2), strict=True))
        rows[f"{name} ({times['TV-L1']:.1f} s)"] = ([value / times["TV-L1"] for value in times.values()], 0)
        if times["follow motion"] > 0.25 * times["TV-L1"]:
            misses.append(f"{name}: at most 0.25 of TV-L1's time")
    print_table("time over TV-L1's", rows, 2)
    return misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    for flag, tables in (("--time", timing), ("--live", live_accuracy), ("--peers", against_peers)):
        parser.add_argument(flag, dest="tables", action="store_const", const=tables, default=accuracy)
    arguments = parser.parse_args()
    missed = arguments.tables(arguments.seed)
    print("", *(f"MISSED {miss}" for miss in missed), "" if missed else "All targets are met.", sep="\n")
    sys.exit(bool(missed))
