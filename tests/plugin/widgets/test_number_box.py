"""What is typed into a number box is used, or refused in words beside it."""

import pytest
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QApplication

from w1flow.errors import InputError
from w1flow.plugin.flow_dock import FlowDock
from w1flow.plugin.tools.comparison_dock import ComparisonDock
from w1flow.plugin.tools.restoration_docks import DecompositionDock, LinesDock
from w1flow.plugin.widgets.number_box import NumberBox
from w1flow.plugin.widgets.number_text import read_number


@pytest.fixture
def enter(qtbot):
    def type_and_enter(box, text):
        box.selectAll()
        for character in text:
            # QTest's own typing knows ASCII only.
            press = QKeyEvent(QEvent.Type.KeyPress, 0, Qt.KeyboardModifier.NoModifier, character)
            QApplication.sendEvent(box, press)
        qtbot.keyClick(box, Qt.Key.Key_Return)

    return type_and_enter


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("5 min", "s", 300),
        ("500ms", "s", 0.5),
        ("0 s", "s", 0),
        ("108 nm", "µm", 0.108),
        ("0,65", "µm", 0.65),
        ("0.5 µm", "µm", 0.5),
        ("8 px", "µm", 2),
        ("0.5 um", "px", 2),
        ("3 pixels", "px", 3),
        ("−1e3", "", -1000),
    ],
)
def test_plain_forms_are_read(text, unit, number):
    assert read_number(text, unit, pixel_size=0.25) == number


@pytest.mark.parametrize(
    ("text", "unit"), [("5 min", "µm"), ("1,000", ""), ("nan", ""), ("1_0", ""), ("", "px"), ("1 µm", "px")]
)
def test_doubtful_forms_are_refused(text, unit):
    with pytest.raises(InputError):
        read_number(text, unit)


def test_units_reach_the_settings_and_slips_leave_them_alone(dock, session, enter):
    interval, size = dock.control("frame_interval"), dock.control("pixel_size")
    enter(interval.editor, "5 min")
    enter(size.editor, "108 nm")
    enter(dock.control("smoothing").editor, "0.216 µm")
    settings = session.settings
    assert (settings.frame_interval, settings.pixel_size, settings.smoothing) == (300, 0.108, 2)
    for key, text, said in (
        ("frame_interval", "5 nm", "It is still 300 s."),
        ("pixel_size", "1e-12", "too small"),
        ("binning", "100", "the most is 64"),
        ("gap", "1.5", "not a whole number"),
    ):
        enter(dock.control(key).editor, text)
        assert said in dock.control(key).message.text() and session.settings == settings
    enter(interval.editor, "0,5")
    assert session.settings.frame_interval == 0.5 and interval.message.isHidden()


def test_a_refresh_does_not_wipe_out_what_is_being_typed(dock, session, qtbot):
    box = dock.control("frame_interval").editor
    box.selectAll()
    qtbot.keyClicks(box, "2 min")
    session.update(smoothing=2)
    qtbot.keyClick(box, Qt.Key.Key_Return)
    assert session.settings.frame_interval == 120


@pytest.mark.parametrize("kind", [FlowDock, ComparisonDock, DecompositionDock, LinesDock])
def test_every_box_of_every_dock_says_why_it_refuses(viewer, session, enter, kind):
    dock = kind(viewer)
    viewer.window.add_dock_widget(dock)
    boxes = [box for box in dock.findChildren(NumberBox) if box.isEnabled()]
    assert boxes
    for box in boxes:
        value = box.value()
        for text, said in (("abc", "abc"), ("-1e30", "too small")):
            enter(box, text)
            assert said in box.message.text() and not box.message.isHidden() and box.value() == value
            assert box.message.parentWidget().isAncestorOf(box)
