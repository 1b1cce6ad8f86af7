"""The samples in napari's File menu."""

from w1flow.analysis import samples
from w1flow.plugin.layers.convert import LayerData, movie_layer


def two_disks() -> list[LayerData]:
    """Two disks that move and change size."""
    data, options, kind = movie_layer(samples.two_disks())
    return [(data, options | {"contrast_limits": (0, 3)}, kind)]  # grey, so that the arrows stand out


def cell_junctions() -> list[LayerData]:
    """A moving epithelium with bleaching, noise and a growing junction."""
    return [movie_layer(samples.cell_junctions())]
