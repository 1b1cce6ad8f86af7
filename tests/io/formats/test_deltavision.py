"""DeltaVision: the orders of sections, visited points, and stopped runs."""

import struct

import numpy as np
import pytest

from tests.io.formats.reading import chosen, elapsed, noise, stacked
from w1flow import InputError, open_movie

mrc = pytest.importorskip("mrc")

PIXELS = noise(3, 2, 2, 4, 5, 6)  # TPCZYX
STAMPS = np.array([[0, 1], [10, 14], [25, 27]])  # s, by time and position


def write_dv(path, order, code, *, positions=1, has_panels=False, byte_order="<"):
    """`order` has the slowest axis first. Without panels, the header counts each visit as a time point."""
    records = np.zeros((*PIXELS.shape[:4], 1, 40))
    records[..., 9] = STAMPS[..., None, None, None]
    records[:, 0, ..., 10], records[:, 1, ..., 10] = 100, 500  # the stage's x
    header, sections = bytearray(1024), 24 * positions
    fields = {
        0: ("4i", 6, 5, sections, 6),
        40: ("3f", 0.1, 0.1, 0.3),
        92: ("ih", 160 * sections, -16224),
        128: ("2h", 8, 32),
        160: ("h", 100 * has_panels),
        180: ("2h", 3 if has_panels else 3 * positions, code),
        196: ("3h", 2, 525, 632),
        880: ("i", positions * has_panels),
    }
    for offset, (layout, *values) in fields.items():
        struct.pack_into(byte_order + layout, header, offset, *values)
    for array, kind in ((records, "f4"), (PIXELS, "u2")):
        ordered = array[:, :positions].transpose(*map("TPCZ".index, order), 4, 5)
        header += ordered.astype(byte_order + kind).tobytes()
    path.write_bytes(header)
    return path


@pytest.mark.parametrize(
    ("order", "code", "byte_order"), [("PCTZ", 0, "<"), ("PTZC", 1, ">"), ("PTCZ", 2, "<")]
)
def test_each_order_of_sections(tmp_path, order, code, byte_order):
    path = write_dv(tmp_path / "a.dv", order, code, byte_order=byte_order)
    frames = chosen(path, channel="632", z="volume")
    np.testing.assert_array_equal(stacked(frames), PIXELS[:, 0, 1])
    assert frames.calibration.spacing == (0.3, 0.1, 0.1) and elapsed(frames) == [0, 10, 25]
    with mrc.DVFile(path) as file:  # The library agrees with how the file was written.
        np.testing.assert_array_equal(file.asarray().take(1, file.axes.index("C")), PIXELS[:, 0, 1])


@pytest.mark.parametrize(("order", "code", "has_panels"), [("TPCZ", 2, False), ("TCPZ", 3, True)])
def test_visited_points_are_positions_and_not_time(tmp_path, order, code, has_panels):
    path = write_dv(tmp_path / "a.dv", order, code, positions=2, has_panels=has_panels)
    frames = chosen(path, position=1, channel=0, z="volume")
    np.testing.assert_array_equal(stacked(frames), PIXELS[:, 1, 0])
    assert elapsed(frames) == [0, 13, 26]


def test_a_stopped_run_gives_its_whole_volumes(tmp_path):
    path = write_dv(tmp_path / "a.dv", "PTCZ", 2)
    path.write_bytes(path.read_bytes()[:-70])
    assert len(chosen(path, channel=0)) == 3
    np.testing.assert_array_equal(stacked(chosen(path, channel=1, z="volume")), PIXELS[:2, 0, 1])


def test_room_that_was_set_aside_holds_no_frames(tmp_path):
    path = write_dv(tmp_path / "a.dv", "TPCZ", 2, positions=2)
    content = bytearray(path.read_bytes())
    content[1024 + 40 * 160 : 1024 + 48 * 160], content[-8 * 60 :] = bytes(8 * 160), bytes(8 * 60)
    path.write_bytes(content)
    assert [len(chosen(path, position=position, channel=0)) for position in range(2)] == [3, 2]


def test_a_real_stack_is_no_time_lapse(real_formats):
    movie = open_movie(path := real_formats / "deltavision/toxo.dv")
    assert movie.axes == "CZYX" and np.round(movie.calibration.spacing, 4).tolist() == [0.3, 0.1326, 0.1326]
    np.testing.assert_array_equal(movie.data, mrc.imread(str(path)))
    with pytest.raises(InputError, match="only one time point"):
        chosen(path, channel=0)
