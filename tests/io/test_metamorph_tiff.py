"""MetaMorph describes each plane; the axes follow from what changes between them."""

import struct
from contextlib import ExitStack

import numpy as np
import pytest

from tests.io.tiff_files import cut, levels, notes, select, times, write_pages
from w1flow import InputError, open_movie
from w1flow.io.readers.tiff import open_tiff_image


def write_stk(path, count, distance=0, is_calibrated=True, wavelengths=None):
    """Planes 1.5 s apart, from 2 s before midnight."""
    preamble = struct.pack("<3I", 325, 1, 3) + b"nm\0\0"
    settings = struct.pack("<8I", 3, is_calibrated, 4, 8, 5, 8, 6, 16)
    moments = [divmod(86_398_000 + 1500 * plane, 86_400_000) for plane in range(count)]
    records = np.array([[10 * distance, 10, 2460400 + day, ms, 2460500, 0] for day, ms in moments], "<u4")
    tags = {33628: (4, 4, settings), 33629: (5, count, records.tobytes())}
    if wavelengths:
        tags[33630] = (5, count, np.array([[nm, 1] for nm in wavelengths], "<u4").tobytes())
    write_pages(path, [np.arange(count)], lambda page: tags, preamble)
    return path


def write_metaseries(path, planes):
    """Each plane is (second, focus, illumination); its level is its number."""

    def tags(page):
        second, focus, light = planes[page]
        properties = {f"spatial-calibration-{key}": 0.8 for key in "xy"} | {
            "spatial-calibration-state": "on",
            "spatial-calibration-units": "um",
            "acquisition-time-local": f"20250630 09:15:{second:06.3f}",
            "z-position": focus,
            "_IllumSetting_": light,
        }
        rows = "\n".join(
            f'<prop id="{key}" type="string" value="{value}"/>' for key, value in properties.items()
        )
        return {270: f"<MetaData>\n<PlaneInfo>{rows}</PlaneInfo></MetaData>", 305: "MetaSeries"}

    write_pages(path, range(len(planes)), tags)
    return path


@pytest.mark.parametrize(("is_calibrated", "spacing"), [(True, (0.325, 0.325)), (False, None)])
def test_an_stk_movie_over_midnight(tmp_path, is_calibrated, spacing):
    path = write_stk(tmp_path / "a.stk", 4, is_calibrated=is_calibrated)
    assert (levels(path), times(path)) == ([0, 1, 2, 3], [0, 1.5, 3, 4.5])
    assert open_movie(path).calibration.spacing == spacing


def test_an_stk_z_stack_is_not_time_unless_its_step_is_the_default(tmp_path):
    path = write_stk(tmp_path / "a.stk", 4, distance=0.5)
    assert open_movie(path).calibration.spacing == (0.5, 0.325, 0.325)
    with pytest.raises(InputError, match="only one time point"):
        select(path)
    path = write_stk(tmp_path / "b.stk", 4, distance=1)
    assert times(path) == [0, 1.5, 3, 4.5] and "taken for time" in notes(path)


def test_wavelengths_in_an_stk_are_channels(tmp_path):
    path = write_stk(tmp_path / "a.stk", 6, wavelengths=[488, 561] * 3)
    assert (levels(path, channel="561"), times(path, channel="561")) == ([1, 3, 5], [0, 3, 6])
    with pytest.raises(InputError, match="only one time point"):
        select(write_stk(tmp_path / "b.stk", 3, wavelengths=[405, 488, 561]))


def test_a_cut_stk_is_not_read_without_its_plane_records(tmp_path):
    path = write_stk(tmp_path / "a.stk", 4)
    with pytest.raises(InputError, match="truncated or damaged"):
        open_movie(cut(path, path.stat().st_size - 60))


def test_a_metaseries_stream_with_planes_and_channels(tmp_path):
    planes = [(5 * t + z / 4, 100 + 0.5 * z + 0.02 * t, c) for t in range(3) for z in range(3) for c in "GR"]
    path = write_metaseries(tmp_path / "a.tif", planes)
    assert levels(path, channel="R") == [[1, 3, 5], [7, 9, 11], [13, 15, 17]]
    assert times(path, channel="R") == [0, 5, 10]
    assert open_movie(path).calibration.spacing == (0.5, 0.8, 0.8)


@pytest.mark.parametrize("focus", [(7, 7, 7, 7), (7, 7.01, 7.02, 7.03), (7, 7.3, 7.2, 6.9), (7, 7, 9, 9)])
def test_a_focus_that_drifts_makes_no_z_stack(tmp_path, focus):
    path = write_metaseries(tmp_path / "a.tif", [(0.25 * t * t, z, "G") for t, z in enumerate(focus)])
    assert (levels(path), times(path)) == ([0, 1, 2, 3], [0, 0.25, 1, 2.25])


def test_real_metaseries_files(real_data):
    folder, starts = real_data.parent / "formats" / "imagexpress", []
    if not folder.is_dir():
        pytest.skip("the files of more microscopes are not beside W1FLOW_DATA")
    with ExitStack() as handles:
        assert (
            open_tiff_image(folder / "one-time-point/9987_B02_s1_w1.TIF", None, handles).steps["X"] == 1.3672
        )
        for path in sorted(folder.glob("time-lapse/*/*/TimePoint_?/*_s1_w1*.tif")):
            source = open_tiff_image(path, None, handles)
            starts.append(np.datetime64(round(1000 * source.start_time), "ms"))
    assert str(starts[0]) == "2024-04-22T09:57:37.294" and starts[1] > starts[0]
