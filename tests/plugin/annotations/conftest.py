import pytest

from w1flow.plugin.annotations.annotation_panel import AnnotationPanel
from w1flow.plugin.session import Session


@pytest.fixture
def open_panel(viewer, qtbot):
    def make():
        panel = AnnotationPanel(Session.of(viewer))
        qtbot.addWidget(panel)
        return panel

    return make
