"""An 8 × 8 family of the two-disk images, embedded in the plane from its discrepancy matrix."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import procrustes
from two_disks import HEIGHT, MODELS, WIDTH, disks

import w1flow
from w1flow.pipeline.comparison import laplacian_eigenmap


def embed(name, swing, side=8, binning=3, **options):
    """The embedding turned onto the true grid, as (side, side, 2), and its Procrustes disparity."""
    heights = np.array(list(product(np.linspace(0, 1, side), repeat=2)))
    images = np.array([disks(left, right, swing) for left, right in heights])
    binned = images.reshape(-1, HEIGHT // binning, binning, WIDTH // binning, binning).sum(axis=(2, 4))
    matrix = w1flow.discrepancy_matrix(binned, MODELS[name], spacing=binning, **options)
    _, points, distortion = procrustes(heights, laplacian_eigenmap(matrix))
    return points.reshape(side, side, 2), distortion


def main():
    swings = (0, 2, 3)
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    panels = figure.subplots(len(MODELS), len(swings), subplot_kw={"xticks": [], "yticks": []})
    for axes, (name, swing) in zip(panels.flat, product(MODELS, swings), strict=True):
        points, distortion = embed(name, swing)
        axes.plot(*points.T, ".-", color="#0072b2", linewidth=0.8)
        axes.plot(*points.transpose(2, 0, 1), color="#e69f00", linewidth=0.8)
        axes.set_title(f"{name}, swing {swing} px: {distortion:.2f}")
        print(f"{name}, swing {swing} px: distortion {distortion:.3f}", flush=True)
    figure.savefig("paper-disk-family.png", dpi=100)


if __name__ == "__main__":
    main()
