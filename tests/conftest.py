import gc
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, settings

import w1flow
from tests.io.scenes import spot_movie
from w1flow import Annotation, Settings, cli
from w1flow.analysis import Calibration, Movie

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ["NAPARI_CONFIG"] = ""  # Tests reset napari's settings, so they must not be the user's.
gc.set_threshold(50_000)  # With all these libraries loaded, frequent collections take much of the time.


@pytest.fixture(scope="session")
def real_data():
    """The folder of real movies, which are not part of the project."""
    folder = os.environ.get("W1FLOW_DATA")
    if not folder:
        pytest.skip("set W1FLOW_DATA to the folder of real movies")
    return Path(folder)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in `tmp_path`, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["w1flow", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, *capsys.readouterr()

    return call


@pytest.fixture
def write_movie():
    def write(path, pixels=None, **options):
        path.parent.mkdir(parents=True, exist_ok=True)
        metadata = {"axes": "TYX", "unit": "um", "finterval": 2}
        pixels = spot_movie(**options) if pixels is None else pixels
        tifffile.imwrite(path, pixels, imagej=True, resolution=(2, 2), metadata=metadata)
        return path

    return write


@pytest.fixture
def movie_file(tmp_path, write_movie):
    return write_movie(tmp_path / "cell.tif")


@pytest.fixture(scope="session")
def annotated_run():
    """Four pairs at 0.5 µm and 2 s, outside the domain left of x = 8, with a region and a line."""
    domain = np.ones((24, 32), bool)
    domain[:, :8] = False
    annotations = (
        Annotation(role="domain", labels=domain),
        Annotation(role="region", name="=1+1", shape="rectangle", vertices=[(2, 10), (20, 18)]),
        Annotation(role="line", name="Zellkern ü", vertices=[(0, 19), (23, 19)]),
    )
    movie = Movie(spot_movie(), calibration=Calibration((0.5, 0.5), 2), name="a $x^$ b")
    return w1flow.analyse(movie, Settings(annotations=annotations, arrow_spacing=4))
