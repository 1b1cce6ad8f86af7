"""Short movies of particles in Brownian motion, with exact truth: in bright field and in fluorescence."""

from functools import partial

import numpy as np
from scipy import ndimage

from .clips import Clip

_MARGIN = 10  # px left out of the scores


def _walks(rng, shape, count, apart, step, current, frames):
    """(frames, particles, ndim): random walks in a `current`, which start at least `apart` px from each other."""
    starts = np.empty((0, len(shape)))
    for place in rng.uniform(0, shape, (20 * count, len(shape))):
        if len(starts) < count and np.all(np.linalg.norm(starts - place, axis=1) >= apart):
            starts = np.vstack([starts, place])
    return starts + np.cumsum(rng.normal(current, step, (frames, *starts.shape)), axis=0)


def _picture(shape, centres, peaks, sizes, profile):
    """The sum of a radial `profile`, which ends at four times its size, around each centre."""
    image = np.zeros(shape)
    for centre, peak, size in zip(centres, peaks, sizes, strict=True):
        low, high = np.clip([centre - 4 * size, centre + 4 * size + 1], 0, shape).astype(int)
        box = tuple(map(slice, low, high))
        squared = sum((index - middle) ** 2 for index, middle in zip(np.ogrid[box], centre, strict=True))
        image[box] += peak * profile(np.sqrt(squared) / size)
    return image


def _texture(rng, shape, sigma):
    texture = ndimage.gaussian_filter(rng.normal(size=shape), sigma)
    return (texture - texture.mean()) / texture.std()


def _clip(movie, walks):
    truth = {}
    for t in range(len(movie) - 1):
        points, moves = (walks[t] + walks[t + 1]) / 2, walks[t + 1] - walks[t]
        is_scored = np.all((points >= _MARGIN) & (points < np.subtract(movie.shape[1:], _MARGIN)), axis=1)
        truth[t] = points[is_scored], moves[is_scored]
    return Clip(movie, truth)


def _spot(radius):
    return np.exp(-(radius**2) / 2)


def _bead(radius):
    """Dark, with a faint bright halo."""
    return 0.2 * _spot(radius / 1.4) * np.clip(4 - radius, 0, 1) - 1.2 * _spot(radius)


def _colloid(radius):
    """A bright core in a dark ring."""
    return _spot(radius / 0.8) - 0.6 * _spot((radius - 2) / 0.4)


def bright_field(seed, profile, count, apart, size, contrast, step, spread, shape, current=0.0, frames=4):
    """Particles on uneven, slightly dirty ground, in 8 bits. Their size and contrast waver, as with the focus."""
    rng = np.random.default_rng(seed)
    walks = _walks(rng, shape, count, apart, step, current, frames)
    count = walks.shape[1]
    ground = 135 + 3 * _texture(rng, shape, 50) + 0.5 * _texture(rng, shape, 2)
    blur = rng.lognormal(0, spread, count)
    movie = []
    for centres in walks:
        focus = blur * rng.lognormal(0, 0.015, count)
        movie.append(ground * (1 + _picture(shape, centres, contrast / focus**2, size * focus, profile)))
    return _clip(np.clip(rng.normal(movie, 0.9).round(), 0, 255).astype(np.uint8), walks)


def brownian_spots(
    seed, count=70, size=1.2, step=1.2, peak=150, haze=0, shape=(128, 128), current=0.0, frames=4
):
    """Small fluorescent spots, over a camera offset and a smooth, still `haze` of about so many photons."""
    rng = np.random.default_rng(seed)
    walks = _walks(rng, shape, count, 9 * size, step, current, frames)
    count = walks.shape[1]
    peaks, ground = peak * rng.lognormal(0, 0.2, count), 10 + haze * np.exp(0.4 * _texture(rng, shape, 30))
    frames = [ground + _picture(shape, centres, peaks, [size] * count, _spot) for centres in walks]
    return _clip(np.round(rng.normal(rng.poisson(frames) + 100, 1.5)).astype(np.uint16), walks)


beads = partial(
    bright_field,
    profile=_bead,
    count=130,
    apart=9,
    size=2.2,
    contrast=0.13,
    step=0.45,
    spread=0.2,
    shape=(208, 208),
)
colloids = partial(
    bright_field,
    profile=_colloid,
    count=7,
    apart=45,
    size=4.0,
    contrast=0.6,
    step=1.3,
    spread=0.05,
    shape=(256, 256),
)
spots_in_haze = partial(brownian_spots, count=25, size=1.6, haze=40, shape=(192, 192))

#: Each scene, with the sizes that are reported on. The constants were chosen on other sizes and seeds.
PARTICLE_SCENES = {
    "beads": (beads, {"size": 2.6, "step": 0.6, "count": 150, "shape": (240, 256)}),
    "colloids": (
        colloids,
        {"size": 5.7, "step": 1.1, "count": 10, "apart": 62, "shape": (336, 368), "frames": 10},
    ),
    "large colloids": (
        colloids,
        {"size": 7.1, "step": 0.9, "count": 10, "apart": 78, "shape": (400, 432), "frames": 6},
    ),
    "small spots": (brownian_spots, {"size": 1.4, "step": 1.5, "count": 80, "shape": (160, 176)}),
    "spots in haze": (spots_in_haze, {"size": 1.9, "step": 1.0, "count": 30, "shape": (224, 240)}),
}
BRIGHT_FIELD = ("beads", "colloids", "large colloids")
