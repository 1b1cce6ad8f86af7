"""Seeded pairs of frames with known motion and known gain and loss."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

MARGIN = 16  # px left out of the scores: what crosses the image's edge has no counterpart


@dataclass(frozen=True)
class Scene:
    """Two camera frames and the truth about them."""

    movie: np.ndarray
    starts: np.ndarray  # (objects, ndim)
    moves: np.ndarray
    growth: Callable[[float], np.ndarray] | None  # the true map, with the objects at a time in [0, 1]

    def positions(self, time):
        return self.starts + time * self.moves


def smooth_field(rng, shape, speed, wavelength=250):
    """Return a function of positions: a shift plus long waves, with a mean length of `speed`."""
    ndim = len(shape)
    waves = rng.normal(size=(6, ndim))
    waves *= (
        2
        * np.pi
        / rng.uniform(wavelength, 2.4 * wavelength, (6, 1))
        / np.linalg.norm(waves, axis=1, keepdims=True)
    )
    phases, amplitudes = rng.uniform(0, 2 * np.pi, 6), rng.normal(size=(6, ndim))
    shift = rng.normal(size=ndim)

    def field(points):
        return shift + np.sin(points @ waves.T + phases) @ amplitudes

    scale = speed / np.linalg.norm(field(rng.uniform(0, shape, (500, ndim))), axis=1).mean()
    return lambda points: scale * field(points)


def render(shape, centres, peaks, sigma):
    """Draw Gaussian spots at exact, fractional positions."""
    image = np.zeros(shape)
    reach = int(4 * sigma) + 2
    centres = np.reshape(centres, (-1, len(shape)))
    firsts = centres.astype(int) - reach
    lows, highs = (np.clip(ends, 0, shape).tolist() for ends in (firsts, firsts + 2 * reach + 1))
    near = np.clip(firsts, 0, shape)[..., None] + np.arange(2 * reach + 1)
    profiles = np.exp(-0.5 * ((near - centres[..., None]) / sigma) ** 2)
    for spot, along_axes, low, high in zip(peaks, profiles, lows, highs, strict=True):
        for profile, start, end in zip(along_axes, low, high, strict=True):
            spot = np.multiply.outer(spot, profile[: end - start])
        image[tuple(map(slice, low, high))] += spot
    return image


def photograph(rng, frames, background=10, offset=100):
    """Add stray light, Poisson noise and the camera's offset."""
    return (rng.poisson(np.maximum(frames, 0) + background) + offset).astype(np.uint16)


