"""Sample movies, generated from a fixed seed."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from scipy.special import expit

from w1flow.analysis.movie import Calibration, Movie


def two_disks(frames: int = 12) -> Movie:
    """Schmitzer and Wirth's toy scene: two disks pass each other while their radii swing by 3 px about 10.

    Plain W1 has to send mass from one disk to the other; an unbalanced model follows each disk.
    """
    y, x = np.indices((96, 96))
    movie = np.zeros((frames, 96, 96), np.float32)
    for t, share in enumerate(np.linspace(0, 1, frames)):
        for column, sign in ((24, 1), (72, -1)):
            distance = np.hypot(y - (48 + sign * (56 * share - 28)), x - column)
            radius = 10 + sign * 3 * np.sin(2 * np.pi * share)
            movie[t] += np.clip(radius - distance + 0.5, 0, 1)
    return Movie(movie, "TYX", name="two disks")


def cell_junctions(frames: int = 24, size: int = 256) -> Movie:
    """An epithelium that swirls and converges while one junctional patch grows, as a camera would record it.

    The movie has 1 % bleaching a frame, an uneven background, shot and read noise, and an offset of 100.
    """
    rng = np.random.default_rng(7)
    rows, columns = np.mgrid[-2 : size / 26 + 2, -2 : size / 30 + 2]
    cells = np.column_stack([(26 * rows).ravel(), (30 * (columns + rows % 2 / 2)).ravel()])
    cells += rng.normal(0, 4.5, cells.shape)
    brightness = rng.uniform(0.6, 1.2, len(cells))
    pixels = np.indices((size, size)).reshape(2, -1).T
    growing = np.argmin(np.linalg.norm(cells - (0.3 * size, 0.7 * size), axis=1))
    haze = 12 + 10 * np.exp(-np.sum((pixels / size - (0.6, 0.4)) ** 2, axis=1) / 0.2)

    movie = np.empty((frames, size, size), np.uint16)
    for t in range(frames):
        distances, nearest = KDTree(cells).query(pixels, k=2)
        apart = np.linalg.norm(cells[nearest[:, 0]] - cells[nearest[:, 1]], axis=1)
        to_junction = (distances[:, 1] ** 2 - distances[:, 0] ** 2) / (2 * apart)
        enrichment = 1 + 0.1 * t * (nearest == growing).any(axis=1)
        junctions = 260 * brightness[nearest].mean(axis=1) * enrichment * np.exp(-(to_junction**2) / 2)
        photons = gaussian_filter((junctions + haze).reshape(size, size), 1.0) * 0.99**t
        movie[t] = np.rint(100 + rng.poisson(photons) + rng.normal(0, 2, photons.shape))

        down, right = (cells / size - 0.5).T
        swirl = 11 * np.exp(-(down**2 + right**2) / 0.12)
        cells += np.column_stack([swirl * right - 1.2 * down, 1.2 * right - swirl * down]) * size / 256
    return Movie(movie, "TYX", Calibration((0.2, 0.2), 30.0), "cell junctions")


def lamellipodium(frames: int = 40) -> Movie:
    """Actin speckles behind a cell's edge, with 0.1 µm pixels and a frame every 5 s.

    The edge protrudes at 0.3 µm/min, the speckles flow back from it at 1.2 µm/min, and their lifetime is 1 min.
    They assemble at the edge, and half as densely behind it.
    """
    rng = np.random.default_rng(11)
    shape, centre, protrusion, flow, life = (192, 256), np.array([330.0, 128.0]), 0.25, 1.0, 12.0
    from_centre = np.hypot(*(np.indices(shape) - centre[:, None, None]))
    sector, innermost, density = (
        1.0,
        120.0,
        0.12,
    )  # radians to either side; px; speckles for each px² at the edge

    def newborn(inner: float, outer: float, per_area: float) -> NDArray[np.float64]:
        count = rng.poisson(per_area * sector * (outer**2 - inner**2))
        radii = np.sqrt(rng.uniform(inner**2, outer**2, count))
        return np.column_stack(
            [radii, rng.uniform(-sector, sector, count), rng.lognormal(np.log(45), 0.4, count)]
        )

    speckles, movie = np.empty((0, 3)), np.empty((frames, *shape), np.uint16)
    for t in range(-5 * int(life), frames):  # It has settled by the first frame.
        edge = 290 + protrusion * t
        speckles = speckles[rng.random(len(speckles)) < np.exp(-1 / life)] - (flow, 0, 0)
        at_edge, behind = (
            newborn(edge - flow - protrusion, edge, density),
            newborn(innermost, edge, density / 2 / life),
        )
        speckles = np.vstack([speckles, at_edge, behind])
        if t >= 0:
            radii, angles, peaks = speckles.T
            places = centre[:, None] + radii * [-np.cos(angles), np.sin(angles)]
            rows, columns = (
                np.exp(-((np.arange(size)[:, None] - along) ** 2) / (2 * 1.3**2))
                for size, along in zip(shape, places, strict=True)
            )
            photons = (rows * peaks) @ columns.T + 25 * expit(edge - from_centre) + 5
            movie[t] = np.rint(100 + rng.poisson(photons) + rng.normal(0, 2, shape))
    return Movie(movie, "TYX", Calibration((0.1, 0.1), 5.0), "lamellipodium")
