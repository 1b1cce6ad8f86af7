"""A program that was written against a release keeps working."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import numpy as np
import pytest

import w1flow
from tests.io.scenes import spot_movie

LINES = (Path(__file__).parent / "released_names.txt").read_text(encoding="utf-8").splitlines()[1:]
NAMES = {name: parameters for name, *parameters in map(str.split, LINES)}


@pytest.mark.parametrize("module", sorted({name.partition(":")[0] for name in NAMES}))
def test_every_released_name_is_at_its_path_with_its_parameters(module):
    starred = {}
    exec(f"from {module} import *", starred)
    for name, parameters in NAMES.items():
        home, _, path = name.partition(":")
        if home == module:
            assert path.partition(".")[0] in starred
            found = pkgutil.resolve_name(name)
            if parameters:
                now = [
                    each for each in inspect.signature(found).parameters if each not in ("self", "analysis")
                ]
                assert [each for each in now if each in parameters] == [
                    p for p in parameters if p != "analysis"
                ], name


def test_an_old_path_gives_the_same_object_and_no_other_name():
    assert w1flow.analysis.Run is w1flow.Run and w1flow.io.analyse is w1flow.analyse
    assert w1flow.analysis.measure.field_map is importlib.import_module("w1flow.measure").field_map
    with pytest.raises(AttributeError):
        _ = w1flow.analysis.motion.no_such_name


def test_what_was_rebuilt_on_the_registry_answers_as_it_did():
    from w1flow.analysis.measure import MAPS, column_units
    from w1flow.analysis.motion import follow_motion, run_path_lines

    from w1flow.analysis import Analysis, Calibration, Movie

    movie = Movie(spot_movie(3), calibration=Calibration((0.5, 0.5), 2))
    run = Analysis(movie, w1flow.Settings()).run([1])
    assert run.pairs == [1]
    np.testing.assert_allclose(MAPS["speed"](run[1]), np.hypot(*run[1].velocity), rtol=1e-5, atol=1e-12)
    assert run_path_lines(run, [(9, 19)], 1, lambda _: False).frame.tolist() == [1]
    units = {
        "speed": "µm/s",
        "curl": "intensity",
        "change": "intensity·µm",
        "drift_y": "µm",
        "before": "intensity",
    }
    assert run.grid.units.items() >= {**units, "turnover": "1/s", "duration": "s"}.items()
    assert (
        column_units(run.grid).items()
        >= {"change": "intensity", "flux_z": "intensity·µm", "area": "µm²"}.items()
    )
    followed = follow_motion(*spot_movie(2).astype(float), ("none", "hellinger:40", "none"))
    assert followed.lower <= followed.value <= followed.upper and followed.masses.shape == (4, 24, 32)
