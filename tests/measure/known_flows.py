"""Noisy movies of speckles whose flow and lifetime are known. Places are (z,) y, x in x pixels, from the centre."""

import numpy as np
from scipy import ndimage

_SURROUND = 14  # px around the image, from which speckles come in


def linear(matrix, shift=0.0):
    """The flow ``matrix @ place + shift``."""
    return lambda places: places @ np.transpose(matrix) + shift


def rotation(rate):
    """Anticlockwise on the image, whose y points down."""
    return linear([[0, -rate], [rate, 0]])


def inwards(speed):
    return lambda places: -speed * places / np.maximum(np.linalg.norm(places, axis=-1, keepdims=True), 6)


def random_flow(seed, length, speed, size):
    """A flow whose correlation is Gaussian, and falls to 1/e at `length`."""
    noise = np.random.default_rng(seed).normal(size=(2, size + 64, size + 64))
    field = ndimage.gaussian_filter(noise, (0, length / 2, length / 2), mode="wrap")
    field *= speed / np.sqrt(2) / field.std()

    def flow(places):
        at = np.moveaxis(places, -1, 0) + (size + 63) / 2
        return np.stack([ndimage.map_coordinates(part, at, order=1, mode="grid-wrap") for part in field], -1)

    return flow


def places_of(shape, steps=1.0):
    return (np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2) * steps


def picture(shape, centres, peaks, sigma, steps=1.0):
    steps = np.broadcast_to(steps, len(shape))
    profiles = [
        np.exp(-0.5 * (((np.arange(size) - (size - 1) / 2)[:, None] * step - along) / sigma) ** 2)
        for size, step, along in zip(shape, steps, centres.T, strict=True)
    ]
    rows = profiles[-2] * peaks if len(shape) == 2 else profiles[0][:, None] * profiles[1] * peaks
    return rows @ profiles[-1].T


def speckle_movie(
    flow,
    shape=(128, 128),
    frames=6,
    *,
    seed=0,
    life=np.inf,
    growth=0.0,
    peak=40,
    sigma=1.6,
    density=0.04,
    steps=1.0,
    radius=None,
    pace=lambda t: 1.0,
):
    """Speckles that `flow` carries, in photons over a haze and a camera's offset.

    `life` is the time to fall to 1/e, as a number or a function of place; new speckles keep the density. With a
    `radius`, which may be a function of time, only that disk is lit. `steps` are the pixel's sides.
    """
    random = np.random.default_rng(seed)
    box = np.multiply(shape, steps) + 2 * _SURROUND
    count = int(density * box.prod() / (4 if len(shape) == 3 else 1))

    def anywhere(number):
        return (random.random((number, len(shape))) - 0.5) * box

    centres, peaks, movie = anywhere(count), peak * random.lognormal(0, 0.3, count), []
    for t in range(frames):
        image = picture(shape, centres, peaks * np.exp(growth * t), sigma, steps)
        if radius is not None:
            edge = radius(t) if callable(radius) else radius
            image *= np.clip(edge + 0.5 - np.linalg.norm(places_of(shape, steps), axis=-1), 0, 1)
        movie.append(random.normal(random.poisson(image + 10) + 100, 1.5))
        for _ in range(2):
            centres = centres + pace(t) * flow(centres + pace(t) * flow(centres) / 4) / 2
        centres = (centres + box / 2) % box - box / 2
        has_gone = random.random(count) > np.exp(-1 / (life(centres) if callable(life) else life))
        # With a lifetime that varies, they come back nearby, or they would gather where it is long.
        nearby = centres[has_gone] + random.normal(0, 12, (has_gone.sum(), len(shape)))
        centres[has_gone] = nearby if callable(life) else anywhere(has_gone.sum())
    return np.round(movie).astype(np.uint16)


def disk(shape, radius, steps=1.0):
    return np.linalg.norm(places_of(shape, steps), axis=-1) <= radius
