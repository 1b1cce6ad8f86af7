import pytest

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
        viewer.window.resize(1000, 700)
        with qtbot.waitExposed(dock.window(), timeout=60_000):
            viewer.window.show()
        users[title] = User(dock, lambda: plugin.is_idle(viewer, title, dock), qtbot)
        users[title].wait()
        return users[title]

    yield open_dock
    for user in users.values():
        user.wait()
    users.clear()  # pytest keeps its items, which would keep the windows.
