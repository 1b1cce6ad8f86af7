"""Small scenes with known answers."""

import numpy as np

from w1flow.analysis import Analysis, Grid, Movie, PairResult, Settings
from w1flow.run import Run
from w1flow.solver import divergence

SHAPE = (30, 44)


def spot(*centre, mass=100.0, sigma=1.5, shape=SHAPE):
    """A Gaussian of the given mass, cut off so that it lies on true black."""
    squared = sum((axis - at) ** 2 for axis, at in zip(np.indices(shape), centre, strict=True))
    image = np.exp(-squared / (2 * sigma**2)) * (squared <= (3 * sigma) ** 2)
    return image * mass / image.sum()


def plan(frames, /, **settings):
    return Analysis(Movie(np.array(frames)), Settings(**settings))


def analyse(frames, /, **settings):
    return plan(frames, **settings).run()


def run_with_flux(*edge_fluxes, inside=None, spacing=None):
    """A run with the given flux on the faces, and frames that agree with it."""
    shape = edge_fluxes[0].shape[1:]
    grid = Grid(source_shape=shape, binning=(1,) * len(shape), spacing=spacing or (1,) * len(shape))
    pairs = {}
    for t, given in enumerate(edge_fluxes):
        flux = np.array(given, np.float32)
        for axis, component in enumerate(flux):
            np.moveaxis(component, axis, 0)[-1] = 0
        change = np.random.default_rng(t).normal(size=shape).astype(np.float32)
        before = np.full(shape, 100, np.float32)
        after = (before + change - divergence(flux)).astype(np.float32)
        row = {"frame": t, "time": t, "duration": 1.0, "discrepancy": before.sum()}
        mask = np.ones(shape, bool) if inside is None else inside[t]
        pairs[t] = PairResult(grid, row, flux, change, before, before, after, mask)
    return Run(Settings(), grid, pairs)
