"""What the tests of file formats share."""

import numpy as np

from w1flow import Settings, open_movie


def noise(*shape, dtype="uint16"):
    """Pixels that differ everywhere, and are never 0."""
    return np.random.default_rng(1).integers(1, 250, shape).astype(dtype)


def chosen(path, series=None, **settings):
    return open_movie(path, series=series).select(Settings(**settings))


def stacked(frames):
    return np.stack([frames[t] for t in range(len(frames))])


def elapsed(frames):
    return [frames.calibration.time(t) for t in range(len(frames))]


def cut(path, end, folder):
    """A copy of a file that breaks off at this byte."""
    (copy := folder / f"cut{path.suffix}").write_bytes(path.read_bytes()[:end])
    return copy
