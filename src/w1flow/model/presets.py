"""Models that are worth starting from."""

from typing import NamedTuple

from w1flow.model.triple import DEFAULT_MODEL, Model


class Preset(NamedTuple):
    """A model, named and explained for the dock.

    Attributes
    ----------
    label
        Its name in the list.
    model
        The triple, with weights in pixels.
    description
        What it assumes of the movie.
    """

    label: str
    model: Model
    description: str


PRESETS = (
    Preset(
        "Moves, grows and fades (microscopy)",
        DEFAULT_MODEL,
        "Schmitzer and Wirth's model for fluorescence movies. Material moves over short distances, and "
        "brightens or dims where moving it would cost more.",
    ),
    Preset(
        "Only moves (plain W1)",
        Model("none", "none", "none"),
        "Nothing appears or vanishes, so the frames are scaled to equal totals. Any local gain is fetched "
        "from elsewhere, however far.",
    ),
    Preset(
        "Moves up to a limit (Kantorovich–Rubinstein)",
        Model("none", "tv:10", "none"),
        "Material moves at most twice the weight. What has no partner within that reach appears or vanishes.",
    ),
    Preset(
        "Grows from what is there (entropy)",
        Model("entropy:20,1", "none", "entropy:20,0"),
        "Gain and loss are in proportion to the material already present, as with bleaching or focus drift.",
    ),
)
"""The presets that the dock offers, the default first."""
