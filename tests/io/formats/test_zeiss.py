"""CZI: measured times, and planes that are not there."""

import struct

import numpy as np
import pytest

from tests.io.formats.reading import chosen, cut, elapsed, noise, stacked
from w1flow import InputError, open_movie

czi = pytest.importorskip("pylibCZIrw.czi")

PIXELS = noise(5, 6, 7)


def write_czi(path, tiles, positions=None, stamps=None):
    """Each tile is (scene, coordinates, x), and shows PIXELS at its T. `positions` is the XML of the times."""
    with czi.create_czi(str(path)) as file:
        for scene, plane, x in tiles:
            file.write(PIXELS[plane.get("T", 0), ..., None], (100 * scene + x, 0), plane, scene=scene)
    if positions:
        with czi.edit_czi(str(path)) as editor:
            builder = editor.begin_edit()
            times = f"<Dimensions><T><Positions>{positions}</Positions></T>"
            builder.set_xml(builder.get_xml().replace("<Dimensions>", times))
            builder.commit()
    if stamps:
        with path.open("r+b") as file:
            start = file.seek(0, 2)
            entry = (
                b"A1".ljust(12, b"\0")
                + start.to_bytes(28, "little")
                + b"CZTIMS\0\0TimeStamps".ljust(88, b"\0")
            )
            content = (
                np.array([4 + 8 * len(stamps), len(stamps)], "<i4").tobytes()
                + np.array(stamps, "<f8").tobytes()
            )
            _append_segment(file, b"ZISRAWATTACH", len(content).to_bytes(16, "little") + entry, content)
            directory = _append_segment(file, b"ZISRAWATTDIR", b"\1", entry)
            file.seek(104)
            file.write(directory.to_bytes(8, "little"))
    return path


def _append_segment(file, kind, head, content):
    start, size = file.tell(), 256 + len(content)
    file.write(struct.pack("<16s2q256s", kind, size, size, head) + content)
    return start


NOMINAL = "<Interval><Start>0</Start><Increment>3</Increment></Interval>"
THREE_FRAMES = [(0, {"T": t, "Z": z}, 0) for t in range(3) for z in range(2)]


@pytest.mark.parametrize(
    ("positions", "stamps", "expected"),
    [
        (NOMINAL, None, [0, 3, 6]),
        (NOMINAL, [50, 56, 63], [0, 6, 13]),
        ("<List><Offsets>0 3 6</Offsets></List>", [50, 56, 63], [0, 6, 13]),
        (NOMINAL, [50, 51, 56, 57, 63, 64], [0, 6, 13]),  # one for each plane
        (NOMINAL, [50, 56, 63, 70], [0, 6, 13]),  # stopped after a stamp
        (NOMINAL, [50, 56], [0, 6, 12]),  # stopped before one
    ],
)
def test_measured_times_win(tmp_path, positions, stamps, expected):
    frames = chosen(write_czi(tmp_path / "a.czi", THREE_FRAMES, positions, stamps), z=0)
    assert elapsed(frames) == expected
    assert frames.calibration.interval == np.median(np.diff(expected))


def test_stamps_of_another_recording_are_not_used(tmp_path):
    movie = open_movie(write_czi(tmp_path / "a.czi", THREE_FRAMES, NOMINAL, list(range(11))))
    assert movie.calibration.interval == 3 and "11 time stamps do not fit" in movie.notes[0]


def test_each_scene_has_the_frames_that_were_taken_of_it(tmp_path):
    taken = {0: [0, 1, 2, 3, 4], 1: [0, 1, 3]}
    tiles = [(scene, {"T": t}, 0) for scene, times in taken.items() for t in times]
    path = write_czi(tmp_path / "a.czi", tiles, stamps=[1, 3, 5, 8, 9])
    np.testing.assert_array_equal(stacked(chosen(path, series=0)), PIXELS)
    short = chosen(path, series=1)
    assert elapsed(short) == [0, 2, 4, 7] and short.missing == (2,)
    np.testing.assert_array_equal(short[3], PIXELS[3])


def test_scenes_may_differ_in_depth(tmp_path):
    tiles = [(scene, {"T": t, "Z": z}, 0) for scene in range(2) for t in range(2) for z in range(2 + scene)]
    path = write_czi(tmp_path / "a.czi", tiles)
    assert [stacked(chosen(path, scene, z="volume")).shape[:2] for scene in range(2)] == [(2, 2), (2, 3)]


