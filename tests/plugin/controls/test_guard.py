"""Every control has a test that works it with mouse and keys.

A test claims controls with ``@pytest.mark.covers(dock, *names)``, and fails unless its events reach them.
Here the claims are read from the files, so this needs no other test to have run.
"""

import ast
import inspect
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from qtpy import QtWidgets

from tests.plugin.controls.discovery import controls_of
from tests.plugin.controls.plugin import COMPARE, DECOMPOSE, DOCKS, FLOW, LINES

_RUN_BUTTONS = {FLOW: "This pair", COMPARE: "Compare all pairs", DECOMPOSE: "This frame", LINES: "This frame"}


def marks_of(test):
    """The marks of a test and of its cases."""
    marks = list(getattr(test, "pytestmark", ()))
    cases = [case for mark in marks if mark.name == "parametrize" for case in mark.args[1]]
    return marks + [mark for case in cases for mark in getattr(case, "marks", ())]


def covered(title):
    """The controls of a dock that are claimed by a test which runs and asserts something."""
    names = set()
    for file in Path(__file__).parent.glob("test_*.py"):
        module = import_module(f"tests.plugin.controls.{file.stem}")
        for name, test in inspect.getmembers(module, inspect.isfunction):
            marks = marks_of(test)
            claims = [mark.args[1:] for mark in marks if mark.name == "covers" and mark.args[0] == title]
            if claims and name.startswith("test_") and asserts(test) and not is_excused(marks):
                names.update(*claims)
    return names


def asserts(test):
    return any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(inspect.getsource(test))))


def is_excused(marks):
    return any(mark.name in ("skip", "skipif", "xfail") for mark in marks)


def found_in_all_states(viewer, user, title, spot):
    """Hidden controls are found anyway. The states are for those that are made late, or change their text."""
    found = set(controls_of(user.dock))
    movie = spot[:3, 8:24, 28:44]
    stack = np.broadcast_to(movie[:, None, None, None], (3, 2, 2, 2, 16, 16))
    for data, axes in ((movie[0], "yx"), (stack, "tpczyx"), (movie, "tyx")):
        viewer.layers.clear()
        viewer.add_image(data, axis_labels=tuple(axes))
        user.wait()
        found |= set(controls_of(user.dock))
    if title in _RUN_BUTTONS:
        user.click(_RUN_BUTTONS[title])
    if title == FLOW:
        for name in ("Results > Display > Keep for comparison", "Draw > Measure > Region"):
            user.click(name)
        user.choose("Analyse", "Speed and turnover")
    for name, control in controls_of(user.dock).items():
        if control.tab is not None:
            user.click(name)
        found |= set(controls_of(user.dock))
    return found


@pytest.mark.parametrize("title", DOCKS)
def test_every_control_has_a_test(viewer, open_dock, spot, title):
    untested = found_in_all_states(viewer, open_dock(title), title, spot) - covered(title)
    assert not untested, f"Write a test that uses {sorted(untested)} in “{title}”, and mark it with `covers`"


class _Clickable(QtWidgets.QLabel):
    def mousePressEvent(self, event):
        self.clear()


@pytest.mark.parametrize(
    "kind",
    [
        QtWidgets.QToolButton,
        QtWidgets.QRadioButton,
        QtWidgets.QSlider,
        QtWidgets.QListWidget,
        QtWidgets.QPlainTextEdit,
        QtWidgets.QTabBar,
        _Clickable,
    ],
)
def test_a_new_control_is_found_even_while_hidden(qtbot, kind):
    dock = QtWidgets.QWidget()
    qtbot.addWidget(dock)
    QtWidgets.QLabel("only text", dock)
    added = kind(QtWidgets.QWidget(dock))
    added.hide()
    assert [control.widget for control in controls_of(dock).values()] == [added]
