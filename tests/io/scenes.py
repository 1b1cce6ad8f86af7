"""A small movie, and a way to see that files are untouched."""

import numpy as np


def spot_movie(frames=5, shape=(24, 32)):
    """A spot that moves one pixel down and one to the left in each frame, and brightens."""
    y, x = np.indices(shape)
    spots = [
        (1 + t / 20) * np.exp(-((y - 8 - t % 8) ** 2 + (x - 20 + t % 8) ** 2) / 8) for t in range(frames)
    ]
    return np.rint(1000 * np.array(spots)).astype(np.uint16)


def contents(folder):
    return {
        file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.rglob("*") if file.is_file()
    }