def _spot_scene(rng, shape, starts, moves, peaks, factors, sigma, **camera):
    frames = [render(shape, starts, peaks, sigma), render(shape, starts + moves, peaks * factors, sigma)]

    def growth(time):
        return render(shape, starts + time * moves, peaks * (factors - 1), sigma)

    margin = np.minimum(MARGIN, np.array(shape) // 4)
    scored = np.all((starts >= margin) & (starts < shape - margin), axis=1)
    changes = np.any(factors != 1)
    return Scene(
        photograph(rng, frames, **camera), starts[scored], moves[scored], growth if changes else None
    )


def spots(
    seed,
    count,
    flicker=0.0,
    bleach=0.0,
    sigma=2.0,
    speed=2.0,
    wavelength=250,
    peak=200,
    shape=(512, 512),
    **camera,
):
    """Spots carried by a smooth field."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, shape, (count, len(shape)))
    moves = smooth_field(rng, shape, speed, wavelength)(starts)
    factors = np.exp(flicker * rng.normal(size=count)) * (1 - bleach)
    return _spot_scene(
        rng, shape, starts, moves, peak * rng.uniform(0.5, 1.5, count), factors, sigma, **camera
    )


def independent(seed, count=60, flicker=0.3, sigma=2.0, speed=7.0, peak=200, shape=(512, 512), **camera):
    """Spots that each go their own way."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(MARGIN, np.array(shape) - MARGIN, (count, len(shape)))
    moves = rng.normal(size=starts.shape)
    moves *= speed * rng.uniform(0.85, 1.15, (count, 1)) / np.linalg.norm(moves, axis=1, keepdims=True)
    factors = np.exp(flicker * rng.normal(size=count))
    return _spot_scene(
        rng, shape, starts, moves, peak * rng.uniform(0.5, 1.5, count), factors, sigma, **camera
    )


def _material_scene(rng, material, gain, field, starts, **camera):
    """Move `material * gain` by a field that is given at the first frame, conserving its mass."""
    shape = material.shape
    grid = np.moveaxis(np.indices(shape, dtype=float), 0, -1)

    def moved(image, time):
        origin = grid
        for _ in range(5):
            origin = grid - time * field(origin)
        (yy, yx), (xy, xx) = np.gradient(origin[..., 0]), np.gradient(origin[..., 1])
        values = ndimage.map_coordinates(image, np.moveaxis(origin, -1, 0), order=3, mode="reflect")
        return values * (yy * xx - yx * xy)

    first, second = material * gain[0], material * gain[1]
    starts = starts[np.all((starts >= MARGIN) & (starts < np.array(shape) - MARGIN), axis=1)]
    movie = photograph(rng, [first, moved(second, 1)], **camera)
    return Scene(movie, starts, field(starts), partial(moved, second - first))


def _bright_points(rng, image, count=500):
    candidates = np.argwhere(image > 0.4 * np.percentile(image, 99.5))
    return rng.choice(candidates, count).astype(float)


def growing(seed, peak=200, shape=(512, 512)):
    """A filament, among drifting spots, that lengthens by 12 px and brightens by a fifth."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, shape, (shape[0] * shape[1] // 900, 2))
    others = render(shape, centres, np.full(len(centres), peak), 2.0)
    along = np.arange(0, shape[0] / 3, 1.0)
    angle = rng.uniform(0, 2 * np.pi) + along / 150
    line = np.array(shape) / 2 + np.cumsum(np.stack([np.sin(angle), np.cos(angle)], axis=1), axis=0)
    short, long = (render(shape, part, np.full(len(part), peak / 2), 2.0) for part in (line[:-12], line))
    gain = (others + short, others + 1.2 * long)
    return _material_scene(rng, np.ones(shape), gain, smooth_field(rng, shape, 1.5), centres)


def treadmill(seed, speed=2.0, peak=60, shape=(512, 512)):
    """A speckled sheet that stays in place while its material flows from its front edge to its back."""
    rng = np.random.default_rng(seed)
    count = shape[0] * shape[1] // 30
    material = render(shape, rng.uniform(0, shape, (count, 2)), peak * rng.uniform(0.2, 3, count), 2.0)
    y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2

    def sheet(x):
        inside = np.minimum(shape[1] / 4 - np.abs(x), shape[0] / 3 - np.abs(y))
        return (1 + np.tanh(inside / 4)) / 2

    def field(points):
        return np.broadcast_to([0.0, speed], points.shape)

    starts = _bright_points(rng, material * sheet(x))
    return _material_scene(rng, material, (sheet(x), sheet(x + speed)), field, starts)


def real_image(path, peak, index=None):
    """A real frame without its noise and background, whose bright parts have `peak` photons."""
    frame = tifffile.imread(Path(os.environ["W1FLOW_DATA"]) / path, key=index).astype(float)
    frame = ndimage.gaussian_filter(frame, 1)  # the frame's own noise would be a texture to follow
    frame = np.maximum(frame - np.percentile(frame, 5), 0)
    return frame * (peak / np.percentile(frame, 99.5))


def real_frame(seed, path, index=None, peak=400):
    """A real frame moved by a smooth field, with patches that gain or lose about 30 %."""
    rng = np.random.default_rng(seed)
    frame = real_image(path, peak, index)
    patches = ndimage.gaussian_filter(rng.normal(size=frame.shape), 12)
    gain = (1.0, np.exp(0.3 * patches / patches.std()))
    return _material_scene(rng, frame, gain, smooth_field(rng, frame.shape, 2.0), _bright_points(rng, frame))


SCENES = {
    "200 spots": partial(spots, count=200),
    "200 spots, flicker": partial(spots, count=200, flicker=0.3),
    "1,500 spots, flicker": partial(spots, count=1500, flicker=0.3),
    "10,000 spots": partial(spots, count=10_000),
    "independent moves, flicker": independent,
    "large and slow": partial(spots, count=25, sigma=12.0, speed=0.7),
    "growing filament": growing,
    "bleaching": partial(spots, count=1500, bleach=0.15),
    "treadmilling sheet": treadmill,
    "moves of 10 px, flicker": partial(spots, count=1500, flicker=0.3, speed=10.0),
}
REAL_SCENES = {
    "real junctions, flicker": partial(real_frame, path="ecad-drosophila/CropStack20005.tif"),
    "real nuclei, flicker": partial(
        real_frame, path="cancer-nuclei/cancer_cell_migration_crop.tif", index=10
    ),
}
