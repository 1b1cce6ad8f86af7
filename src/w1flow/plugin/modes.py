"""The two ways to use the dock. This needs no Qt, so the command and the samples can name them."""

from typing import Any

from w1flow.analysis import Settings

SPEED: dict[str, Any] = {
    "follow_motion": True,
    "time_window": "auto",
    "arrows": "velocity",
    "stencil": "forward",
}
TRANSPORT: dict[str, Any] = {"follow_motion": False, "arrows": "flux"}
#: Their names, by the setting ``follow_motion``.
MODE_NAMES = {True: "Speed and turnover", False: "Transport between frames"}
#: What a new dock starts with.
FIRST_SETTINGS = Settings(time_unit="auto", **SPEED)
#: The key of ``layer.metadata`` under which a sample says which of the two it starts in.
MODE_KEY = "w1flow_mode"


def transport_mode(ndim: int) -> dict[str, Any]:
    """The settings that choosing transport makes for frames of `ndim` axes.

    Its flux is the answer, so it takes the stencil that treats left and right alike. In a volume that has four
    groups of steps for two, and takes too much time and memory.
    """
    return TRANSPORT | {"stencil": "mixed" if ndim == 2 else "forward"}


def in_dock_words(error: Exception) -> str:
    """An error's message, with the settings that it names as the dock calls them."""
    return str(error).replace("Turn on follow_motion", f"Choose {MODE_NAMES[True]}").replace("_", " ")
