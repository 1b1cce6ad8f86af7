"""The threshold in the dock: a rule in the settings, and this movie's pixels on screen."""

import numpy as np

import w1flow
from w1flow import Annotation
from w1flow.analysis.annotation import as_pixels
from w1flow.plugin.session import Session
from w1flow.plugin.session.restore import restore_run

RULE, LAYER = Annotation.threshold(), "domain by threshold"


def shown(panel):
    (layer,) = panel.layers.links
    return layer.data


def test_another_movie_or_channel_gets_the_rule_anew(viewer, spot, open_panel, idle):
    viewer.add_image(spot)
    panel, session = open_panel(), Session.of(viewer)
    panel.buttons["Threshold"].click()
    idle()
    first = shown(panel).copy()
    session.set_source(viewer.add_image(np.stack([spot[..., ::-1], spot[:, ::-1]], axis=1)))
    session.update(axes="TCYX", channel=0)
    idle()
    assert np.array_equal(shown(panel), first[:, ::-1]) and not viewer.layers[LAYER].visible
    session.update(channel=1)
    idle()
    assert np.array_equal(shown(panel), first[::-1]) and len(viewer.layers) == 4
    session.source.translate = (0, 0, 5, 5)
    idle()
    assert session.settings.annotations == (RULE,) and session.settings.background == "auto"


def test_painting_turns_it_into_pixels_and_keeps_the_background(viewer, spot, open_panel, idle):
    viewer.add_image(spot + 200)
    panel, session = open_panel(), Session.of(viewer)
    panel.buttons["Threshold"].click()
    idle()
    level, before = session.analysis.estimate(), shown(panel).copy()
    viewer.layers[LAYER].paint((35, 5), 1)
    idle()
    (domain,) = session.settings.annotations
    assert np.array_equal(domain.labels.unpack(), shown(panel)) and shown(panel).sum() > before.sum()
    assert session.settings.background == level and "now this movie's pixels" in panel.hint.text()
    panel.buttons["Threshold"].click()
    idle()
    assert session.settings.annotations == (RULE,) and np.array_equal(shown(panel), before)


def test_one_that_fails_or_is_cancelled_leaves_the_settings(viewer, spot, open_panel, idle):
    viewer.add_image(spot)
    panel, session = open_panel(), Session.of(viewer)
    session.update(annotations=Annotation.threshold(level=8000))
    idle()
    assert session.settings.annotations == () and "lower it" in str(session.problem)
    session.update(annotations=RULE)
    session.jobs.cancel("threshold")
    idle()
    assert session.settings.annotations == () and not panel.layers.links


def test_a_result_shows_its_outline_without_the_movie(viewer, spot, open_panel, idle, tmp_path):
    rule = Annotation.threshold(level=2, margin=1, per_frame=True)
    w1flow.analyse(spot[:3], annotations=rule, out=tmp_path / "run.zarr")
    panel, run = open_panel(), w1flow.load(tmp_path / "run.zarr")
    restore_run(Session.of(viewer), run)
    idle()
    assert np.array_equal(
        shown(panel), [each.labels.unpack() for each in as_pixels(run.settings.annotations)]
    )
    assert panel.threshold.rule == rule
    assert Session.of(viewer).snapshot().measure("edge").equals(run.measure("edge"))
