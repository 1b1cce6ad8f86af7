"""Zarr: zipped stores, and chunks that were never written."""

import shutil

import numpy as np
import pytest
import zarr

from tests.io.formats.reading import chosen, noise, stacked
from w1flow import InputError, open_movie

PIXELS = noise(7, 2, 4, 6, 8)  # TCZYX


def empty_image(path, zarr_format=3, **layout):
    group = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    axes = [{"name": name, "unit": "second" if name == "t" else "micrometer"} for name in "tczyx"]
    scale = {"type": "scale", "scale": [5, 1, 2, 0.5, 0.5]}
    ome = {"multiscales": [{"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}]}
    group.attrs.update({"ome": ome} if zarr_format == 3 else ome)
    return group.create_array("0", shape=PIXELS.shape, dtype=PIXELS.dtype, **layout)


@pytest.mark.parametrize(("zarr_format", "inside"), [(2, "a.ome.zarr"), (3, ".")])
def test_a_zipped_image_with_or_without_its_folder(tmp_path, zarr_format, inside):
    empty_image(tmp_path / "a.ome.zarr", zarr_format, chunks=(1, 1, 4, 6, 8))[:3] = PIXELS[:3]
    root = tmp_path / "a.ome.zarr" if inside == "." else tmp_path
    frames = chosen(shutil.make_archive(tmp_path / "b.zarr", "zip", root, inside), channel=1, z="volume")
    np.testing.assert_array_equal(stacked(frames), PIXELS[:3, 1])
    assert (frames.calibration.spacing, frames.calibration.interval) == ((2, 0.5, 0.5), 5)


def test_another_archive_is_not_called_damaged(tmp_path, movie_file):
    with pytest.raises(InputError, match="Unpack it"):
        open_movie(shutil.make_archive(tmp_path / "a", "zip", tmp_path, movie_file.name))


@pytest.mark.parametrize(
    "layout",
    [
        {"chunks": (1, 1, 1, 6, 8), "zarr_format": 2},
        {"chunks": (5, 2, 4, 6, 4)},
        {"chunks": (1, 1, 2, 6, 8), "shards": (2, 1, 4, 6, 8), "fill_value": 999},
    ],
)
def test_a_recording_that_stops_within_a_volume(tmp_path, layout):
    array = empty_image(tmp_path / "a.zarr", **layout)
    array[:2], array[2, 0], array[2, 1, :3] = PIXELS[:2], PIXELS[2, 0], PIXELS[2, 1, :3]
    for channel, z, count in ((0, "volume", 3), (1, "volume", 2), (1, 2, 3)):
        assert len(chosen(tmp_path / "a.zarr", channel=channel, z=z)) == count


def test_a_skipped_frame_is_missing_but_empty_background_is_not(tmp_path):
    sparse = PIXELS[:, 0].copy()
    sparse[2], sparse[:, 3], sparse[4, 1], sparse[..., :4] = 0, 0, 0, 0
    zarr.create_array(tmp_path / "a.zarr", data=sparse, chunks=(1, 1, 6, 4), dimension_names=tuple("tzyx"))
    frames = chosen(tmp_path / "a.zarr", z="volume")
    assert (len(frames), frames.missing) == (7, (2,))
    np.testing.assert_array_equal(frames[4], sparse[4])


def test_a_wavelength_is_not_time(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=PIXELS[:, 0, 0], dimension_names=("wavelength", "y", "x"))
    with pytest.raises(InputError, match=r"only one time point.*wavelength"):
        chosen(tmp_path / "a.zarr")
