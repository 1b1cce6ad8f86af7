"""All that these tests know of the plugin's insides."""

from importlib.resources import files
from pkgutil import resolve_name

from npe2 import PluginManifest

from w1flow.plugin.session import Session

FLOW, EXPERIMENT = "Flow analysis", "Experiment"
COMPARE, DECOMPOSE, LINES = "Compare frames", "Cartoon, texture and noise", "Enhance lines"
_CONTRIBUTIONS = PluginManifest.from_file(next(files("w1flow").rglob("napari.yaml"))).contributions
_COMMANDS = {command.id: command.python_name for command in _CONTRIBUTIONS.commands}
#: The class of each dock, by its title in the Plugins menu.
DOCKS = {widget.display_name: resolve_name(_COMMANDS[widget.command]) for widget in _CONTRIBUTIONS.widgets}


def is_idle(viewer, title, dock):
    return Session.of(viewer).is_idle if title == FLOW else not dock.jobs.busy


def analysed_layers(viewer):
    """The names of the movie, or of the two separate frames."""
    session = Session.of(viewer)
    return [layer.name for layer in (session.source, session.second) if layer is not None]


def settings(viewer):
    return Session.of(viewer).settings


def result(viewer):
    """The up-to-date pairs as a `w1flow.Run`, or None."""
    return Session.of(viewer).snapshot()
