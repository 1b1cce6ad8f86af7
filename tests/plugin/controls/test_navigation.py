"""Tabs and folds."""

import pytest

from tests.plugin.controls.discovery import controls_of
from tests.plugin.controls.plugin import COMPARE, DECOMPOSE, FLOW, LINES

TABS = {
    FLOW: ("Settings", "Draw", "Measure", "Motion", "Save", "Results"),
    COMPARE: ("Embedding", "Matrix"),
}
FOLDS = {
    FLOW: (
        *(f"Settings > {fold}" for fold in ("Movie", "Preparation", "Full model", "Solver")),
        *("Results > Display", "Results > This pair's bounds", "Draw > Cost of gain and loss"),
        *("Measure > Maps and streamlines", "Measure > More options", "Save > Figures"),
        *(f"Motion > {fold}" for fold in ("Velocity", "Weight sweep", "Turnover", "Path lines")),
    ),
    COMPARE: ("All three steps", "Images"),
    DECOMPOSE: ("All three steps",),
    LINES: ("All three steps",),
}


def shows_content(user, name):
    return any(each.widget.isVisible() for each in controls_of(user.dock).values() if name in each.inside)


@pytest.mark.parametrize(
    "title",
    [
        pytest.param(title, marks=pytest.mark.covers(title, *TABS.get(title, ()), *FOLDS[title]))
        for title in FOLDS
    ],
)
def test_tabs_and_folds_show_and_hide_their_controls(open_dock, title):
    user, tabs = open_dock(title), TABS.get(title, ())
    for tab in tabs:
        user.click(tab)
        assert [name for name in tabs if shows_content(user, name)] == [tab]
    if title == FLOW:
        user.choose("Measure > list", "Profile")  # It has more options.
    for fold in FOLDS[title]:
        user.reveal(fold)
        was_open = shows_content(user, fold)
        for is_open in (not was_open, was_open):
            user.click(fold)
            assert shows_content(user, fold) == is_open, fold
