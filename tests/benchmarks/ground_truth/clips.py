"""Short movies with known moves: speckles as in living cells, particles in turbulence, and tracked movies."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from .scenes import photograph, real_image, render, smooth_field

_SURROUND = 24  # px around the image, from which speckles come in
_MARGIN = 12  # px left out of the scores


@dataclass(frozen=True)
class Clip:
    """A movie and, for some of its pairs, points halfway between the frames with their true moves."""

    movie: np.ndarray
    truth: dict[int, tuple[np.ndarray, np.ndarray]]
    speeds: np.ndarray | None = (
        None  # the true length of the move at every pixel, if there is one scored pair
    )


def film(rng, field, pace, shape, *, peak, haze, density=0.035, life=np.inf, still=0.0, sigma=1.6):
    """Speckles that `field` carries, by `pace[t]` times its length in pair t.

    A speckle lasts for `life` frames on average, and is then replaced by one elsewhere. `still` is the relative
    brightness of as many speckles again that stay in place. `peak` and `haze` are in photons.
    """
    box = np.add(shape, 2 * _SURROUND)
    count = int(density * box.prod())

    def places(number):
        return rng.random((number, len(shape))) * box - _SURROUND

    def picture(centres, peaks):
        is_seen = np.all((centres > -4 * sigma) & (centres < np.add(shape, 4 * sigma)), axis=1)
        return render(shape, centres[is_seen], peaks[is_seen], sigma)

    centres, peaks = places(count), peak * rng.lognormal(0, 0.3, count)
    ground = haze + (picture(places(count), still * rng.permutation(peaks)) if still else 0)
    frames = [picture(centres, peaks)]
    for factor in pace:
        halfway = centres
        for _ in range(4):
            halfway = centres + factor * field(halfway) / 2
        centres = (2 * halfway - centres + _SURROUND) % box - _SURROUND
        is_replaced = rng.random(count) * life < 1
        centres[is_replaced] = places(is_replaced.sum())
        frames.append(picture(centres, peaks))
    photons = rng.poisson(np.array(frames) + ground)
    return np.round(rng.normal(photons + 100, 1.5)).astype(np.uint16)


def _grid_truth(field, shape, factor=1.0):
    axes = [np.arange(min(_MARGIN, size // 4), size - min(_MARGIN, size // 4), 2.0) for size in shape]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))
    return points, factor * field(points)


def speckles(seed, speed, pace=(1.0,) * 23, shape=(144, 160), wavelength=200, **look):
    """A smooth flow of `speed` px a frame, scored in the middle of the movie."""
    rng = np.random.default_rng(seed)
    field = smooth_field(rng, shape, speed, wavelength)
    middle = len(pace) // 2
    speeds = np.linalg.norm(pace[middle] * field(np.moveaxis(np.indices(shape), 0, -1)), axis=-1)
    return Clip(
        film(rng, field, pace, shape, **look), {middle: _grid_truth(field, shape, pace[middle])}, speeds
    )


def turbulence(seed, speed=2.0, smallest=30, shape=(256, 256), sigma=0.6, density=0.06):
    """One pair of dense, 2 px particles in vortices with Kolmogorov's spectrum, down to `smallest` px."""
    rng = np.random.default_rng(seed)
    lengths = np.geomspace(smallest, 256, 60)
    angles, phases = rng.uniform(0, 2 * np.pi, (2, len(lengths)))
    waves = 2 * np.pi / lengths * np.stack([np.cos(angles), np.sin(angles)])
    amplitudes = (lengths ** (1 / 3) * np.stack([-np.sin(angles), np.cos(angles)])).T
    amplitudes *= speed / np.sqrt(np.square(amplitudes).sum() / 2)

    def field(points):
        return np.sin(points @ waves + phases) @ amplitudes

    movie = film(rng, field, [1.0], shape, peak=200, haze=5, density=density, sigma=sigma)
    return Clip(movie, {0: _grid_truth(field, shape)})


def real_layers(seed, speed=1.0, shape=(176, 192), wavelength=180, frames=24):
    """A real frame of cell junctions that a smooth flow carries over another, which stays."""
    rng = np.random.default_rng(seed)
    moving, still = (real_image(f"ecad-drosophila/CropStack200{number}.tif", 100) for number in ("05", "15"))
    field = smooth_field(rng, shape, speed, wavelength)
    origins = grid = np.moveaxis(np.indices(shape, float), 0, -1)
    movie = []
    for _ in range(frames):
        carried = ndimage.map_coordinates(moving, np.moveaxis(origins, -1, 0) + 80, mode="reflect")
        movie.append(carried + still[::-1][: shape[0], : shape[1]])
        origins = origins - field(origins - field(origins) / 2)
    truth = {(frames - 1) // 2: _grid_truth(field, shape)}
    return Clip(photograph(rng, movie), truth, np.linalg.norm(field(grid), axis=-1))


def tracked(name):
    """A real movie with reference tracks, from the folder `truth` beside W1FLOW_DATA."""
    with np.load(Path(os.environ["W1FLOW_DATA"]).parent / "truth" / f"{name}.npz") as stored:
        movie, tracks = stored["movie"], stored["tracks"]
    truth = {}
    for t in range(len(movie) - 1):
        early, late = (tracks[tracks[:, 1] == frame] for frame in (t, t + 1))
        _, in_early, in_late = np.intersect1d(early[:, 0], late[:, 0], return_indices=True)
        starts, ends = early[in_early, 2:], late[in_late, 2:]
        truth[t] = ((starts + ends) / 2, ends - starts)
    return Clip(movie, truth)


LIVE_SCENES = {
    "bright, slow": partial(speckles, speed=0.4, peak=100, haze=20),
    "dim, slow": partial(speckles, speed=0.4, peak=4, haze=10, life=15),
    "very dim": partial(speckles, speed=1.0, peak=2, haze=10, life=15),
    "fast turnover": partial(speckles, speed=1.0, peak=60, haze=20, life=4),
    "over still structures": partial(speckles, speed=1.0, peak=60, haze=20, density=0.016, still=1.0),
}
#: The same kinds of scene with other spot sizes and fields, on which no constant was chosen.
HELD_OUT = {"shape": (176, 192), "sigma": 1.8, "wavelength": 180}
TRACKED = ("bf_latex", "bf_colloids", "spots_brownian")
