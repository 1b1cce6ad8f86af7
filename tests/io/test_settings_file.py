import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from w1flow import Annotation, InputError, Settings
from w1flow.io import load_settings, save, save_settings

CHANGED = {
    "model": ("tv:1,inf", "js:3", "entropy:2,0.5"),
    "weight_unit": "um",
    "stencil": "directional",
    "tol": 1e-3,
    "axes": "TZCYX",
    "series": 1,
    "position": 2,
    "channel": "GFP ü",
    "z": 3,
    "pixel_size": (0.1, 1 / 3),
    "z_step": 2.5,
    "frame_interval": 0.25,
    "time_unit": "min",
    "frames": (1, 7),
    "gap": 2,
    "background": 101.5,
    "background_radius": 12,
    "smoothing": 0,
    "binning": 2,
    "bleach_correction": "exponential",
    "normalise": False,
    "follow_motion": True,
    "matched_weight": 0.5,
    "time_window": "auto",
    "ignore_still": True,
    "invert": True,
    "remove_drift": True,
    "noise_floor": True,
    "open_edges": True,
    "arrows": "velocity",
    "arrow_spacing": 5,
    "name_pattern": "{position}_t{time}",
    "keep": "summary",
    "tile_size": 64,
    "annotations": (
        Annotation(role="weight", factor=np.inf, vertices=[(0, 0), (0, 5.5), (4, 4)], frame=3),
        Annotation(role="domain", labels=np.eye(4, dtype=bool)),
        Annotation(role="line", name="=1+1", vertices=[(0, 0), (1, 1)]),
    ),
}


def test_every_setting_is_in_the_file_and_comes_back(tmp_path):
    settings = Settings(**CHANGED)
    assert all(value != Settings.model_fields[key].default for key, value in settings)
    save_settings(settings, tmp_path / "a.toml")
    assert set(tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))) == {"format_version", *CHANGED}
    assert load_settings(tmp_path / "a.toml") == settings
    with pytest.raises(InputError, match="exists already"):
        save_settings(Settings(), tmp_path / "a.toml")
    save_settings(Settings(), tmp_path / "a.toml", overwrite=True)
    assert load_settings(tmp_path / "a.toml") == Settings()


@given(name=st.text(), x=st.floats(-1e6, 1e6))
def test_any_name_and_number_survive(tmp_path, name, x):
    settings = Settings(annotations=[Annotation(role="line", name=name, vertices=[(0, x), (1, 1)])])
    save_settings(settings, tmp_path / "a.toml", overwrite=True)
    assert load_settings(tmp_path / "a.toml") == settings


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_files_from_notepad(tmp_path, encoding, newline):
    text = '# für Zellen\nsmoothing = 2\npixel_size = "0.5 µm"\n'
    (tmp_path / "a.txt").write_bytes(text.replace("\n", newline).encode(encoding))
    assert load_settings(tmp_path / "a.txt") == Settings(smoothing=2, pixel_size=0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"smoothnig = 2", "'smoothnig'; did you mean 'smoothing'"),
        (b"gap = 1\nsmoothing = 1,5\n", "line 2, 'smoothing = 1,5'.*decimal point"),
        (b"follow_motion = True", "line 1.*true or false"),
        (b"binning = 0", "binning cannot be 0"),
        (b'[[annotations]]\nrole = "wall"\ngap = 2', "above the first"),
        (b'channel = "gr\xfcn"', "line 1, is not UTF-8"),
        (b"", "holds no settings"),
        (b"format_version = 2", "format_version 2"),
        (b"II*\0\x08\0\0\0", "line 1"),
    ],
)
def test_mistakes_are_named(tmp_path, content, message):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.toml.*{message}"):
        load_settings(tmp_path / "a.toml")


def test_text_from_a_web_page(tmp_path):
    (tmp_path / "a.toml").write_text('format_version = "1"\nsmoothing\xa0=\xa0"2"', "utf-8")
    assert load_settings(tmp_path / "a.toml") == Settings(smoothing=2)


def test_a_stored_result_serves_as_settings(annotated_run, tmp_path):
    save(annotated_run, tmp_path / "a.zarr")
    assert load_settings(tmp_path / "a.zarr") == annotated_run.settings