def test_a_mosaic_that_lacks_a_tile_is_no_frame(tmp_path):
    tiles = [(0, {"T": t}, x) for t in range(3) for x in (0, 7)][:-1]
    np.testing.assert_array_equal(
        stacked(chosen(write_czi(tmp_path / "a.czi", tiles))), np.tile(PIXELS[:2], 2)
    )


def test_time_need_not_count_from_zero(tmp_path):
    path = write_czi(tmp_path / "a.czi", [(0, {"T": t}, 0) for t in (2, 3, 4)], stamps=[0, 1, 2, 4, 7])
    np.testing.assert_array_equal(stacked(chosen(path)), PIXELS[2:])
    assert elapsed(chosen(path)) == [0, 2, 5]


def test_phases_are_not_time(tmp_path):
    path = write_czi(tmp_path / "a.czi", [(0, {"T": t}, 0) for t in range(3)])
    # The library writes no other axes, so the entries of T are renamed.
    path.write_bytes(path.read_bytes().replace(b"T\0\0\0", b"H\0\0\0"))
    with pytest.raises(InputError, match=r"only one time point.*phase"):
        chosen(path)


@pytest.mark.parametrize(
    ("name", "series", "count", "first_step"),
    [("10T-4C-0Z", None, 10, 0.998), ("3T-4C-3Z-2pos", 1, 3, 7.178)],
)
def test_real_time_stamps(real_formats, name, series, count, first_step):
    times = elapsed(chosen(real_formats / f"czi/{name}.czi", series, channel="DAPI"))
    assert len(times) == count and round(times[1], 3) == first_step


def test_a_scene_that_keeps_another_pace_has_its_own_times(real_formats, tmp_path):
    content = (real_formats / "czi/3T-4C-3Z-2pos.czi").read_bytes()
    (path := tmp_path / "a.czi").write_bytes(content.replace(b"T15:49:03.25", b"T15:49:13.25"))
    first, second = (elapsed(chosen(path, series, channel=0)) for series in range(2))
    assert (first, second) == (
        pytest.approx([0, 7.178, 14.495], abs=1e-3),
        pytest.approx([0, 7.261, 24.588], abs=1e-3),
    )


def test_a_channel_of_one_plane_needs_no_choice(tmp_path):
    tiles = [(0, {"T": t, "C": c, "Z": z}, 0) for t in range(2) for c, z in ((0, 0), (0, 1), (0, 2), (1, 1))]
    path = write_czi(tmp_path / "a.czi", tiles)
    for z in ("volume", "max", 1):
        np.testing.assert_array_equal(stacked(chosen(path, channel=1, z=z)), PIXELS[:2])


def test_a_channel_may_have_a_shallower_stack(tmp_path):
    tiles = [(0, {"T": t, "C": c, "Z": z}, 0) for t in range(3) for c in range(2) for z in range(3 - c)]
    path = write_czi(tmp_path / "a.czi", tiles[:-1])
    np.testing.assert_array_equal(stacked(chosen(path, channel=1, z="max")), PIXELS[:2])
    assert "fewer planes" in open_movie(path).notes[0]
    with pytest.raises(InputError, match="never acquired"):
        chosen(path, channel=1, z=2)


def test_a_file_that_breaks_off_gives_its_whole_frames(tmp_path):
    tiles = [(scene, {"T": t}, x) for t in range(4) for scene in range(2) for x in (0, 7)]
    path = write_czi(tmp_path / "a.czi", tiles)
    short = cut(path, path.read_bytes().rindex(PIXELS[3].tobytes()) + 9, tmp_path)
    for scene, count in enumerate((4, 3)):
        np.testing.assert_array_equal(stacked(chosen(short, scene)), np.tile(PIXELS[:count], 2))
    assert "breaks off, and its calibration is lost" in open_movie(short, series=0).notes[0]
    with pytest.raises(InputError, match=r"truncated.*none of its planes"):
        open_movie(cut(path, 700, tmp_path))


def test_a_real_file_that_breaks_off_keeps_its_calibration(real_formats, tmp_path):
    path = real_formats / "czi/10T-4C-0Z.czi"
    whole, short = (chosen(file, channel="DAPI") for file in (path, cut(path, 1_380_000, tmp_path)))
    np.testing.assert_array_equal(stacked(short), stacked(whole)[:5])
    assert short.calibration.spacing == whole.calibration.spacing
    assert elapsed(short) == pytest.approx(elapsed(whole)[:5], rel=0.05)
