"""The samples in napari's File menu."""

from typing import Any

from w1flow.analysis import Movie, samples
from w1flow.plugin.layers.convert import LayerData, movie_layer
from w1flow.plugin.modes import MODE_KEY, SPEED, transport_mode


def _layers(movie: Movie, mode: dict[str, Any], **look: Any) -> list[LayerData]:
    data, options, kind = movie_layer(movie)
    options["metadata"][MODE_KEY] = mode
    return [(data, options | look, kind)]


def two_disks() -> list[LayerData]:
    """Two disks that move and change size."""
    return _layers(
        samples.two_disks(), transport_mode(2), contrast_limits=(0, 3)
    )  # grey, so that the arrows stand out


def cell_junctions() -> list[LayerData]:
    """A moving epithelium with bleaching, noise and a growing junction."""
    return _layers(samples.cell_junctions(), SPEED)


def lamellipodium() -> list[LayerData]:
    """Speckles with a known retrograde flow and lifetime, behind a protruding edge."""
    return _layers(samples.lamellipodium(), SPEED)
