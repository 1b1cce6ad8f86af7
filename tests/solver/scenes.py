"""Pairs of frames for the solver's tests and benchmarks."""

import numpy as np
import tifffile
from scipy import ndimage

PLAIN = ("none", "none", "none")
# Folder: the first frame, and the converged value for the forward stencil and the default model.
REAL_PAIRS = {
    "ecad-drosophila": (5, 49560.2),
    "cancer-nuclei": (10, 2611.04),
    "golgi-bfa": (10, 365.783),
    "mitocheck": (5, 1208.05),
}


def recorded_pair(folder, name):
    files = sorted((folder / name).glob("*.tif"))
    first = REAL_PAIRS[name][0]
    return tifffile.imread(files if len(files) > 1 else files[0])[first : first + 2]


def real_pair(folder, name):
    pair = ndimage.gaussian_filter(recorded_pair(folder, name).astype(float), (0, 1, 1))
    pair = np.clip(pair - np.percentile(pair, 5), 0, None)
    return pair / np.percentile(pair, 99.9)


def spot(shape, centre, sigma=2.0):
    """A Gaussian of unit mass."""
    squares = sum(
        (axis - middle) ** 2 for axis, middle in zip(np.indices(shape, sparse=True), centre, strict=True)
    )
    image = np.exp(-squares / (2 * sigma**2))
    return image / image.sum()


def point_moved(shape, start, end):
    frames = np.zeros((2, *shape))
    frames[0][start] = frames[1][end] = 1
    return frames


def noisy_texture(shape, seed=0):
    """A dense texture moved by 2 px, with Poisson noise."""
    rng = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(rng.standard_normal(shape), 3)
    texture = 100 * np.clip(1 + 0.5 * texture / texture.std(), 0, None)
    moved = ndimage.shift(texture, (0, 1.2, -1.6)[-len(shape) :], order=1, mode="reflect")
    return rng.poisson([texture, moved]).astype(np.float32)


def sparse_spots(size, seed=0):
    """Flickering spots on black, each moved by 3 px in its own direction."""
    rng, count = np.random.default_rng(seed), size**2 // 1300
    places, angles = rng.uniform(12, size - 12, (2, count)), rng.uniform(0, 2 * np.pi, count)
    frames = []
    for ys, xs in (places, places + 3 * np.array([np.sin(angles), np.cos(angles)])):
        rows, columns = (np.exp(-((np.arange(size)[:, None] - centres) ** 2) / 8) for centres in (ys, xs))
        frames.append(rows * rng.uniform(0.8, 1.2, count) @ columns.T)
    return np.where(np.array(frames) > 1e-4, frames, 0)


def moved_disks(size, distance=30):
    """Two disks on black that move in different directions and change their radii a little."""
    y, x = np.indices((size, size))

    def disk(row, column, radius):
        return np.hypot(y - row, x - column) <= radius

    first = disk(0.3 * size, 0.25 * size, 10) | disk(0.6 * size, 0.65 * size, 14)
    second = disk(0.3 * size + distance, 0.25 * size, 11)
    second |= disk(0.6 * size - 0.6 * distance, 0.65 * size + 0.8 * distance, 13)
    return np.array([first, second], float)


def flux_error(flux, converged):
    """The relative L1 distance after a Gaussian of 2 px, by which the default accuracy is defined."""
    error, whole = (ndimage.gaussian_filter(field, (0, 2, 2)) for field in (flux - converged, converged))
    return np.hypot(*error).sum() / np.hypot(*whole).sum()


def mirror_change(flux_of, pair, axis):
    """How much the flux differs, in relative L1 norm, if the pair is mirrored along an axis before and it after."""
    flux, mirrored = flux_of(pair), np.flip(flux_of(np.flip(pair, 1 + axis)), 1 + axis).copy()
    mirrored[axis] *= -1
    return np.hypot(*(mirrored - flux)).sum() / np.hypot(*flux).sum()


def direction_bias(solve, stencil, sigma=2.0, distance=6.0, directions=32):
    """For a spot moved in many directions: the spreads of value and flux length, the worst angle in degrees,
    and the largest change of the value when the frames are mirrored."""
    values, lengths, errors = [], [], []
    for angle in np.arange(directions) * 2 * np.pi / directions:
        half = np.array([np.sin(angle), np.cos(angle)]) * distance / 2
        result = solve(
            spot((40, 40), 19.5 - half, sigma), spot((40, 40), 19.5 + half, sigma), stencil=stencil, tol=5e-4
        )
        down, right = result.flux.sum(axis=(1, 2))
        values.append(result.value)
        lengths.append(np.hypot(*result.flux).sum())
        errors.append(abs(np.angle((right + 1j * down) * np.exp(-1j * angle), deg=True)))
    mirrored = np.roll(values[::-1], 1)  # the frames for −angle are those for angle, upside down
    return (
        np.ptp(values) / np.mean(values),
        np.ptp(lengths) / np.mean(lengths),
        max(errors),
        max(abs(mirrored / values - 1)),
    )
