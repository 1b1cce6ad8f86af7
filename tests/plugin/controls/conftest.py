import threading

import pytest
from qtpy.QtWidgets import QFileDialog

from tests.plugin.controls import plugin
from tests.plugin.controls.user import User

_USERS = pytest.StashKey[dict]()


def pytest_configure(config):
    config.addinivalue_line("markers", "covers(dock, *controls): the controls whose effect a test checks")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail a test that has not used a control which it claims to cover."""
    outcome = yield
    users = item.stash.get(_USERS, {})
    for mark in item.iter_markers("covers"):
        dock, *names = mark.args
        unused = set(names) - (users[dock].used if dock in users else set())
        assert not unused, f"No mouse or key event reached {sorted(unused)} in “{dock}”"
    return outcome


@pytest.fixture
def open_dock(viewer, qtbot, request):
    """Call it with a dock's title, to get a `User` of that dock in a shown window."""
    users = request.node.stash[_USERS] = {}

    def open_dock(title=plugin.FLOW):
        dock = plugin.DOCKS[title](viewer)
        viewer.window.add_dock_widget(dock, name=title)
        viewer.window.resize(
            850 if "whole_window" in request.fixturenames else 600, 700
        )  # Painting without a graphics card costs by the pixel.
        with qtbot.waitExposed(dock.window(), timeout=60_000):
            viewer.window.show()
        users[title] = User(dock, lambda: plugin.is_idle(viewer, title, dock), qtbot)
        users[title].wait()
        return users[title]

    yield open_dock
    for user in users.values():
        user.wait()
    users.clear()  # pytest keeps its items, which would keep the windows.


@pytest.fixture
def answer(monkeypatch, tmp_path):
    """Call it with a file name: file dialogs then answer with the path that it returns."""

    def answer(name):
        path = tmp_path / name
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    return answer


class _HeldMovie:
    """A movie whose last frame keeps a worker waiting, so that a job cannot end before it is cancelled."""

    def __init__(self, frames):
        self._frames = frames
        self.shape, self.dtype, self.ndim, self.size = frames.shape, frames.dtype, frames.ndim, frames.size
        self.reached, self.released = threading.Event(), threading.Event()

    def __getitem__(self, key):
        t = key[0] if isinstance(key, tuple) else key
        if t == len(self._frames) - 1 and threading.current_thread() is not threading.main_thread():
            self.reached.set()
            self.released.wait()
        return self._frames[key]


@pytest.fixture
def held_movie(viewer, open_dock, spot):
    """It depends on `open_dock` to let go of the worker before that waits for it."""
    movie = _HeldMovie(spot[:4, 4:28, 22:50])
    viewer.add_image(movie, name="held", contrast_limits=(0, 1000))
    yield movie
    movie.released.set()
