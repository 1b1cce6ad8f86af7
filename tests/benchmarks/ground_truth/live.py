"""Speeds and their errors on movies as living cells give them, and on fine motion, against tuned peers."""

import os
from functools import partial

import numpy as np
from scipy import ndimage

import w1flow

from .clips import HELD_OUT, LIVE_SCENES, TRACKED, real_layers, tracked, turbulence
from .particles import BRIGHT_FIELD, PARTICLE_SCENES
from .tuned_peers import SMOOTHINGS, TUNED_PEERS, peer_flow

#: The most mean error with nine pairs, in px.
_TARGETS = {"dim, slow": 0.12, "very dim": 0.22, "fast turnover": 0.1, "over still structures": 0.1}
_REPEATS = 4


def at(field, points):
    return np.stack([ndimage.map_coordinates(part, points.T, order=1, mode="nearest") for part in field], 1)


def misses(pair, points, moves):
    """The error of each move in px, and of each component in standard errors."""
    errors = at(pair.velocity, points) - moves
    return np.linalg.norm(errors, axis=1), np.abs(errors) / at(pair.velocity_error, points)


def solved(clip, t, **settings):
    return w1flow.analyse(clip.movie, follow_motion=True, frames=(t, t + 1), **settings)[t]


def _peer_errors(clip, average, window=1):
    """For each peer, the least error over its settings."""

    def error(peer, smoothing):
        found = [
            at(peer_flow(peer, clip.movie, t, smoothing, window), points - moves / 2) - moves
            for t, (points, moves) in clip.truth.items()
        ]
        return average(np.linalg.norm(np.concatenate(found), axis=1))

    return [
        min(error(peer, each) for peer in variants for each in SMOOTHINGS)
        for variants in TUNED_PEERS.values()
    ]


def _print_row(*cells):
    print(
        "|", " | ".join(cell if isinstance(cell, str) else f"{cell:.3f}" for cell in cells), "|", flush=True
    )


def _print_head(*titles):
    print(f"\n| {' | '.join(titles)} |\n|---|{'---:|' * (len(titles) - 1)}")


def _scores(clips, **settings):
    """Over all clips: the mean error, the speed over the true one, the coverage, and the median miss."""
    lengths, scores, speeds = [], [], []
    for clip in clips:
        ((t, (points, moves)),) = clip.truth.items()
        pair = solved(clip, t, **settings)
        length, score = misses(pair, points, moves)
        lengths.append(length)
        scores.append(score)
        speeds.append(pair.row["mean_speed"] / np.average(clip.speeds, weights=np.add(*pair.moving)))
    return np.mean(lengths), np.mean(speeds), np.mean(np.less(scores, 2)), np.median(scores)


def live_accuracy(seed):
    """Print our scores on the live-cell scenes, and return the targets that are missed."""
    missed = []
    _print_head(
        "scene", "window", "mean error, px", "speed over truth", "within 2 errors", "median miss, errors"
    )
    makers = {name: partial(make, **HELD_OUT) for name, make in LIVE_SCENES.items()}
    if os.environ.get("W1FLOW_DATA"):
        makers["real junctions over still ones"] = real_layers
    for name, make in makers.items():
        clips = [make(100 * seed + repeat) for repeat in range(_REPEATS)]
        for window in (1, 9, "auto"):
            scores = error, speed, covered, miss = _scores(
                clips, time_window=window, ignore_still="still" in name
            )
            _print_row(name, str(window), *scores)
            met = _error_targets(covered, miss)
            if window == 9:
                met |= {
                    "mean error": error <= _TARGETS.get(name, 0.1),
                    "speed within 10 %": abs(speed - 1) <= 0.1,
                }
            if window == 1 and name == "fast turnover":
                met["mean error"] = error <= 0.25
            if window == 1 and name == "bright, slow":
                met["speed within 3 %"] = abs(speed - 1) <= 0.03
            missed += [f"{name}, window {window}: {target}" for target, holds in met.items() if not holds]
    return missed + _particle_accuracy(seed)


def particle_scores(clips, **settings):
    """Over all pairs: the mean speed over the particles' own, the coverage, and the median miss."""
    speeds, true_speeds, scores = [], [], []
    for clip in clips:
        run = w1flow.analyse(clip.movie, follow_motion=True, **settings)
        for t, (points, moves) in clip.truth.items():
            speeds.append(run[t].row["mean_speed"])
            true_speeds.append(np.linalg.norm(moves, axis=1).mean())
            scores.extend(misses(run[t], points, moves)[1])
    return np.mean(speeds) / np.mean(true_speeds), np.mean(np.less(scores, 2)), np.median(scores)


def _particle_accuracy(seed):
    missed = []
    _print_head("particles", "speed over truth", "within 2 errors", "median miss, errors")
    for name, (make, sizes) in PARTICLE_SCENES.items():
        clips = [make(100 * seed + repeat, **sizes) for repeat in range(_REPEATS)]
        scores = speed, covered, miss = particle_scores(clips, invert=name in BRIGHT_FIELD)
        _print_row(name, *scores)
        met = _error_targets(covered, miss) | {"speed within 10 %": abs(speed - 1) <= 0.1}
        missed += [f"{name}: {target}" for target, holds in met.items() if not holds]
    return missed


def _error_targets(covered, miss):
    return {"85 to 99 % within two errors": 0.85 <= covered <= 0.99, "median miss of 0.3": miss >= 0.3}


def against_peers(seed):
    """Print our errors beside those of the peers at their best, and return the targets that are missed."""
    _print_head("mean error, px", "pairs", "W1 Flow", *TUNED_PEERS)
    for name, make in LIVE_SCENES.items():
        clip = make(100 * seed, **HELD_OUT)
        for window in (1, 9):
            ours = _scores([clip], time_window=window, ignore_still="still" in name)[0]
            _print_row(name, str(window), ours, *_peer_errors(clip, np.mean, window))

    generated = {name: make(100 * seed, **sizes) for name, (make, sizes) in PARTICLE_SCENES.items()}
    tracked_movies = {name: tracked(name) for name in TRACKED if os.environ.get("W1FLOW_DATA")}
    clips = {"turbulence": turbulence(100 * seed, sigma=0.5)} | generated | tracked_movies
    ratios = {}
    _print_head("median error, px", "W1 Flow", *TUNED_PEERS, "ours over the best")
    for name, clip in clips.items():
        run = w1flow.analyse(clip.movie, follow_motion=True)
        ours = np.median(np.concatenate([misses(run[t], *truth)[0] for t, truth in clip.truth.items()]))
        peers = _peer_errors(clip, np.median)
        ratios[name] = ours / min(peers)
        _print_row(name, ours, *peers, ratios[name])
    missed = [
        f"{name}: at most 1.3 times the best peer's error" for name, ratio in ratios.items() if ratio > 1.3
    ]
    for kind, names in (("generated", generated), ("tracked", tracked_movies)):
        if np.mean(np.log([ratios[name] for name in ("turbulence", *names)])) > 0:
            missed.append(
                f"turbulence and {kind} particles: no worse than the best peer in the geometric mean"
            )
    return missed
