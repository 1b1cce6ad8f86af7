"""A pair's key follows from the settings' fields."""

import numpy as np
import pytest

from w1flow import Annotation, Settings
from w1flow.analysis import Analysis, Calibration, Movie
from w1flow.analysis.settings import Effect

MOVIE = Movie(np.zeros((8, 2, 2, 3, 8, 9)), "TPCZYX", Calibration((1, 0.5, 0.5), 2), channel_names=("a", "b"))
BASE = Settings(position=0, channel=0, background="local", follow_motion=True)
OTHER_VALUES = {
    **{"model": "tv:3", "weight_unit": "um", "stencil": "mixed", "tol": 0.1, "axes": "TCPZYX", "series": 1},
    **{"position": 1, "channel": 1, "z": "max", "pixel_size": 2, "z_step": 3, "frame_interval": 5, "gap": 2},
    **{"background": 3, "background_radius": 9, "smoothing": 2, "binning": 2, "bleach_correction": "ratio"},
    **{"normalise": True, "matched_weight": 0.5, "frames": (0, 2), "arrows": "velocity", "arrow_spacing": 3},
    "time_window": 3,
    "name_pattern": "{position}_t{time}",
    "keep": "summary",
    "tile_size": 64,
    "time_unit": "min",
    "annotations": Annotation(role="wall", vertices=[(0, 3), (8, 3)]),
}


def key(settings):
    return Analysis(MOVIE, settings).pair_key(0)


@pytest.mark.parametrize("name", Settings.model_fields)
def test_a_setting_changes_the_key_unless_it_says_that_it_changes_no_result(name):
    present = getattr(BASE, name)
    changed = BASE.replace(**{name: not present if isinstance(present, bool) else OTHER_VALUES[name]})
    solves_nothing = (
        "frames",
        "arrows",
        "arrow_spacing",
        "time_unit",
        "frame_interval",
        "noise_floor",
        "keep",
    )
    assert (key(changed) == key(BASE)) == (name in solves_nothing)
    analysis = Analysis(MOVIE, BASE)
    keeps_estimates = analysis.preparation is analysis.with_settings(changed).preparation
    assert keeps_estimates == (
        Settings.about(name).effect is not Effect.PREPARATION or name == "frame_interval"
    )


@pytest.mark.parametrize(
    "same",
    [
        {"channel": "a"},
        {"pixel_size": 0.5},
        {"normalise": False},
        {"background_radius": 9},
        {"matched_weight": 1},
        {"time_window": 9, "ignore_still": True},
    ],
)
def test_what_gives_the_same_numbers_keeps_the_key(same):
    plain = Settings(position=0, channel=0)
    assert key(plain.replace(**same)) == key(plain)
