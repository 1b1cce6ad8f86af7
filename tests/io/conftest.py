import sys

import numpy as np
import pytest
import tifffile

import w1flow
from w1flow import Annotation, Settings, cli
from w1flow.analysis import Calibration, Movie


def spot_movie(frames=5, shape=(24, 32)):
    """A spot that moves one pixel down and one to the left in each frame, and brightens."""
    y, x = np.indices(shape)
    spots = [
        (1 + t / 20) * np.exp(-((y - 8 - t % 8) ** 2 + (x - 20 + t % 8) ** 2) / 8) for t in range(frames)
    ]
    return np.rint(1000 * np.array(spots)).astype(np.uint16)


def contents(folder):
    return {
        file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.rglob("*") if file.is_file()
    }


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
