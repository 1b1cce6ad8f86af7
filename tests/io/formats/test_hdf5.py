"""HDF5 as Imaris, ilastik, Fiji and BigDataViewer lay it out."""

import json
import shutil
import sys

import numpy as np
import pytest

from tests.io.formats.reading import chosen, elapsed, noise, stacked
from w1flow import InputError, open_movie

h5py = pytest.importorskip("h5py")

PIXELS = noise(4, 2, 3, 6, 7)  # TCZYX


def write_h5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        for name, pixels in datasets.items():
            file.create_dataset(name, data=pixels).attrs.update(attributes)
    return path


def test_ilastik_s_tags_give_the_axes(tmp_path):
    tags = json.dumps({"axes": [{"key": key, "resolution": 0} for key in "txyzc"]})
    path = write_h5(tmp_path / "a.h5", {"exported_data": PIXELS.transpose(0, 4, 3, 2, 1)}, axistags=tags)
    movie = open_movie(path)
    assert movie.axes == "TZCYX"
    np.testing.assert_array_equal(stacked(chosen(path, channel=1, z="volume")), PIXELS[:, 1])
    key = np.s_[::-1, 1, :, 4:0:-2, 2:]
    np.testing.assert_array_equal(movie.data[key], PIXELS.swapaxes(1, 2)[key])


def test_fiji_s_datasets_are_joined_in_numeric_order(tmp_path):
    numbers = [8, 9, 10, 12]
    datasets = {f"t{t}/channel{c}": PIXELS[i, c] for i, t in enumerate(numbers) for c in range(2)}
    path = write_h5(tmp_path / "a.h5", datasets, element_size_um=np.float32([2, 0.3, 0.2]))
    frames = chosen(path, channel=1, z="volume")
    np.testing.assert_array_equal(stacked(frames)[[0, 1, 2, 4]], PIXELS[:, 1])
    assert frames.missing == (3,) and frames.calibration.spacing == (2, 0.3, 0.2)


def test_other_datasets_are_series_and_never_time(tmp_path):
    table = {"stage": np.zeros((9, 2))}
    path = write_h5(tmp_path / "a.h5", {"well1": PIXELS[:, 0, 0], "well2": PIXELS[:, 1, 0], **table})
    with pytest.raises(InputError, match=r"1 \(well1, 4×6×7\), 2 \(well2"):
        open_movie(path)
    np.testing.assert_array_equal(stacked(chosen(path, series=2)), PIXELS[:, 1, 0])
    assert len(chosen(write_h5(tmp_path / "b.h5", {"raw": PIXELS[:, 0, 0], **table}))) == 4
    with pytest.raises(InputError, match="no dataset of images"):
        open_movie(write_h5(tmp_path / "c.h5", {"times": np.arange(4)}))


def test_a_wavelength_is_not_time(tmp_path):
    path = write_h5(tmp_path / "a.h5", {"raw": PIXELS[:, 0, 0]}, DIMENSION_LABELS=["wavelength", "y", "x"])
    with pytest.raises(InputError, match=r"only one time point.*wavelength"):
        chosen(path)


def test_big_data_viewer(tmp_path):
    bright = PIXELS * 250
    datasets = {
        f"t{t:05}/s{setup:02}/{level}/cells": bright[t, setup, :, :: level + 1].view("int16")
        for t, setup, level in np.ndindex(4, 2, 2)
    }
    path = write_h5(tmp_path / "a.h5", datasets | {"s00/resolutions": np.ones((2, 3))})
    setups = "".join(
        f"<ViewSetup><id>{setup}</id><voxelSize><unit>nm</unit><size>{size}</size></voxelSize></ViewSetup>"
        for setup, size in enumerate(("1 1 1", "200 300 2000"))
    )
    path.with_suffix(".xml").write_text(f"<SpimData><ViewSetups>{setups}</ViewSetups></SpimData>")
    frames = chosen(path, series=1, z="volume")
    np.testing.assert_array_equal(stacked(frames), bright[:, 1])
    assert frames.calibration.spacing == (2, 0.3, 0.2)


def test_room_that_was_set_aside_holds_no_frames(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("raw", (20, 6, 7), "uint16", chunks=(3, 4, 4))[:4] = PIXELS[:, 0, 0]
    np.testing.assert_array_equal(stacked(chosen(tmp_path / "a.h5")), PIXELS[:, 0, 0])


def test_a_broken_link_is_named_and_a_broken_structure_is_damage(tmp_path):
    path = write_h5(tmp_path / "a.h5", {f"t{t}/raw": PIXELS[t, 0, 0] for t in range(3)})
    with h5py.File(path, "a") as file:
        file["t3"] = h5py.ExternalLink("rest.h5", "t3")
    assert "rest.h5" in open_movie(path).notes[0]
    (tmp_path / "b.h5").write_bytes(path.read_bytes().replace(b"SNOD", bytes(4)))
    with pytest.raises(InputError, match="damaged"):
        open_movie(tmp_path / "b.h5")


def test_a_missing_decompressor_is_named(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("raw", (4, 6, 7), "uint16", compression=300, allow_unknown_filter=True)
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.raises(InputError, match="pip install hdf5plugin"):
        open_movie(tmp_path / "a.h5")


def test_imaris_is_cropped_and_calibrated_and_may_end_early(tmp_path):
    def describe(group, **attributes):
        group.attrs.update(
            {key: np.frombuffer(str(value).encode(), "S1") for key, value in attributes.items()}
        )

    with h5py.File(tmp_path / "a.ims", "w") as file:
        for t, c in np.ndindex(4, 2):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}")
            padded = group.create_dataset("Data", (4, 8, 8), "uint16", chunks=(2, 4, 4))
            if t < 3:
                padded[:3, :6, :7] = PIXELS[t, c]
            describe(file.require_group(f"DataSetInfo/Channel {c}"), Name=("GFP", "RFP")[c])
        extents = {
            "ExtMin0": 100,
            "ExtMax0": 1500,
            "ExtMin1": 0,
            "ExtMax1": 1800,
            "ExtMin2": -3000,
            "ExtMax2": 3000,
        }
        describe(file.create_group("DataSetInfo/Image"), X=7, Y=6, Z=3, Unit="nm", **extents)
        clock = ("2024-01-31 23:59:50.000", "2024-02-01 00:00:00.500", "2024-02-01 00:00:20.000")
        describe(
            file.create_group("DataSetInfo/TimeInfo"),
            **{f"TimePoint{t}": at for t, at in enumerate(clock, 1)},
        )
    frames = chosen(tmp_path / "a.ims", channel="RFP", z="volume")
    np.testing.assert_array_equal(stacked(frames), PIXELS[:3, 1])
    assert frames.calibration.spacing == (2, 0.3, 0.2) and elapsed(frames) == [0, 10.5, 30]


def test_a_real_imaris_file_and_the_files_that_it_links_to(real_formats, tmp_path):
    folder = real_formats / "imaris"
    frames = chosen(folder / "image.ims", z="volume")
    assert (frames.shape, frames.calibration.spacing, elapsed(frames)) == (
        (27, 226, 186),
        (10, 1, 1),
        [0, 1, 2],
    )
    with h5py.File(folder / "image--C00--T00002.h5") as part:
        np.testing.assert_array_equal(frames[2], part["ResolutionLevel 0/Data"])
    with pytest.raises(InputError, match=r"pixels in image--C00--T00000\.h5"):
        open_movie(shutil.copy(folder / "image.ims", tmp_path))
