"""Fixtures for tests that drive real widgets in a real viewer."""

import gc

import numpy as np
import pytest
from npe2 import PluginManifest

from w1flow import Settings


def moving_spot(frames=6, shape=(40, 56), step=(1.0, -2.0)):
    """A Gaussian spot that moves down and to the left, on a non-square image."""
    y, x = np.indices(shape)
    centres = [(14 + step[0] * t, 38 + step[1] * t) for t in range(frames)]
    spots = [np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / 12) for cy, cx in centres]
    return (1000 * np.array(spots)).astype(np.float32)


@pytest.fixture
def spot():
    return moving_spot()


@pytest.fixture(scope="session")
def manifests():
    """The installed plugins, which napari would look for again for each viewer."""
    return list(PluginManifest.discover())


@pytest.fixture
def whole_window():
    """Gives `viewer` its menus, layer list, layer controls and painted canvas. Each kind of layer should meet them."""


@pytest.fixture
def viewer(make_napari_viewer, manifests, qtbot, request, tmp_path, monkeypatch):
    from napari.settings import get_settings

    from tests.plugin.plain_window import make_windows_plain
    from w1flow.plugin.session import Session

    if "whole_window" not in request.fixturenames:
        make_windows_plain(monkeypatch)
    monkeypatch.setattr(PluginManifest, "discover", lambda *_, **__: manifests)
    settings = get_settings()
    settings.application.first_time = settings.application.save_window_geometry = False  # They undo `resize`.
    settings.advanced.multisampling = False
    settings.experimental.triangulation_backend = "pure_python"  # numba's takes 15 s to compile.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    gc.freeze()  # napari collects garbage for each removed layer, which is slow among all imported modules
    viewer = make_napari_viewer()
    yield viewer
    if (session := Session.existing(viewer)) is not None:
        session.release_views()
        qtbot.waitUntil(lambda: session.is_idle, timeout=120_000)


@pytest.fixture
def session(viewer, spot):
    from w1flow.plugin.session import Session

    viewer.add_image(spot, name="spot")
    return Session.of(viewer)


@pytest.fixture
def dock(viewer, session):
    from w1flow.plugin.flow_dock import FlowDock

    dock = FlowDock(viewer)
    viewer.window.add_dock_widget(dock, name="Flow analysis")
    return dock


@pytest.fixture
def idle(viewer, qtbot):
    """Call it to wait until all jobs are done and the layers have caught up."""
    from w1flow.plugin.session import Session

    def wait():
        session = Session.of(viewer)
        for _ in range(2):  # a panel's timer may start more work
            qtbot.wait(1)
            qtbot.waitUntil(lambda: session.is_idle, timeout=120_000)

    return wait


@pytest.fixture(autouse=True)
def _raise_worker_faults(monkeypatch):
    """napari would only show a notification for a fault in a job."""

    def fail(error):
        raise error

    monkeypatch.setattr("w1flow.plugin.jobs._notify", fail)


@pytest.fixture(autouse=True)
def _start_with_transport(request, monkeypatch):
    """It is quicker, so only the tests that ask for `new_dock` get the settings that users start with."""
    if "new_dock" not in request.fixturenames:
        monkeypatch.setattr("w1flow.plugin.modes.FIRST_SETTINGS", Settings())


@pytest.fixture
def new_dock():
    """See `_start_with_transport`."""
