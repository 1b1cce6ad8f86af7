"""When a file does not open, the message blames what is at fault."""

import logging
import platform
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from w1flow import InputError
from w1flow.io import open_movie
from w1flow.io.readers import source, tiff, vendors


@pytest.mark.parametrize("step", [(tiff, "to_source"), (source, "product")], ids=["opening", "reading"])
@pytest.mark.parametrize("kind", [AttributeError, TypeError, ImportError, ZeroDivisionError, KeyError])
def test_our_own_fault_is_not_the_files(movie_file, monkeypatch, step, kind):
    def faulty(*arguments):
        raise kind("ours")

    monkeypatch.setattr(*step, faulty)
    with pytest.raises(InputError if kind is KeyError else kind, match="ours") as raised:
        np.asarray(open_movie(movie_file).data)
    assert "damaged" not in str(raised.value)


def test_a_library_that_lacks_what_we_use_is_not_the_files_fault(movie_file, monkeypatch):
    monkeypatch.delattr(tifffile, "TiffFile")
    with pytest.raises(AttributeError, match="TiffFile"):
        open_movie(movie_file)


def test_a_file_that_ends_in_zeros_is_called_damaged(tmp_path, write_movie, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    path = write_movie(tmp_path / "a.tif", np.ones((3, 4, 4), np.uint8))
    whole, messages = path.read_bytes(), []
    for kept in range(0, len(whole), 3):
        path.write_bytes(whole[:kept].ljust(len(whole), b"\0"))
        try:
            open_movie(path).data.close()
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 30
    assert all("damaged" in message or "no movie" in message for message in messages)


@pytest.mark.parametrize(
    ("system", "machine", "python", "advice"),
    [
        ("darwin", "x86_64", (3, 12), "Intel Macs; export the movie as OME-TIFF"),
        ("win32", "AMD64", (3, 14), "use Python 3.13"),
        ("darwin", "arm64", (3, 13), "pip install"),
    ],
)
def test_a_missing_czi_reader_is_explained(tmp_path, monkeypatch, system, machine, python, advice):
    def missing(name):
        raise ModuleNotFoundError(name="pylibCZIrw")

    (tmp_path / "a.czi").touch()
    monkeypatch.setattr(vendors, "import_module", missing)
    monkeypatch.setattr(vendors, "sys", SimpleNamespace(platform=system, version_info=python))
    monkeypatch.setattr(platform, "machine", lambda: machine)
    with pytest.raises(InputError, match=advice):
        open_movie(tmp_path / "a.czi")
