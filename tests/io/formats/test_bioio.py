"""Other formats open through a bioio reader that the user has installed."""

import pickle
import sys
from datetime import timedelta

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.io.formats.reading import chosen, elapsed, noise, stacked
from w1flow import InputError, open_movie

reader, metadata, types = (
    pytest.importorskip(f"bioio_base.{name}") for name in ("reader", "reader_metadata", "types")
)


class Reader(reader.Reader):
    """Reads the arrays of an .npz file as scenes."""

    physical_pixel_sizes = types.PhysicalPixelSizes(None, 0.3, 0.2)
    time_interval = timedelta(minutes=2)

    def __init__(self, image, **_options):
        with np.load(image) as file:
            self.arrays = dict(file)

    @staticmethod
    def _is_supported_image(*_arguments, **_options):
        return True

    @property
    def scenes(self):
        return tuple(self.arrays)

    def _read_delayed(self):
        pixels = da.from_array(self.arrays[self.current_scene])
        return xr.DataArray(pixels, dims=tuple("CTYX"), coords={"C": ["GFP", "RFP"]})

    def _read_immediate(self):
        raise AssertionError("the whole movie is read")


class ReaderMetadata(metadata.ReaderMetadata):
    get_supported_extensions = staticmethod(lambda: [".npz"])
    get_reader = staticmethod(lambda: Reader)


@pytest.fixture
def installed_reader(tmp_path, monkeypatch):
    (folder := tmp_path / "bioio_npz-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: bioio-npz\nVersion: 1\nRequires-Dist: bioio-base>=3.0.0\n")
    (folder / "entry_points.txt").write_text(f"[bioio.readers]\nbioio-npz = {__name__}\n")
    monkeypatch.syspath_prepend(tmp_path)


def test_scenes_axes_and_calibration(tmp_path, installed_reader):
    pixels = noise(2, 2, 3, 6, 7)
    np.savez(path := tmp_path / "a.npz", left=pixels[0], right=pixels[1])
    with pytest.raises(InputError, match=r"1 \(right, 3×2×6×7\)"):
        open_movie(path)
    frames = pickle.loads(pickle.dumps(chosen(path, series=1, channel="RFP")))
    np.testing.assert_array_equal(stacked(frames), pixels[1, 1])
    assert frames.calibration.spacing == (0.3, 0.2) and elapsed(frames) == [0, 120, 240]


def test_a_reader_s_failure_is_one_line_that_blames_nobody(tmp_path, installed_reader):
    np.savez(tmp_path / "a.npz", flat=noise(6, 7))
    with pytest.raises(InputError, match=r"bioio could not read .*a\.npz"):
        open_movie(tmp_path / "a.npz")


def test_without_a_reader_the_message_says_how_to_get_one(tmp_path, monkeypatch):
    (tmp_path / "a.vsi").touch()
    monkeypatch.setitem(sys.modules, "bioio", None)
    with pytest.raises(InputError, match="pip install bioio"):
        open_movie(tmp_path / "a.vsi")
